"""The ``ompsr`` command."""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import ompsr
from ompsr._errors import UserError
from ompsr._files import writer
from ompsr._files.choice import Hints, Stored, require_room
from ompsr._files.reader import read_named, remedy
from ompsr._init import init
from ompsr._solvers.core.options import METHODS

_ANSWERS = {"yes": True, "no": False}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    logging.basicConfig(format="ompsr: %(message)s")
    logging.getLogger("ompsr").setLevel(logging.INFO)
    try:
        arguments.command(arguments)
    except BrokenPipeError:  # as in `ompsr solve … | head`
        return 141
    except (UserError, OSError, MemoryError) as error:
        print(f"ompsr: error: {error}", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ompsr", description="Exact orthogonal matching pursuit.")
    parser.add_argument("--version", action="version", version=ompsr.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    start = commands.add_parser("init", help="lay out or renew the workflow, keeping your edits")
    start.add_argument("folder", metavar="DIR", type=Path)
    start.set_defaults(command=lambda arguments: init(arguments.folder))

    warm = commands.add_parser("warm-up", help="compile all kernels now, for images and for timing")
    warm.set_defaults(command=lambda arguments: ompsr.warm_up())

    solve = commands.add_parser(
        "solve",
        help="find sparse x with Ax ≈ y",
        description="Print the coefficients: a line per atom, a column per signal. "
        "Files may be NumPy's, MATLAB's, Octave's, HDF5, Matrix Market, text, .xlsx, JSON, "
        "WAV or images.",
    )
    solve.set_defaults(command=_solve)
    add = solve.add_argument
    add("matrix", metavar="MATRIX", type=Path, help="N × d, one atom a column")
    add("measurements", metavar="MEASUREMENTS", type=Path, help="N values, or N × signals")
    add("--max-atoms", metavar="K", type=int, help="stop at K atoms")
    add("--tol", type=float, default=0.0, help="stop when ‖r‖ ≤ TOL")
    add("--rtol", type=float, help="stop when ‖r‖ ≤ RTOL ‖y‖ (1e-10; for float32 2e-6)")
    add("--method", choices=METHODS, default="fast", help="(%(default)s)")
    add("--block-size", metavar="C", type=int, default=1, help="atoms per iteration (1)")
    add(
        "--output",
        metavar="FILE",
        type=Path,
        help=f"write it instead: {', '.join(writer.SUFFIXES)}",
    )
    add("--names", action="store_true", help="put MATRIX's column names beside the coefficients")
    hints = solve.add_argument_group("where a file leaves it open")
    for prefix, file in (("--matrix-", "MATRIX"), ("--", "MEASUREMENTS")):
        add = hints.add_argument
        add(f"{prefix}variable", metavar="NAME", help=f"the array, sheet or TIFF page in {file}")
        add(f"{prefix}decimal", choices=["point", "comma"], help=f"the decimal mark in {file}")
        add(f"{prefix}header", choices=_ANSWERS, help=f"whether {file} starts with a header")
        add(f"{prefix}index", type=_index, metavar="{yes,no,COUNT}", help=f"{file}'s index columns")
    add("--column", metavar="NAME", help="the one column of MEASUREMENTS, by name or from 1")
    return parser


def _index(answer: str) -> bool | int:
    if answer not in _ANSWERS and not answer.isdecimal():
        raise argparse.ArgumentTypeError("must be yes, no or a number of columns")
    return int(answer) if answer.isdecimal() else _ANSWERS[answer]


def _hints(arguments: argparse.Namespace, prefix: str) -> Hints:
    variable, decimal, header, index = (
        getattr(arguments, prefix.replace("-", "_") + name)
        for name in ("variable", "decimal", "header", "index")
    )
    column = None if prefix else arguments.column
    return Hints(variable, decimal, _ANSWERS.get(header), index, f"--{prefix}{{}}", column)


def _problem(arguments: argparse.Namespace) -> tuple[Stored, Stored, list[str]]:
    """A, Y with a column for each signal, and the names of A's columns."""
    matrix = arguments.matrix, _hints(arguments, "matrix-")
    signals = arguments.measurements, _hints(arguments, "")
    (A, names), (Y, _) = read_named(*matrix, dense=False), read_named(*signals, dense=True)
    n, d = A.shape
    if len(Y) == n or Y.shape == (1, n):
        return A, Y if len(Y) == n else Y.T, names
    length, advice = Y.size if len(Y) == 1 else len(Y), ""
    if abs(length - n) == 1:
        advice = remedy(*signals, lambda shape: shape[0] == n or shape == (1, n))
        advice = advice or remedy(*matrix, lambda shape: shape[0] == length)
    if not advice and (length == d or Y.shape[1] == n):
        advice = f"; {matrix[0] if length == d else signals[0]} seems to be transposed"
    raise UserError(
        f"{signals[0]} is {len(Y)}×{Y.shape[1]}, but {matrix[0]} has {n} rows; "
        f"each signal is a column with one value per row of the matrix{advice}"
    )


def _solve(arguments: argparse.Namespace) -> None:
    output, inputs = arguments.output, (arguments.matrix, arguments.measurements)
    suffix = output.suffix.lower() if output else ".csv"
    if suffix not in (allowed := writer.WITH_NAMES if arguments.names else writer.SUFFIXES):
        with_names = "with --names, " * arguments.names
        raise UserError(
            f"{with_names}--output must end in {', '.join(allowed)}, not {output.name!r}"
        )
    A, Y, atom_names = _problem(arguments)
    if output and output.exists() and any(output.samefile(path) for path in inputs):
        raise UserError(f"--output {output} would overwrite an input")
    if arguments.names and not atom_names:
        raise UserError(f"--names needs a header with the columns' names, and {inputs[0]} has none")
    if suffix not in writer.SPARSE:
        try:
            require_room((A.shape[1], Y.shape[1]))
        except UserError as error:
            raise UserError(f"the result {error}; or give --output a sparse .npz") from None
    names = ("method", "block_size", "max_atoms", "tol", "rtol")
    try:
        result = ompsr.solve_many(A, Y, **{name: getattr(arguments, name) for name in names})
    except ValueError as error:
        raise UserError(str(error)) from None
    shown = atom_names if arguments.names else []
    if output is None:
        sys.stdout.writelines(writer.as_text(result.sparse, ",", shown))
    else:
        writer.write(output, result.sparse, shown)
    stops = ", ".join(f"{reason} ({n})" for reason, n in Counter(result.stop_reason).items())
    worst = result.residual_norms[result.n_iter, np.arange(Y.shape[1])].max()
    summary = f"up to {len(result.support)} atoms, ‖r‖ up to {worst:.3g}; stopped by {stops}"
    if not shown and suffix in writer.WITH_NAMES and not all(map(str.isdecimal, atom_names)):
        summary += "; --names would put the columns' names beside the coefficients"
    print(f"ompsr: {summary}", file=sys.stderr)
