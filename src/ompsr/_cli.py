"""The ``ompsr`` command."""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import ompsr
from ompsr._errors import UserError
from ompsr._files.atomic import replacing
from ompsr._files.choice import Hints, Stored, require_room
from ompsr._files.reader import read_stored
from ompsr._init import init
from ompsr._solvers.core.arrays import Numbers
from ompsr._solvers.core.options import METHODS

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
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
        "Files may be .npy, .npz, .mat, HDF5, Matrix Market, CSV, TSV, text, PNG, JPEG or TIFF.",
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
    add("--output", metavar="FILE", type=Path, help="write .npy, .csv, .tsv or .txt instead")
    hints = solve.add_argument_group("where a file leaves it open")
    for prefix, file in (("--matrix-", "MATRIX"), ("--", "MEASUREMENTS")):
        add = hints.add_argument
        add(f"{prefix}variable", metavar="NAME", help=f"the array or TIFF page in {file}")
        add(f"{prefix}decimal", choices=["point", "comma"], help=f"the decimal mark in {file}")
        add(f"{prefix}header", choices=_ANSWERS, help=f"whether {file} starts with a header")
        add(f"{prefix}index", choices=_ANSWERS, help=f"whether {file} has an index column")
    add("--column", metavar="NAME", help="the one column of MEASUREMENTS, by name or from 1")
    return parser


def _read(path: Path, arguments: argparse.Namespace, prefix: str) -> Stored:
    variable, decimal, header, index = (
        getattr(arguments, prefix.replace("-", "_") + name)
        for name in ("variable", "decimal", "header", "index")
    )
    hints = Hints(variable, decimal, _ANSWERS.get(header), _ANSWERS.get(index), f"--{prefix}{{}}")
    if prefix:  # only the matrix may stay sparse
        return read_stored(path, hints)
    return read_stored(path, replace(hints, column=arguments.column), dense=True)


def _solve(arguments: argparse.Namespace) -> None:
    output, inputs = arguments.output, (arguments.matrix, arguments.measurements)
    suffix = output.suffix.lower() if output else ".csv"
    if suffix != ".npy" and suffix not in _DELIMITERS:
        raise UserError(f"--output must end in .npy, .csv, .tsv or .txt, not {output.name!r}")
    A, Y = _read(inputs[0], arguments, "matrix-"), _read(inputs[1], arguments, "")
    if output and output.exists() and any(output.samefile(path) for path in inputs):
        raise UserError(f"--output {output} would overwrite an input")
    if Y.shape == (1, A.shape[0]):
        Y = Y.T
    if len(Y) != A.shape[0]:
        raise UserError(
            f"{inputs[1]} is {len(Y)}×{Y.shape[1]}, but {inputs[0]} has {A.shape[0]} rows; "
            "each signal is a column with one value per row of the matrix"
        )
    try:
        require_room((A.shape[1], Y.shape[1]))
    except UserError as error:
        raise UserError(f"the result {error}") from None
    names = ("method", "block_size", "max_atoms", "tol", "rtol")
    try:
        result = ompsr.solve_many(A, Y, **{name: getattr(arguments, name) for name in names})
    except ValueError as error:
        raise UserError(str(error)) from None
    if output is None:
        sys.stdout.write(_as_text(result.x, ","))
    else:
        with replacing(output) as partial, partial.open("wb") as file:
            if suffix == ".npy":
                np.save(file, result.x[:, 0] if Y.shape[1] == 1 else result.x)
            else:
                file.write(_as_text(result.x, _DELIMITERS[suffix]).encode())
    stops = ", ".join(f"{reason} ({n})" for reason, n in Counter(result.stop_reason).items())
    worst = result.residual_norms[result.n_iter, np.arange(Y.shape[1])].max()
    summary = f"up to {len(result.support)} atoms, ‖r‖ up to {worst:.3g}; stopped by {stops}"
    print(f"ompsr: {summary}", file=sys.stderr)


def _as_text(x: Numbers, delimiter: str) -> str:
    """The shortest digits that read back exactly."""
    return "".join(
        delimiter.join(repr(value).strip("()") for value in row) + "\n" for row in x.tolist()
    )
