"""The paper's Algorithm 1 line by line, constant z₀ included. It is only for comparison."""

from collections.abc import Iterator

import numpy as np

from ompsr._solvers.arrays import Floats


def algorithm_1(Phi: Floats, y: Floats, kappa: int) -> Iterator[tuple[list[int], Floats]]:
    """Yield Jᵗ and b₁…bₜ after each iteration; arrays are indexed as in the paper."""
    z = np.ones((kappa + 1, len(y)))
    gamma = np.zeros((kappa + 1, kappa + 1))
    beta, b = np.zeros(kappa + 1), np.zeros(kappa + 1)
    r = y
    J: list[int] = []
    for t in range(1, kappa + 1):
        scores = np.abs(Phi.T @ r)
        scores[J] = -1
        J = [*J, int(scores.argmax())]
        a = Phi[:, J[-1]]
        gamma[:t, t] = z[:t] @ a / np.vecdot(z[:t], z[:t])
        z[t] = a - gamma[:t, t] @ z[:t]
        b[t] = beta[t] = z[t] @ y / (z[t] @ z[t])
        for i in range(t - 1, 0, -1):
            b[i] = beta[i] - b[i + 1 : t + 1] @ gamma[i, i + 1 : t + 1]
        r = y - Phi[:, J] @ b[1 : t + 1]
        yield J, b[1 : t + 1].copy()
