"""The engine and the readings as the store has them. Both are safe to use beside a running daemon."""

import contextlib
from collections.abc import Callable, Iterator
from math import inf
from typing import Any, Self

from foulcast.config.plant import Plant
from foulcast.core import wording
from foulcast.core.errors import InputError
from foulcast.core.readings import Readings
from foulcast.core.units import DAY
from foulcast.engine import Engine
from foulcast.history.rerun import slices
from foulcast.store import open_to_read, stored_snapshot
from foulcast.store.entries import as_readings


def stored_engine(plant: Plant) -> Engine:
    """In the state that the daemon last stored. Raises `InputError` if there is none."""
    snapshot = stored_snapshot(plant)
    if not snapshot or (engine := Engine(plant, snapshot)).time == -inf:
        raise InputError(
            f"{plant.site.state_dir}: nothing is stored yet. Run the daemon, or name history files."
        )
    return engine


class StoredReadings:
    """The kept readings that have today's tags of TMP and flux, with the log. It can be iterated again."""

    def __init__(self, plant: Plant, progress: Callable[[float], None]) -> None:
        self._plant = plant
        self._progress = progress
        self._stack = contextlib.ExitStack()
        self._first, self._last = inf, -inf

    def __enter__(self) -> Self:
        self._store = self._stack.enter_context(open_to_read(self._plant))
        self._stack.enter_context(self._store.reading())
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def __iter__(self) -> Iterator[Readings]:
        journal, time = self._store.journal, -inf
        needed = [signal.channel for _, name, signal in self._plant.inputs() if name in ("tmp", "flux")]
        last = journal.last_step()
        for number, step in slices(journal.steps(after=0), ()):
            if len(own := step.readings.select(needed)):
                entries = self._store.entries.between(max(time, own.time[0] - DAY), time := step.time)
                self._first, self._last = min(self._first, float(own.time[0])), float(own.time[-1])
                yield Readings.merge([step.readings, as_readings(entries)])
            self._progress(number / last)
        if time == -inf:
            raise InputError(f"{self._store.path} has no readings of the trains' tags. Name history files.")

    def notes(self) -> list[str]:
        first, last = (wording.moment(time, self._plant.zone) for time in (self._first, self._last))
        return [f"The store's readings from {first} to {last}. For a longer record, name history files."]
