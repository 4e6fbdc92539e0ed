"""Resolve the config's data sets, the paper's and the user's, to recipes and problems."""

import hashlib
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ompsr._errors import UserError
from ompsr._files import reader
from ompsr._files.choice import IN_COLOUR, Hints
from ompsr._pipeline.config.catalog import KNOWN, SHA256
from ompsr._pipeline.config.settings import Config, File, Imaging, OwnData
from ompsr._pipeline.data.patches import require_orthonormal
from ompsr._pipeline.data.sparsify import make_signal, read_source
from ompsr._pipeline.data.specs import Problem, Recipe, Source
from ompsr._pipeline.data.stamps import cached_until_changed, content_digest
from ompsr._solvers.arrays import Floats

DOWNLOADS = Path("data/downloads")
BUNDLED = Path("data/signals")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dataset:
    recipe: Recipe
    problem: Problem  # without noise
    k: int
    block_size: int
    noise_levels: list[float]
    snr_db: list[float]

    @property
    def slug(self) -> str:
        return self.problem.signal.stem

    @property
    def under_noise(self) -> list[Problem]:
        levels = [{"noise": level} for level in sorted(self.noise_levels)]
        levels += [{"snr_db": level} for level in sorted(self.snr_db, reverse=True)]
        return [self.problem.model_copy(update=level) for level in levels]


def slug(name: str) -> str:
    """Make a name safe for files. A digest keeps similar names apart."""
    letters = re.sub(r"[^a-z0-9]+", "_", name.lower())[:24]
    return f"own_{letters}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def paper_dataset(name: str, config: Config, bundled: Path) -> Dataset:
    entry = KNOWN[name]
    matrix: Source | Literal["gaussian"] = "gaussian"
    if config.data == "authors" and entry.file:
        path = DOWNLOADS / entry.file
        digest = SHA256[entry.file]
        source = Source(path=path, hints=Hints(entry.variable), sha256=digest)
        if entry.has_matrix:
            matrix = Source(path=path, hints=Hints("A"), sha256=digest)
    else:
        path = bundled / f"{name}.npz"
        source = Source(path=path, content=content_digest(path))
    problem = Problem(
        dataset=name,
        source="authors" if source.sha256 else "stand-in",
        signal=_signal_file(name, config),
        matrix=matrix,
        n_rows=entry.shape[0] * entry.shape[1] // 2,
        shape=entry.shape,
        seed=config.seed,
    )
    recipe = Recipe(source=source, sparsify="largest", k=entry.k, shape=entry.shape)
    levels = (config.noise_levels, config.snr_db) if name in config.noise_dataset else ([], [])
    return Dataset(recipe, problem, entry.k, entry.block_size, *levels)


def own_dataset(own: OwnData, config: Config) -> Dataset:
    """Reads new or changed files now, so that a fault in one shows before any job."""
    recipe = Recipe(
        source=_source(own), **own.model_dump(include={"sparsify", "k", "threshold", "resize"})
    )
    matrix = _source(own.matrix_file) if own.matrix_file else own.matrix
    try:
        rows, columns, k = _facts(recipe, lambda: _shape_and_count(make_signal(recipe)))
        n_rows = own.measurements or max(1, round((own.ratio or 0.5) * rows * columns))
        if isinstance(matrix, Source):
            n_rows, d = _facts(matrix, lambda: read_source(matrix).shape)
            if d != rows * columns:
                raise UserError(_mismatch(matrix, (n_rows, d), recipe, rows * columns))
    except UserError as error:
        raise UserError(f"own_data {own.name!r}: {error}") from None
    if k > n_rows:
        _log.warning(
            "own_data %r: k = %d exceeds N = %d measurements, so no method can recover it; "
            "sparsify it further, or measure more", own.name, k, n_rows,
        )  # fmt: skip
    if own.matrix_file and own.sparsify == "dct" and own.matrix_acts_on is None:
        _log.warning(
            "own_data %r: its matrix_file is applied to the DCT coefficients; set `matrix_acts_on` "
            "to `pixels` if it measures the image, or else to `coefficients`", own.name,
        )  # fmt: skip
    problem = Problem(
        dataset=own.name,
        source="own",
        signal=_signal_file(slug(own.name), config),
        matrix=matrix,
        matrix_on_pixels=own.sparsify == "dct" and own.matrix_acts_on == "pixels",
        n_rows=n_rows,
        shape=(rows, columns),
        seed=config.seed,
    )
    levels = config.noise_levels if own.noise_levels is None else own.noise_levels
    ratios = config.snr_db if own.snr_db is None else own.snr_db
    return Dataset(recipe, problem, k, own.block_size, levels, ratios)


class Photo(NamedTuple):
    source: Source
    shape: tuple[int, int]
    was_colour: bool


def photo(entry: Imaging) -> Photo:
    """Reads a new or changed file now, so that a fault in it shows before any job."""
    try:
        require_orthonormal(entry.basis, entry.patch)
        source = _source(entry)
        height, width, was_colour = _facts(source, lambda: _photo_facts(source))
    except UserError as error:
        raise UserError(f"imaging {entry.name!r}: {error}") from None
    return Photo(source, (height, width), bool(was_colour))


def _photo_facts(source: Source) -> tuple[int, ...]:
    levels, (_, notes) = (
        read_source(source),
        reader.read_with_notes(source.path, source.hints, True),
    )
    if min(levels.shape) < 3:
        raise UserError(
            f"{source.path} has the shape {levels.shape}, and is too narrow for an image"
        )
    if not 0 <= levels.min() < levels.max() <= 1:
        raise UserError(
            f"{source.path} has values from {levels.min():g} to {levels.max():g}. Grey levels must "
            "vary, and lie within 0 and 1"
        )
    return *levels.shape, IN_COLOUR in notes


def _mismatch(matrix: Source, shape: tuple[int, int], recipe: Recipe, length: int) -> str:
    signal = recipe.source
    advice = "; it seems to be transposed" if shape[0] == length else ""
    if abs(shape[1] - length) == 1 and not recipe.resize:
        advice = (
            reader.remedy(signal.path, signal.hints, lambda size: size[0] * size[1] == shape[1])
            or reader.remedy(matrix.path, matrix.hints, lambda size: size[1] == length)
            or advice
        )
    return f"{matrix.path} has {shape[1]} columns, but the signal {length} entries{advice}"


def _facts(spec: Recipe | Source, find: Callable[[], tuple[int, ...]]) -> list[int]:
    """The spec holds its file's digest, so only an edit to the readers can outdate the answer."""
    readers = [*Path(reader.__file__).parent.glob("*.py"), Path(__file__).with_name("sparsify.py")]
    return list(cached_until_changed(spec.model_dump_json(), sorted(readers), find))


def _shape_and_count(x: Floats) -> tuple[int, ...]:
    return *x.shape, int(np.count_nonzero(x))


def _signal_file(slug: str, config: Config) -> Path:
    return Path(config.results_dir, "work", "signals", f"{slug}.npy")


def _source(file: File) -> Source:
    if file.path.exists() and not (file.path.is_file() or file.path.is_dir()):
        raise UserError(f"{file.path} is a pipe, and jobs read their data again; save it to a file")
    answers = file.model_dump(include={"variable", "decimal", "header", "index", "column"})
    hints = Hints(**answers, spelling="the key `{}`")
    return Source(path=file.path, hints=hints, content=content_digest(file.path))
