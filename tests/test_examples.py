"""Each example runs as a script, and its variant does better than plain OMP."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest


@pytest.fixture
def example(tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(tmp_path)
        plt.switch_backend("agg")
        values = runpy.run_path(Path(__file__).parents[1] / f"examples/{name}.py")
        plt.close("all")
        assert plt.imread(f"{name}.png").std() > 0
        return values

    return run


def test_inpainting(example):
    damaged, plain, weighted = example("inpainting")["psnr"].values()
    assert damaged < plain < weighted - 3


def test_unmixing(example):
    values = example("unmixing")
    (plain, positive), (signed, amounts) = values["errors"].values(), values["found"].values()
    assert positive.mean() < plain.mean() and signed.min() < amounts.min() == 0


def test_directions(example):
    each, joint = example("directions")["right"].values()
    assert each < joint == 1


def test_clustering(example):
    signed, positive, _ = example("clustering")["accuracy"].values()
    assert signed < 0.7 < positive


def test_surrogate(example):
    values = example("surrogate")
    assert values["error"] == pytest.approx(values["errors"][values["result"].n_iter - 1])
    assert values["error"] < 0.01


def test_denoising(example):
    noisy, cosines, learned = example("denoising")["psnr"].values()
    assert noisy + 7 < cosines < learned
