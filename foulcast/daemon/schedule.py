"""Runs the tick on APScheduler, in a way that clock steps and late runs cannot stop."""

import logging
import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.events import EVENT_JOB_MAX_INSTANCES
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger


class _Every(BaseTrigger):  # type: ignore[misc]
    """Unlike the interval trigger, it does not count through every run that a clock has leapt over."""

    def __init__(self, interval: timedelta) -> None:
        self._interval = interval

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        if previous_fire_time is None:
            return now
        on_beat = previous_fire_time + self._interval
        return on_beat if on_beat > now else now + self._interval


class Schedule:
    """One tick at a time. `missed` counts those left out because the one before was still running."""

    def __init__(self, tick: Callable[[], None], interval: float) -> None:
        logging.getLogger("apscheduler").setLevel(
            logging.ERROR
        )  # it warns of each tick that a catch-up covers
        self.missed = 0
        self._tick = tick
        self._interval = timedelta(seconds=interval)
        self._running = threading.Lock()
        self._stopped = False
        self._scheduler = BackgroundScheduler(timezone=UTC, executors={"default": ThreadPoolExecutor(1)})
        self._scheduler.add_listener(self._count_missed, EVENT_JOB_MAX_INSTANCES)

    def start(self) -> None:
        self._scheduler.add_job(
            self._run,
            _Every(self._interval),
            id="tick",
            coalesce=True,
            max_instances=1,
            misfire_grace_time=None,
        )
        self._scheduler.start()

    def keep_time(self) -> None:
        """Call it often. After a step back, the next run would wait for as long as the step."""
        due, now = self._scheduler.get_job("tick").next_run_time, datetime.now(UTC)
        if due - now > self._interval:
            self._scheduler.modify_job("tick", next_run_time=now)

    def stop(self, timeout: float) -> bool:
        """Whether the tick that was running, if any, ended in time."""
        self._stopped = True
        self._scheduler.shutdown(wait=False)
        ended = self._running.acquire(timeout=timeout)
        if ended:
            self._running.release()
        return ended

    def _run(self) -> None:
        with self._running:
            if not self._stopped:
                self._tick()

    def _count_missed(self, _: object) -> None:
        self.missed += 1
