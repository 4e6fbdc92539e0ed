"""The loop that runs any method to its stops, one support at a time."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ompsr._solvers import paper
from ompsr._solvers.arrays import Ints, Numbers, default_errors, working_type
from ompsr._solvers.observer import Observer
from ompsr._solvers.options import Options, SharedStops
from ompsr._solvers.outcomes import Collector, Outcomes
from ompsr._solvers.reference.criterion import best_prefix, compared_values
from ompsr._solvers.reference.dictionary import Dictionary
from ompsr._solvers.reference.groups import pursue_groups
from ompsr._solvers.reference.growing import norm
from ompsr._solvers.reference.joint import JointQR
from ompsr._solvers.reference.ols import LeastResidual
from ompsr._solvers.reference.positive import NonNegativeQR
from ompsr._solvers.reference.qr import IncrementalQR, Rule, Step
from ompsr._solvers.reference.ridge import stacked
from ompsr._solvers.reference.scaling import Signal, signal_of
from ompsr._solvers.reference.support import Exhausted, Support
from ompsr._solvers.stops import CALLBACK, CRITERION, DEPENDENT, Stops

# Terms xⱼφⱼ that add up to so many times ‖y‖ leave their rounding errors in y − Φx.
_CANCELLATION = 1e3


@default_errors
def solve(
    dictionary_for: Callable[[bool], Dictionary],
    given: Numbers,
    options: Options,
    all_shared_stops: list[SharedStops],
    collector: Collector,
    observer: Observer,
) -> None:
    """All signals that are still unsolved. ``dictionary_for`` takes ``normalize``."""
    weights = options.variants.weights
    # An operator's norms are dear, and weights would change them.
    dictionary = plain = dictionary_for(options.normalize and weights is None)
    dtype = working_type(plain.dtype, given.dtype)
    for shared_stops in all_shared_stops:
        unsolved = collector.unsolved(shared_stops.signals)
        for which in [unsolved] if options.variants.joint else unsolved[:, None]:
            signal = signal_of(given, which, dtype, weights)
            if signal.roots is not None and (dictionary is plain or options.variants.weighs_each):
                dictionary = plain.weighted(signal.roots, options.normalize)
            problem = dictionary, signal
            if options.variants.ridge:
                problem = stacked(*problem, options.variants.ridge, options.normalize)
            run = _Run(*problem, which, options, shared_stops)
            collector.add(which, run.outcomes(observer), "plain")
            observer.solved(collector.solved)


@dataclass
class _Path:
    """A run's states, from before its first iteration."""

    stops: Stops
    steps: deque[Step]  # only the last, unless a criterion is to choose among them
    sizes: list[int]
    norms: list[float]
    interruption: int = 0  # why it has ended, unless a stop holds

    def reason(self) -> int:
        n_iter = len(self.sizes) - 1
        stop = self.stops.test(self.sizes[-1], n_iter, self.norms[0], self.norms[-1])
        return stop or self.interruption

    def add(self, step: Step) -> None:
        self.steps.append(step)
        self.sizes.append(len(step.support))
        self.norms.append(step.residual_norm)

    def end_at(self, iteration: int) -> None:
        while len(self.steps) > iteration + 1:
            del self.steps[-1], self.sizes[-1], self.norms[-1]
            self.interruption = CRITERION


