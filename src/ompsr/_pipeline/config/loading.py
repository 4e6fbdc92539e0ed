"""Read config.yaml, lay Snakemake's overrides on it, and turn mistakes into plain messages.

Snakemake's own loader is not used: it crashes on UTF-16 and gives no line for a syntax error.
"""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ompsr._errors import UserError
from ompsr._files.encoding import UNREADABLE, decode
from ompsr._pipeline.config.fields import Quoted, Section
from ompsr._pipeline.config.settings import (
    Config,
    FastOnly,
    File,
    OwnData,
    OwnMethod,
    Phase,
    Scaling,
    Sweep,
    Trials,
)

_MAX_BYTES = 2**20
_SECTIONS: dict[str | int, type[Section]] = {
    "own_data": OwnData,
    "own_methods": OwnMethod,
    "fast_only": FastOnly,
    "matrix_file": File,
    "phase": Phase,
    "scaling": Scaling,
    "sweeps": Sweep,
    "trials": Trials,
}


class _Loader(yaml.BaseLoader):
    """Leaves every scalar as text, so 1e-3, 007 and "no" are read by the type that they need."""

    def construct_scalar(self, node: Any) -> Any:
        if UNREADABLE in node.value:
            raise _at(node, "this text is not UTF-8; save the file as UTF-8")
        text = super().construct_scalar(node)
        return Quoted(text) if node.style else text

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for i, (key, _) in enumerate(node.value):
            if key.value in keys[:i]:
                raise _at(key, f"{key.value} is set twice")
        return super().construct_mapping(node, deep)


def _at(node: yaml.Node, problem: str) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def load_config(path: Path, overrides: Mapping[str, Any]) -> Config:
    try:
        return Config.model_validate(_merge(_read(path), overrides))
    except ValidationError as error:
        faults = "".join(f"\n  {_explain(fault)}" for fault in error.errors())
        raise UserError(f"The settings cannot be used:{faults}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise UserError(f"{path} is over the limit of 1 MiB")
        text = decode(path.read_bytes())
        settings = yaml.load(text, _Loader) or {}
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}; `ompsr init .` lays out a new one") from None
    except yaml.MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.context_mark, error.problem_mark) if mark]
        where = " to ".join(map(str, dict.fromkeys(marks)))
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        if "\N{NO-BREAK SPACE}" in text:
            line = text.count("\n", 0, text.index("\N{NO-BREAK SPACE}")) + 1
            hint += f"; line {line} has a no-break space, which YAML does not take for a space"
        if "double-quoted" in str(error.context):
            hint = "; put a path with backslashes in single quotes"
        raise UserError(f"{path}, line {where}: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise UserError(f"{path} is not YAML text: {error}") from None
    if not isinstance(settings, dict):
        raise UserError(f"{path} must consist of `key: value` lines")
    return settings


def _merge(base: Any, over: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(over, Mapping)):
        return over
    return {**base, **{key: _merge(base.get(key), value) for key, value in over.items()}}


def _explain(fault: ErrorDetails) -> str:
    path = [part for part in fault["loc"] if part != "[key]"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    if fault["type"] == "extra_forbidden":
        section = next((_SECTIONS[part] for part in path[-2::-1] if part in _SECTIONS), Config)
        keys = list(section.model_fields)
        hint = "".join(
            f"did you mean {k}? " for k in difflib.get_close_matches(str(path[-1]), keys, 1)
        )
        return f"{key}: unknown key; {hint}The keys are {', '.join(keys)}"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if fault["type"] == "model_type":
        message = f"must be a mapping of {', '.join(_SECTIONS.get(path[0], Config).model_fields)}"
    given = "" if isinstance(fault["input"], dict) else f" (it is {fault['input']!r})"
    return f"{key}: {message}{given}" if key else message
