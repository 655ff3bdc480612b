import threading
from datetime import datetime, timedelta

import pytest

from foulcast.daemon.schedule import Schedule
from tests.servers.support import wait_for


@pytest.fixture
def step_clock(monkeypatch):
    """Steps the clock as APScheduler and the schedule read it."""
    steps = []

    class Stepped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + sum(steps, timedelta())

    for module in ("apscheduler.schedulers.base", "apscheduler.executors.base", "foulcast.daemon.schedule"):
        monkeypatch.setattr(f"{module}.datetime", Stepped)
    return steps.append


@pytest.mark.parametrize("days", [-3650, -1 / 24, 1 / 24, 3650])
def test_ticks_go_on_after_a_clock_step(step_clock, days):
    ticks = []
    schedule = Schedule(lambda: ticks.append(1), 0.02)
    schedule.start()
    wait_for(lambda: ticks)
    step_clock(timedelta(days=days))
    wanted = len(ticks) + 5
    wait_for(lambda: schedule.keep_time() or len(ticks) >= wanted, timeout=30)
    assert schedule.stop(30)


def test_a_long_tick_is_never_overlapped_and_those_it_covers_are_counted():
    ticks, released = [], threading.Event()
    schedule = Schedule(lambda: (ticks.append(1), released.wait(60)), 0.02)
    schedule.start()
    wait_for(lambda: schedule.missed >= 3)
    assert ticks == [1]
    released.set()
    wait_for(lambda: len(ticks) > 2)
    assert schedule.stop(30)


def test_a_stop_says_when_a_tick_hangs():
    entered, released = threading.Event(), threading.Event()
    schedule = Schedule(lambda: (entered.set(), released.wait(60)), 0.02)
    schedule.start()
    entered.wait(60)
    assert not schedule.stop(0.05)
    released.set()
