"""From a file to a sparse signal, as an image or a column."""

import numpy as np
import scipy  # which loads each of its parts on first use

from ompsr._errors import UserError
from ompsr._files.atomic import replacing
from ompsr._files.limits import MAX_PIXELS
from ompsr._pipeline.data import reads
from ompsr._pipeline.data.specs import Recipe, Source
from ompsr._pipeline.data.stamps import sha256
from ompsr._pipeline.job import Job
from ompsr._solvers.arrays import Floats


def read_source(source: Source) -> Floats:
    from ompsr._files.reader import read_array  # slow to import, and most jobs read no such file

    if source.sha256 and sha256(source.path) != source.sha256:
        raise UserError(f"{source.path} is not the authors' file; delete it to fetch it again")
    if source.content:
        reads.note(source.path)
    return read_array(source.path, source.hints)


def make_original(recipe: Recipe) -> Floats:
    """The picture that the sparse signal stands for: resized, but with nothing left out."""
    x = read_source(recipe.source)
    if recipe.shape:
        x = x.ravel(order="F")[: np.prod(recipe.shape)].reshape(recipe.shape, order="F")
    if len(x) == 1:
        x = x.T
    if recipe.resize:
        x = _resize(x, recipe.resize)
    if recipe.sparsify == "edges":
        x = scipy.ndimage.generic_gradient_magnitude(x, scipy.ndimage.sobel)
    return x


def _resize(x: Floats, size: float | tuple[int, int]) -> Floats:
    from skimage.transform import resize  # slow to import, and most jobs resize nothing

    if not isinstance(size, tuple):
        rows, columns = (
            max(1, round(min(side * size, 1e18))) if side > 1 else 1 for side in x.shape
        )
        size = rows, columns
    if size[0] * size[1] > MAX_PIXELS:
        raise UserError(
            f"resize gives {size[0]}×{size[1]}, over the limit of {MAX_PIXELS:,} pixels"
        )
    return np.asarray(resize(x, size if size[0] > 1 else size[::-1], preserve_range=True))


def as_picture(recipe: Recipe, x: Floats) -> Floats:
    """A signal in the terms of its original."""
    return np.asarray(scipy.fft.idctn(x, norm="ortho")) if recipe.sparsify == "dct" else x


def make_signal(recipe: Recipe) -> Floats:
    x = make_original(recipe)
    name = recipe.source.path
    if recipe.sparsify == "dct":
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
