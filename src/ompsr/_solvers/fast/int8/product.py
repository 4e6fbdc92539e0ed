"""Exact products of int8 matrices, by the widest integer instructions that the CPU has.

Atoms lie in panels of 32, interleaved four codes at a time: a 32-bit word holds four rows of one
atom. Each vector lane then sums its own atom's products, and a residual's word goes to all lanes.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from ompsr._solvers.core.arrays import Floats
from ompsr._solvers.fast.int8.cpu import features
from ompsr._solvers.runtime.compiled import aligned, inlined, kernel, peak
from ompsr._solvers.runtime.numba_internals import cgutils

Words = NDArray[np.int32]

# Atoms to a panel, and residuals that share one pass over it.
PANEL, GROUP = 32, 8
# Longer atoms could overflow the int32 sums.
MAX_ROWS = (2**31 - 1) // 127**2
# Words up to which the panels stay in cache, where fetching ahead only takes bandwidth.
_CACHED = 2**17

_BYTE, _HALF, _WORD = ir.IntType(8), ir.IntType(16), ir.IntType(32)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _cast(builder: Any, vector: Any, element: Any) -> Any:
    bits = vector.type.count * vector.type.element.width
    return builder.bitcast(vector, ir.VectorType(element, bits // element.width))


def _filled(like: Any, value: int) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _unsigned(builder: Any, atoms: Any) -> Any:
    """x86 takes one side unsigned. Flipping the top bits adds 128, which ``offset`` takes out."""
    return builder.xor(atoms, _filled(atoms, 0x80808080 - 2**32))


def _vnni(builder: Any, total: Any, atoms: Any, residual: Any) -> Any:
    name = f"llvm.x86.avx512.vpdpbusd.{32 * total.type.count}"
    return _call(builder, name, total.type, total, _unsigned(builder, atoms), residual)


def _avx2(builder: Any, total: Any, *words: Any) -> Any:
    """Widening costs a multiplication too, so the pairs of several words are summed in int16."""
    pairs = ir.Constant(ir.VectorType(_HALF, 16), None)
    for atoms, residual in zip(words[::2], words[1::2], strict=True):
        codes = (_cast(builder, side, _BYTE) for side in (_unsigned(builder, atoms), residual))
        pairs = builder.add(pairs, _call(builder, "llvm.x86.avx2.pmadd.ub.sw", pairs.type, *codes))
    return builder.add(
        total, _call(builder, "llvm.x86.avx2.pmadd.wd", total.type, pairs, _filled(pairs, 1))
    )


def _neon(builder: Any, total: Any, atoms: Any, residual: Any) -> Any:
    codes = (_cast(builder, words, _BYTE) for words in (atoms, residual))
    return _call(builder, "llvm.aarch64.neon.sdot.v4i32.v16i8", total.type, total, *codes)


def _portable(builder: Any, total: Any, atoms: Any, residual: Any) -> Any:
    """Shifts split each lane into its signed halves, and 16-bit products do the rest."""

    def halves(vector: Any) -> tuple[Any, Any]:
        shift = _filled(vector, vector.type.element.width // 2)
        return builder.ashr(builder.shl(vector, shift), shift), builder.ashr(vector, shift)

    left, right = (halves(_cast(builder, words, _HALF)) for words in (atoms, residual))
    pairs = builder.add(*map(builder.mul, left, right))
    return builder.add(total, builder.add(*halves(_cast(builder, pairs, _WORD))))


class Instructions(NamedTuple):
    needs: tuple[str, ...]  # any one of these CPU features
    step: Callable[..., Any]  # adds each lane's four products to its total
    lanes: int
    totals: int  # vector registers to spare for them
    offset: int = 0  # what ``step`` adds to each atom's codes
    span: int = 1  # words that a step takes; if several, see ``residual_scale``


_FEATURES = features()
KERNELS = {
    name: instructions
    for name, instructions in {
        "avx512-vnni": Instructions(("+avx512vnni",), _vnni, 16, 16, 128),
        "avx-vnni": Instructions(("+avxvnni", "+avx512vnni"), _vnni, 8, 8, 128),
        "avx2": Instructions(("+avx2",), _avx2, 8, 8, 128, span=4),
        "neon": Instructions(("+dotprod",), _neon, 4, 16),
        "portable": Instructions((), _portable, 4, 8),
    }.items()
    if not instructions.needs or _FEATURES.intersection(instructions.needs)
}
BEST = next(iter(KERNELS))
SPAN = KERNELS[BEST].span


@inlined
def residual_scale(values: Floats, span: int) -> float:
    """The finest scale at which a kernel of this span can multiply these values' codes.

    An int16 sums the first, or the last, two codes of ``span`` words times up to 255. It holds
    that if the codes of one sign add up to at most 128, to which rounding adds up to ``span``.
    """
    if span == 1:
        return peak(values) / 127
    top, steps = 0.0, len(values) // (4 * span)
    for step in range(steps):
        for half in range(2):
            signed = sizes = 0.0
            for word in range(span):
                i = np.uintp(4 * (step * span + word) + 2 * half)  # unsigned, so it cannot wrap
                a, b = values[i], values[i + np.uintp(1)]
                signed, sizes = signed + a + b, sizes + abs(a) + abs(b)
            top = max(top, sizes + abs(signed))  # twice the sum of the heavier sign
    signed = sizes = 0.0
    for value in values[4 * span * steps :]:  # as if all the rest went into one int16
        signed, sizes = signed + value, sizes + abs(value)
    return max(top, sizes + abs(signed)) / 2 / (128 - span)


def tile(instructions: Instructions, height: int) -> Any:
    """An intrinsic that multiplies ``height`` residuals by one panel.

    It takes the panel, the residuals' words and sums from the first one on, where that one's
    products go, the words between rows of those, and by how many bytes to fetch ahead each step.
    """
    lanes, span = instructions.lanes, instructions.span
    rows = min(height, instructions.totals // 2)
    width = min(PANEL // lanes, instructions.totals // rows)
    # A step waits for the last one into its total, so a low tile deals its words out to several.
    depth = max(1, instructions.totals // 2 // (rows * width))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        panel, words, sums, out, ahead = (
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args[:5], arguments, strict=False)
        )
        stride, pace = arguments[5:]
        vector, quads = ir.VectorType(_WORD, lanes), builder.extract_value(panel.shape, 0)
        zeros, number = ir.Constant(vector, None), quads.type

        def at(array: Any, row: Any, length: Any, column: Any, kind: Any) -> Any:
            index = builder.add(builder.mul(row, length), column)
            return builder.bitcast(builder.gep(array.data, [index]), kind.as_pointer())

        def spread(word: Any) -> Any:
            return builder.shuffle_vector(
                builder.insert_element(zeros, word, _WORD(0)), zeros, zeros
            )

        def operands(row: int, column: int, quad: Any) -> tuple[Any, Any]:
            atoms = builder.load(at(panel, quad, number(PANEL), number(column), vector), align=4)
            return atoms, spread(builder.load(at(words, number(row), quads, quad, _WORD)))

        def accumulate(totals: dict[tuple[int, int], Any], run: list[Any], prefetch: bool) -> None:
            for quad in run * prefetch:
                line = cgutils.pointer_add(
                    builder, ahead.data, builder.mul(quad, pace), cgutils.voidptr_t
                )
                _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, *map(_WORD, (0, 2, 1)))
            for cell, total in totals.items():  # LLVM merges the repeated loads
                factors = (word for quad in run for word in operands(*cell, quad))
                builder.store(instructions.step(builder, builder.load(total), *factors), total)

        turn = number(depth * span)
        turns = builder.udiv(quads, turn)
        for top, left in product(range(0, height, rows), range(0, PANEL, width * lanes)):
            cells = list(product(range(top, top + rows), range(left, left + width * lanes, lanes)))
            layers = [
                {cell: cgutils.alloca_once_value(builder, zeros) for cell in cells}
                for _ in range(depth)
            ]
            with cgutils.for_range(builder, turns) as loop:
                first = builder.mul(loop.index, turn)
                run = [builder.add(first, number(i)) for i in range(depth * span)]
                for i, totals in enumerate(layers):
                    accumulate(totals, run[i * span : (i + 1) * span], top == left == 0)
            with cgutils.for_range(builder, quads, builder.mul(turns, turn)) as loop:
                accumulate(layers[0], [loop.index], False)
            for row, column in cells:
                # int32 wraps, so only the final value has to fit.
                codes = builder.load(builder.gep(sums.data, [number(row)]))
                total = spread(builder.mul(codes, _WORD(-instructions.offset)))
                for totals in layers:
                    total = builder.add(total, builder.load(totals[row, column]))
                builder.store(total, at(out, number(row), stride, number(column), vector), align=4)

    def resolve(
        context: Any,
        panel: Any,
        words: Any,
        sums: Any,
        out: Any,
        ahead: Any,
        stride: Any,
        pace: Any,
    ) -> Any:
        return types.void(panel, words, sums, out, ahead, types.intp, types.intp), emit

    return intrinsic(resolve)


def _transpose(context: Any, rows: Any, panel: Any) -> Any:
    """Write the first 8 words of 32 rows into a panel. Numba would move them one by one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, target = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        vector, stride = ir.VectorType(_WORD, 8), builder.extract_value(source.strides, 0)
        zips = [
            ir.Constant(vector, [i + 8 * side for i in half for side in (0, 1)])
            for half in (range(4), range(4, 8))
        ]

        def at(array: Any, offset: Any) -> Any:
            return cgutils.pointer_add(builder, array.data, offset, vector.as_pointer())

        for left in range(0, PANEL, 8):
            lines = [
                builder.load(at(source, builder.mul(stride, stride.type(left + i))), align=4)
                for i in range(8)
            ]
            for _ in range(3):  # three perfect shuffles transpose 8 × 8
                lines = [
                    builder.shuffle_vector(lines[i], lines[i + 4], z)
                    for i in range(4)
                    for z in zips
                ]
            for quad, line in enumerate(lines):
                builder.store(line, at(target, 4 * (quad * PANEL + left)), align=4)

    return types.void(rows, panel), emit


