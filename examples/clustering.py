"""Cluster handwritten digits: explain each by a few of the others, and cut the graph of those."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans, spectral_clustering
from sklearn.datasets import load_digits
from sklearn.metrics import confusion_matrix

import ompsr

images, digits = load_digits(return_X_y=True)
images /= np.linalg.norm(images, axis=1, keepdims=True)


def clusters_by(**options: bool) -> NDArray:
    own = np.arange(len(images))[None]  # or each image would explain itself
    links = abs(ompsr.solve_many(images.T, images.T, max_atoms=5, exclude=own, **options).sparse)
    return spectral_clustering(links + links.T, n_clusters=10, random_state=0)


clusters = {
    "OMP": clusters_by(),
    "Non-negative OMP": clusters_by(positive=True),
    "k-means": KMeans(10, n_init=10, random_state=0).fit_predict(images),
}

figure, panels = plt.subplots(1, 3, figsize=(8, 2.9), layout="constrained")
accuracy = {}
for axes, (name, found) in zip(panels, clusters.items(), strict=True):
    counts = confusion_matrix(digits, found)
    counts = counts[:, linear_sum_assignment(counts, maximize=True)[1]]  # name each cluster
    accuracy[name] = counts.trace() / counts.sum()
    print(f"{name}: {accuracy[name]:.0%} of the images are in their digit's cluster")
    axes.imshow(counts, cmap="Blues")
    axes.set(title=f"{name}: {accuracy[name]:.0%}", xlabel="Cluster", ylabel="Digit")
    axes.set(xticks=range(10), yticks=range(10))
figure.savefig("clustering.png")