class _Run(NamedTuple):
    dictionary: Dictionary
    signal: Signal
    which: Ints  # the columns of Y that share its support
    options: Options
    shared_stops: SharedStops

    def outcomes(self, observer: Observer) -> Outcomes:
        variants, stops = self.options.variants, self.shared_stops.stops
        y = self.signal.y if variants.joint else self.signal.y[0]
        stops = stops._replace(tol=stops.tol / self.signal.unit / self.signal.root_unit)
        support = Support(self.dictionary, y, stops.capacity, self._barred())
        qr, steps = self._method(support, y, stops)
        start = Step(support.atoms, support.y_norm, lambda: y[..., :0])
        remembered = deque([start], maxlen=None if variants.criterion else 1)
        path = _Path(stops, remembered, [0], [support.y_norm])
        self._follow(steps, path, observer)
        criteria = None
        if variants.criterion and qr is not None:
            values = compared_values(qr, y, path.sizes, path.norms, self.shared_stops.penalty)
            path.end_at(best_prefix(values, path.sizes, stops.included))
            criteria = np.tile(self._criterion_values(values), (len(self.which), 1))

        atoms = path.steps[-1].support
        x = path.steps[-1].coefficients()
        terms = np.max(np.abs(x) @ self._norms(atoms, support))
        if variants.joint or terms > _CANCELLATION * support.y_norm:
            left = y - x @ self.dictionary.atoms(atoms)
            path.norms[-1] = norm(left.ravel())
        norms = qr.each_norms(path.sizes, left) if isinstance(qr, JointQR) else [path.norms]
        count = len(self.which)
        return Outcomes(
            np.tile(atoms, (count, 1)),
            np.atleast_2d(self._unscaled(atoms, x)),
            np.asarray(norms) * self._norm_unit,
            np.full(count, len(path.norms) - 1),
            # A run that has met its target may yet miss it, once x is rounded.
            np.full(count, path.reason() or DEPENDENT),
            criteria,
        )

    def _criterion_values(self, compared: Numbers) -> Numbers:
        with np.errstate(over="ignore", under="ignore"):
            compared = compared * self._norm_unit
            if not self.shared_stops.penalty:  # leave-one-out errors are squares
                compared *= self._norm_unit
        return self.shared_stops.criterion_values(compared)

    def _follow(self, steps: Iterator[Step], path: _Path, observer: Observer) -> None:
        while not path.reason():
            try:
                path.add(next(steps))
            except Exhausted as end:
                (path.interruption,) = end.args
                return
            if observer.wants_iterations and self._is_interrupted(path, observer):
                path.interruption = CALLBACK

    def _is_interrupted(self, path: _Path, observer: Observer) -> bool:
        step = path.steps[-1]
        return observer.interrupts(
            self.which.item(0),
            len(path.norms) - 1,
            step.support,
            step.residual_norm * self._norm_unit,
            lambda: self._unscaled(step.support, step.coefficients()),
        )

    @property
    def _norm_unit(self) -> float:
        return self.signal.unit * self.signal.root_unit

    def _barred(self) -> Numbers:
        barred: Numbers = self.dictionary.closed.copy()
        if (excluded := self.options.variants.excluded(self.which[:1])) is not None:
            barred[excluded[excluded >= 0]] = True
        return barred

    def _norms(self, atoms: Ints, support: Support) -> Numbers:
        """Return the norms of an earlier support's atoms, some of which may have left since."""
        taken = dict(zip(support.atoms.tolist(), support.norms, strict=True))
        return np.array([taken.get(j) or self.dictionary.norm_of(j) for j in atoms.tolist()])

    def _unscaled(self, atoms: Ints, x: Numbers) -> Numbers:
        units = np.broadcast_to(self.dictionary.units, self.dictionary.n_atoms)[atoms]
        return np.asarray(x * (self.signal.unit / units))

    def _method(
        self, support: Support, y: Numbers, stops: Stops
    ) -> tuple[IncrementalQR | None, Iterator[Step]]:
        variants = self.options.variants
        method = self.options.method
        problem = (self.dictionary, y)
        if method in ("omp", "omp-sr"):
            single = paper.omp if method == "omp" else paper.omp_sr
            return None, _steps_of(single(*problem, support), support)
        if method in ("gomp", "bsr"):
            blocked = paper.gomp if method == "gomp" else paper.bsr
            return None, _steps_of(blocked(*problem, support, stops.block_size), support)
        kind = JointQR if variants.joint else NonNegativeQR if variants.positive else IncrementalQR
        by_atom = variants.ols and variants.groups is None
        qr = kind(support, y, LeastResidual(self.dictionary) if by_atom else Rule())
        return qr, self._steps(qr, stops)

    def _steps(self, qr: IncrementalQR, stops: Stops) -> Iterator[Step]:
        """The included atoms come first, a block an iteration, whatever their scores."""
        variants = self.options.variants
        for block in variants.included_blocks(stops.block_size):
            qr.support.closed[block] = True
            qr.extend(block)
            if refused := [atom for atom in block if atom not in qr.support.atoms]:
                where = (
                    f" under the weights of signal {self.which[0]}" if variants.weighs_each else ""
                )
                raise ValueError(
                    f"include: atom {refused[0]} is zero, or dependent on those before it{where}"
                )
            yield qr.conclude()
        if variants.groups is None:
            yield from qr.pursue(stops.block_size)
        else:
            yield from pursue_groups(qr, variants.groups, stops, variants.ols)


def _steps_of(iterations: paper.Iterations, support: Support) -> Iterator[Step]:
    for b, r in iterations:
        yield Step(support.atoms, norm(r), b.copy)
