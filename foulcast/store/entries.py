"""Cleanings and lab values. They may become known long after their time, so they are not part of steps."""

import math
import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from foulcast.core.readings import Readings


class Entry(NamedTuple):
    id: int
    channel: str
    time: float
    value: float | None  # None once it has been taken back
    note: str
    pending: bool


def as_readings(entries: Iterable[Entry]) -> Readings:
    series: dict[str, tuple[list[float], list[float]]] = {}
    for entry in entries:
        if entry.value is not None:
            times, values = series.setdefault(entry.channel, ([], []))
            times.append(entry.time)
            values.append(entry.value)
    return Readings.from_series(series) if series else Readings()


class Entries:
    """An entry is pending until the stored results take account of it."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    def value(self, channel: str, time: float) -> float | None:
        query = "SELECT value FROM entries WHERE time = ? AND channel = ?"
        row = self._sql.execute(query, (round(time, 3), channel)).fetchone()
        return None if row is None or row[0] is None else float(row[0])

    def put(
        self, channel: str, time: float, value: float | None, note: str = "", *, pending: bool = True
    ) -> bool:
        """Add, correct or, with None, take back an entry. False if it already stands so."""
        key = (channel, round(time, 3))
        if self.value(channel, time) == value:
            query = "UPDATE entries SET note = ?1 WHERE channel = ?2 AND time = ?3 AND ?1 NOT IN ('', note)"
            return self._sql.execute(query, (note, *key)).rowcount > 0
        self._sql.execute(
            "INSERT OR REPLACE INTO entries (channel, time, value, note, pending) VALUES (?, ?, ?, ?, ?)",
            (*key, value, note, pending),
        )
        return True

    def put_readings(self, readings: Readings, *, pending: bool) -> None:
        for channel, column in readings.values.items():
            for row in np.flatnonzero(~np.isnan(column)):
                self.put(channel, float(readings.time[row]), float(column[row]), pending=pending)

    def between(self, after: float, until: float = math.inf) -> list[Entry]:
        return self._select("time > ? AND time <= ?", (after, until))

    def pending(self, until: float = math.inf) -> list[Entry]:
        return self._select("pending AND time <= ?", (until,))

    def settle(self, entries: Iterable[Entry]) -> None:
        self._sql.executemany("UPDATE entries SET pending = 0 WHERE id = ?", ((each.id,) for each in entries))

    def reopen(self, after: float) -> None:
        self._sql.execute("UPDATE entries SET pending = 1 WHERE time > ?", (after,))

    def forget_before(self, time: float) -> None:
        """Of the source's lab points. What was logged is kept for good."""
        query = "DELETE FROM entries WHERE time < ? AND NOT pending AND channel NOT LIKE 'log:%'"
        self._sql.execute(query, (time,))

    def rename(self, old: str, new: str) -> None:
        self._sql.execute("UPDATE OR REPLACE entries SET channel = ? WHERE channel = ?", (new, old))

    def _select(self, condition: str, values: tuple[float, ...]) -> list[Entry]:
        query = (
            f"SELECT id, channel, time, value, note, pending FROM entries WHERE {condition} ORDER BY time, id"
        )
        return [Entry(*row) for row in self._sql.execute(query, values)]
