"""Resolve the config's data sets, the paper's and the user's, to recipes and problems."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ompsr._errors import UserError
from ompsr._files.choice import Hints
from ompsr._pipeline.config.catalog import KNOWN, SHA256
from ompsr._pipeline.config.settings import Config, File, OwnData
from ompsr._pipeline.data.sparsify import make_signal, read_source
from ompsr._pipeline.data.specs import Problem, Recipe, Source

DOWNLOADS = Path("data/downloads")
BUNDLED = Path("data/signals")


@dataclass(frozen=True)
class Dataset:
    recipe: Recipe
    problem: Problem  # without noise
    k: int
    block_size: int
    noise_levels: list[float]

    @property
    def slug(self) -> str:
        return self.problem.signal.stem


def paper_dataset(name: str, config: Config) -> Dataset:
    entry = KNOWN[name]
    source = Source(path=BUNDLED / f"{name}.npz")
    matrix: Source | Literal["gaussian"] = "gaussian"
    if config.data == "authors" and entry.file:
        path, digest = DOWNLOADS / entry.file, SHA256[entry.file]
        source = Source(path=path, hints=Hints(entry.variable), sha256=digest)
        if entry.has_matrix:
            matrix = Source(path=path, hints=Hints("A"), sha256=digest)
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
    levels = config.noise_levels if name == config.noise_dataset else []
    return Dataset(recipe, problem, entry.k, entry.block_size, levels)


def own_dataset(own: OwnData, config: Config) -> Dataset:
    """Reads the files now, so that a fault in one shows before any job."""
    recipe = Recipe(source=_source(own), sparsify=own.sparsify, k=own.k, threshold=own.threshold)
    matrix = _source(own.matrix_file) if own.matrix_file else own.matrix
    try:
        x = make_signal(recipe)
        n_rows = own.measurements or max(1, round((own.ratio or 0.5) * x.size))
        if isinstance(matrix, Source):
            n_rows, d = read_source(matrix).shape
            if d != x.size:
                raise UserError(f"{matrix.path} has {d} columns, but the signal {x.size} entries")
    except UserError as error:
        raise UserError(f"own_data {own.name!r}: {error}") from None
    # Only these characters reach file names; the digest keeps similar names apart.
    letters = re.sub(r"[^a-z0-9]+", "_", own.name.lower())[:24]
    slug = f"own_{letters}_{hashlib.sha256(own.name.encode()).hexdigest()[:8]}"
    problem = Problem(
        dataset=own.name,
        source="own",
        signal=_signal_file(slug, config),
        matrix=matrix,
        n_rows=n_rows,
        shape=(x.shape[0], x.shape[1]),
        seed=config.seed,
    )
    levels = config.noise_levels if own.noise_levels is None else own.noise_levels
    return Dataset(recipe, problem, int(np.count_nonzero(x)), own.block_size, levels)


def _signal_file(slug: str, config: Config) -> Path:
    return Path(config.results_dir, "work", "signals", f"{slug}.npy")


def _source(file: File) -> Source:
    hints = Hints(file.variable, file.decimal, file.header, file.index, "the key `{}`")
    return Source(path=file.path.expanduser(), hints=hints)
