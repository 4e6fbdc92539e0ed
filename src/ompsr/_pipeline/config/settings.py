"""The settings and what each allows; config.yaml and docs/config.md say what they do."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    StrictBool,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ompsr._pipeline.config.catalog import KNOWN, PAPER
from ompsr._pipeline.config.choices import Coefficients, MatrixKind, Sparsify, Told
from ompsr._pipeline.config.fields import (
    NUMBER,
    OPTIONAL,
    Choice,
    Count,
    Decibels,
    Fraction,
    Level,
    Limit,
    ListOrAuto,
    Many,
    Name,
    OwnPath,
    PaperName,
    Positive,
    Section,
    listed,
    mapped,
    no_braces,
    nothing,
    one_of,
    typed,
)
from ompsr._solvers.methods import METHODS

Variant = Literal["ols", "positive", "oracle"]
GridMethod = Annotated[str, one_of("gomp", "bsr", "omp-qr", "fast")]
# Each point of a sweep is a job for each method, and so is each choice of a method's parameters.
_MOST_POINTS, _MOST_CHOICES = 1000, 100


class File(Section):
    path: OwnPath
    variable: Annotated[str | None, OPTIONAL] = None
    decimal: Annotated[Literal["point", "comma"] | None, OPTIONAL] = None
    header: Annotated[bool | None, OPTIONAL] = None
    index: Annotated[
        StrictBool | NonNegativeInt | bool | None, Field(union_mode="left_to_right"), OPTIONAL
    ] = None


class OwnData(File):
    column: Annotated[str | None, OPTIONAL] = None
    name: Name
    resize: Annotated[float | tuple[int, int] | None, OPTIONAL] = None
    sparsify: Sparsify = "none"
    k: Annotated[Count | None, OPTIONAL] = None
    threshold: Annotated[Level | None, OPTIONAL] = None
    measurements: Annotated[Count | None, OPTIONAL] = None
    ratio: Annotated[Fraction | None, OPTIONAL] = None
    matrix: Literal["gaussian", "bernoulli"] = "gaussian"
    matrix_file: Annotated[File | None, OPTIONAL] = None
    matrix_acts_on: Annotated[Literal["pixels", "coefficients"] | None, OPTIONAL] = None
    block_size: Count = 4
    noise_levels: Many[Level] | None = None
    snr_db: Many[Decibels] | None = None

    @field_validator("resize", mode="wrap")
    @classmethod
    def _factor_or_shape(cls, value: Any, parse: Callable[[Any], Any]) -> Any:
        with suppress(ValidationError):
            size = parse(value)
            if size is None or (min(size) if isinstance(size, tuple) else size) > 0:
                return size
        raise ValueError("must be a positive factor, or [rows, columns]")

    @field_validator("matrix_file", mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(nothing(value), str) else value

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
        if self.matrix_acts_on and not self.matrix_file:
            raise ValueError("matrix_acts_on describes a matrix_file, and there is none")
        if self.name in KNOWN:
            raise ValueError("name must be none of the paper's data sets")
        return self


class OwnMethod(Section):
    name: Name
    path: OwnPath
    function: str = Field(min_length=1)
    params: Annotated[dict[str, Any], BeforeValidator(typed), BeforeValidator(mapped)] = {}

    @field_validator("params")
    @classmethod
    def _usable(cls, params: dict[str, Any]) -> dict[str, Any]:
        if "noise_norm" in params:
            raise ValueError("noise_norm is given by the pipeline; leave it out")
        count = math.prod(len(value) for value in params.values() if isinstance(value, list))
        if not 0 < count <= _MOST_CHOICES:
            raise ValueError(f"its lists must give 1 to {_MOST_CHOICES} methods, not {count}")
        return params

    @property
    def variants(self) -> list[tuple[str, dict[str, Any]]]:
        """A name and keyword arguments for each choice from the lists among ``params``."""
        lists = {key: value for key, value in self.params.items() if isinstance(value, list)}
        choices = (dict(zip(lists, values, strict=True)) for values in product(*lists.values()))
        return [
            (" ".join([self.name, *(f"{k}={v}" for k, v in choice.items())]), self.params | choice)
            for choice in choices
        ]

    @field_validator("name")
    @classmethod
    def _new(cls, name: str) -> str:
        if name in METHODS:
            raise ValueError("must be none of the built-in methods")
        return name


class Sweep(Section):
    name: Name
    d: Annotated[Count, Field(ge=2)]
    N: Annotated[Many[Annotated[Count, Field(ge=2)]], Field(min_length=1)]
    k: Annotated[Many[Count], Field(min_length=1)]
    snr_db: Many[Annotated[Decibels | None, OPTIONAL]] = []
    matrix: MatrixKind = "gaussian"
    coefficients: Coefficients = "gaussian"
    told: Annotated[Many[Told], Field(min_length=1)] = ["k"]
    block_sizes: Many[Count] = [1]
    variants: Many[Variant] = []
    trials: Count = 100
    success_nmse: Positive = 1e-4
    timed: bool = False

    @property
    def axes(self) -> list[str]:
        """The settings that vary."""
        return [name for name in ("N", "k", "snr_db") if len(getattr(self, name)) > 1]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.axes) > 2:
            raise ValueError("at most two of N, k and snr_db may be lists; add another sweep")
        if (points := math.prod(len(getattr(self, name)) for name in self.axes)) > _MOST_POINTS:
            raise ValueError(f"its {points} points are over the limit of {_MOST_POINTS}")
        if max(self.k) > self.d:
            raise ValueError(f"k = {max(self.k)} is more than d = {self.d}")
        if "oracle" in self.variants and max(self.k) > min(self.N):
            raise ValueError(f"the oracle cannot fit k = {max(self.k)} atoms to N = {min(self.N)}")
        if self.matrix.startswith("partial") and max(self.N) > self.d:
            raise ValueError(f"{self.matrix} has only d = {self.d} rows, and N is {max(self.N)}")
        return self


class Imaging(File):
    name: Name
    basis: str = "dct"
    patch: Annotated[int, Field(ge=2, le=64), NUMBER] = 16
    ratio: Annotated[Many[Fraction], Field(min_length=1)] = [0.2, 0.3, 0.5]
    snr_db: Many[Annotated[Decibels | None, OPTIONAL]] = []
    trials: Count = 10
    atoms: Annotated[Count | None, OPTIONAL] = None
    block_size: Annotated[Count, Field(ge=2)] = 2
    timed: bool = False

    def measurements(self, ratio: float) -> int:
        return round(ratio * self.patch**2)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        counts = list(map(self.measurements, self.ratio))
        if (fewest := min(counts)) < (needed := self.atoms or 4):
            raise ValueError(
                f"ratio {min(self.ratio):g} gives {fewest} measurements of a patch, and "
                f"{'atoms' if self.atoms else 'k = N/4'} needs at least {needed}"
            )
        if len(set(counts)) < len(counts):
            raise ValueError("two of its ratios give the same number of measurements")
        if (points := len(counts) * max(len(self.snr_db), 1)) > _MOST_CHOICES:
            raise ValueError(f"its {points} points are over the limit of {_MOST_CHOICES}")
        return self


class Trials(Section):
    small: Count = 100
    large: Count = 5
    huge: Count = 1
    scaling: Count = 9


class Phase(Section):
    dimension: Annotated[int, Field(ge=20, le=2000)] = 256
    steps: Annotated[int, Field(ge=2, le=100)] = 10
    trials: Count = 20
    block_sizes: Annotated[Many[Count], Field(min_length=1)] = [1, 2, 4, 8]


class Scaling(Section):
    phantom: Many[Positive] = [0.3, 0.45, 0.6, 0.75, 0.9]
    mnist7: Many[Positive] = [0.75, 1, 1.25, 1.5, 1.75]


class FastOnly(Section):
    """The tables' problems on which no other built-in method is run."""

    datasets: Many[str] = []
    noise: bool = False

    def covers(self, dataset: str, noisy: bool) -> bool:
        return dataset in self.datasets or (noisy and self.noise)


