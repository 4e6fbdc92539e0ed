"""Exact products of int8 matrices: by AVX-512 VNNI where the CPU has it, else by float32 BLAS."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic
from numpy.typing import NDArray

from ompsr._solvers.compiled import aligned_zeros, kernel

Codes = NDArray[np.int8]
Sums = NDArray[np.int32]

# A tile of the product is this many atoms by this many residuals: one vector register an atom.
ROWS, LANES = 12, 16
# 127² × 1024 < 2²⁴, so float32 sums this many products without rounding.
_EXACT_RUN = 1024
# VNNI takes one side unsigned. Flipping a code's top bit adds 128, which the atom's sum takes
# out again; int32 wraps, so only the final value has to fit.
_TOP_BITS = 0x80808080

HAS_VNNI = "+avx512vnni" in cpu_target.target_context.codegen().magic_tuple()[2]


def allocate(count: int, length: int, multiple: int) -> Codes:
    """Zeros for ``count`` rows, rounded up to a multiple, of at least ``length`` codes."""
    # An odd number of cache lines a row keeps a tile's rows out of one another's cache sets.
    lines = -(-length // 64) | 1
    return aligned_zeros((-(-count // multiple) * multiple, 64 * lines), np.int8)


def multiply(atoms: Codes, atom_sums: Sums, residuals: Codes, out: Sums) -> None:
    """``out = atoms @ residuals.T``, for whole tiles; ``atom_sums`` are the atoms' row sums."""
    if HAS_VNNI:
        _multiply_vnni(atoms, atom_sums, residuals.view(np.uint32), out)
        return
    out[:] = 0
    for left in range(0, atoms.shape[1], _EXACT_RUN):
        run = slice(left, left + _EXACT_RUN)
        right = residuals[:, run].astype(np.float32).T
        for top in range(0, len(atoms), 256):
            band = slice(top, top + 256)
            out[band] += (atoms[band, run].astype(np.float32) @ right).astype(np.int32)


@kernel
def multiply_vector(atoms: Codes, atom_sums: Sums, residual: Codes) -> Sums:
    """``atoms @ residual``, for whole tiles."""
    out = np.empty(len(atoms), dtype=np.int32)
    if HAS_VNNI:  # a constant to Numba, which compiles only the branch taken
        packed = (residual.view(np.uint32) ^ np.uint32(_TOP_BITS)).reshape(-1, LANES)
        for top in range(0, len(atoms), ROWS):
            _tile_along(atoms[top : top + ROWS], packed, out[top : top + ROWS])
        for j in range(len(out)):
            out[j] -= 128 * atom_sums[j]
    else:
        for j in range(len(atoms)):
            total = np.int32(0)  # kept to 32 bits throughout, or LLVM widens the vectors
            for i in range(len(residual)):
                total = np.int32(total + np.int32(atoms[j, i]) * np.int32(residual[i]))
            out[j] = total
    return out


@kernel
def _multiply_vnni(atoms: Codes, atom_sums: Sums, words: NDArray[np.uint32], out: Sums) -> None:
    # The instruction wants four codes of each of 16 residuals side by side.
    packed = np.empty((len(words) // LANES, words.shape[1], LANES), dtype=np.uint32)
    for s in range(len(words)):
        for i in range(words.shape[1]):
            packed[s // LANES, i, s % LANES] = words[s, i] ^ _TOP_BITS
    tile = np.empty((ROWS, LANES), dtype=np.int32)
    for top in range(0, len(atoms), ROWS):
        for group in range(len(packed)):
            _tile_across(atoms[top : top + ROWS], packed[group], tile)
            for row in range(ROWS):
                target, offset = out[top + row, group * LANES :], 128 * atom_sums[top + row]
                for lane in range(LANES):
                    target[lane] = tile[row, lane] - offset


def _tile_product(across: bool) -> Any:
    """An intrinsic for ``tile[row] = Σᵢ dot4(packed[i], piece i of atoms[row])``, lane by lane.

    A piece is four codes repeated ``across`` the lanes, or else the next 64 codes; then
    the lanes are summed too, and ``tile`` has one number a row.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        atoms, packed, tile = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        word = ir.IntType(32)
        vector = ir.VectorType(word, LANES)
        zeros = ir.Constant(vector, None)

        def declare(name: str, result: Any, *parameters: Any) -> Any:
            kind = ir.FunctionType(result, parameters)
            return cgutils.get_or_insert_function(builder.module, kind, name)

        dot4 = declare("llvm.x86.avx512.vpdpbusd.512", vector, vector, vector, vector)
        add_lanes = declare(f"llvm.vector.reduce.add.v{LANES}i32", word, vector)
        prefetch = declare("llvm.prefetch.p0", ir.VoidType(), cgutils.voidptr_t, word, word, word)

        def address(array: Any, kind: Any, index: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, kind.as_pointer()), [index])

        length = builder.extract_value(packed.shape, 0)
        totals = [cgutils.alloca_once_value(builder, zeros) for _ in range(ROWS)]
        with cgutils.for_range(builder, length) as loop:
            residuals = builder.load(address(packed, vector, loop.index), align=4)
            for row, total in enumerate(totals):
                index = builder.add(builder.mul(length, length.type(row)), loop.index)
                piece = builder.load(address(atoms, word if across else vector, index), align=1)
                if across:
                    piece = builder.insert_element(zeros, piece, word(0))
                    piece = builder.shuffle_vector(piece, zeros, zeros)
                else:  # rows this short end before the hardware would start fetching ahead
                    ahead = builder.mul(builder.add(length, loop.index), length.type(ROWS))
                    line = address(atoms, vector, builder.add(ahead, length.type(row)))
                    line = builder.bitcast(line, cgutils.voidptr_t)
                    builder.call(prefetch, [line, word(0), word(3), word(1)])  # read, keep, data
                builder.store(builder.call(dot4, [builder.load(total), residuals, piece]), total)
        for row, total in enumerate(totals):
            lanes = builder.load(total)
            result = lanes if across else builder.call(add_lanes, [lanes])
            builder.store(result, address(tile, result.type, length.type(row)), align=4)

    def resolve(typing_context: Any, atoms: Any, packed: Any, tile: Any) -> Any:
        return types.void(atoms, packed, tile), emit

    return intrinsic(resolve)


_tile_across, _tile_along = _tile_product(across=True), _tile_product(across=False)
