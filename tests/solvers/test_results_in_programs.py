"""What a program reads off a result: coefficients, slices, a criterion's values, and types."""

import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import ompsr

RNG = np.random.default_rng(0)
A = RNG.standard_normal((30, 60))
NOISY = A[:, :3] @ RNG.standard_normal((3, 5)) + 0.1 * RNG.standard_normal((30, 5))
# The signals have 1, 2, 3 and no atoms, and the first has the last column.
UNEVEN = np.c_[2 * A[:, -1], A[:, [4, 2]] @ [3, 1], A[:, [9, 8, 7]] @ [4, 2, 1], np.zeros(30)]


@pytest.mark.parametrize("state", ["fresh", "dense", "sorted"])
def test_coefficients_belong_to_the_support(state):
    batch, x = ompsr.solve_many(A, UNEVEN), ompsr.solve_many(A, UNEVEN).x
    if state == "dense":
        assert batch.x.any()
    if state == "sorted":
        batch.support.sort(axis=0)
    expected = np.where(batch.support >= 0, np.take_along_axis(x, batch.support, 0), 0)
    np.testing.assert_array_equal(batch.coefficients, expected)
    assert np.count_nonzero(expected) == 6
    assert ("x" in object.__getattribute__(batch, "__dict__")) == (state == "dense")


@pytest.mark.parametrize("which", [slice(1, 3), slice(None, None, -2), slice(0, 0)])
@pytest.mark.parametrize("is_dense", [False, True])
def test_a_slice_is_a_batch(which, is_dense):
    batch, whole = (ompsr.solve_many(A, NOISY, criterion="bic") for _ in range(2))
    assert not is_dense or batch.x.any()
    part = pickle.loads(pickle.dumps(batch[which]))
    assert isinstance(part, ompsr.BatchResult) and part.route == batch.route
    for name in "coefficients", "x", "support", "n_iter", "stop_reason", "criterion_values":
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[..., which])


def value_by_its_definition(criterion, atoms, y):
    def error(train, test):
        return y[test] - A[test][:, atoms] @ np.linalg.lstsq(A[train][:, atoms], y[train])[0]

    rows = np.arange(30)
    if criterion == "loo":
        return np.mean([error(rows != i, [i]) ** 2 for i in rows])
    penalty = {"aic": 2, "bic": np.log(30), "ebic": np.log(30) + 2 * np.log(60)}[criterion]
    return 30 * np.log(np.sum(error(rows, rows) ** 2)) + penalty * len(atoms)


@pytest.mark.parametrize("method", ["fast", "omp-qr"])
@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic", "loo"])
@pytest.mark.parametrize("scale", [1, 1e40])
def test_a_criterions_values_cover_the_whole_run(method, criterion, scale):
    options = {"method": method, "criterion": criterion, "max_atoms": 8}
    y = scale * NOISY[:, 1]
    whole = ompsr.solve(A, y, max_atoms=8)
    expected = [value_by_its_definition(criterion, whole.support[:t], y) for t in range(9)]
    for result in ompsr.solve(A, y, **options), ompsr.solve_many(A, scale * NOISY, **options)[1]:
        np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).criterion_values, expected)
        assert result.n_iter == np.argmin(expected)
    assert whole.criterion_values is None


def test_dear_norms_of_an_operator_get_a_warning():
    wide = aslinearoperator(RNG.standard_normal((8, 1000)))
    with pytest.warns(UserWarning, match="take 1000 products.*prepare") as caught:
        ompsr.solve_many(wide, np.ones((8, 2)), max_atoms=2)
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        ompsr.solve(wide, np.ones(8), max_atoms=2, normalize=False)
        ompsr.solve(ompsr.prepare(wide, norms=1), np.ones(8), max_atoms=2)
        ompsr.solve_many(wide, np.ones((8, 30)), max_atoms=2)


def test_a_tensor_that_needs_a_gradient_is_refused():
    with pytest.raises(TypeError, match=r"y needs a gradient.*y.detach\(\)"):
        ompsr.solve(A, SimpleNamespace(requires_grad=True))


SCRIPT = """
import numpy as np
import ompsr

def code(A: ompsr.Prepared, method: str) -> list[int]:
    batch = ompsr.solve_many(A, np.eye(2), method=method)
    first: ompsr.Result = batch[0]
    some: ompsr.BatchResult = batch[:1]
    batch.coeficients  # type: ignore[attr-defined]
    return [result.n_iter for result in batch]
"""


def test_a_users_script_passes_mypy(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent"]
    # In the checkout, mypy has its cache of NumPy's types.
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [*command, tmp_path / "script.py"],
        cwd=root,
        env=os.environ | {"MYPYPATH": str(Path(ompsr.__file__).parents[1])},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
