"""The ``ompsr`` command."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

import ompsr
from ompsr import _solve_command
from ompsr._errors import UserError
from ompsr._init import init
from ompsr._printing import spell_out_symbols, tell


def main(argv: Sequence[str] | None = None) -> int:
    spell_out_symbols()
    arguments = parser().parse_args(argv)
    logging.basicConfig(format="ompsr: %(message)s")
    logging.getLogger("ompsr").setLevel(logging.DEBUG)
    try:
        arguments.command(arguments)
    except BrokenPipeError:  # as in `ompsr solve … | head`
        return 141
    except (UserError, OSError, MemoryError) as error:
        tell(f"ompsr: error: {error}")
        return 1
    return 0


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="ompsr", description="Exact orthogonal matching pursuit.")
    top.add_argument("--version", action="version", version=ompsr.__version__)
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    start = commands.add_parser(
        "init",
        help="lay out or renew the workflow, keeping your edits",
        description="Lay out the workflow in a folder, or renew it there. Your edits are kept.",
    )
    start.add_argument("folder", metavar="DIR", type=Path, help="a new folder, or an earlier one")
    start.set_defaults(command=lambda arguments: init(arguments.folder))

    warm = commands.add_parser(
        "warm-up",
        help="do nothing; earlier versions needed it",
        description="Do nothing. The first call is as quick as any other.",
    )
    warm.set_defaults(command=lambda arguments: ompsr.warm_up())

    solve = commands.add_parser(
        "solve",
        help="find sparse x with Ax ≈ y",
        description="Print the coefficients: a line per atom, a column per signal. "
        "Files may be NumPy's, MATLAB's, Octave's, HDF5, Matrix Market, text, .xlsx, JSON, "
        "WAV or images.",
    )
    solve.set_defaults(command=_solve_command.run)
    _solve_command.add_arguments(solve)
    return top
