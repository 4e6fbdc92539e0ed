"""The settings and what each allows; config.yaml and docs/config.md say what they do."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from ompsr._pipeline.config.catalog import KNOWN, PAPER
from ompsr._solvers.options import METHODS

_T = TypeVar("_T")
Sparsify = Literal["none", "largest", "threshold", "edges", "dct"]


def _nothing(value: Any) -> Any:
    """`--config` and our YAML reader both leave null as text."""
    spelled = isinstance(value, str) and value.lower() in {"", "~", "null", "none"}
    return None if spelled else value


def _off(value: Any) -> Any:
    return None if str(value).lower() in {"off", "false"} else _nothing(value)


def _listed(value: Any) -> Any:
    value = _nothing(value)
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def _mapped(value: Any) -> Any:
    return {} if _nothing(value) is None else value


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _unique(values: list[_T]) -> list[_T]:
    return list(dict.fromkeys(values))


def _one_of(*names: str) -> AfterValidator:
    def check(value: str) -> str:
        if value not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return value

    return AfterValidator(check)


def _no_braces(path: _T) -> _T:
    if set("{}") & set(str(path)):
        raise ValueError("must be a path without { and }, which Snakemake takes for wildcards")
    return path


_Number = BeforeValidator(_no_boolean)
_Optional = BeforeValidator(_nothing)
Count = Annotated[int, Field(ge=1), _Number]
Level = Annotated[float, Field(ge=0, le=1e100), _Number]
Positive = Annotated[float, Field(gt=0), _Number]
Fraction = Annotated[float, Field(gt=0, le=1), _Number]
Limit = Annotated[Positive | None, BeforeValidator(_off)]
PaperName = Annotated[str, _one_of(*PAPER)]
Many = Annotated[list[_T], BeforeValidator(_listed), AfterValidator(_unique)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class File(Section):
    path: Annotated[Path, AfterValidator(_no_braces)]
    variable: Annotated[str | None, _Optional] = None
    decimal: Annotated[Literal["point", "comma"] | None, _Optional] = None
    header: Annotated[bool | None, _Optional] = None
    index: Annotated[bool | None, _Optional] = None


class OwnData(File):
    name: str = Field(min_length=1, max_length=80)
    sparsify: Sparsify = "none"
    k: Annotated[Count | None, _Optional] = None
    threshold: Annotated[Level | None, _Optional] = None
    measurements: Annotated[Count | None, _Optional] = None
    ratio: Annotated[Fraction | None, _Optional] = None
    matrix: Literal["gaussian", "bernoulli"] = "gaussian"
    matrix_file: Annotated[File | None, _Optional] = None
    block_size: Count = 4
    noise_levels: Many[Level] | None = None

    @field_validator("matrix_file", mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(_nothing(value), str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {name for name in ("k", "threshold") if getattr(self, name) is not None}
        allowed: dict[str, list[set[str]]] = {
            "none": [set()],
            "threshold": [{"threshold"}],
            "edges": [{"k"}, {"threshold"}],
        }
        if given not in (choices := allowed.get(self.sparsify, [{"k"}])):
            needs = " or ".join("".join(c) or "neither k nor threshold" for c in choices)
            raise ValueError(f"sparsify: {self.sparsify} takes {needs}")
        if sum(v is not None for v in (self.measurements, self.ratio, self.matrix_file)) > 1:
            raise ValueError("give only one of measurements, ratio and matrix_file")
        if self.matrix_file and "matrix" in self.model_fields_set:
            raise ValueError("give only one of matrix and matrix_file")
        if not self.name.isprintable() or self.name in KNOWN:
            raise ValueError("name must be one line of text, and none of the paper's data sets")
        return self


class Trials(Section):
    small: Count = 100
    large: Count = 5
    huge: Count = 1


class Phase(Section):
    dimension: Annotated[int, Field(ge=20, le=2000)] = 256
    steps: Annotated[int, Field(ge=2, le=100)] = 10
    trials: Count = 20
    block_sizes: Annotated[Many[Count], Field(min_length=1)] = [1, 2, 4, 8]


class Scaling(Section):
    phantom: Many[Positive] = [0.3, 0.45, 0.6, 0.75, 0.9]
    mnist7: Many[Positive] = [0.75, 1, 1.25, 1.5, 1.75]


class Config(Section):
    data: Literal["bundled", "authors"] = "bundled"
    mirror: Annotated[str | None, _Optional] = None
    results_dir: str = Field("results", min_length=1)
    seed: Annotated[int, Field(ge=0), _Number] = 0
    datasets: Many[PaperName] = list(PAPER)
    noise_dataset: PaperName = "phantom"
    noise_levels: Many[Level] = [0.1, 50.0, 100.0, 150.0]
    oracle_cap: Annotated[float, Field(ge=1, le=1e6), _Number] = 1.5
    block_sizes: Many[Count] = [2, 3, 4, 8]
    skip_grid: Many[str] = ["trees"]
    time_limit: Limit = 100
    method_time_limits: Annotated[
        dict[Annotated[str, _one_of(*METHODS[:-1])], Limit], BeforeValidator(_mapped)
    ] = {}
    trials: Trials = Trials()
    scaling: Scaling = Scaling()
    phase: Phase = Phase()
    benchmark_size: Literal["quick", "standard", "full"] = "standard"
    own_data: Annotated[list[OwnData], BeforeValidator(_listed)] = []

    @field_validator("trials", mode="before")
    @classmethod
    def _number_alone(cls, value: Any) -> Any:
        if not str(value).isdecimal():
            return value
        return {size: min(int(value), most) for size, most in Trials()} | {"small": value}

    @field_validator("results_dir")
    @classmethod
    def _folder(cls, value: str) -> str:
        return _no_braces(Path(value).expanduser().as_posix())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        own = [entry.name for entry in self.own_data]
        if twice := [name for name in own if own.count(name) > 1]:
            raise ValueError(f"own_data: the name {twice[0]!r} is used twice")
        if unknown := set(self.skip_grid) - {*PAPER, *own}:
            raise ValueError(f"skip_grid: {min(unknown)!r} is none of {', '.join([*PAPER, *own])}")
        if not self.datasets and not own:
            raise ValueError("datasets and own_data are both empty; give at least one data set")
        return self
