"""``ompsr solve``: its flags, and the way from files to ``solve_many`` and back."""

import argparse
import os
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import ompsr
from ompsr._errors import UserError
from ompsr._files import writer
from ompsr._files.choice import Hints, Stored
from ompsr._files.encoding import decode
from ompsr._files.limits import require_room
from ompsr._files.reader import read_named, remedy
from ompsr._printing import is_terminal, output_as_data, tell
from ompsr._solvers.methods import METHODS
from ompsr._solvers.variants import CRITERIA, RULES

_ANSWERS = {"yes": True, "no": False}
# The flags that ``solve_many`` takes as they are.
_KEYWORDS = ("method", "block_size", "max_atoms", "tol", "rtol", "normalize")
_VARIANTS = ("rule", "positive", "joint", "criterion", "ridge")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("matrix", metavar="MATRIX", type=Path, help="N × d, one atom a column")
    add("measurements", metavar="MEASUREMENTS", type=Path, help="N values, or N × signals")
    add("--max-atoms", metavar="K", type=int, help="stop at K atoms")
    add("--tol", type=float, default=0.0, help="stop when ‖r‖ ≤ TOL")
    add("--rtol", type=float, help="stop when ‖r‖ ≤ RTOL ‖y‖ (default: 1e-10; for float32, 2e-6)")
    add("--method", choices=METHODS, default="fast", help="the solver (default: %(default)s)")
    add("--block-size", metavar="C", type=int, default=1, help="atoms per iteration (default: 1)")
    add("--no-normalize", dest="normalize", action="store_false", help="select by the raw product")
    suffixes = ", ".join(writer.SUFFIXES)
    add("--output", metavar="FILE", type=Path, help=f"write to a file instead: {suffixes}")
    add("--names", action="store_true", help="put MATRIX's column names beside the coefficients")
    shown = "show a progress bar (default: on a terminal)"
    add("--progress", action=argparse.BooleanOptionalAction, help=shown)

    add = parser.add_argument_group("variants").add_argument
    add("--rule", choices=RULES, default=RULES[0], help="with ols, orthogonal least squares")
    add("--positive", action="store_true", help="keep the coefficients non-negative")
    missing = "N weights, or N × signals; where one is zero, the measurement may be NaN"
    add("--weights", metavar="WEIGHTS", type=Path, help=missing)
    forced = "columns to take first, by name or counted from 0, as in 0,7"
    add("--include", metavar="COLUMNS", nargs="+", action="extend", default=[], help=forced)
    add("--joint", action="store_true", help="find one support for all signals")
    barred = "columns that may not be taken, likewise"
    add("--exclude", metavar="COLUMNS", nargs="+", action="extend", default=[], help=barred)
    add("--exclude-self", action="store_true", help="keep column j from explaining signal j")
    labels = "a label for each column, as in a,a,b, or a text file of them; groups are taken whole"
    add("--groups", metavar="LABELS", help=labels)
    add("--criterion", choices=CRITERIA, help="choose the number of atoms by this")
    add("--ridge", metavar="LAMBDA", type=float, default=0.0, help="minimise ‖r‖² + LAMBDA ‖x‖²")

    add = parser.add_argument_group("where a file leaves it open").add_argument
    files = {"--matrix-": "MATRIX", "--": "MEASUREMENTS", "--weights-": "WEIGHTS"}
    for prefix, file in files.items():
        add(f"{prefix}variable", metavar="NAME", help=f"the array, sheet or TIFF page in {file}")
        add(f"{prefix}decimal", choices=["point", "comma"], help=f"the decimal mark in {file}")
        add(f"{prefix}header", choices=_ANSWERS, help=f"whether {file} starts with a header")
        add(f"{prefix}index", type=_index, metavar="{yes,no,COUNT}", help=f"{file}'s index columns")
        if file != "MATRIX":
            add(f"{prefix}column", metavar="NAME", help=f"one column of {file}, by name or from 1")


def _index(answer: str) -> bool | int:
    if answer not in _ANSWERS and not answer.isdecimal():
        raise argparse.ArgumentTypeError("must be yes, no or a number of columns")
    return int(answer) if answer.isdecimal() else _ANSWERS[answer]


def _hints(arguments: argparse.Namespace, prefix: str) -> Hints:
    variable, decimal, header, index, column = (
        getattr(arguments, prefix.replace("-", "_") + name, None)
        for name in ("variable", "decimal", "header", "index", "column")
    )
    gaps = not prefix and arguments.weights is not None
    spelling = f"--{prefix}{{}}"
    return Hints(variable, decimal, _ANSWERS.get(header or ""), index, spelling, column, gaps)


