"""These settings' values reach the jobs, which so need not import the settings themselves."""

from typing import Literal

Sparsify = Literal["none", "largest", "threshold", "edges", "dct"]
MatrixKind = Literal["gaussian", "bernoulli", "partial_dct", "partial_fourier", "coherent"]
Coefficients = Literal["gaussian", "signs", "positive", "compressible"]
Told = Literal["k", "noise"]
