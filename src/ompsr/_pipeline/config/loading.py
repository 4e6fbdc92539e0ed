"""Read config.yaml, lay Snakemake's overrides on it, and turn mistakes into plain messages."""

import difflib
import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ompsr._errors import UserError
from ompsr._pipeline.config.fields import Section
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.config.yaml_text import as_typed, read_yaml

_log = logging.getLogger(__name__)
_UNITS = {
    "memory_gb": "gigabytes",
    "time_limit": "seconds",
    "method_time_limits": "seconds",
    "snr_db": "decibels",
}


def load_config(
    path: Path,
    overrides: Mapping[str, Any],
    presets: Sequence[Path] = (),
    command: Sequence[str] = (),
) -> Config:
    """``overrides`` is what Snakemake has read from the ``presets`` and the ``command``."""
    own = read_yaml(path)
    preset_texts = {preset: read_yaml(preset) for preset in presets}
    assignments = dict(word.split("=", 1) for word in command if "=" in word)
    for texts in (*preset_texts.values(), assignments):
        overrides = as_typed(overrides, texts)
    settings = _merge(own, overrides)
    try:
        config = Config.model_validate(settings)
    except ValidationError as error:
        faults = "".join(f"\n  {_explain(fault)}" for fault in error.errors())
        raise UserError(f"The settings cannot be used:{faults}") from None
    for preset, texts in preset_texts.items():
        overridden = (key for key in texts if key in own and key not in assignments)
        if lost := [key for key in overridden if _loses_an_edit(key, own[key], settings, config)]:
            _log.warning("%s overrides your %s in %s.", preset.name, ", ".join(lost), path.name)
    return config


def _merge(base: Any, over: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(over, Mapping)):
        return over
    return {**base, **{key: _merge(base.get(key), value) for key, value in over.items()}}


def _loses_an_edit(key: str, own_value: Any, settings: dict[str, Any], config: Config) -> bool:
    """Tell whether the user has changed this setting, and the run takes another value."""
    try:
        edited = Config.model_validate(settings | {key: own_value})
    except ValidationError:  # it does not go with the preset's other keys
        return bool(own_value != settings[key])
    return _is_lost(*(each.model_dump()[key] for each in (edited, Config(), config)))


def _is_lost(edited: Any, default: Any, used: Any) -> bool:
    """A preset overrides a section key by key."""
    if isinstance(edited, dict):
        return any(_is_lost(item, default.get(key), used.get(key)) for key, item in edited.items())
    return edited not in (default, used)


def _explain(fault: ErrorDetails) -> str:
    path = [part for part in fault["loc"] if part != "[key]"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    if fault["type"] == "extra_forbidden":
        keys = _keys_of_section(path[:-1])
        close = difflib.get_close_matches(str(path[-1]), keys, 1)
        hint = f"did you mean {close[0]}? " if close else ""
        return f"{key}: unknown key; {hint}The keys are {', '.join(keys)}"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if fault["type"] == "model_type":
        message = f"must be a mapping of {', '.join(_keys_of_section(path))}"
    elif isinstance(fault["input"], str):
        message = _remedy(path, fault) or message
    given = "" if isinstance(fault["input"], dict) else f" (it is {fault['input']!r})"
    return f"{key}: {message}{given}" if key else message


def _remedy(path: Sequence[str | int], fault: ErrorDetails) -> str | None:
    """Say how to write a list or a number that was typed in another way."""
    text = fault["input"].strip()
    is_item = isinstance(path[-1], int)
    items = re.split(r"\s*[;,]\s+|\s+(?=[-\d.])|;", text)
    if is_item and len(items) > 1:
        return f"a list needs brackets and commas, as in [{', '.join(items)}]"
    unit = next((_UNITS[part] for part in path if part in _UNITS), None)
    if not (unit or fault["type"] in ("int_parsing", "float_parsing")):
        return None
    if re.fullmatch(r"-?\d+(,\d+)+", text):
        return "must be a plain number, with a decimal point and no comma"
    if match := re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?)\s*([a-z%]+)", text, re.IGNORECASE):
        if "noise_levels" in path and match[2].lower() == "db":
            return f"is a norm; give a level in decibels as snr_db: [{match[1]}]"
        return f"must be a plain number of {unit}" if unit else "must be a plain number"
    return None


def _keys_of_section(path: Sequence[str | int]) -> list[str]:
    section: type[Section] = Config
    for key in path:
        if isinstance(key, str) and key in section.model_fields:
            section = _section_within(section.model_fields[key].annotation) or section
    return list(section.model_fields)


def _section_within(annotation: Any) -> type[Section] | None:
    """Find the section in a type such as ``list[Sweep]`` or ``File | None``."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_within, get_args(annotation))), None)
