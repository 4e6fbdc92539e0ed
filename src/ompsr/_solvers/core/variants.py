"""Which variants of OMP a call asks for, and the combinations that have no meaning."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.core.arrays import Numbers, real_array, require_finite
from ompsr._solvers.core.scalars import count, flag

RULES = ("correlation", "ols")
_REFUSED = {
    ("positive", "include"): "an atom that must stay may need a negative coefficient",
    ("positive", "joint"): "a joint score has no sign",
}


class Variants(NamedTuple):
    ols: bool = False
    positive: bool = False
    weights: Numbers | None = None  # one column, or a column for each signal
    include: tuple[int, ...] = ()
    joint: bool = False

    @property
    def names(self) -> frozenset[str]:
        if self is NO_VARIANTS:
            return frozenset()
        return frozenset(
            name
            for name, value in zip(self._fields, self, strict=True)
            if isinstance(value, np.ndarray) or value
        )

    def require_fit(self, n_atoms: int, n_rows: int, n_signals: int, dtype: np.dtype[Any]) -> None:
        """Check them against the problem, whose working type is ``dtype``."""
        shape = n_rows, n_signals
        if self.positive and dtype.kind == "c":
            raise ValueError("positive has no meaning for complex data")
        if self.include and max(self.include) >= n_atoms:
            raise ValueError(f"include has atom {max(self.include)}, but A has {n_atoms} columns")
        if len(self.include) > n_rows:
            raise ValueError(f"include has {len(self.include)} atoms, dependent in {n_rows} rows")
        if self.weights is not None and self.weights.shape not in {(n_rows, 1), shape}:
            wanted = f"({n_rows},)" + f" or {shape}" * (n_signals > 1)
            raise ValueError(
                f"weights must have shape {wanted}, not {self.weights.squeeze().shape}"
            )


NO_VARIANTS = Variants()


def variants_of(rule: Any, positive: Any, weights: Any, include: Any, joint: Any) -> Variants:
    if not isinstance(rule, str) or rule not in RULES:
        raise ValueError(f"rule must be one of {', '.join(RULES)}, not {rule!r}")
    if rule == RULES[0] and positive is joint is False and weights is include is None:
        return NO_VARIANTS
    variants = Variants(
        rule == "ols",
        flag("positive", positive),
        None if weights is None else _weights(weights),
        () if include is None else _atoms(include),
        flag("joint", joint),
    )
    for (first, second), why in _REFUSED.items():
        if {first, second} <= variants.names:
            raise ValueError(f"{first} cannot be combined with {second}: {why}")
    if variants.joint and variants.weights is not None and variants.weights.shape[1] > 1:
        raise ValueError("joint needs the same weights for all signals, of shape (N,)")
    return variants if variants.names else NO_VARIANTS


def _weights(given: Any) -> Numbers:
    weights = real_array("weights", given, "N × signals" if np.ndim(given) == 2 else "N")
    if not 0 <= weights.min() <= weights.max() < np.inf:
        require_finite("weights", weights)
        where = np.argwhere(weights < 0)[0].tolist()
        raise ValueError(f"weights must not be negative, but weights{where} is {weights[*where]}")
    return weights.reshape(len(weights), -1)


def _atoms(given: Any) -> tuple[int, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"include must be a list of column numbers, not {given!r}")
    atoms = tuple(count("each atom of include", atom, 0) for atom in given)
    if repeated := [atom for atom, times in Counter(atoms).items() if times > 1]:
        raise ValueError(f"include has atom {repeated[0]} more than once")
    return atoms