class Config(Section):
    data: Literal["bundled", "authors"] = "bundled"
    mirror: Annotated[str | None, OPTIONAL] = None
    results_dir: str = Field(default="results", min_length=1)
    seed: Annotated[int, Field(ge=0), NUMBER] = 0
    experiments: Choice[str] = None
    methods: Choice[Annotated[str, one_of(*METHODS)]] = None
    fast_only: Annotated[FastOnly, BeforeValidator(mapped)] = FastOnly()
    datasets: Many[PaperName] = list(PAPER)
    noise_dataset: Many[str] = ["phantom"]
    noise_levels: Many[Level] = [0.1, 50.0, 100.0, 150.0]
    snr_db: Many[Decibels] = []
    oracle_cap: Annotated[float, Field(ge=1, le=1e6), NUMBER] = 1.5
    block_sizes: Many[Count] = [2, 3, 4, 8]
    skip_grid: Many[str] = ["trees"]
    grid_methods: ListOrAuto[GridMethod] = None
    time_limit: Limit | Literal["auto"] = "auto"
    method_time_limits: Annotated[dict[str, Limit], BeforeValidator(mapped)] = {}
    memory_gb: Annotated[float, Field(gt=0, le=1e9), NUMBER] | Literal["auto"] = "auto"
    trials: Trials = Trials()
    scaling: Scaling = Scaling()
    phase: Phase = Phase()
    benchmark_size: Literal["quick", "standard", "full"] = "standard"
    own_data: Annotated[list[OwnData], BeforeValidator(listed)] = []
    own_methods: Annotated[list[OwnMethod], BeforeValidator(listed)] = []
    sweeps: Annotated[list[Sweep], BeforeValidator(listed)] = []
    imaging: Annotated[list[Imaging], BeforeValidator(listed)] = []
    export: Choice[str] = None

    @field_validator("time_limit", "memory_gb", mode="wrap")
    @classmethod
    def _one_complaint(cls, value: Any, parse: Callable[[Any], Any], info: ValidationInfo) -> Any:
        try:
            return parse(value)
        except ValidationError:
            words = ", `auto` or `off`" if info.field_name == "time_limit" else ", or `auto`"
            raise ValueError(f"must be greater than 0{words}") from None

    @field_validator("trials", mode="before")
    @classmethod
    def _number_alone(cls, value: Any) -> Any:
        if not str(value).isdecimal():
            return value
        return {size: min(int(value), most) for size, most in Trials()} | {"small": value}

    @field_validator("results_dir")
    @classmethod
    def _folder(cls, value: str) -> str:
        return no_braces(Path(value).expanduser().as_posix())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        lists = self.own_data, self.sweeps, self.imaging
        own, sweeps, images = ([entry.name for entry in entries] for entries in lists)
        methods = [name for entry in self.own_methods for name, _ in entry.variants]
        named = {"own_data": own, "own_methods": methods, "sweeps": sweeps, "imaging": images}
        for key, names in named.items():
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{key}: the name {twice[0]!r} is used twice")
        for key in "skip_grid", "noise_dataset", "export", "fast_only.datasets":
            if unknown := set(attrgetter(key)(self) or ()) - {*PAPER, *own}:
                raise ValueError(f"{key}: {min(unknown)!r} is none of {', '.join([*PAPER, *own])}")
        limited = dict.fromkeys([*METHODS[:-1], *(e.name for e in self.own_methods), *methods])
        if unknown := set(self.method_time_limits) - set(limited):
            raise ValueError(
                f"method_time_limits.{min(unknown)}: must be one of {', '.join(limited)}"
            )
        if self.experiments == []:
            raise ValueError("experiments is empty; name at least one, or say `all`")
        if idle := [s.name for s in self.sweeps if not (s.block_sizes or methods)]:
            raise ValueError(f"sweeps: {idle[0]!r} has no method; give it block_sizes")
        if not (self.datasets or own or sweeps or images) and self.experiments is None:
            raise ValueError(
                "datasets and own_data are both empty; give at least one data set, "
                "or choose `experiments` that need none"
            )
        return self
