import re
from pathlib import Path

import pytest
import yaml

from ompsr._errors import UserError
from ompsr._pipeline.config.loading import load_config
from ompsr._pipeline.config.settings import Config, OwnData, Sweep
from ompsr._pipeline.experiments.study import Study

ROOT = Path(__file__).parents[3]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **overrides):
        (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "config.yaml", overrides)

    return load


def uncommented():
    return re.sub(
        r"(?m)^# (own_\w+:|sweeps:|imaging:|  .*)$", r"\1", (ROOT / "config.yaml").read_text()
    )


def test_the_shipped_examples_work_when_uncommented(load, monkeypatch):
    monkeypatch.chdir(ROOT)
    study = Study(load(uncommented()))
    assert study.own[0].problem.shape == (48, 48) and list(study.own_methods) == [
        "Subspace Pursuit"
    ]


def test_every_key_is_in_the_shipped_file_and_the_docs(tmp_path):
    (tmp_path / "config.yaml").write_text(uncommented())
    assert load_config(tmp_path / "config.yaml", {}).model_fields_set == set(Config.model_fields)
    assert load_config(ROOT / "config.yaml", {}) == Config()
    for model, page in (Config, "config.md"), (OwnData, "own-data.md"), (Sweep, "sweeps.md"):
        text = (ROOT / "docs" / page).read_text()
        assert [key for key in model.model_fields if f"`{key}`" not in text] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_as_windows_editors_save_it(load, encoding):
    config = load("# réglages\r\nnoise_levels: [1e-3, 2]\r\nseed: 7\r\n", encoding)
    assert (config.noise_levels, config.seed) == ([0.001, 2], 7)


