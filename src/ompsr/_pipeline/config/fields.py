"""The kinds of value that settings take. YAML and `--config` deliver all of them as text."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from ompsr._pipeline.config.catalog import PAPER

_T = TypeVar("_T")


def nothing(value: Any) -> Any:
    """`--config` and our YAML reader both leave null as text."""
    spelled = isinstance(value, str) and value.lower() in {"", "~", "null", "none"}
    return None if spelled else value


def _off(value: Any) -> Any:
    return None if str(value).lower() in {"off", "false"} else nothing(value)


def _none_from(word: str) -> BeforeValidator:
    return BeforeValidator(lambda value: None if value == word else listed(value))


def _none_to(word: str) -> PlainSerializer:
    return PlainSerializer(lambda names: word if names is None else names, when_used="json")


def listed(value: Any) -> Any:
    value = nothing(value)
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def mapped(value: Any) -> Any:
    return {} if nothing(value) is None else value


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _unique(values: list[_T]) -> list[_T]:
    return list(dict.fromkeys(values))


def one_of(*names: str) -> AfterValidator:
    def check(value: str) -> str:
        if value not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return value

    return AfterValidator(check)


def no_braces(path: _T) -> _T:
    if set("{}") & set(str(path)):
        raise ValueError("must be a path without { and }, which Snakemake takes for wildcards")
    return path


def _one_line(name: str) -> str:
    if not name.isprintable():
        raise ValueError("must be one line of text")
    return name


NUMBER = BeforeValidator(_no_boolean)
OPTIONAL = BeforeValidator(nothing)
Count = Annotated[int, Field(ge=1), NUMBER]
Level = Annotated[float, Field(ge=0, le=1e100), NUMBER]
Positive = Annotated[float, Field(gt=0), NUMBER]
Fraction = Annotated[float, Field(gt=0, le=1), NUMBER]
Limit = Annotated[Positive | None, BeforeValidator(_off)]
Decibels = Annotated[float, Field(ge=-300, le=300), NUMBER]
Name = Annotated[str, Field(min_length=1, max_length=80), AfterValidator(_one_line)]
OwnPath = Annotated[Path, AfterValidator(no_braces), AfterValidator(Path.expanduser)]
PaperName = Annotated[str, one_of(*PAPER)]
Many = Annotated[list[_T], BeforeValidator(listed), AfterValidator(_unique)]
# In each of these lists, None stands for a word.
Choice = Annotated[Many[_T] | None, _none_from("all"), _none_to("all")]
ListOrAuto = Annotated[Many[_T] | None, _none_from("auto"), _none_to("auto")]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Quoted(str):
    """Text that config.yaml has in quotes."""


def typed(value: Any) -> Any:
    """Turn text that spells a number, a truth or null into that, for a setting of no type."""
    if isinstance(value, list | tuple):
        return [typed(item) for item in value]
    if isinstance(value, dict):
        return {str(key): typed(item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    if not isinstance(value, Quoted):
        for number in int, float:
            with suppress(ValueError):
                return number(value)
        if value.lower() in {"true", "false", "null", "~"}:
            return {"true": True, "false": False}.get(value.lower())
    return str(value)
