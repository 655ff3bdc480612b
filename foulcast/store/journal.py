"""The engine's state, copies of it from earlier days, and all that it has been given since the oldest."""

import math
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from foulcast.core.readings import Readings
from foulcast.store.packing import pack, pack_readings, unpack, unpack_readings


class Report(NamedTuple):
    """The arguments of `Engine.report`."""

    kind: str
    subject: str
    problem: str | None
    time: float
    removed: bool = False


@dataclass(frozen=True)
class Step:
    """What the engine was given in one transaction, in this order. Logged entries are kept apart."""

    readings: Readings = field(default_factory=Readings)
    time: float = -math.inf  # the engine's, after the readings and entries
    flush_until: float | None = None
    silent_for: float | None = None  # only where it raised or cleared an alert
    reports: tuple[Report, ...] = ()  # likewise
    tag_set: int = 0  # which of `Setup.tag_sets` its readings were read with


class Checkpoint(NamedTuple):
    step: int
    time: float


def _packed(step: Step) -> bytes:
    header = {
        "time": step.time,
        "flush_until": step.flush_until,
        "silent_for": step.silent_for,
        "reports": step.reports,
        "tag_set": step.tag_set,
    }
    return pack_readings(step.readings, header)


class Journal:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    def state(self) -> dict[str, bytes]:
        return {part: unpack(data) for part, data in self._sql.execute("SELECT part, data FROM state")}

    def save_state(self, parts: Mapping[str, bytes]) -> None:
        self._sql.executemany(
            "INSERT INTO state VALUES (?, ?) ON CONFLICT (part) DO UPDATE SET data = excluded.data",
            ((part, pack(data)) for part, data in parts.items()),
        )

    def add(self, step: Step) -> int:
        return self._sql.execute("INSERT INTO steps (data) VALUES (?)", (_packed(step),)).lastrowid or 0

    def last_step(self) -> int:
        """The number of the newest step that was ever added."""
        row = self._sql.execute("SELECT seq FROM sqlite_sequence WHERE name = 'steps'").fetchone()
        return int(row[0]) if row else 0

    def steps(self, after: int, until: float = math.inf) -> Iterator[tuple[int, Step]]:
        query = "SELECT id, data FROM steps WHERE id > ? AND id <= ? ORDER BY id LIMIT 1"
        while row := self._sql.execute(query, (after, until)).fetchone():
            after = row[0]
            readings, header = unpack_readings(row[1])
            reports = tuple(Report(*each) for each in header.pop("reports"))
            yield after, Step(readings, reports=reports, **header)

    def remove_steps(self, after: int, until: int) -> None:
        self._sql.execute("DELETE FROM steps WHERE id > ? AND id <= ?", (after, until))

    def merge(self, after: int, until: int, step: Step) -> None:
        """Put one step in the place of these."""
        self.remove_steps(after, until)
        self._sql.execute("INSERT INTO steps VALUES (?, ?)", (until, _packed(step)))

    def checkpoints(self, *, daily_only: bool = False) -> list[Checkpoint]:
        rows = self._sql.execute(
            "SELECT step, time FROM checkpoints WHERE daily >= ? ORDER BY step", (daily_only,)
        )
        return [Checkpoint(*row) for row in rows]

    def add_checkpoint(self, time: float, *, daily: bool) -> Checkpoint:
        """Copy the stored state. Of the checkpoints that are not daily, only the newest is kept."""
        step = self.last_step()
        if not daily:
            self._sql.execute("DELETE FROM checkpoints WHERE NOT daily")
        added = self._sql.execute("INSERT OR IGNORE INTO checkpoints VALUES (?, ?, ?)", (step, time, daily))
        if daily:
            self._sql.execute("UPDATE checkpoints SET daily = 1 WHERE step = ?", (step,))
        if added.rowcount:
            self._sql.execute("INSERT INTO checkpoint_state SELECT ?, part, data FROM state", (step,))
        return Checkpoint(step, time)

    def restart_checkpoints(self, time: float) -> None:
        """Make the stored state the only checkpoint."""
        self._sql.execute("DELETE FROM checkpoints")
        self.add_checkpoint(time, daily=True)

    def checkpoint_state(self, step: int) -> dict[str, bytes]:
        rows = self._sql.execute("SELECT part, data FROM checkpoint_state WHERE step = ?", (step,))
        return {part: unpack(data) for part, data in rows}

    def correct_checkpoint(self, step: int, parts: Mapping[str, bytes]) -> None:
        self._sql.executemany(
            "INSERT OR REPLACE INTO checkpoint_state VALUES (?, ?, ?)",
            ((step, part, pack(data)) for part, data in parts.items()),
        )

    def return_to(self, step: int) -> None:
        """Make a checkpoint the present state, and forget the later ones. With no such checkpoint, all."""
        self._sql.execute("DELETE FROM state")
        self._sql.execute("INSERT INTO state SELECT part, data FROM checkpoint_state WHERE step = ?", (step,))
        self._sql.execute("DELETE FROM checkpoints WHERE step > ?", (step,))

    def rename(self, old: str, new: str) -> None:
        """Move the parts whose names start with `old`, in the state and in its copies."""
        for table in ("state", "checkpoint_state"):
            self._sql.execute(
                f"UPDATE OR REPLACE {table} SET part = ?2 || substr(part, length(?1) + 1)"
                " WHERE substr(part, 1, length(?1)) = ?1 AND instr(substr(part, length(?1) + 1), '/') = 0",
                (old, new),
            )

    def forget_before(self, step: int) -> None:
        """Keep only what is needed to go back to the checkpoint at this step."""
        self._sql.execute("DELETE FROM checkpoints WHERE step < ?", (step,))
        self._sql.execute("DELETE FROM steps WHERE id <= ?", (step,))
