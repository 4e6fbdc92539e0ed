"""The experiment `imaging`, against a separate implementation with scikit-learn's OMP."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.signal
from PIL import Image
from sklearn.linear_model import orthogonal_mp

from ompsr._errors import UserError
from ompsr._pipeline.config.settings import Config
from ompsr._pipeline.data.problems import draws, generator
from ompsr._pipeline.plan import Plan
from ompsr._pipeline.runner.calm import TimedTurns
from ompsr._pipeline.runner.solve import solve_rows

PHOTO = np.asarray(Image.open(Path(__file__).parents[3] / "examples/photo.png"))[100:145, 200:270]
METHODS = """
import ompsr
def same(A, y, k): return ompsr.solve(A, y, max_atoms=k, normalize=False).x
def picky(A, y, k): return [0] * (A.shape[1] + (abs(y).max() > 9))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PHOTO).save("photo.png")
    Path("mine.py").write_text(METHODS)


def tasks(*functions, **changes):
    entry = {"name": "a", "path": "photo.png", "patch": 8, "ratio": 0.4, "trials": 2} | changes
    methods = [{"name": name, "path": "mine.py", "function": name} for name in functions]
    plan = Plan(Config(experiments=["imaging"], imaging=[entry], own_methods=methods))
    return [planned.spec for planned in plan["solve"].values()]


def basis_of(name):
    """With an 8×8 atom in each column."""
    if name == "dct":
        rows = scipy.fft.dct(np.eye(8), axis=0, norm="ortho")
        return np.kron(rows, rows).T
    with warnings.catch_warnings(action="ignore"):
        levels = [pywt.wavedec2(e.reshape(8, 8), name, "periodization", 3) for e in np.eye(64)]
    return np.array([pywt.coeffs_to_array(each)[0].ravel() for each in levels])


def ssim_of_wang(a, b):
    window = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    window = np.outer(window, window) / window.sum() ** 2

    def mean(values):
        return scipy.signal.convolve2d(values, window, "valid")

    both, squares = mean(a) * mean(b), mean(a) ** 2 + mean(b) ** 2
    structure = (2 * (mean(a * b) - both) + 0.03**2) / (mean(a * a + b * b) - squares + 0.03**2)
    return np.mean((2 * both + 0.01**2) / (squares + 0.01**2) * structure)


@pytest.mark.parametrize("basis", ["dct", "haar"])
def test_linear_is_least_squares_on_the_coarsest_atoms(measurements, basis):
    (task,), image = tasks(basis=basis, atoms=4, trials=1), PHOTO / 255
    *_, row = solve_rows(task, measurements(task), 1)
    psi = basis_of(basis)[:, [0, 1, 8, 9]]  # in both layouts, the top left 2×2
    phi = generator(0, "imaging", 64, 26, 0).standard_normal((26, 64))
    recover = psi @ np.linalg.pinv(phi @ psi) @ phi
    canvas = np.pad(image, [(0, 3), (0, 2)], "symmetric")
    for top, left in 8 * np.array(list(np.ndindex(6, 9))):
        patch = canvas[top : top + 8, left : left + 8]
        patch[:] = (recover @ patch.ravel()).reshape(8, 8)
    error = np.mean((canvas[:45, :70].clip(0, 1) - image) ** 2)
    assert row["method"] == "linear" and row["psnr"] == pytest.approx(-10 * np.log10(error))


def test_a_timed_picture_is_solved_in_numpy(measurements, monkeypatch):
    monkeypatch.setattr(TimedTurns, "complete", TimedTurns.take)
    (timed,), (untimed,) = tasks(timed=True, trials=1), tasks(trials=1)
    rows, same = (list(solve_rows(task, measurements(task), 1)) for task in (timed, untimed))
    assert [row["method"] for row in rows] == ["omp-sr", "bsr", "linear"]
    assert all(row["seconds"] > 0 for row in rows)
    assert [row["psnr"] for row in rows] == pytest.approx([row["psnr"] for row in same])


