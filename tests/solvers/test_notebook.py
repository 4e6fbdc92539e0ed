"""Results as a notebook shows them, a frame's names, the extended BIC and short types."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from oracle import gaussian, textbook
from routes import only

import ompsr

A, y, x = gaussian(0, n=140, k=12)
FRAME = pd.DataFrame(A).add_prefix("<b>$")


def test_a_result_prints_in_a_few_lines():
    lines = repr(result := ompsr.solve(FRAME, y)).splitlines()
    first = result.support[0]
    assert lines[0].startswith("Result: 12 of 150 atoms, stopped by rtol; ‖r‖ = ")
    assert lines[2].split() == [str(first), f"<b>${first}", f"{x[first]:.6g}"]
    assert len(lines) == 11 and lines[-1] == "  and 4 more"
    assert f"&lt;b&gt;${first}" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert len(repr(ompsr.solve(A, 0 * y)).splitlines()) == 1


@pytest.mark.parametrize(
    "stored", [lambda M: M, ompsr.prepare, lambda M: pickle.loads(pickle.dumps(ompsr.prepare(M)))]
)
def test_names_are_kept_and_stand_for_atoms(stored):
    result = ompsr.solve(stored(FRAME), y, include=["<b>$7", 3], exclude=["<b>$1"], max_atoms=4)
    table = pickle.loads(pickle.dumps(result)).to_frame()
    assert list(table) == ["atom", "name", "coefficient"]
    assert list(table.atom) == list(
        ompsr.solve(A, y, include=[7, 3], exclude=[1], max_atoms=4).support
    )
    assert list(table.name) == [f"<b>${atom}" for atom in table.atom]
    np.testing.assert_array_equal(table.coefficient, result.x[table.atom])


def test_integers_are_positions_and_a_name_must_be_one_columns():
    years = pd.DataFrame(np.eye(3), columns=[2, 1, 2001])
    assert list(ompsr.solve(years, np.ones(3), include=[2], max_atoms=1).to_frame().name) == [2001]
    assert list(ompsr.solve(pd.DataFrame(A), y).to_frame()) == ["atom", "coefficient"]
    twice = pd.DataFrame(np.eye(3), columns=["a", "a", "b"])
    for name, fault in ("a", "several columns"), ("c", "no column"):
        with pytest.raises(ValueError, match=f"exclude has '{name}', but A has {fault}"):
            ompsr.solve(twice, np.ones(3), exclude=[name])
    batch = ompsr.solve_many(twice, np.c_[[1, 2, 3], [1, 2, 3]], exclude=[["b", -1]], max_atoms=1)
    assert batch.support.tolist() == [[1, 2]]


@pytest.mark.parametrize("is_dense", [False, True])
def test_a_batch_gives_each_signals_result(is_dense):
    Y = np.c_[y, 0 * y, 1j * A[:, 5]]
    batch = ompsr.solve_many(FRAME, Y)
    assert not is_dense or batch.x.shape == (150, 3)
    assert len(batch) == len(list(batch)) == 3 and list(batch[-1].to_frame().name) == ["<b>$5"]
    for result, signal in zip(batch, Y.T, strict=True):
        alone = ompsr.solve(A, signal)
        assert (result.n_iter, result.stop_reason) == (alone.n_iter, alone.stop_reason)
        np.testing.assert_array_equal(result.support, alone.support)
        np.testing.assert_allclose(result.x, alone.x, atol=1e-12)
        np.testing.assert_allclose(result.residual_norms, alone.residual_norms, atol=1e-10)
    table = batch.to_frame()
    assert list(table.signal) == [0] * 12 + [2] and table.coefficient.iloc[-1] == pytest.approx(1j)
    assert repr(batch).startswith("BatchResult: 3 signals, stopped by rtol (3)")


def test_the_solver_does_without_pandas():
    code = "import sys, ompsr; repr(ompsr.solve([[1]], [2])); print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("route", ["plain", "exact", "gram"])
def test_the_extended_bic_finds_the_number_of_atoms_where_bic_cannot(route):
    found = {"bic": 0, "ebic": 0}
    for seed in range(20):
        A, y, _ = gaussian(seed, n=80, d=300, k=5, noise=0.5)
        with only(route):
            sizes = {c: ompsr.solve(A, y, criterion=c, max_atoms=20).n_iter for c in found}
        values = 160 * np.log(textbook(A, y, 20)[2]) + np.arange(21) * np.log(80 * 300**2)
        assert sizes["ebic"] == values.argmin()
        found = {c: found[c] + (sizes[c] == 5) for c in found}
    assert found["bic"] == 0 and found["ebic"] >= 17


def test_the_extended_bic_does_not_count_excluded_atoms():
    A, y, _ = gaussian(1, n=30, d=40, k=10, noise=2.0)
    wide = np.c_[A, np.ones((30, 100_000))]
    kept = ompsr.solve(wide, y, criterion="ebic", exclude=range(40, 100_040))
    assert kept.n_iter == ompsr.solve(A, y, criterion="ebic").n_iter
    assert kept.n_iter > ompsr.solve(wide, y, criterion="ebic").n_iter


class Tensor:
    """As PyTorch's in bfloat16, which NumPy cannot read."""

    dtype = "torch.bfloat16"

    def __init__(self, values):
        self.values = ((np.float32(values).view("u4") + 0x8000) & 0xFFFF0000).view("f4")

    def float(self):
        return self.values


@pytest.mark.parametrize("short", [np.float16, Tensor])
@pytest.mark.parametrize("stored", [lambda M: M, ompsr.prepare])
def test_a_short_type_stops_at_its_own_rounding(short, stored):
    for matrix, signal in (short(A), y), (A, short(y)), (short(A), short(y)):
        result = ompsr.solve(stored(matrix), signal)
        assert set(result.support) == set(np.flatnonzero(x)) and result.stop_reason == "rtol"
