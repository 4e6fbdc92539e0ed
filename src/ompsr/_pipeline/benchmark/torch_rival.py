"""The lockstep OMP of numpy_rivals.py in PyTorch, which is how language models' tools run it."""

from typing import Any

import numpy as np
import scipy.sparse
import torch

from ompsr._solvers.arrays import Numbers


def lockstep(A: Numbers, Y: Numbers, k: int, threads: int) -> Any:
    torch.set_num_threads(threads)
    (n, d), count = A.shape, Y.shape[1]
    atoms = torch.from_numpy(A.T)
    residuals = torch.tensor(Y.T)
    Q, R, beta = (atoms.new_zeros(count, k, width) for width in (n, k, 1))
    products = atoms.new_empty(count, d)
    picks = torch.empty(count, k, dtype=torch.long)
    for t in range(k):
        picks[:, t] = torch.mm(residuals, atoms.T, out=products).abs_().argmax(1)
        z = atoms[picks[:, t], :, None]
        R[:, :t, t, None] = known = Q[:, :t] @ z
        z = z[:, :, 0] - (known.mT @ Q[:, :t])[:, 0]
        R[:, t, t] = norms = z.norm(dim=1).clamp(min=torch.finfo(z.dtype).eps)
        Q[:, t] = z = z / norms[:, None]
        beta[:, t] = (z * residuals).sum(1, keepdim=True)
        residuals -= beta[:, t] * z
    values = torch.linalg.solve_triangular(R, beta, upper=True).numpy().ravel()
    starts = k * np.arange(count + 1)
    return scipy.sparse.csc_array((values, picks.numpy().ravel(), starts), (d, count))
