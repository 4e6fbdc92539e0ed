"""Read YAML so that each value stays the text that was typed.

A setting's own type then decides what 1e-3, 007 or "no" means. Snakemake's loader is not used, as
it guesses those types, crashes on UTF-16 and gives no line for a syntax error.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ompsr._errors import UserError
from ompsr._files.encoding import decode
from ompsr._pipeline.config.fields import Quoted

_log = logging.getLogger(__name__)
_MAX_BYTES = 2**20
_MERGE_KEY = "<<"


class _Loader(yaml.CBaseLoader):
    """Unlike PyYAML's own scanner, libyaml accepts a tab wherever YAML does."""

    def __init__(self, text: str, path: Path) -> None:
        super().__init__(text)
        self._path = path

    def construct_scalar(self, node: Any) -> Any:
        return Quoted(node.value) if node.style else node.value

    def construct_sequence(self, node: Any, deep: bool = False) -> Any:
        if pair := _decimal_comma(node.value):
            _log.warning(
                "%s, line %d: %s,%s is read as two numbers. For one number, write %s.%s",
                self._path, node.start_mark.line + 1, *pair, *pair,
            )  # fmt: skip
        return super().construct_sequence(node, deep)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for i, (key, _) in enumerate(node.value):
            if key.value in keys[:i]:
                raise _error_at(key, f"{key.value} is set twice")
        mapping = super().construct_mapping(node, deep)
        merged = mapping.pop(_MERGE_KEY, [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise _error_at(node, f"{_MERGE_KEY} takes the alias of a mapping, such as *first")
            mapping = defaults | mapping
        return mapping


def _error_at(node: yaml.Node, problem: str) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def _decimal_comma(items: list[Any]) -> tuple[str, str] | None:
    """Find two numbers with a bare comma between them, in a list whose other commas have spaces."""
    tight = []
    has_spaces = False
    for left, right in pairwise(items):
        if right.start_mark.index > left.end_mark.index + 1:
            has_spaces = True
        elif str(left.value).lstrip("-").isdecimal() and str(right.value)[:1].isdecimal():
            tight.append((left.value, right.value))
    return tight[0] if tight and has_spaces else None


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise UserError(f"{path} is over the limit of 1 MiB")
        text = decode(path.read_bytes())
        settings = _Loader(text, path).get_single_data() or {}
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}; `ompsr init .` lays out a new one") from None
    except yaml.MarkedYAMLError as error:
        lines = [mark.line + 1 for mark in (error.context_mark, error.problem_mark) if mark]
        where = " to ".join(map(str, dict.fromkeys(lines)))
        hint = _hint(error, text.split("\n"), lines[-1])
        raise UserError(f"{path}, line {where}: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise UserError(f"{path} is not YAML text: {error}") from None
    if not isinstance(settings, dict):
        raise UserError(f"{path} must consist of `key: value` lines")
    return settings


def _hint(error: yaml.MarkedYAMLError, lines: list[str], faulty_line: int) -> str:
    """Name the likely cause of a syntax error."""
    if "escape" in str(error.problem) or "hexdecimal" in str(error.problem):
        return "; put a path with backslashes in single quotes"
    if any(line.lstrip(" ").startswith("\t") for line in lines[faulty_line - 1 : faulty_line]):
        return "; indent with spaces, not tabs"
    for number, line in enumerate(lines, 1):
        if "\N{NO-BREAK SPACE}" in line:
            return f"; line {number} has a no-break space, which YAML does not take for a space"
    return ""


def as_typed(value: Any, text: Any) -> Any:
    """Put the typed text back wherever Snakemake has made ``value`` from it.

    So 1.10 stays 1.10, and a date stays text. A value from another source is left as it is.
    """
    if isinstance(value, Mapping) and isinstance(text, Mapping):
        return {key: as_typed(item, text.get(key)) for key, item in value.items()}
    if isinstance(value, list) and isinstance(text, list) and len(value) == len(text):
        return list(map(as_typed, value, text))
    if isinstance(text, str):
        # A file's values are typed by YAML's rules, and those of --config by Python's.
        for parse in str, yaml.safe_load, float:
            with suppress(ValueError, yaml.YAMLError):
                if parse(text) == value and not isinstance(value, Mapping | list):
                    return text
    return value
