"""Restore a photo of which half the pixels are missing, with a mask as each patch's weights."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from PIL import Image

import ompsr

SIDE, ATOMS = 8, 8
photo = (
    np.asarray(Image.open(Path(__file__).with_name("photo.png")).convert("L").resize((128, 128)))
    / 255
)
known = np.random.default_rng(0).random(photo.shape) < 0.5
damaged = np.where(known, photo, 0)
cosines = np.cos(np.pi * np.outer(np.arange(SIDE) + 0.5, np.arange(2 * SIDE)) / (2 * SIDE))
dictionary = np.kron(cosines, cosines)


def patches(image: NDArray) -> NDArray:
    """Every patch, as a column."""
    return sliding_window_view(image, (SIDE, SIDE)).reshape(-1, SIDE**2).T


def restored(image: NDArray, weights: NDArray | None) -> NDArray:
    """Each missing pixel is the mean of the fitted patches that cover it."""
    fits = (
        dictionary
        @ ompsr.solve_many(dictionary, patches(image), max_atoms=ATOMS, weights=weights).sparse
    )
    pixels = patches(np.arange(image.size).reshape(image.shape)).ravel()
    means = np.bincount(pixels, fits.ravel()) / np.bincount(pixels)
    return np.where(known, image, means.reshape(image.shape).clip(0, 1))


images = {
    "Half missing": damaged,
    "OMP, holes set to the mean": restored(np.where(known, photo, photo[known].mean()), None),
    "Weighted OMP": restored(damaged, patches(known)),
}
psnr = {name: -10 * np.log10(np.mean((image - photo) ** 2)) for name, image in images.items()}

figure, panels = plt.subplots(1, 3, figsize=(8, 3.4), layout="constrained")
for axes, (name, image) in zip(panels, images.items(), strict=True):
    print(f"{name}: {psnr[name]:.1f} dB")
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set(title=f"{name}\n{psnr[name]:.1f} dB", xticks=[], yticks=[])
figure.savefig("inpainting.png")
