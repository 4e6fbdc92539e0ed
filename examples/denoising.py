"""Denoise a photo with a dictionary that K-SVD learns from its own noisy patches.

This is the method of Elad and Aharon, 2006.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from PIL import Image

from ompsr.sklearn import KSVD

SIDE, SIGMA = 8, 25 / 255
photo = np.asarray(Image.open(Path(__file__).with_name("photo.png")).resize((256, 256))) / 255
noisy = photo + SIGMA * np.random.default_rng(0).standard_normal(photo.shape)
waves = np.cos(np.pi * np.outer(np.arange(2 * SIDE), np.arange(SIDE) + 0.5) / (2 * SIDE))
cosines = np.kron(waves, waves)


def patches(image: NDArray) -> NDArray:
    """Every patch, as a row."""
    return sliding_window_view(image, (SIDE, SIDE)).reshape(-1, SIDE**2)


def denoised(iterations: int) -> NDArray:
    """Patches are fitted until what is left looks like noise. A pixel is the mean of its fits."""
    means = patches(noisy).mean(axis=1, keepdims=True)
    model = KSVD(tol=(1.15 * SIGMA * SIDE) ** 2, max_iter=iterations, dict_init=cosines)
    fits = means + model.inverse_transform(model.fit_transform(patches(noisy) - means))
    pixels = patches(np.arange(photo.size).reshape(photo.shape)).ravel()
    return (np.bincount(pixels, fits.ravel()) / np.bincount(pixels)).reshape(photo.shape).clip(0, 1)


images = {"Noisy": noisy, "Fixed cosines": denoised(0), "K-SVD": denoised(10)}
psnr = {name: -10 * np.log10(np.mean((image - photo) ** 2)) for name, image in images.items()}

figure, panels = plt.subplots(1, 3, figsize=(8, 3.4), layout="constrained")
for axes, (name, image) in zip(panels, images.items(), strict=True):
    print(f"{name}: {psnr[name]:.1f} dB")
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set(title=f"{name}\n{psnr[name]:.1f} dB", xticks=[], yticks=[])
figure.savefig("denoising.png")
