"""The arguments that ``solve`` and ``solve_many`` share, checked once."""

import math
from typing import Any, NamedTuple

import numpy as np

from ompsr._solvers.arrays import DEFAULT_ERRORS, Floats, Ints, rounding
from ompsr._solvers.methods import BLOCKED, METHODS
from ompsr._solvers.result import Callback
from ompsr._solvers.scalars import count, flag, tolerance
from ompsr._solvers.stops import FULL_RANK, MAX_ATOMS, MAX_ITER, UNLIMITED, Stops
from ompsr._solvers.variants import NO_VARIANTS, Variants

DEFAULT_RTOL = 1e-10


class SharedStops(NamedTuple):
    """These signals of a call have the same stops."""

    signals: Ints
    stops: Stops
    penalty: float  # for each atom, under AIC or BIC
    observed: int = 0  # rows of positive weight, under a criterion

    def criterion_values(self, compared: Floats) -> Floats:
        """Turn what a run compares, penalised norms or summed errors, into the usual values."""
        rows = max(self.observed, 1)
        with np.errstate(divide="ignore", under="ignore"):  # an exact fit has the value −∞
            return np.asarray(2 * rows * np.log(compared) if self.penalty else compared / rows)


def most_atoms(n_rows: int) -> int:
    """How far a criterion looks unless it is told. Each breaks down as the fit becomes exact."""
    return n_rows // 2


def _penalty(criterion: str | None, n_rows: int, n_atoms: int) -> float:
    """AIC, BIC and the extended BIC are N ln‖r‖² + cm for m atoms. This is c / 2N."""
    n_rows = max(n_rows, 2)
    bic = math.log(n_rows)
    costs = {"aic": 2, "bic": bic, "ebic": bic + 2 * math.log(max(n_atoms, 1))}
    return costs.get(criterion or "", 0) / (2 * n_rows)


class Options:
    """Plain Python numbers from here on: a uint8 count would overflow in products."""

    def __init__(
        self,
        method: str,
        block_size: int,
        max_iter: int | None,
        max_atoms: int | None,
        tol: float,
        rtol: float | None,
        normalize: bool,
        callback: Callback | None,
        variants: Variants,
        progress: bool,
    ) -> None:
        if not isinstance(method, str) or method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        self.block_size = count("block_size", block_size, 1)
        self.max_iter = None if max_iter is None else count("max_iter", max_iter, 0)
        self.max_atoms = None if max_atoms is None else count("max_atoms", max_atoms, 0)
        self.tol = tolerance("tol", tol)
        self._rtol = None if rtol is None else tolerance("rtol", rtol)
        if block_size > 1 and method in BLOCKED:
            raise ValueError(
                f"method {method!r} takes one atom an iteration; "
                f"for block_size={block_size} use {BLOCKED[method]!r}"
            )
        grouped = variants.groups is not None
        self.normalize = flag("normalize", normalize) or variants.ols or grouped
        # The most atoms that an iteration takes.
        self.widest = self.block_size
        if variants.groups is not None:
            self.widest = int(np.bincount(variants.groups).max())
        self.progress = flag("progress", progress)
        if variants is not NO_VARIANTS:
            self._require_room_for(variants, method)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable or None, not {callback!r}")
        if callback is not None and np.geterr() != DEFAULT_ERRORS:  # it keeps the caller's settings
            callback = np.errstate(**np.geterr())(callback)
        self.method, self.callback, self.variants = method, callback, variants

    def _require_room_for(self, variants: Variants, method: str) -> None:
        included = len(variants.include)
        if method not in {"fast", "omp-qr"}:
            names = " or ".join(sorted(variants.names)).replace("ols", "rule='ols'")
            raise ValueError(
                f"method {method!r} runs as the paper states it, without {names}; "
                "use the default method"
            )
        if variants.positive and self.block_size > 1:
            raise ValueError("positive takes one atom an iteration, so block_size must be 1")
        if variants.groups is not None and self.block_size > 1:
            raise ValueError("groups takes one group an iteration, so block_size must be 1")
        if self.max_atoms is not None and self.max_atoms < included:
            raise ValueError(f"include has {included} atoms, but max_atoms is {self.max_atoms}")

    def require_fit(self, n_atoms: int, n_rows: int, n_signals: int, dtype: np.dtype[Any]) -> None:
        """Check the variants against the problem, whose working type is ``dtype``."""
        variants, most = self.variants, self.max_iter
        variants.require_fit(n_atoms, n_rows, n_signals, dtype)
        if most is not None and most < len(variants.included_blocks(self.block_size)):
            raise ValueError(
                f"include has {len(variants.include)} atoms, too many for max_iter={most}"
            )

    @property
    def counted(self) -> int | None:
        """The atoms that the caller has asked for."""
        by_iterations = None if self.max_iter is None else self.max_iter * self.widest
        return by_iterations if self.max_atoms is None else self.max_atoms

    def shared_stops(
        self, shape: tuple[int, int], n_signals: int, *types: np.dtype[Any]
    ) -> list[SharedStops]:
        """Work out the stops for a Φ of this shape, and the types of Φ and Y.

        Signals differ only if they exclude, or under a criterion observe, different numbers.
        """
        if self.variants is NO_VARIANTS:
            return [SharedStops(np.arange(n_signals), self.plain_stops(shape, *types), 0.0)]
        (n_rows, d), variants, rtol = shape, self.variants, self._rtol_for(types)
        if variants.ridge:  # the stacked problem has d more rows
            n_rows += d
        atoms, observed = np.full(n_signals, d), np.full(n_signals, n_rows)
        if variants.exclude is not None:
            atoms -= np.count_nonzero(variants.exclude >= 0, axis=1)
        if variants.criterion != "ebic":  # then only the rank matters, and more signals are alike
            atoms = np.minimum(atoms, n_rows)
        if variants.criterion and variants.weights is not None:
            observed[:] = np.count_nonzero(variants.weights, axis=0)
        kinds = atoms * (n_rows + 1) + observed
        shared = []
        for kind in np.unique(kinds).tolist():
            available, rows = divmod(kind, n_rows + 1)
            stops = self._stops(min(available, n_rows), rows, rtol)
            penalty = _penalty(variants.criterion, rows, available)
            shared.append(SharedStops(np.flatnonzero(kinds == kind), stops, penalty, rows))
        return shared

    def plain_stops(self, shape: tuple[int, int], *types: np.dtype[Any]) -> Stops:
        """Without variants, all signals have these stops."""
        return self._stops(min(shape), shape[0], self._rtol_for(types))

    def _rtol_for(self, types: tuple[np.dtype[Any], ...]) -> float:
        return max(DEFAULT_RTOL, *map(rounding, types)) if self._rtol is None else self._rtol

    def _stops(self, rank: int, observed: int, rtol: float) -> Stops:
        """Work out the stops, given room for ``rank`` atoms and so many observed rows."""
        capacity, exhausted, max_atoms = rank, FULL_RANK, self.max_atoms
        if self.variants.criterion and self.counted is None:
            max_atoms = max(most_atoms(observed), len(self.variants.include))
        if self.max_iter is not None and self.max_iter * self.widest <= capacity:
            capacity = self.max_iter * self.widest
            exhausted = MAX_ITER
        if max_atoms is not None and max_atoms <= capacity:
            capacity, exhausted = max_atoms, MAX_ATOMS
        max_iter = UNLIMITED if self.max_iter is None else min(self.max_iter, UNLIMITED)
        block_size = min(self.block_size, capacity or 1)
        included = len(self.variants.include)
        return Stops(capacity, block_size, self.tol, rtol, exhausted, max_iter, included)
