"""What every comparison of methods shares: what they are told, and how failures are counted.

Own methods are given k. Where there are any, the built-in ones also run given k, and tables get
those results in columns that start with ``told_k_``. Figures and printed tables then show these.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ompsr._pipeline.config.choices import Told
from ompsr._pipeline.experiments.intervals import TIME
from ompsr._pipeline.experiments.study import Study
from ompsr._pipeline.render.labels import method_name
from ompsr._pipeline.render.lettering import lettered
from ompsr._pipeline.runner.solve_specs import RETURNED, TOLD_K, RunSpec
from ompsr._solvers.methods import METHODS

# The stops of the runs that are given k and judged by their k largest entries.
ALIKE = (TOLD_K, RETURNED)
_PREFIX = "told_k_"
TOLD = (
    "Given k, OMP takes k atoms. gOMP has up to k iterations, and then fits its k largest "
    "coefficients again. An own method is given k too, but may stop by a rule of its own."
)
TIMED_AS = (
    "OMP and gOMP are timed as OMP-SR and BSR, which run in NumPy as an own method does. "
    "A time is the median over the trials that other work did not disturb."
)


def has_own_methods(study: Study) -> bool:
    return bool(study.own_methods)


def rule(told_k: bool) -> str:
    """Say, for a caption, how the methods stop."""
    if told_k:
        return f"{TOLD} A signal is recovered if the k largest entries of x are the true ones."
    return (
        "No method is given k, and each may go on to N atoms. A signal is recovered if all its "
        "atoms are among those selected, which is easier than to find them in k iterations."
    )


def stop_name(told_k: bool) -> str:
    """Name the stop, for the axis of a rate."""
    return "built-in given k" if told_k else "within N atoms"


def by_paper_names(runs: pd.DataFrame) -> pd.DataFrame:
    """Name the runs of ``fast``, OMP-SR and BSR after the method whose atoms they select."""
    names = runs.block_size.map(lambda c: "omp" if c == 1 else "gomp")
    return runs.assign(method=runs.method.mask(runs.method.isin(METHODS), names))


def built_in_run(block_size: int, told: Told, timed: bool) -> RunSpec:
    """Compiled code would flatter the built-in methods, so ``fast`` runs only if untimed."""
    in_numpy = "omp-sr" if block_size == 1 else "bsr"
    return RunSpec(method=in_numpy if timed else "fast", block_size=block_size, told=told)


def times(draws: pd.DataFrame) -> dict[str, Any]:
    """Summarise the calm times. If most were disturbed, summarise all and mark the result."""
    timed = draws[draws.seconds.notna()]
    if timed.empty:
        return {}
    calm = timed[~timed.disturbed.eq(True)]
    disturbed = 2 * len(calm) < len(timed)
    return TIME.of_median((timed if disturbed else calm).seconds) | {"disturbed": disturbed}


def tally(draws: pd.DataFrame) -> dict[str, Any]:
    """A call that gave no x is counted apart, and enters no rate and no median."""
    solved = draws[draws.nmse.notna()]
    return {
        "trials": len(draws),
        "failed": len(draws) - len(solved),
        "recovery_rate": (solved.found == solved.k).mean(),
        "nmse_median": solved.nmse.median() if len(solved) else None,
    }


def told_k_names(*names: str) -> list[str]:
    return [_PREFIX + name for name in names]


def as_told_k(values: Mapping[str, Any]) -> dict[str, Any]:
    return {_PREFIX + name: value for name, value in values.items()}


def is_told_k(table: pd.DataFrame) -> bool:
    return bool(table.filter(like=_PREFIX).notna().any(axis=None))


def alike(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the told-k results in place of the others, if it has any."""
    told = table.filter(like=_PREFIX) if is_told_k(table) else {}
    return table.assign(**{name.removeprefix(_PREFIX): table[name] for name in told})


def legend_name(method: str, block_size: int, failed: int, trials: int, told: Any = None) -> str:
    """A method's name in a figure, with its failures. A leading space keeps `_name` in a legend."""
    name = " " + lettered(method_name(method, block_size, told), 30)
    return name + (f"\n ({failed:.0f} of {trials:.0f} calls failed)" if failed else "")
