"""Applies late entries at their own time, by running the stored readings again from a checkpoint.

A second engine does that, a slice at a time between ticks, so that the live one goes on serving the PLC. It
takes over once it has caught up. An entry stays pending until then, so a crash only makes it start again.
"""

import logging
from collections.abc import Collection, Iterator
from dataclasses import replace

import polars as pl

from foulcast.config.plant import Plant
from foulcast.core import wording
from foulcast.core.readings import Readings
from foulcast.core.results import FAN, HEALTH, TABLES, Results, Table, join
from foulcast.daemon import announcer, retention
from foulcast.daemon.outlets import Outlets
from foulcast.engine import Engine
from foulcast.store import Store, StoreAccessError
from foulcast.store.entries import Entry, as_readings
from foulcast.store.journal import Checkpoint, Step
from foulcast.store.outbox import Kind

SLICE_VALUES = 500_000  # readings times channels: about a second of work, and a few MB
ENGINE_TABLES = [table for table in TABLES.values() if table not in (FAN, HEALTH)]

log = logging.getLogger(__name__)


class Corrections:
    def __init__(self, plant: Plant, store: Store, outlets: Outlets) -> None:
        self._plant = plant
        self._store = store
        self._outlets = outlets
        self._rerun: _Rerun | None = None

    @property
    def running(self) -> bool:
        return self._rerun is not None

    def cancel(self) -> None:
        self._rerun = None

    def advance(self, live: Engine) -> Engine | None:
        """Do one slice, if an entry is late. Gives the corrected engine once it has replaced `live`."""
        rerun, self._rerun = self._rerun, None
        try:
            rerun = rerun or self._begin(live)
            if rerun is None:
                return None
            if rerun.advance():
                self._rerun = rerun
                return None
            return rerun.take_over(live)
        except StoreAccessError:
            raise
        except Exception:  # the live estimates matter more than any entry
            log.exception("The stored readings could not be run again, so the late entries are not applied.")
            with self._store.writing():
                self._store.entries.settle(self._store.entries.pending(live.time))
                retention.close_the_past(self._store, live.time)
            return None

    def _begin(self, live: Engine) -> "_Rerun | None":
        store, zone = self._store, self._plant.zone
        with store.reading():
            late = store.entries.pending(live.time)
            checkpoints = retention.usable_checkpoints(store) if late else []
        if beyond := [entry for entry in late if all(each.time >= entry.time for each in checkpoints)]:
            when = wording.moment(beyond[-1].time, zone)
            log.warning("What was entered for %s or before is not applied: it is out of reach by now.", when)
            with store.writing():
                store.entries.settle(beyond)
        if len(beyond) == len(late):
            return None
        since = late[len(beyond)].time
        log.info("Correcting the results since %s, for what came late.", wording.moment(since, zone))
        with store.reading():
            start = max(each for each in checkpoints if each.time < since)
            return _Rerun(self._plant, store, self._outlets, start)


class _Rerun:
    def __init__(self, plant: Plant, store: Store, outlets: Outlets, start: Checkpoint) -> None:
        self._store = store
        self._outlets = outlets
        self._trains = [train.name for train in plant.trains]
        self._engine = Engine(plant, store.journal.checkpoint_state(start.step))
        self._step, self._time = start
        self._applied: list[Entry] = []

    def advance(self) -> bool:
        """Run the next slice and store its rows in place of the old ones. False if none was left."""
        store = self._store
        with store.reading():
            checkpoints = {each.step for each in store.journal.checkpoints()}
            last, step = _slice(store.journal.steps(after=self._step), checkpoints)
            if step is None:
                return False
            entries = store.entries.between(self._time, step.time)
        results = _run(self._engine, step, as_readings(entries))
        with store.writing():
            before = store.results.take_steps(ENGINE_TABLES, self._step, last)
            results = join([results, self._of_other_trains(before)])
            store.results.add(results, last)
            correct_sinks(store, self._outlets, before, results)
            store.journal.merge(self._step, last, step)
            if last in checkpoints:
                store.journal.correct_checkpoint(last, self._engine.snapshot())
        self._step, self._time = last, max(self._time, step.time)
        self._applied += entries
        return True

    def take_over(self, live: Engine) -> Engine:
        self._engine.snapshot(changed_only=True)  # from here on, changes count from what is stored now
        with self._store.writing():
            self._store.journal.save_state(self._engine.snapshot())
            self._store.entries.settle(self._applied)
            announcer.carry_over(self._store, live.open_alerts(), self._engine.open_alerts())
        log.info("The results are corrected.")
        return self._engine

    def _of_other_trains(self, results: Results) -> Results:
        """The rows of trains that have left the plant file, which stay as they are."""
        return {
            name: frame.filter(~pl.col("train").is_in([*self._trains, ""]))
            for name, frame in results.items()
            if "train" in frame.columns
        }


def _slice(steps: Iterator[tuple[int, Step]], checkpoints: Collection[int]) -> tuple[int, Step | None]:
    """The next steps as one, and the number of the last. Only a step's readings can join the next's."""
    batches: list[Readings] = []
    last, merged, values = 0, None, 0
    for last, step in steps:
        flushes = [each.flush_until for each in (merged, step) if each and each.flush_until is not None]
        merged = replace(step, flush_until=max(flushes, default=None))
        batches.append(step.readings)
        values += (len(step.readings) + 10) * (
            len(step.readings.values) + 1
        )  # a small batch costs ten rows more
        if step.silent_for is not None or step.reports or last in checkpoints or values >= SLICE_VALUES:
            break
    return last, merged and replace(merged, readings=Readings.merge(batches))


def _run(engine: Engine, step: Step, entries: Readings) -> Results:
    results = [engine.process(Readings.merge([step.readings, entries]))]
    if step.flush_until is not None:
        results.append(engine.flush(step.flush_until))
    if step.silent_for is not None:
        results.append(engine.idle(step.silent_for))
    results += [engine.report(*report) for report in step.reports]
    return join(results)


def correct_sinks(store: Store, outlets: Outlets, before: Results, after: Results) -> None:
    """Queue what turns the sinks' copy of `before` into `after`, which the store already holds."""
    retracted, written = {}, {}
    for name in dict.fromkeys([*before, *after]):
        table = TABLES[name]
        old, new = before.get(name, table.empty()), after.get(name, table.empty())
        retracted[name] = _not_overwritten(table, _without(old, new, old.columns), new)
        written[name] = _without(new, old, new.columns)
        if retracted[
            name
        ].height:  # a sink cannot tell rows of one time and tags apart, so send the others again
            keys = ["time", *table.tags]
            stored = store.results.at(table, retracted[name]["time"])
            twins = stored.join(retracted[name], on=keys, how="semi", nulls_equal=True, maintain_order="left")
            written[name] = pl.concat([_without(written[name], twins, keys), twins])
    outlets.queue(join([retracted]), Kind.RETRACT)
    outlets.queue(join([written]))


def _without(rows: pl.DataFrame, others: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    return rows.join(others, on=columns, how="anti", nulls_equal=True, maintain_order="left")


def _not_overwritten(table: Table, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Old rows with no new one in their place, or with a value where the new one has none."""
    keys = ["time", *table.tags]
    values = [name for name in table.schema if name not in keys]
    pairs = old.join(new, on=keys, how="left", nulls_equal=True, maintain_order="left", suffix=" now")
    left_over = pl.any_horizontal(
        pl.col(name).is_not_null() & pl.col(f"{name} now").is_null() for name in values
    )
    return pairs.filter(left_over).select(old.columns)
