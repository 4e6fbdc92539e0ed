"""Find the directions of three sources from many noisy snapshots, which share one support."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import ompsr

SENSORS, SNAPSHOTS, SOURCES = 16, 200, np.array([-35, 5, 30])
rng = np.random.default_rng(0)
angles = np.arange(-75, 76)  # degrees; the sensors lie on a line, half a wavelength apart
steering = np.exp(1j * np.pi * np.outer(np.arange(SENSORS), np.sin(np.radians(angles))))


def gaussian(rows: int) -> NDArray:
    return rng.standard_normal((rows, SNAPSHOTS, 2)) @ [1, 1j]


# At each sensor, the noise is as strong as one source.
snapshots = steering[:, np.isin(angles, SOURCES)] @ gaussian(len(SOURCES)) + gaussian(SENSORS)
each = ompsr.solve_many(steering, snapshots, max_atoms=len(SOURCES))
joint = ompsr.solve_many(steering, snapshots, max_atoms=len(SOURCES), joint=True)

figure, axes = plt.subplots(figsize=(8, 2.8), layout="constrained")
right = {}
for (name, batch), marker in zip({"OMP": each, "Joint OMP": joint}.items(), ".o", strict=True):
    misses = np.abs(np.sort(angles[batch.support], axis=0) - SOURCES[:, None])
    right[name] = (misses <= 1).all(axis=0).mean()
    print(f"{name}: all directions within 1° in {right[name]:.0%} of the snapshots")
    shares = np.count_nonzero(batch.x, axis=1) / SNAPSHOTS
    axes.plot(angles[shares > 0], shares[shares > 0], marker, label=name)
axes.vlines(SOURCES, 0, 1, "0.6", ":", label="True directions")
axes.set(xlabel="Direction in degrees", ylabel="Share of snapshots that pick it")
axes.legend()
figure.savefig("directions.png")