def test_parameters_get_the_types_that_they_spell(load):
    params = "{alpha: [1e-3, 2], fit: false, rule: ols, tag: '007', shape: [[2, 3]], start: null}"
    (entry,) = load(
        f"own_methods: {{name: Lasso, path: a, function: f, params: {params}}}"
    ).own_methods
    rest = {"fit": False, "rule": "ols", "tag": "007", "shape": [2, 3], "start": None}
    assert entry.variants == [
        ("Lasso alpha=0.001 shape=[2, 3]", {"alpha": 0.001} | rest),
        ("Lasso alpha=2 shape=[2, 3]", {"alpha": 2} | rest),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_value_keeps_its_letters(load, encoding):
    assert load("seed: 1\nresults_dir: résultats", encoding).results_dir == "résultats"


def test_overrides_as_snakemake_passes_them(load):
    config = load(
        "trials: {small: 7, large: 3}",
        noise_levels=["1", "2", "1.0"],
        mirror="null",
        time_limit="off",
        trials={"small": "9"},
        datasets="ct",
    )
    assert (config.noise_levels, config.mirror, config.time_limit) == ([1, 2], None, None)
    assert (config.trials.small, config.trials.large, config.datasets) == (9, 3, ["ct"])


def test_a_tab_before_a_comment(load):
    assert load("seed: 3\t# lined up with a tab\nblock_sizes:\t[2,\t4]").seed == 3


def test_a_merge_key(load):
    config = load(
        "imaging:\n- &first {name: a, path: p, ratio: 0.3}\n- {name: b, <<: *first, basis: haar}\n"
        "own_methods: {name: m, path: p, function: f, params: {<<: [{a: 1}, {a: 2, b: 3}], c: 4}}"
    )
    assert [(image.name, image.ratio, image.basis) for image in config.imaging] == [
        ("a", [0.3], "dct"),
        ("b", [0.3], "haar"),
    ]
    assert config.own_methods[0].params == {"a": 1, "b": 3, "c": 4}


@pytest.mark.parametrize(
    ("levels", "warns"), [("[0,1, 0,5, 50]", True), ("[0,1,5]", False), ("[0.1,5, 50]", False)]
)
def test_a_decimal_comma_in_a_list_gets_a_warning(load, caplog, levels, warns):
    load(f"seed: 0\nnoise_levels: {levels}")
    assert ("line 2: 0,1 is read as two numbers" in caplog.text) == bool(caplog.text) == warns


@pytest.mark.parametrize("name", ["2025-03-14", "1.10", "007", "no", "1_000", "12:30"])
def test_a_preset_and_the_command_give_what_the_file_would(tmp_path, name):
    from snakemake.cli import parse_config

    (empty := tmp_path / "config.yaml").touch()
    text = f"results_dir: {name}\nown_methods: [{{name: {name}, path: a, function: f, params: "
    (preset := tmp_path / "preset.yaml").write_text(text + "{tag: '007', steps: 010}}]")
    config = load_config(empty, yaml.safe_load(preset.read_text()), [preset])
    assert config == load_config(preset, {}) and config.results_dir == name
    command = [f"results_dir={name}"]
    assert load_config(empty, parse_config(command), command=command).results_dir == name


@pytest.mark.parametrize(
    ("own", "lost"),
    [
        ("noise_levels: [7]\nseed: 2\ntrials: {small: 3}", "noise_levels, trials"),
        ("noise_levels: [10.0]\ntrials: {small: 100, huge: 2}", None),
        ((ROOT / "config.yaml").read_text(), None),
    ],
)
def test_a_preset_says_which_edits_it_overrides(tmp_path, caplog, own, lost):
    (tmp_path / "config.yaml").write_text(own)
    preset = ROOT / "workflow/presets/quick.yaml"
    load_config(tmp_path / "config.yaml", yaml.safe_load(preset.read_text()), [preset])
    assert caplog.messages == (
        [f"quick.yaml overrides your {lost} in config.yaml."] if lost else []
    )


def test_a_name_stays_as_typed(load):
    assert load("own_data: [{name: 007, path: a.csv}]").own_data[0].name == "007"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("noise_level: [1]", "noise_level: unknown key; did you mean noise_levels? The keys are"),
        ("own_data: [{name: a, path: 'a{1}.png'}]", "own_data[1].path: must be a path without {"),
        ("results_dir: 'a{1}'", "results_dir: must be a path without {"),
        ("phase: {size: 3}", "phase.size: unknown key; The keys are dimension, steps"),
        ("noise_levels: [1, -2]", "noise_levels[2]: must be greater than or equal to 0"),
        ("noise_levels: [nan]", "noise_levels[1]: must be a finite number"),
        ("block_sizes: [0]", "block_sizes[1]: must be greater than or equal to 1"),
        ("block_sizes: [2.5]", "block_sizes[1]: must be a valid integer"),
        ("datasets: [mnist4]", "datasets[1]: must be one of mnist3, mnist5"),
        ("datasets: []", "give at least one data set"),
        ("data: mine", "data: must be 'bundled' or 'authors'"),
        ("time_limit: 0", "time_limit: must be greater than 0"),
        ("memory_gb: 8GB", "memory_gb: must be a plain number of gigabytes (it is '8GB')"),
        ("time_limit: 10 min", "time_limit: must be a plain number of seconds"),
        ("method_time_limits: {omp: 1h}", "omp: must be a plain number of seconds"),
        ("snr_db: [10 dB]", "snr_db[1]: must be a plain number of decibels"),
        ("noise_levels: [10dB]", "give a level in decibels as snr_db: [10]"),
        ("noise_levels: 0.1, 50", "a list needs brackets and commas, as in [0.1, 50]"),
        ("block_sizes: [2 4]", "as in [2, 4]"),
        ("datasets: ct, letters", "as in [ct, letters]"),
        ("oracle_cap: 1,5", "with a decimal point and no comma"),
        ("imaging: [{name: a, path: a, ratio: 30%}]", "ratio[1]: must be a plain number"),
        ("imaging: [{name: a, path: a, ratios: 1}]", "did you mean ratio? The keys are path,"),
        ("own_data: [{name: a, path: a, matrix_file: {paht: a}}]", "did you mean path"),
        ("imaging: [a]", "imaging[1]: must be a mapping of path,"),
        ("phase: {<<: 3}", "<< takes the alias of a mapping"),
        ("method_time_limits: {fast: 1}", "method_time_limits.fast: must be one of omp,"),
        ("skip_grid: [tree]", "skip_grid: 'tree' is none of mnist3"),
        ("own_data: [{name: a, path: a, resize: [0, 4]}]", "resize: must be a positive factor"),
        ("sweeps: [{name: a, d: 9, N: [4, 5], k: [1, 2], snr_db: [1, 2]}]", "at most two of"),
        ("sweeps: [{name: a, d: 9, N: 4, k: [1, 10]}]", "k = 10 is more than d = 9"),
        ("sweeps: [{name: a, d: 9, N: 10, k: 1, matrix: partial_dct}]", "only d = 9 rows"),
        ("sweeps: [{name: a, d: 9, N: 4, k: 1, trails: 2}]", "did you mean trials"),
        ("sweeps: [{name: a, d: 9, N: 4, k: 1, block_sizes: []}]", "has no method"),
        ("own_methods: [{name: a, path: a, function: f, params: {b: []}}]", "1 to 100 methods"),
        ("own_methods: [{name: a, path: a, function: f, params: {b: [1, 1]}}]", "used twice"),
        ("own_methods: [{name: omp, path: a, function: f}]", "none of the built-in"),
        ("grid_methods: [omp]", "grid_methods[1]: must be one of gomp"),
        ("seed: 1\nseed: 2", "line 2: seed is set twice"),
        ("phase:\n\tsteps: 2", "indent with spaces"),
        ("seed:\u00a01\ndata: bundled", "line 1 has a no-break space"),
        ('mirror: "C:\\Users\\me"', "single quotes"),
        ("seed: 1\nblock_sizes: [2", "line 2"),
        ("just words", "`key: value` lines"),
        ("own_data: [{name: a}]", "own_data[1].path: Field required"),
        ("own_data: [{name: a, path: a, sparsify: dct}]", "sparsify: dct takes k"),
        ("own_data: [{name: a, path: a, k: 3}]", "sparsify: none takes neither"),
        ("own_data: [{name: a, path: a, ratio: 0.5, measurements: 3}]", "only one of"),
        ("own_data: [{name: a, path: a}, {name: a, path: b}]", "'a' is used twice"),
        ("own_data: [{name: ct, path: a}]", "none of the paper's"),
    ],
)
def test_mistakes_are_named(load, text, message):
    with pytest.raises(UserError, match=re.escape(message)):
        load(text)
