"""Which variants of OMP a call asks for, and the combinations that have no meaning."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.arrays import Ints, Numbers, real_array, refuse_masked, require_finite
from ompsr._solvers.names import Names, as_positions
from ompsr._solvers.scalars import count, flag, tolerance

RULES, CRITERIA = ("correlation", "ols"), ("aic", "bic", "ebic", "loo")
_REFUSED = {
    ("positive", "include"): "an atom that must stay may need a negative coefficient",
    ("positive", "joint"): "a joint score has no sign",
    ("positive", "groups"): "a projection on a group has no sign",
    ("ridge", "joint"): "it is defined for one signal at a time",
    ("ridge", "groups"): "it is defined for single atoms",
    ("ridge", "criterion"): "the stacked rows are no observations",
}


class Variants(NamedTuple):
    ols: bool = False
    positive: bool = False
    weights: Numbers | None = None  # one column, or a column for each signal
    include: tuple[int, ...] = ()
    joint: bool = False
    exclude: Ints | None = None  # one row, or a row for each signal, padded with -1
    groups: Ints | None = None  # each atom's, numbered from 0 in the order of their first atoms
    criterion: str | None = None
    ridge: float = 0.0

    @property
    def names(self) -> frozenset[str]:
        if self is NO_VARIANTS:
            return frozenset()
        return frozenset(
            name
            for name, value in zip(self._fields, self, strict=True)
            if isinstance(value, np.ndarray) or value
        )

    @property
    def weighs_each(self) -> bool:
        """Tell whether each signal has weights of its own."""
        return self.weights is not None and self.weights.shape[1] > 1

    def included_blocks(self, block_size: int) -> list[list[int]]:
        """The included atoms by iteration. Neighbours from one group share theirs."""
        atoms = list(self.include)
        if self.groups is not None:
            return [list(block) for _, block in groupby(atoms, self.groups.item)]
        return [atoms[start : start + block_size] for start in range(0, len(atoms), block_size)]

    def excluded(self, signals: Ints) -> Ints | None:
        """One row, or a row for each of these signals."""
        if self.exclude is None or len(self.exclude) == 1:
            return self.exclude
        return self.exclude[signals]

    def require_fit(self, n_atoms: int, n_rows: int, n_signals: int, dtype: np.dtype[Any]) -> None:
        """Check them against the problem, whose working type is ``dtype``."""
        shape = n_rows, n_signals
        if self.positive and dtype.kind == "c":
            raise ValueError("positive has no meaning for complex data")
        if self.include and max(self.include) >= n_atoms:
            raise ValueError(f"include has atom {max(self.include)}, but A has {n_atoms} columns")
        if len(self.include) > n_rows and not self.ridge:
            raise ValueError(f"include has {len(self.include)} atoms, dependent in {n_rows} rows")
        if self.groups is not None and len(self.groups) != n_atoms:
            raise ValueError(f"groups has {len(self.groups)} labels, but A has {n_atoms} columns")
        if self.exclude is not None and self.exclude.max() >= n_atoms:
            raise ValueError(f"exclude has atom {self.exclude.max()}, but A has {n_atoms} columns")
        if self.exclude is not None and len(self.exclude) not in {1, n_signals}:
            raise ValueError(
                f"exclude must have shape (m,) or (m, {n_signals}), not {self.exclude.T.shape}"
            )
        if self.weights is not None and self.weights.shape not in {(n_rows, 1), shape}:
            wanted = f"({n_rows},) or {shape}" if n_signals > 1 else f"({n_rows},)"
            raise ValueError(
                f"weights must have shape {wanted}, not {self.weights.squeeze().shape}"
            )


NO_VARIANTS = Variants()


def variants_of(
    rule: Any,
    positive: Any,
    weights: Any,
    include: Any,
    joint: Any,
    exclude: Any,
    groups: Any,
    criterion: Any,
    ridge: Any,
    names: Names,
) -> Variants:
    if not isinstance(rule, str) or rule not in RULES:
        raise ValueError(f"rule must be one of {', '.join(RULES)}, not {rule!r}")
    if criterion is not None and (not isinstance(criterion, str) or criterion not in CRITERIA):
        raise ValueError(f"criterion must be one of {', '.join(CRITERIA)}, not {criterion!r}")
    left_out = weights is include is exclude is groups is criterion is None
    ridge = tolerance("ridge", ridge)
    if left_out and rule == RULES[0] and not ridge and positive is joint is False:
        return NO_VARIANTS
    variants = Variants(
        rule == "ols",
        flag("positive", positive),
        None if weights is None else _weights(weights),
        () if include is None else _atoms(as_positions("include", include, names)),
        flag("joint", joint),
        None if exclude is None else _exclusions(as_positions("exclude", exclude, names)),
        None if groups is None else group_numbers(groups),
        criterion,
        ridge,
    )
    _refuse_clashes(variants)
    return variants if variants.names else NO_VARIANTS


def _refuse_clashes(variants: Variants) -> None:
    for (first, second), why in _REFUSED.items():
        if {first, second} <= variants.names:
            raise ValueError(f"{first} cannot be combined with {second}: {why}")
    if variants.joint and variants.weighs_each:
        raise ValueError("joint needs the same weights for all signals, of shape (N,)")
    if variants.positive and variants.criterion == "loo":
        raise ValueError(
            "positive cannot be combined with criterion='loo': its formula is for a linear fit"
        )
    if variants.exclude is not None:
        if variants.joint and len(variants.exclude) > 1:
            raise ValueError("joint needs the same exclude for all signals, of shape (m,)")
        if variants.include and len(both := np.intersect1d(variants.include, variants.exclude)):
            raise ValueError(f"atom {both[0]} is in both include and exclude")


def group_numbers(given: Any) -> Ints:
    refuse_masked(groups=given)
    rule = "groups must have a label for each column: all numbers or all text, and none missing"
    # Among text, NumPy would turn a NaN into the label "nan".
    labels = given if isinstance(given, np.ndarray) else np.asarray(given, dtype=object)
    if labels.ndim != 1 or not len(labels):
        raise ValueError(rule)
    if labels.dtype.kind not in "biuUS":
        for position, label in enumerate(labels):
            if isinstance(label, list | tuple) or not _equals_itself(label):
                raise ValueError(f"{rule}; but groups[{position}] is {label}")
    try:
        _, firsts, numbers = np.unique(np.asarray(given), return_index=True, return_inverse=True)
    except TypeError:
        raise ValueError(rule) from None
    return np.argsort(np.argsort(firsts))[numbers]


def _equals_itself(label: Any) -> bool:
    """No mark of a missing value does, once None is set aside."""
    try:
        return label is not None and bool(label == label)
    except TypeError:  # as pandas's NA raises
        return False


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


def _exclusions(given: Any) -> Ints | None:
    """One row, or a row for each signal. An atom stands once in a row, and -1 is padding."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"exclude must be a list of column numbers, not {given!r}")
    refuse_masked(exclude=given)
    try:
        table = np.asarray(given if hasattr(given, "shape") else list(given))
    except ValueError:
        raise ValueError("exclude is not rectangular; pad its columns with -1") from None
    if table.size == 0:
        return None
    if table.dtype.kind not in "iu":
        hint = "; for a mask, pass np.flatnonzero(mask)" if table.dtype.kind == "b" else ""
        raise TypeError(f"exclude must hold column numbers, not {table.dtype}{hint}")
    if table.ndim not in (1, 2):
        raise ValueError(f"exclude must have shape (m,) or (m, signals), not {table.shape}")
    if table.min() < (-1 if table.ndim == 2 else 0) or table.max() > np.iinfo(np.intp).max:
        worst = table.min() if table.min() < 0 else table.max()
        raise ValueError(f"exclude has atom {worst}, but columns are counted from 0 to d − 1")
    rows = np.sort(np.array(table.reshape(len(table), -1).T, np.intp, order="C"))
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return rows
