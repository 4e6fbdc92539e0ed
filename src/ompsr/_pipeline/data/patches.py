"""An image as a batch of problems: its patches, in an orthonormal basis Ψ."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ompsr._errors import UserError
from ompsr._pipeline.data.specs import Patches
from ompsr._solvers.arrays import Floats, Ints


def require_orthonormal(basis: str, patch: int) -> None:
    if basis == "dct":
        return
    import pywt  # slow to import, and most studies do without it

    if basis not in pywt.wavelist(kind="discrete"):
        raise UserError(f"basis must be dct, or a wavelet such as haar or db4, not {basis!r}")
    if patch % 2:
        raise UserError(f"a wavelet needs an even patch, not {patch}")
    probe = _analysed(np.eye(8 * 8).reshape(-1, 8, 8), basis)
    if not np.allclose(probe @ probe.T, np.eye(len(probe)), atol=1e-8):
        raise UserError(f"the wavelet {basis} is not orthogonal; try haar, db4, sym4 or coif2")


def _analysed(squares: Floats, basis: str) -> Floats:
    """Ψᵀ of each square, as a row. A wavelet is periodic, and halves each even side."""
    if basis == "dct":
        parts = [scipy.fft.dctn(squares, axes=(1, 2), norm="ortho")]
    else:
        import pywt

        parts = [squares]
        while parts[0].shape[1] % 2 == 0:
            coarse, details = pywt.dwt2(parts[0], basis, "periodization")
            parts[:1] = coarse, *details
    return np.hstack([part.reshape(len(squares), -1) for part in parts])


class Patched(NamedTuple):
    """This is an ``Instance`` whose x and y have a column for each patch. Its x is dense."""

    A: Floats  # ΦΨ with unit columns
    x: Floats
    y: Floats
    noise: float  # the norm of each patch's
    problem: Patches
    image: Floats
    norms: Floats  # of the columns of ΦΨ
    is_shown: bool = False  # whether its reconstructions are kept

    @property
    def k(self) -> int:
        return self.problem.k

    @property
    def coarsest_atoms(self) -> Ints:
        """List the k lowest frequencies, by u² + v², or the k coarsest wavelets."""
        if self.problem.basis != "dct":
            return np.arange(self.k)
        squares = np.arange(self.problem.patch) ** 2
        return np.argsort(np.add.outer(squares, squares), axis=None, kind="stable")[: self.k]

    def picture(self, x: Floats) -> Floats:
        """The image that these coefficients stand for, clipped to the range of grey levels."""
        side, (height, width) = self.problem.patch, self.image.shape
        psi = _analysed(np.eye(side**2).reshape(-1, side, side), self.problem.basis)
        squares = ((x.T / self.norms) @ psi.T).reshape(math.ceil(height / side), -1, side, side)
        pixels = squares.swapaxes(1, 2).reshape(side * len(squares), -1)
        return np.asarray(pixels[:height, :width].clip(0, 1))


def measure_patches(problem: Patches, image: Floats, rng: np.random.Generator) -> Patched:
    """Sides are mirrored up to whole patches. The SNR is that of the whole image."""
    side = problem.patch
    whole = np.pad(image, [(0, -length % side) for length in image.shape], "symmetric")
    squares = whole.reshape(len(whole) // side, side, -1, side).swapaxes(1, 2)
    # A row of ΦΨ is the transform of that row of Φ.
    A = _analysed(rng.standard_normal((problem.n_rows, side, side)), problem.basis)
    norms = np.linalg.norm(A, axis=0)
    x = np.ascontiguousarray((_analysed(squares.reshape(-1, side, side), problem.basis) * norms).T)
    A = np.asfortranarray(A / norms)
    y = A @ x
    size = 0.0
    if problem.snr_db is not None:
        size = float(np.linalg.norm(y) / math.sqrt(problem.count) * 10 ** (-problem.snr_db / 20))
        noise = rng.standard_normal(y.shape)
        y += noise * (size / np.linalg.norm(noise, axis=0))
    return Patched(A, x, y, size, problem, image, norms)
