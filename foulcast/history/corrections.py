"""Applies late entries at their own time, and an edit to the past, by running the stored readings again.

A second engine does that, a slice at a time between ticks, so that the live one goes on serving the PLC. It
takes over once it has caught up. The work stays pending until then, so a crash only makes it start again.
"""

import logging
from dataclasses import replace

from foulcast.config.plant import Plant
from foulcast.core import wording
from foulcast.core.results import join
from foulcast.engine import Engine
from foulcast.history.rerun import ENGINE_TABLES, Rerun, by_presence, slices
from foulcast.history.sinks import Followers, correct_sinks
from foulcast.store import Store, StoreAccessError
from foulcast.store.entries import Entry, as_readings
from foulcast.store.journal import Checkpoint
from foulcast.store.records import Setup

log = logging.getLogger(__name__)


class Corrections:
    def __init__(self, plant: Plant, store: Store, followers: Followers) -> None:
        self._plant = plant
        self._store = store
        self._followers = followers
        self._correction: _Correction | None = None
        with store.reading():
            self._edited = store.record(Setup).edited

    @property
    def running(self) -> bool:
        return self._correction is not None

    def cancel(self) -> None:
        self._correction = None

    def advance(self, live: Engine) -> Engine | None:
        """Do one slice, if there is work. Gives the corrected engine once it has replaced `live`."""
        store, correction, self._correction = self._store, self._correction, None
        try:
            correction = correction or self._begin(live)
            if correction is None:
                return None
            if correction.advance():
                self._correction = correction
                return None
            with store.writing():
                corrected = correction.take_over(live)
                store.save_record(replace(store.record(Setup), edited=False))
            log.info("The results are corrected.")
        except StoreAccessError:
            raise
        except Exception:  # the live estimates matter more than any entry
            log.exception("The stored readings could not be run again, so the late entries are not applied.")
            corrected = None
            with store.writing():
                store.entries.settle(store.entries.pending(live.time))
                store.journal.restart_checkpoints(live.time)
                store.save_record(replace(store.record(Setup), edited=False))
        self._edited = False
        return corrected

    def _begin(self, live: Engine) -> "_Correction | None":
        store, zone = self._store, self._plant.zone
        with store.reading():
            late = store.entries.pending(live.time)
            checkpoints = store.journal.checkpoints() if late or self._edited else []
        if beyond := [entry for entry in late if all(each.time >= entry.time for each in checkpoints)]:
            when = wording.moment(beyond[-1].time, zone)
            log.warning("What was entered for %s or before is not applied: it is out of reach by now.", when)
            with store.writing():
                store.entries.settle(beyond)
        if self._edited:
            log.info("Running the kept readings again, under the edited plant file.")
            start = checkpoints[0]
        elif len(beyond) < len(late):
            since = late[len(beyond)].time
            log.info("Correcting the results since %s, for what came late.", wording.moment(since, zone))
            start = max(each for each in checkpoints if each.time < since)
        else:
            return None
        with store.reading():
            return _Correction(self._plant, store, self._followers, start)


def finish(plant: Plant, store: Store, followers: Followers) -> Engine:
    """With no daemon running: make every correction that is due, and give the engine."""
    corrections = Corrections(plant, store, followers)
    with store.reading():
        engine = Engine(plant, store.journal.state())
    while (corrected := corrections.advance(engine)) is None and corrections.running:
        pass
    return corrected or engine


class _Correction:
    def __init__(self, plant: Plant, store: Store, followers: Followers, start: Checkpoint) -> None:
        self._plant = plant
        self._store = store
        self._followers = followers
        self._rerun = Rerun(plant, store.record(Setup).tag_sets, store.journal.checkpoint_state(start.step))
        self._step, self._time = start
        self._applied: list[Entry] = []

    def advance(self) -> bool:
        """Run the next slice and store its rows in place of the old ones. False if none was left."""
        store = self._store
        with store.reading():
            checkpoints = {each.step for each in store.journal.checkpoints()}
            last, step = next(slices(store.journal.steps(after=self._step), checkpoints), (0, None))
            if step is None:
                return False
            entries = store.entries.between(self._time, step.time)
        results = self._rerun.run(step, as_readings(entries))
        with store.writing():
            before = store.results.take_steps(ENGINE_TABLES, self._step, last)
            results = join([results, by_presence(self._plant, before, present=False)])
            store.results.add(results, last)
            correct_sinks(store, self._followers, before, results)
            store.journal.merge(self._step, last, step)
            if last in checkpoints:
                store.journal.correct_checkpoint(last, self._rerun.snapshot())
        self._step, self._time = last, max(self._time, step.time)
        self._applied += entries
        return True

    def take_over(self, live: Engine) -> Engine:
        """Inside a transaction."""
        engine = self._rerun.present_engine()
        engine.snapshot(changed_only=True)  # from here on, changes count from what is stored now
        self._store.journal.save_state(engine.snapshot())
        self._store.entries.settle(self._applied)
        self._followers.carry_over(live.open_alerts(), engine.open_alerts())
        return engine
