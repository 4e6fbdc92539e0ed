"""95% intervals over a method's trials, and the names of the columns that hold them."""

from typing import NamedTuple

import pandas as pd
import scipy  # which loads each of its parts on first use

NOTE = "Bands and bars are 95% intervals; that of a median takes six trials or more."


class Measure(NamedTuple):
    """A column with those of its interval, and its name in a figure."""

    column: str
    low: str
    high: str
    label: str
    floor: float | None = None  # if it has a log axis, on which smaller values are drawn here

    @property
    def columns(self) -> list[str]:
        return [self.column, self.low, self.high]

    def of_rate(self, successes: pd.Series) -> dict[str, float]:
        """Return the rate of success, with Wilson's interval."""
        if successes.empty:
            return {}
        test = scipy.stats.binomtest(int(successes.sum()), len(successes))
        return self._named(test.statistic, *test.proportion_ci(method="wilson"))

    def of_median(self, values: pd.Series) -> dict[str, float]:
        """Return the median, with an interval from the order statistics."""
        if (values := values.dropna()).empty:
            return {}
        ends = scipy.stats.quantile_test(values).confidence_interval()
        return self._named(values.median(), *ends)

    def _named(self, *values: float) -> dict[str, float]:
        return dict(zip(self.columns, values, strict=True))


ERROR = Measure("nmse_median", "nmse_low", "nmse_high", "Median NMSE", floor=1e-12)
TIME = Measure("seconds_median", "seconds_low", "seconds_high", "Median time (s)", floor=1e-9)
SUCCESS = Measure("success_rate", "success_low", "success_high", "Success rate")
SUPPORT = Measure("support_rate", "support_low", "support_high", "Rate of support recovery")
