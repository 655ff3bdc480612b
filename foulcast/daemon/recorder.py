"""One step: a read goes through the engine, and all that follows is stored in one transaction."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.config.plant import Plant
from foulcast.connectors.protocols import Fetch
from foulcast.core import wording
from foulcast.core.readings import Readings
from foulcast.core.results import FAN, FORECAST, HEALTH, MEMBRANE, Results, join
from foulcast.core.units import MINUTE
from foulcast.daemon.delivery import notifications
from foulcast.daemon.delivery.dispatcher import Dispatcher
from foulcast.engine import Engine
from foulcast.history import retention
from foulcast.history.acknowledge import marked
from foulcast.history.rerun import ENGINE_TABLES
from foulcast.history.sinks import Followers, correct_sinks
from foulcast.store import Store
from foulcast.store.entries import as_readings
from foulcast.store.journal import Report, Step
from foulcast.store.outbox import Kind
from foulcast.store.records import Jump, Latest, Progress, Setup

JUMP = 10 * MINUTE  # between two readings that may mean a clock that leapt ahead


log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Circumstances:
    """What a step is told beside its readings. Each function is asked once the engine has seen those."""

    silence: Callable[[], float | None]  # None if it is not to be judged
    reports: Callable[[], list[Report]]
    health: Callable[[], Results]
    latest: Callable[[list[OpenAlert]], Latest]
    now: float
    labs: list[str]  # channels whose points are noted, so that a second look can tell the late ones
    correcting: bool


def followers(store: Store, dispatcher: Dispatcher) -> Followers:
    return Followers(dispatcher.queue, partial(notifications.carry_over, store))


class Recorder:
    """The engine and the progress as the store has them. After any failure, make a new one."""

    def __init__(self, plant: Plant, store: Store, dispatcher: Dispatcher) -> None:
        self._plant = plant
        self._store = store
        self._dispatcher = dispatcher
        self.edition = object()  # replaced whenever a table with more than minutes between rows changes
        with store.reading():
            self.progress = store.record(Progress)
            self._tag_set = len(store.record(Setup).tag_sets) - 1
            self.engine = Engine(plant, store.journal.state())

    def adopt(self, engine: Engine) -> None:
        """Go on with a corrected engine, whose state has been stored."""
        self.engine = engine
        self.progress.fan_due = True
        self.edition = object()

    def step(self, fetch: Fetch | None, given: Circumstances) -> Latest:
        """`fetch` is None while the source cannot be read."""
        store, engine, progress = self._store, self.engine, self.progress
        before, keep = engine.time, self._plant.daemon.keep_readings
        fresh = self._advance(fetch) if fetch else Readings()
        with store.reading():
            pending = store.entries.pending(fetch.read_until) if fetch else []
        entries = [each for each in pending if each.time > before]
        step, results = self._run(fresh.between(before), as_readings(entries), fetch, given)
        progress.fan_due |= FORECAST.name in results
        fan = engine.fan() if progress.fan_due and not progress.behind else None
        # While history is being read, only the daemon's own troubles are news
        kinds = (["sink_failing"] if fetch else ["sink_failing", "data_lost"]) if progress.behind else None
        changed = engine.snapshot(changed_only=True)
        with store.writing():
            self._mark_jump(before, step.readings)
            number = store.journal.add(step) if engine.time > before or results else store.journal.last_step()
            store.journal.save_state(changed)
            store.entries.settle(entries)
            store.entries.put_readings(step.readings.select(given.labs), pending=False)
            overtaken = fresh.between(-math.inf, before)  # by an entry of a later time
            store.entries.put_readings(overtaken, pending=True)
            self._keep(results | given.health(), fan, number)
            if retention.checkpoint_daily(store, engine.time) and not given.correcting:
                retention.prune(store, keep)
            alerts = marked(store, engine.open_alerts(), given.now)
            said = notifications.announce(self._plant.name, store, self._dispatcher, alerts, kinds)
            self._dispatcher.enforce_limit()
            store.save_record(progress)
            store.save_record(latest := given.latest(alerts))
        notifications.write_to_log(said)
        if fan is not None or results.keys() - {MEMBRANE.name}:
            self.edition = object()
        return latest

    def _run(
        self, readings: Readings, entries: Readings, fetch: Fetch | None, given: Circumstances
    ) -> tuple[Step, Results]:
        engine = self.engine
        processed = engine.process(Readings.merge([readings, entries]))
        until = fetch.read_until if fetch and fetch.caught_up else None
        flushed = {} if until is None else engine.flush(until)
        silent_for = given.silence()
        idled = {} if silent_for is None else engine.idle(silent_for)
        reported = {report: rows for report in given.reports() if (rows := engine.report(*report))}
        step = Step(
            readings,
            engine.time,
            until if flushed else None,
            silent_for if idled else None,
            tuple(reported),
            self._tag_set,
        )
        return step, join([processed, flushed, idled, *reported.values()])

    def undo_jump(self, now: float) -> bool:
        """Drop the readings that were stamped while the clock was ahead, if it has been set right since.

        The sign of that is a gap in the readings with `now` inside it, and no more readings after the gap
        than fit between its start and `now`. After any other step back, the stored readings may be right.
        """
        store, jump = self._store, self.progress.jump
        if jump is None or not jump.before <= now < jump.after - JUMP / 2:
            return False
        if self.engine.time - jump.after > now - jump.before + JUMP:
            return False
        with store.writing():
            if jump.step not in [each.step for each in store.journal.checkpoints()]:
                return False
            rows = store.results.take_steps([*ENGINE_TABLES, HEALTH], jump.step, store.journal.last_step())
            correct_sinks(store, followers(store, self._dispatcher), rows, {})
            store.journal.remove_steps(jump.step, store.journal.last_step())
            store.journal.return_to(jump.step)
            store.entries.reopen(after=jump.before)
            self.progress.position = self.progress.newest_reading = jump.before
            self.progress.jump, self.progress.fan_due = None, True
            store.save_record(self.progress)
        ahead, lost = (
            wording.duration(each) for each in (jump.after - jump.before, self.engine.time - jump.after)
        )
        log.warning("The clock was %s ahead. The %s of readings that it stamped are dropped.", ahead, lost)
        return True

    def _advance(self, fetch: Fetch) -> Readings:
        """Note how far the source has been read, and give the readings that it had not given before."""
        progress = self.progress
        fresh = fetch.readings.between(progress.newest_reading)
        progress.position, progress.behind = fetch.position, not fetch.caught_up
        progress.source = fetch.state
        progress.rejected += fetch.rejected + len(fetch.readings) - len(fresh)
        if len(fresh):
            progress.first_reading = min(progress.first_reading, float(fresh.time[0]))
            progress.newest_reading = float(fresh.time[-1])
        return fresh

    def _mark_jump(self, before: float, readings: Readings) -> None:
        leaps = readings.time[np.diff(readings.time, prepend=before) > JUMP]
        if len(leaps) and math.isfinite(before):
            checkpoint = self._store.journal.add_checkpoint(before, daily=False)
            self.progress.jump = Jump(checkpoint.step, before, float(leaps[-1]))

    def _keep(self, results: Results, fan: Results | None, step: int) -> None:
        self._store.results.add(results, step)
        self._dispatcher.queue(results)
        if fan is not None:
            self._store.results.remove(FAN)
            self._store.results.add(fan, step)
            self._dispatcher.queue(fan, Kind.FAN)
            self.progress.fan_due = False
