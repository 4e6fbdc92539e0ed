"""The bookkeeping of retakes, on clocks that only the work moves."""

import json
from itertools import chain, repeat

import numpy as np
import pytest

from ompsr._pipeline.data.specs import Problem
from ompsr._pipeline.job import Job
from ompsr._pipeline.runner import calm, solve
from ompsr._pipeline.runner.solve_specs import RunSpec, SolveSpec


@pytest.fixture
def takes(monkeypatch):
    clocks = dict.fromkeys(calm.Counters._fields, 0.0)
    monkeypatch.setattr(calm.Counters, "read", lambda: calm.Counters(**clocks))
    monkeypatch.setattr(calm, "cpu_numbers", lambda: [0, 1])
    monkeypatch.setattr(calm, "free_threads", lambda wanted, patience: wanted)

    def measure(cause, losses, seconds=1.0, threads=2):
        def work():
            lost = next(losses)
            clocks["wall"] += seconds + lost
            clocks["own"] += seconds * threads
            clocks[cause] += lost
            return seconds + lost

        series = calm.TimedTurns(work, threads, turns=3, allowance=5, patience=6, shortest=-np.inf)
        series.complete()
        return series

    return measure


@pytest.mark.parametrize("cause", ["others", "stolen", "throttled", "paging"])
def test_each_cause_is_noticed_and_the_turn_retaken(takes, cause):
    series = takes(cause, chain([1, 0, 1], repeat(0)))
    assert series.results == [1, 1, 1] and len(series.disturbed) == 2


def test_work_on_a_spare_cpu_disturbs_nothing():
    spell = calm.Counters(wall=1, own=1, others=1, waiting=0, stolen=0, throttled=0, paging=0)
    assert (
        spell.lost(1, True)
        <= calm.CALM
        < spell.lost(len(calm.cpu_numbers()), True) * len(calm.cpu_numbers())
    )


@pytest.mark.parametrize(("seconds", "turns"), [(0.25, 13), (10, 3), (1000, 1)])
def test_a_machine_that_is_never_calm_is_given_up_on(takes, seconds, turns):
    series = takes("stolen", repeat(seconds), seconds)
    assert (series.calm, len(series.disturbed), series.results) == ([], turns, [2 * seconds])


def test_retiming_takes_only_the_disturbed_runs_again(tmp_path, monkeypatch, measurements):
    np.save(tmp_path / "x.npy", np.eye(5))
    problem = Problem(
        dataset="a",
        source="own",
        signal=tmp_path / "x.npy",
        matrix="gaussian",
        n_rows=20,
        shape=(5, 5),
        seed=0,
    )
    task, record = (
        SolveSpec(
            experiment="e", problem=problem, runs=(RunSpec(method="omp"), RunSpec(method="bsr"))
        ),
        tmp_path / "a.json",
    )
    losses = iter([0, 1, 0])
    monkeypatch.setattr(calm.TimedTurns, "complete", calm.TimedTurns.take)
    monkeypatch.setattr(calm.Counters, "lost", lambda *_: next(losses))
    outcomes = []
    for retiming in False, True:
        solve.run(Job(task, [measurements(task)], [record], 1, retiming))
        rows = {row["method"]: row for row in json.loads(record.read_text())["rows"]}
        assert rows["bsr"]["disturbed"] == solve.disturbed_copy(record).exists() == (not retiming)
        outcomes.append(rows["omp"])
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("always_busy", [False, True])
def test_a_queue_disturbs_only_if_another_process_is_in_it(always_busy):
    spell = calm.Counters(wall=1, own=2, others=0.01, waiting=0.5, stolen=0, throttled=0, paging=0)
    assert spell.lost(2, always_busy) == 0
    assert spell._replace(others=0.2).lost(2, always_busy) > calm.CALM


def test_one_thread_that_loses_its_cpu_is_noticed_within_a_tick():
    spell = calm.Counters(0.02, own=0.015, others=0, waiting=0.005, stolen=0, throttled=0, paging=0)
    assert spell.lost(1, True) > calm.CALM
