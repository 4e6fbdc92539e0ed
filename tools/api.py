"""Write docs/api.md from the docstrings and the command's parser. A test holds it up to date."""

import argparse
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ompsr
import ompsr.sklearn
import ompsr.theory
from ompsr._cli import parser

PAGE = Path(__file__).parents[1] / "docs/api.md"
_METHODS = {"fit", "to_frame", "inverse_transform"}
_OTHER_FILES = "matrix_", "weights_"  # their flags are listed with those of the measurements
_OPENING = """\
# The API

This page lists every public function, class, argument and flag. `make docs` generates it."""


def _prose(docstring: str) -> str:
    """Each entry under a heading such as ``Args:`` becomes an item of a list."""
    text = re.sub(r"^(Args|Attributes|Raises):$", r"**\1**\n", docstring, flags=re.MULTILINE)
    text = re.sub(r"^ {4}(\w[\w, ]*):", r"- `\1`:", text, flags=re.MULTILINE)
    return re.sub(r"^ {8}", "  ", text, flags=re.MULTILINE).replace("``", "`")


def _call(name: str, function: Any) -> str:
    given = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`"


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if not inspect.isclass(thing) or hasattr(thing, "fit"):  # the other classes are only returned
        yield _call(name, thing)
    yield _prose(inspect.getdoc(thing))
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        if isinstance(member, property) or key in _METHODS:
            label = _call(key, member) if key in _METHODS else f"`{key}`"
            yield f"{label}: {_prose(inspect.getdoc(member))}"


def _command(name: str, command: argparse.ArgumentParser) -> Iterator[str]:
    yield from (f"### ompsr {name}", command.description)
    actions, lines = command._actions[1:], []
    flags = [flag for action in actions for flag in action.option_strings]
    for action in actions:
        if action.dest.startswith(_OTHER_FILES):
            continue
        value = action.metavar or (action.choices and "{" + ",".join(action.choices) + "}")
        value = value or action.dest.upper() * (action.nargs != 0)
        usage = f"{', '.join(action.option_strings)} {value}".strip()
        meaning = action.help % vars(action)
        twins = [f"--{file}{action.dest}".replace("_", "-") for file in _OTHER_FILES]
        twins = " and ".join(f"`{flag}`" for flag in twins if flag in flags)
        ending = f"; likewise {twins}." if twins else "."
        lines.append(f"- `{usage}`: {meaning[0].upper()}{meaning[1:]}{ending}")
    if lines:
        yield "\n".join(lines)


def page() -> str:
    parts = [_OPENING]
    for module in ompsr, ompsr.sklearn, ompsr.theory:
        parts += [f"## {module.__name__}", _prose(inspect.getdoc(module))]
        for name in sorted(module.__all__, key=lambda name: name[0].isupper()):
            parts += _entry(name, getattr(module, name))
    parts += ["## The command", "`ompsr --version` prints the version. Each command has `--help`."]
    for name, command in parser()._actions[-1].choices.items():
        parts += _command(name, command)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
