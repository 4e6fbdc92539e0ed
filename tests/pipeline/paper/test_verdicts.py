import pandas as pd
import pytest

from ompsr._pipeline.paper.claims import claims
from ompsr._pipeline.paper.published import published
from ompsr._pipeline.paper.verdicts import compare, judge_spread


@pytest.mark.parametrize(
    ("printed", "values", "trials", "verdict"),
    [
        ("81", [81], 1, "consistent"),
        ("82", [81], 1, "not-compared"),
        ("82", [81] * 5, 5, "not-compared"),
        ("90", [81] * 5, 5, "differs"),
        ("82", [81] * 39, 39, "differs"),
        ("0.0001", [0.000148], 1, "consistent"),
        ("0.00010", [0.000148] * 5, 5, "differs"),
        ("<1e-11", [1e-15, 1e-14], 2, "consistent"),
        ("<1e-11", [0.7, 0.71, 0.69], 3, "differs"),
        ("5", [], 3, "differs"),
        ("5", [], 1, "not-compared"),
    ],
)
def test_the_rules_for_a_spread(printed, values, trials, verdict):
    assert judge_spread(printed, pd.Series(values, dtype=float), trials)[0] == verdict


def test_four_published_rows_are_impossible():
    assert (len(published()), published().impossible.sum()) == (45, 4)


def runs(*changes):
    base = {"experiment": "images", "dataset": "mnist3", "source": "stand-in", "matrix": "gaussian"}
    base |= {"N": 392, "d": 784, "k": 126, "noise": 0, "block_size": 1, "stop": "k", "trial": 0}
    base |= {"iterations": 126, "found": 110, "nmse": 0.0656, "residual": 0.1, "status": "ok"}
    base |= {"seconds": 1.0, "same_atoms": True, "weak_condition": False, "strong_condition": False}
    return pd.DataFrame([base | change for change in changes])


def test_a_stand_in_is_never_exact():
    cells, ratios = compare(
        runs({"method": "omp", "seconds": 3}, {"method": "omp-sr"}, {"method": "fast"})
    )
    assert list(cells.verdict[:4]) == ["consistent"] * 3 + ["not-compared"]
    assert cells.stand_in[0] and cells.reason[0].startswith("stand-in")
    assert ratios.ours[0] == 3


@pytest.mark.parametrize(
    ("baseline", "same", "faster"),
    [
        ({"seconds": 2.0}, "holds", "holds"),
        ({"seconds": 0.5, "same_atoms": False}, "fails", "fails"),
        ({"seconds": 0.5, "status": "time-limit"}, "holds", "holds"),
    ],
)
def test_claims_follow_the_runs(baseline, same, faster):
    table = runs({"method": "omp"} | baseline, {"method": "omp-sr"}, {"method": "fast"})
    verdicts = claims(table, pd.DataFrame({"statement": []})).set_index("claim").verdict
    assert verdicts["OMP-SR selects the atoms that OMP selects"] == same
    assert verdicts["OMP-SR is faster than OMP"] == faster
    assert verdicts["BSR is faster than gOMP"] == "untested"