_turn: Any = intrinsic(_transpose)


@inlined
def interleave(rows: Words, panel: Words) -> None:
    """Fill a panel from a row of words for each of its atoms."""
    whole = len(panel) - len(panel) % 8
    for quad in range(0, whole, 8):
        _turn(rows[:, quad:], panel[quad:])
    for quad in range(whole, len(panel)):
        for lane in range(PANEL):
            panel[quad, lane] = rows[lane, quad]


_many, _two, _one = (tile(KERNELS[BEST], height) for height in (GROUP, 2, 1))


def allocate_products(count: int, atoms: int) -> Words:
    """The padding keeps the rows out of one another's cache sets."""
    return aligned((count, atoms + 16), np.int32)


@kernel
def multiply(
    panels: Words, first: int, last: int, words: Words, sums: Words, count: int, out: Words
) -> None:
    """``count`` residuals, with the sums of their codes, times panels ``first`` to ``last``."""
    passes = count // GROUP + (count % GROUP + 1) // 2
    # Each pass over a panel fetches its share of the next, so that memory works meanwhile.
    far = panels.size > _CACHED
    pace, stride = -(-4 * PANEL // passes) * far, out.shape[1]
    for p in range(first, last):
        row, left = 0, (p - first) * PANEL
        for turn in range(passes):
            ahead = panels[min(p + 1, len(panels) - 1), turn * panels.shape[1] // passes :]
            ahead = ahead if far else words
            if count - row >= GROUP:
                _many(panels[p], words[row:], sums[row:], out[row, left:], ahead, stride, pace)
                row += GROUP
            elif count - row >= 2:
                _two(panels[p], words[row:], sums[row:], out[row, left:], ahead, stride, pace)
                row += 2
            else:
                _one(panels[p], words[row:], sums[row:], out[row, left:], ahead, stride, pace)
