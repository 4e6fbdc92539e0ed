import io
import logging

import pytest

from ompsr._pipeline.progress import Progress, seconds_left


def test_the_time_left_follows_the_pace():
    assert seconds_left(0, 0, 600, 0) == 600
    assert seconds_left(6000, 3000, 600, 0) == pytest.approx(1200, rel=0.02)
    assert seconds_left(100, 0, 600, 100) == 500
    assert seconds_left(10_000, 0, 600, 10_000) > 0


def test_only_warnings_and_errors_reach_the_screen():
    progress = Progress({1: 600.0, 2: 300.0}, io.StringIO())
    record = logging.makeLogRecord({"levelno": logging.INFO, "event": "job_finished", "job_id": 1})
    assert not progress.filter(record)
    assert progress.filter(logging.makeLogRecord({"levelno": logging.ERROR}))
    assert progress.line().startswith("1 of 2 jobs")
    progress.end()
    assert progress.filter(record)
