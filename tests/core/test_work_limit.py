"""The count of work that stops every search."""

import math

import pytest

from bayesmaint.core import work_limit as work_limit_module
from bayesmaint.core.errors import InputError
from bayesmaint.core.work_limit import DefaultSeconds, WorkLimit


class Clock:
    def __init__(self):
        self.now = 0.0
        self.readings = 0

    def monotonic(self):
        self.readings += 1
        return self.now


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(work_limit_module, "time", clock := Clock())
    return clock


def test_work_alone_stops_a_search_and_the_clock_is_never_read(clock):
    work_limit, steps = WorkLimit(work=10), 0
    while not work_limit.part(0.5).exhausted:
        work_limit.spend(3)
        steps += 1
    assert (steps, work_limit.spent, work_limit.timed_out, clock.readings) == (4, 12, False, 0)


def test_a_default_number_of_seconds_sets_no_clock_but_the_same_number_from_the_user_does(clock):
    default, given = WorkLimit(seconds=DefaultSeconds(55)), WorkLimit(seconds=55.0)
    clock.now = 56
    assert (default.exhausted, given.exhausted) == (False, True)


def test_a_part_spends_from_the_whole_and_cannot_outlast_it():
    whole = WorkLimit(work=100)
    half = whole.part(0.5)
    half.part(most=20).spend(15)
    assert (half.left, whole.left) == (35, 85)
    whole.spend(80)
    assert half.left == 5


def test_parts_of_an_infinite_work_limit():
    assert [WorkLimit().part(0.5).left, WorkLimit().part(0).left, WorkLimit().part(most=7).left] == [math.inf, 0, 7]


def test_the_whole_knows_when_the_clock_ended_a_part(clock):
    whole = WorkLimit(work=100, seconds=10)
    half = whole.part(0.5)
    clock.now = 6
    assert not whole.exhausted
    assert not whole.timed_out
    assert half.exhausted
    assert whole.timed_out
    assert whole.seconds_left == 4


def test_the_clock_is_not_blamed_where_the_work_was_done(clock):
    work_limit = WorkLimit(work=1, seconds=1)
    work_limit.spend()
    clock.now = 5
    assert work_limit.exhausted
    assert not work_limit.timed_out


@pytest.mark.parametrize("seconds", [-1, math.nan])
def test_a_time_limit_that_makes_no_sense_is_refused(seconds):
    with pytest.raises(InputError, match="seconds must be 0 or more"):
        WorkLimit(seconds=seconds)
