"""The instructions that Numba may use on this CPU."""

from llvmlite import binding

from ompsr._solvers.runtime.numba_internals import TARGET

_SUM_OF_PRODUCTS = """
define i32 @probe(<16 x i8> %a, <16 x i8> %b) {
  %left = sext <16 x i8> %a to <16 x i32>
  %right = sext <16 x i8> %b to <16 x i32>
  %products = mul <16 x i32> %left, %right
  %sum = call i32 @llvm.vector.reduce.add.v16i32(<16 x i32> %products)
  ret i32 %sum
}
declare i32 @llvm.vector.reduce.add.v16i32(<16 x i32>)
"""


def features() -> set[str]:
    """In LLVM's words, as ``+avx2``."""
    triple, name, listed = TARGET
    found = set(listed.split(","))
    if triple.startswith(("aarch64", "arm64")):
        # LLVM does not list ARM's dot product, but knows it from the CPU's name: see if it uses it.
        machine = binding.Target.from_triple(triple).create_target_machine(name, listed)
        if "sdot" in machine.emit_assembly(binding.parse_assembly(_SUM_OF_PRODUCTS)):
            found.add("+dotprod")
    return found
