import threading

import pytest

from cellmoments.base.workers import Workers, side_by_side


def test_every_unit_runs_once_and_results_keep_their_order():
    done = []
    with Workers(3) as workers:
        workers.each(done.append, 200)
        assert side_by_side(str, range(200)) == list(map(str, range(200)))
    assert sorted(done) == list(range(200))


def test_the_error_is_that_of_the_first_unit_even_if_it_fails_last():
    second_began = threading.Event()
    done = []

    def task(unit):
        done.append(unit)
        if unit == 0:
            second_began.wait(60)
        second_began.set()
        raise ValueError(f"unit {unit}")

    with Workers(2) as workers, pytest.raises(ValueError, match="unit 0"):
        workers.each(task, 100)
    assert sorted(done) == [0, 1]
