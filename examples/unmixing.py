"""Find which of 60 materials make up a noisy spectrum, with amounts that are not negative."""

import matplotlib.pyplot as plt
import numpy as np

import ompsr

MATERIALS, PRESENT, MIXTURES, NOISE = 60, 4, 500, 0.01
rng = np.random.default_rng(0)
bands = np.linspace(0, 1, 200)[:, None, None]
centres, widths, heights = rng.random((3, MATERIALS, 5))  # five broad peaks a material
library = (heights * np.exp(-(((bands - centres) / (0.02 + 0.1 * widths)) ** 2))).sum(axis=2)
amounts = np.zeros((MATERIALS, MIXTURES))
amounts[:PRESENT] = rng.uniform(0.2, 1, (PRESENT, MIXTURES))
amounts = rng.permuted(amounts, axis=0)
spectra = library @ amounts + NOISE * rng.standard_normal((len(library), MIXTURES))

at_noise = 1.1 * NOISE * np.sqrt(len(library))
found = {
    "OMP": ompsr.solve_many(library, spectra, tol=at_noise).x,
    "Non-negative OMP": ompsr.solve_many(library, spectra, tol=at_noise, positive=True).x,
}
errors = {
    name: np.linalg.norm(x - amounts, axis=0) / np.linalg.norm(amounts, axis=0)
    for name, x in found.items()
}

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
left.plot(bands.ravel(), library[:, amounts[:, 0] > 0] * amounts[amounts[:, 0] > 0, 0], "0.6")
left.plot(bands.ravel(), spectra[:, 0], "k")
left.set(title="A mixture and its four parts", xlabel="Wavelength, scaled")
for name, x in found.items():
    print(
        f"{name}: mean error {errors[name].mean():.1%}, "
        f"{np.count_nonzero(x) / MIXTURES:.1f} materials a mixture, "
        f"a negative amount in {(x < 0).any(axis=0).mean():.0%} of the mixtures"
    )
    right.ecdf(errors[name], label=name)
right.set(xscale="log", xlabel="Relative error of the amounts", ylabel="Share of mixtures below it")
right.legend()
figure.savefig("unmixing.png")
