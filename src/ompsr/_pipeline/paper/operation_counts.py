"""The claims on flops. Each function takes the rows of table_flops.csv."""

import numpy as np
import pandas as pd

from ompsr._pipeline.experiments.flops import least_squares_afresh, printed_flops
from ompsr._pipeline.paper.judging import FEWEST_CASES, Judgement, law, range_of_ratios, tendency


def fewer_flops(baseline: str, ratios: pd.Series) -> Judgement:
    wins = int((ratios > 1).sum())
    evidence = f"It takes fewer on {wins} of {len(ratios)} data sets. "
    evidence += range_of_ratios(f"{baseline} takes", ratios, "as many")
    return tendency(evidence, wins, len(ratios) - wins)


def fewer_than_omp(flops: pd.DataFrame) -> Judgement:
    fitting = pd.Series(map(least_squares_afresh, flops.N, flops.iterations), dtype=float)
    return fewer_flops("OMP", (flops.correlation + fitting) / flops.full_sr)


def margin_over_qr(flops: pd.DataFrame) -> Judgement:
    met = broken = 0
    for row in flops.itertuples():
        t = np.arange(1, row.iterations + 1)
        qr, successive = printed_flops(row.N, row.d, t)
        condition = t * (2 * row.N - 1) < (row.d - t) * (4 * row.N - 1)
        met += int(condition.sum())
        broken += int((condition & (qr - successive < row.N + 2)).sum())
    evidence = (
        f"The condition holds in {met} of {flops.iterations.sum()} iterations, and the margin in "
        f"{met - broken} of those."
    )
    return law(evidence, met, broken, FEWEST_CASES)
