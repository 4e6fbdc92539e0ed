import os
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
from oracle import gaussian

import ompsr
from ompsr._errors import UserError
from ompsr._files.reader import read_array
from ompsr._pipeline.config.catalog import KNOWN
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data import stamps
from ompsr._pipeline.data.problems import build
from ompsr._pipeline.data.sparsify import make_signal
from ompsr._pipeline.data.specs import Problem, Recipe, Source
from ompsr._pipeline.experiments.study import Study

INPUTS = Path(__file__).parents[2] / "files/inputs"


def test_bundled_signals_have_the_papers_sizes(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[3])
    recipes = Study(Config()).known
    for name, entry in KNOWN.items():
        x = make_signal(recipes[name].recipe)
        assert (x.shape, np.count_nonzero(x)) == (entry.shape, entry.k)


def test_ways_to_sparsify(tmp_path):
    def made(x, **how):
        np.save(tmp_path / "x.npy", x)
        return make_signal(Recipe(source=Source(path=tmp_path / "x.npy"), **how))

    row = [[3, -4, 0, 1, 3]]
    assert made(row, sparsify="none").T.tolist() == row
    assert made(row, sparsify="largest", k=2).T.tolist() == [[3, -4, 0, 0, 0]]
    assert made(row, sparsify="threshold", threshold=1).T.tolist() == [[3, -4, 0, 0, 3]]
    step = np.tile([0, 0, 0, 1, 1, 1], (4, 1))
    assert set(np.nonzero(made(step, sparsify="edges", k=8))[1]) == {2, 3}
    spectrum = np.diag([5.0, 0, -2, 0])
    image = scipy.fft.idctn(spectrum, norm="ortho")
    np.testing.assert_allclose(made(image, sparsify="dct", k=2), spectrum)
    with pytest.raises(UserError, match="leaves 4 non-zeros"):
        made(row, sparsify="largest", k=5)


def test_an_own_matrix_is_used_as_given_and_must_fit(tmp_path):
    A, y, x = gaussian(0)
    np.savez(tmp_path / "both.npz", A=A, x=x, short=x[1:])
    own = {"name": "a", "path": tmp_path / "both.npz", "variable": "x"}
    own["matrix_file"] = {"path": own["path"], "variable": "A"}
    problem = Study(Config(own_data=[own], results_dir=str(tmp_path))).datasets[-1].problem
    problem.signal.parent.mkdir(parents=True)
    np.save(problem.signal, x[:, None])
    np.testing.assert_allclose(build(problem).y, y)
    with pytest.raises(UserError, match="150 columns, but the signal 149"):
        Study(Config(own_data=[own | {"variable": "short"}]))


def test_problems_follow_their_seed_and_name_alone(tmp_path):
    image = np.diag(np.arange(30.0), 1)
    np.save(tmp_path / "x.npy", image)
    base = {"dataset": "a", "source": "own", "signal": tmp_path / "x.npy", "matrix": "gaussian"}
    base |= {"n_rows": 50, "shape": (31, 31), "seed": 0, "noise": 3}
    A, x, y, _ = build(Problem(**base))
    np.testing.assert_array_equal(x, image.T.ravel())
    assert np.linalg.norm(y - A @ x) == pytest.approx(3)
    assert A.std() == pytest.approx(1, abs=0.02) and len(np.unique(A[0])) == 961
    np.testing.assert_array_equal(build(Problem(**base), threads=3).y, y)
    for change, trial in ({"seed": 1}, 0), ({"dataset": "b"}, 0), ({}, 1):
        assert not np.array_equal(build(Problem(**base | change), trial).A, A)
    assert set(build(Problem(**base | {"matrix": "bernoulli"})).A.flat) == {-1, 1}


def own_problem(tmp_path, **own):
    (dataset,) = Study(Config(own_data=[{"name": "a"} | own], results_dir=str(tmp_path))).own
    dataset.problem.signal.parent.mkdir(parents=True, exist_ok=True)
    np.save(dataset.problem.signal, make_signal(dataset.recipe))
    return dataset


def test_a_matrix_that_measures_pixels(tmp_path, caplog):
    own = {
        "path": INPUTS / "c20.png",
        "matrix_file": str(INPUTS / "mask.npz"),
        "sparsify": "dct",
        "k": 20,
    }
    mask = read_array(INPUTS / "mask.npz")
    np.testing.assert_array_equal(build(own_problem(tmp_path, **own).problem).A, mask)
    assert "matrix_acts_on" in caplog.text
    A, x, y, _ = build(own_problem(tmp_path, **own, matrix_acts_on="pixels").problem)
    picture = scipy.fft.idctn(x.reshape(20, 20, order="F"), norm="ortho")
    np.testing.assert_allclose(y, mask @ picture.ravel(order="F"), atol=1e-12)
    np.testing.assert_allclose(ompsr.solve(A, y, normalize=False).x, x, atol=1e-10)


def test_resizing_and_a_signal_to_noise_ratio(tmp_path, caplog):
    dataset = own_problem(
        tmp_path, path=INPUTS / "c20.png", resize=0.5, noise_levels=[], snr_db=[20]
    )
    A, x, y, noise = build(dataset.under_noise[0])
    assert A.shape == (50, 100) and "k = 100 exceeds N = 50" in caplog.text
    assert np.linalg.norm(y - A @ x) == pytest.approx(noise) == np.linalg.norm(A @ x) / 10


def test_a_file_is_read_again_only_when_it_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stamps, "_SETTLED_NS", -1)
    (path := Path("a.csv")).write_text("1")
    first, before = stamps.content_digest(path), path.stat()
    with monkeypatch.context() as patch:
        patch.setattr(stamps, "sha256", None)
        assert stamps.content_digest(path) == first
    time.sleep(0.02)  # a tick of the file system's clock
    path.write_text("2")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert stamps.content_digest(path) != first
