"""From a file to a sparse signal, as an image or a column."""

import hashlib
from pathlib import Path

import numpy as np
import scipy.fft
from scipy import ndimage

from ompsr._errors import UserError
from ompsr._files.atomic import replacing
from ompsr._files.reader import read_array
from ompsr._pipeline.data.specs import Recipe, Source
from ompsr._pipeline.job import Job
from ompsr._solvers.arrays import Floats


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_source(source: Source) -> Floats:
    if source.sha256 and sha256(source.path) != source.sha256:
        raise UserError(f"{source.path} is not the authors' file; delete it to fetch it again")
    return read_array(source.path, source.hints)


def make_signal(recipe: Recipe) -> Floats:
    x, name = read_source(recipe.source), recipe.source.path
    if recipe.shape:
        x = x.ravel(order="F")[: np.prod(recipe.shape)].reshape(recipe.shape, order="F")
    if len(x) == 1:
        x = x.T
    if recipe.sparsify == "edges":
        x = ndimage.generic_gradient_magnitude(x, ndimage.sobel)
    elif recipe.sparsify == "dct":
        x = scipy.fft.dctn(x, norm="ortho")
    if recipe.threshold is not None:
        x = np.where(np.abs(x) > recipe.threshold, x, 0.0)
    if (count := np.count_nonzero(x)) < (recipe.k or 1):
        raise UserError(f"{name} leaves {count} non-zeros, too few; lower k or threshold")
    if not 1e-100 < np.abs(x).max() < 1e100:
        raise UserError(f"{name} peaks at {np.abs(x).max():g}; rescale it to within 1e±100")
    return keep_largest(x, recipe.k) if recipe.k else x


def keep_largest(x: Floats, k: int) -> Floats:
    """Zero all but the k largest magnitudes; ties go to the lowest column-major index."""
    flat = x.flatten(order="F")
    flat[np.argsort(-np.abs(flat), kind="stable")[k:]] = 0
    return flat.reshape(x.shape, order="F")


def run(job: Job) -> None:
    with replacing(job.outputs[0]) as partial:
        np.save(partial, make_signal(Recipe.model_validate(job.spec)))