@pytest.mark.parametrize("basis", ["dct", "haar", "db4"])
def test_omp_gives_the_scores_of_a_separate_implementation(measurements, basis):
    (task,), psi, image = tasks(basis=basis), basis_of(basis), PHOTO / 255
    rows = list(solve_rows(task, measurements(task), 1))[::3]
    for trial, row in enumerate(rows):
        phi = generator(0, "imaging", 64, 26, trial).standard_normal((26, 64))
        norms, canvas = (
            np.linalg.norm(phi @ psi, axis=0),
            np.pad(image, [(0, 3), (0, 2)], "symmetric"),
        )
        for top, left in 8 * np.array(list(np.ndindex(6, 9))):
            patch = canvas[top : top + 8, left : left + 8]
            x = orthogonal_mp(phi @ psi / norms, phi @ patch.ravel(), n_nonzero_coefs=6)
            patch[:] = (psi @ (x / norms)).reshape(8, 8)
        picture = canvas[:45, :70].clip(0, 1)
        assert row["psnr"] == pytest.approx(-10 * np.log10(np.mean((picture - image) ** 2)))
        assert row["ssim"] == pytest.approx(ssim_of_wang(image, picture))
    assert len(rows) == 2 and rows[0]["psnr"] != rows[1]["psnr"]


def test_the_noise_has_the_stated_level_and_leaves_the_matrix_as_it_is():
    quiet, noisy = (next(draws(task, 1))[1]() for task in tasks(snr_db=[None, 20]))
    np.testing.assert_array_equal(quiet.A, noisy.A)
    np.testing.assert_allclose(np.linalg.norm(noisy.y - quiet.y, axis=0), noisy.noise)
    assert np.linalg.norm(noisy.y - quiet.y) == pytest.approx(np.linalg.norm(quiet.y) / 10)


def test_own_methods_share_out_the_trials_and_get_the_same_patches(measurements):
    built_in, *parts = tasks("same", trials=40)
    assert [task.part for task in parts] == [(0, 37), (37, 40)]
    file = measurements(built_in)
    ours = [row["psnr"] for row in solve_rows(built_in, file, 1)][::3]
    assert [row["psnr"] for row in solve_rows(parts[1], file, 1)] == pytest.approx(ours[37:])


def test_one_failed_patch_fails_the_trial(measurements):
    _, task = tasks("picky")
    rows = list(solve_rows(task, measurements(task), 1))
    assert [(row["status"], "psnr" in row) for row in rows] == [("wrong-shape", False)] * 2


def test_colour_is_turned_to_grey_with_a_note(caplog):
    caplog.set_level("INFO")
    tasks()
    assert "colour" not in caplog.text
    Image.fromarray(np.dstack([PHOTO, PHOTO // 2, PHOTO])).save("colour.png")
    tasks(path="colour.png")
    assert "colour.png: is in colour, and was turned to grey" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"basis": "curvelet"}, "basis must be dct, or a wavelet"),
        ({"basis": "bior2.2"}, "bior2.2 is not orthogonal"),
        ({"basis": "dmey"}, "dmey is not orthogonal"),
        ({"basis": "haar", "patch": 7}, "even patch"),
        ({"patch": 65}, "less than or equal to 64"),
        ({"ratio": [0.5, 1.5]}, "less than or equal to 1"),
        ({"ratio": 0.03}, "gives 2 measurements"),
        ({"ratio": [0.5, 0.501]}, "the same number of measurements"),
        ({"atoms": 27}, "atoms needs at least 27"),
        ({"path": "missing.png"}, "missing.png"),
        ({"path": "bytes.npy"}, "within 0 and 1"),
        ({"path": "line.npy"}, "too narrow"),
    ],
)
def test_bad_settings_are_refused_before_any_job(changes, message):
    np.save("bytes.npy", PHOTO)
    np.save("line.npy", PHOTO[0] / 255)
    with pytest.raises((UserError, ValueError), match=message):
        tasks(**changes)
