"""Gives the store exported history, as if the daemon had read it at the time.

The results are worked out again from just before the files begin, on their readings and the stored ones
together. It is all one transaction, so an import that is interrupted leaves the store as it was.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import inf

import numpy as np
import polars as pl

from foulcast.config.plant import Plant
from foulcast.core import wording
from foulcast.core.errors import InputError
from foulcast.core.readings import Readings
from foulcast.core.results import DIGESTER, FAN, HOURLY, MEMBRANE, Results, join
from foulcast.core.units import DAY, HOUR
from foulcast.engine import Engine
from foulcast.history import retention
from foulcast.history.acknowledge import marked
from foulcast.history.logbook import AHEAD
from foulcast.history.overlap import Overlap
from foulcast.history.replay import batch_size
from foulcast.history.rerun import ENGINE_TABLES, Rerun, by_presence, slices
from foulcast.history.sinks import Followers, correct_sinks
from foulcast.store import Store
from foulcast.store.entries import as_readings
from foulcast.store.journal import Checkpoint, Step
from foulcast.store.outbox import Kind
from foulcast.store.records import Latest, Progress, Setup

_BEGINNING = Checkpoint(-1, -inf)  # before anything was learned


class Import:
    """Use it inside a transaction, with the daemon's lock. `files` is gone through more than once."""

    def __init__(
        self, plant: Plant, store: Store, followers: Followers, files: Iterable[Readings], now: float
    ) -> None:
        self._plant, self._store, self._followers = plant, store, followers
        self._files, self._now = files, now
        self._notes: list[str] = []
        self._first, self._last, self._days = inf, -inf, set[int]()
        future = 0
        for batch in files:
            past = batch.between(-inf, now + AHEAD)
            future += len(batch) - len(past)
            if len(past):
                self._first, self._last = min(self._first, float(past.time[0])), float(past.time[-1])
                self._days.update(np.unique(past.time // DAY).astype(int).tolist())
        ahead = "in the future. Check the files' dates and time zone, and this machine's clock."
        if not self._days:
            raise InputError(f"all the readings are {ahead}")
        if future:
            self._notes.append(f"Left out {future:,} rows that are {ahead}")

    def run(self) -> list[str]:
        """Gives notes on what was done."""
        store = self._store
        checkpoints, progress = store.journal.checkpoints(), store.record(Progress)
        live, oldest = Engine(self._plant, store.journal.state()), checkpoints[0]
        if self._first > live.time:
            self._run_from(store.journal.add_checkpoint(live.time, daily=False), live)
        elif self._first > oldest.time:
            self._run_from(max(each for each in checkpoints if each.time < self._first), live)
        elif self._has_all_days_until(oldest.time):
            self._run_from(_BEGINNING, live)
        else:
            self._add_earlier_rows(progress.first_reading)
            if self._last > oldest.time:
                self._run_from(oldest, live)
            self._notes.append(
                f"Readings up to {self._when(oldest.time)} only fill in the charts before the store began. "
                "What it learned since rests on days that it no longer keeps, and that the files do not all "
                "have. To learn anew from everything, import all the history at once."
            )
        progress.first_reading = min(progress.first_reading, self._first)
        progress.newest_reading = max(progress.newest_reading, self._last)
        progress.position, progress.jump = max(progress.position or -inf, self._last), None
        store.save_record(progress)
        return [f"Imported {self._when(self._first)} to {self._when(self._last)}.", *self._notes]

    def _when(self, time: float) -> str:
        return wording.moment(time, self._plant.zone)

    def _readings(self, after: float, until: float) -> Iterator[Readings]:
        for batch in self._files:
            yield from batch.between(after, until).batches(batch_size(self._plant))

    def _has_all_days_until(self, time: float) -> bool:
        """Whether the files have every day that the store has results of, and no readings any more."""
        for table in (HOURLY, DIGESTER):
            rows = self._store.results.between(table, -inf, time, columns=())
            for end in np.unique(rows["time"].dt.epoch("s").to_numpy() // HOUR * HOUR):
                if self._days.isdisjoint((int(end // DAY), int((end - HOUR) // DAY))):
                    return False
        return True

    def _add_earlier_rows(self, began: float) -> None:
        if self._first >= began:
            return
        engine, time = Engine(self._plant), -inf
        for batch in self._readings(-inf, began - 1e-3):
            entries = as_readings(self._store.entries.between(time, time := float(batch.time[-1])))
            rows = _without_minutes(engine.process(Readings.merge([batch, entries])))
            self._store.results.add(rows, 0)
            self._followers.queue(rows, Kind.ROWS)

    def _run_from(self, start: Checkpoint, live: Engine) -> None:
        store, plant, journal = self._store, self._plant, self._store.journal
        last_step, checkpoints = journal.last_step(), journal.checkpoints()
        tag_sets = store.record(Setup).tag_sets
        before = store.results.take_steps(ENGINE_TABLES, start.step, last_step)
        store.results.add(by_presence(plant, before, present=False), 0)
        rerun = Rerun(plant, tag_sets, journal.checkpoint_state(start.step))
        journal.return_to(start.step)
        if start is _BEGINNING:
            journal.restart_checkpoints(-inf)
        kept = journal.steps(max(start.step, checkpoints[0].step), last_step)
        stored = (step for _, step in slices(kept, {each.step for each in checkpoints}))
        files = self._readings(start.time, self._last)
        overlap = Overlap(files, self._last, tag_sets, plant.stale_after)
        days = sorted(self._days | {int(each.time // DAY) for each in checkpoints if each.time > -inf})
        keep_from = days[-retention.days_kept(plant.daemon.keep_readings) :][0] * DAY
        time = self._store_steps(rerun, _by_day(overlap.steps(stored), keep_from), start.time, keep_from)
        if self._last >= time:
            ending = Step(time=time, flush_until=self._now, tag_set=len(tag_sets) - 1)
            self._store_steps(rerun, [ending], time, -inf)
        journal.remove_steps(start.step, last_step)
        retention.prune(store, plant.daemon.keep_readings)
        self._correct_sinks(by_presence(plant, before, present=True), last_step)
        self._take_over(rerun.present_engine(), live)
        if overlap.left_out:
            self._notes.append(f"Left out {overlap.left_out:,} readings of times that the store already had.")

    def _store_steps(self, rerun: Rerun, steps: Iterable[Step], time: float, keep_from: float) -> float:
        """Of those before `keep_from`, only the results by the hour are stored. Gives the time reached."""
        store, skipped = self._store, False
        for step in steps:
            if skipped and step.time >= keep_from:
                store.journal.save_state(rerun.snapshot())
                store.journal.restart_checkpoints(time)
            entries = store.entries.between(time, step.time)
            rows = rerun.run(step, as_readings(entries))
            store.entries.settle(entries)
            time, skipped = max(time, step.time), step.time < keep_from
            if skipped:
                store.results.add(_without_minutes(rows), store.journal.add(Step(time=time)))
            else:
                store.results.add(rows, store.journal.add(step))
                store.journal.save_state(rerun.snapshot())
                retention.checkpoint_daily(store, time)
        return time

    def _correct_sinks(self, before: Results, last_step: int) -> None:
        """A row by the minute that the store no longer keeps stays in the sinks."""
        after = self._store.results.of_steps(ENGINE_TABLES, last_step, self._store.journal.last_step())
        if MEMBRANE.name in before and MEMBRANE.name in after:
            kept = pl.col("time") >= after[MEMBRANE.name]["time"][0]
            before[MEMBRANE.name] = before[MEMBRANE.name].filter(kept)
        correct_sinks(self._store, self._followers, join([before]), after)

    def _take_over(self, engine: Engine, live: Engine) -> None:
        store, fan = self._store, engine.fan()
        store.journal.save_state(live.snapshot() | engine.snapshot())  # with the trains that were removed
        store.results.remove(FAN)
        store.results.add(fan, store.journal.last_step())
        self._followers.queue(fan, Kind.FAN)
        self._followers.carry_over(live.open_alerts(), engine.open_alerts())
        alerts = marked(store, engine.open_alerts(), self._now)
        store.save_record(Latest(engine.time, engine.time, engine.status(), alerts))


def _without_minutes(rows: Results) -> Results:
    return {name: frame for name, frame in rows.items() if name != MEMBRANE.name}


def _by_day(steps: Iterable[Step], start: float) -> Iterator[Step]:
    """From `start` on no step spans a midnight, so that there is a checkpoint for each day."""
    for step in steps:
        days = np.maximum(step.readings.time, start - 1) // DAY
        first = 0
        for stop in (np.flatnonzero(np.diff(days)) + 1).tolist():
            part, first = step.readings.take(slice(first, stop)), stop
            yield Step(part, float(part.time[-1]), tag_set=step.tag_set)
        yield replace(step, readings=step.readings.take(slice(first, None)))
