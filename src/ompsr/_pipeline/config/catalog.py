"""The paper's data sets: their sizes, and where the authors keep them."""

from typing import NamedTuple

AUTHORS_URL = (
    "https://raw.githubusercontent.com/arsarting/Compressed-Sensing/"
    "f1c7f298080fb0ab3a5d323ef4f24949b06cbc1e"
)


class Entry(NamedTuple):
    """N is d/2 throughout. The paper prints no block sizes; see docs/data.md."""

    title: str
    shape: tuple[int, int]
    k: int
    block_size: int
    file: str | None = None
    variable: str | None = None
    has_matrix: bool = False


PAPER = {
    "mnist3": Entry("MNIST 3", (28, 28), 126, 3, "MN_3.mat", "x3", True),
    "mnist5": Entry("MNIST 5", (28, 28), 162, 3, "MN_5.mat", "x_5", True),
    "mnist8": Entry("MNIST 8", (28, 28), 174, 3, "MN_8.mat", "x_8", True),
    "mnist9": Entry("MNIST 9", (28, 28), 130, 4, "mnist_9.mat", "x_9", True),
    "phantom": Entry("Phantom", (96, 94), 641, 8, "face.mat", "X0"),
    "ct": Entry("Transaxial CT", (130, 65), 1089, 20, "CT1.mat", "x"),
    "trees": Entry("Trees", (160, 240), 4670, 40, "tree.mat", "X"),
    "letters": Entry("Letters", (68, 168), 851, 8, "Letters.mat", "X0"),
    "binary_tree": Entry("Binary tree", (512, 1), 70, 3, "Tree_512.mat", "x"),
    "bus118_sparse": Entry("118 bus, sparse", (118, 1), 14, 3, "Bus118_sparse.mat", "X0"),
    "bus118_dense": Entry("118 bus, dense", (118, 1), 100, 3, "Bus118.mat", "X0"),
    "bus1354": Entry("1354 bus", (1354, 1), 270, 3, "Bus_1354_270.mat", "x"),
}
# Figure 2's digit is not published, so it is always ours.
KNOWN = PAPER | {"mnist7": Entry("MNIST 7", (28, 28), 144, 3)}
# The one row of Table 5 whose counts point to another block size than its data set's.
BLOCK_SIZE_UNDER_NOISE = {("phantom", 150.0): 4}
# The data sets on which the findings are demonstrated.
FINDINGS = ("mnist3", "mnist5", "mnist8", "mnist9", "bus118_dense")

SHA256 = {
    "Bus118.mat": "b513d83e4a25720a1613abf0ad30f3f17e32dce4d68af8a3ecae83162f7af119",
    "Bus118_sparse.mat": "862d46c5deb6a7901f4fe4b5353f2db11a332559e219358a93725e73b00bbb9a",
    "Bus_1354_270.mat": "b8b6f37c580e52d1d84551578b6376333a36027284b571de305dc368447868a3",
    "CT1.mat": "4fa4f5bba64274c1000cfa1207f87d673d768803adc587fe6e46e172f7fd86df",
    "Letters.mat": "e398d9a9e87bc8864755680e338e6a5d30c4e9311e685343d713af4cff5fc4f3",
    "MN_3.mat": "f8e312e15de4ec0a4c37c114941ca6e822329035f40d9052e25635e07100bad3",
    "MN_5.mat": "f7d01ccf8e8c577012bda49650e4351ea221d62a2c92d477850ca8d4e925225f",
    "MN_8.mat": "f7509dcbf969190e7543c4dab9794fab0a063ed294b5a104dce5b4a3ad93e98f",
    "Tree_512.mat": "d225b33c98b32b525b21f3d1255d095268079da87cc68575ab27c73e38443aa4",
    "face.mat": "a7fa9e8a38dc08756598cd1949ad706cc1297de38c78e3cf1e09e7c4f5587df9",
    "mnist_9.mat": "1e935537da74d2f55e0c8c1fe4fe6d68149228cc449d7bcf5157f2d5de0cb8fc",
    "tree.mat": "9918e7ae70870f67acf7a2647a194623837833538ac67f070cfbc3466a9b8067",
}


def title(dataset: str) -> str:
    return KNOWN[dataset].title if dataset in KNOWN else dataset