def _by_rows(arguments: argparse.Namespace, A: Stored, path: Path, prefix: str) -> Stored:
    """The measurements or the weights, with a row for each row of A."""
    matrix = (arguments.matrix, _hints(arguments, "matrix-"))
    file = (path, _hints(arguments, prefix))
    Y, _ = read_named(*file, dense=True)
    n, d = A.shape
    if len(Y) == n or Y.shape == (1, n):
        return Y if len(Y) == n else Y.T
    length = Y.size if len(Y) == 1 else len(Y)
    advice = ""
    if abs(length - n) == 1:
        advice = remedy(*file, lambda shape: shape[0] == n or shape == (1, n))
        advice = advice or remedy(*matrix, lambda shape: shape[0] == length)
    if not advice and (length == d or Y.shape[1] == n):
        advice = f"; {matrix[0] if length == d else path} seems to be transposed"
    raise UserError(
        f"{path} is {len(Y)}×{Y.shape[1]}, but {matrix[0]} has {n} rows; "
        f"each signal is a column with one value per row of the matrix{advice}"
    )


def _columns(flag: str, given: list[str], atom_names: list[str]) -> list[int]:
    """A word that is a number counts columns, even where the header has such a name."""
    words = [word for item in given for word in ([item] if item in atom_names else item.split(","))]
    for word in words:
        if not word.isdecimal() and atom_names.count(word) != 1:
            raise UserError(f"{flag}: {word!r} is neither a number from 0 nor one column's name")
    return [int(word) if word.isdecimal() else atom_names.index(word) for word in words]


def _excluded(arguments: argparse.Namespace, atom_names: list[str], d: int, signals: int) -> Any:
    shared = _columns("--exclude", arguments.exclude, atom_names)
    if not arguments.exclude_self:
        return shared
    if signals != d:
        raise UserError(f"--exclude-self needs a signal for each of the {d} columns, not {signals}")
    return np.vstack([np.arange(d), *(np.full(d, atom) for atom in shared)])


def _labels(given: str) -> list[str]:
    """Read labels that are separated by commas or line ends."""
    if os.path.isfile(given):  # noqa: PTH113, as a long list would make Path raise
        given = decode(Path(given).read_bytes()).strip()
    elif "," not in given:
        raise UserError(f"--groups: {given!r} is neither a file nor a list with commas")
    labels = [label.strip() for label in re.split("[,\n]", given)]
    if "" in labels:
        raise UserError(f"--groups: label {labels.index('') + 1} is empty")
    return labels


def _keywords(
    arguments: argparse.Namespace, A: Stored, atom_names: list[str], signals: int
) -> dict[str, Any]:
    keywords = {name: getattr(arguments, name) for name in (*_KEYWORDS, *_VARIANTS)}
    keywords["include"] = _columns("--include", arguments.include, atom_names)
    keywords["exclude"] = _excluded(arguments, atom_names, A.shape[1], signals)
    keywords["groups"] = None if arguments.groups is None else _labels(arguments.groups)
    shown = arguments.progress
    keywords["progress"] = is_terminal(sys.stderr) if shown is None else shown
    if arguments.weights:
        keywords["weights"] = _by_rows(arguments, A, arguments.weights, "weights-")
    return keywords


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output
    inputs = (arguments.matrix, arguments.measurements, arguments.weights)
    suffix = output.suffix.lower() if output else ".csv"
    if suffix not in (allowed := writer.WITH_NAMES if arguments.names else writer.SUFFIXES):
        with_names = "with --names, " if arguments.names else ""
        raise UserError(
            f"{with_names}--output must end in {', '.join(allowed)}, not {output.name!r}"
        )
    A, atom_names = read_named(arguments.matrix, _hints(arguments, "matrix-"), dense=False)
    Y = _by_rows(arguments, A, arguments.measurements, "")
    keywords = _keywords(arguments, A, atom_names, Y.shape[1])
    if output and output.exists() and any(output.samefile(path) for path in inputs if path):
        raise UserError(f"--output {output} would overwrite an input")
    if arguments.names and not atom_names:
        raise UserError(f"--names needs a header with the columns' names, and {inputs[0]} has none")
    if suffix not in writer.SPARSE:
        try:
            require_room((A.shape[1], Y.shape[1]))
        except UserError as error:
            raise UserError(f"the result {error}; or give --output a sparse .npz") from None
    try:
        from ompsr._solvers import native  # slow to import, and `--help` does without

        if arguments.method == "fast" and (absence := native.absence()):
            tell(f"ompsr: {absence}")
        result = ompsr.solve_many(A, Y, **keywords)
    except (TypeError, ValueError) as error:
        raise UserError(str(error)) from None
    shown = atom_names if arguments.names else []
    if output is None:
        output_as_data()
        for line in writer.as_text(result.sparse, ",", shown):
            print(line, end="")
    else:
        writer.write(output, result.sparse, shown)
    stops = ", ".join(f"{reason} ({n})" for reason, n in Counter(result.stop_reason).items())
    worst = result.residual_norms[result.n_iter, np.arange(Y.shape[1])].max()
    atoms = "1 atom" if len(result.support) == 1 else f"{len(result.support)} atoms"
    summary = f"up to {atoms}, ‖r‖ up to {worst:.3g}; stopped by {stops}"
    if not shown and suffix in writer.WITH_NAMES and not all(map(str.isdecimal, atom_names)):
        summary += "; --names would put the columns' names beside the coefficients"
    tell(f"ompsr: {summary}")
