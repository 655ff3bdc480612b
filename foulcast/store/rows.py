"""The stored results: an SQL table for each declared table, with the step that made each row."""

import sqlite3
from collections.abc import Iterable

import polars as pl

from foulcast.core.results import TABLES, Results, Table
from foulcast.store.packing import framed, plain

_SQL_TYPES = {float: "REAL", int: "INTEGER", str: "TEXT"}
_READ_ROWS = 10_000  # fetched at a time, since a row is ten times larger in Python than in a frame


def _milliseconds(time: float) -> float:
    return time * 1e3


class ResultRows:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    def prepare(self) -> None:
        """Add the tables and columns that are declared and not yet stored. None is ever removed."""
        for name, table in TABLES.items():
            self._sql.execute(f"CREATE TABLE IF NOT EXISTS result_{name} (step INTEGER, time INTEGER)")
            for column in ("step", "time"):
                self._sql.execute(
                    f"CREATE INDEX IF NOT EXISTS {name}_by_{column} ON result_{name} ({column})"
                )
            present = {row[1] for row in self._sql.execute(f"PRAGMA table_info(result_{name})")}
            for each in table.columns:
                if each.name not in present:
                    self._sql.execute(f'ALTER TABLE result_{name} ADD "{each.name}" {_SQL_TYPES[each.type]}')

    def add(self, results: Results, step: int) -> None:
        for name, frame in results.items():
            columns = plain(frame)
            names = ", ".join(f'"{column}"' for column in columns)
            self._sql.executemany(
                f"INSERT INTO result_{name} (step, {names}) VALUES ({step:d}{', ?' * len(columns)})",
                zip(*columns.values(), strict=True),
            )

    def since(self, table: Table, time: float) -> pl.DataFrame:
        return self._select(table, "time >= ?", (_milliseconds(time),))

    def at(self, table: Table, times: pl.Series) -> pl.DataFrame:
        wanted = ", ".join(str(time) for time in times.to_physical().unique())
        return self._select(table, f"time IN ({wanted})", ())

    def take_steps(self, tables: Iterable[Table], after: int, until: int) -> Results:
        """Remove the rows that these steps made, and give them back."""
        taken = {}
        for table in tables:
            frame = self._select(table, "step > ? AND step <= ?", (after, until))
            if frame.height:
                taken[table.name] = frame
                self._sql.execute(
                    f"DELETE FROM result_{table.name} WHERE step > ? AND step <= ?", (after, until)
                )
        return taken

    def remove(self, table: Table, before: float = float("inf")) -> None:
        self._sql.execute(f"DELETE FROM result_{table.name} WHERE time < ?", (_milliseconds(before),))

    def remove_steps(self, table: Table, before: int) -> None:
        self._sql.execute(f"DELETE FROM result_{table.name} WHERE step < ?", (before,))

    def _select(self, table: Table, condition: str, values: tuple[float, ...]) -> pl.DataFrame:
        names = ", ".join(f'"{name}"' for name in table.schema)
        cursor = self._sql.execute(
            f"SELECT {names} FROM result_{table.name} WHERE {condition} ORDER BY time, rowid", values
        )
        frames = []
        while rows := cursor.fetchmany(_READ_ROWS):
            frames.append(framed(table, dict(zip(table.schema, zip(*rows, strict=True), strict=True))))
        return pl.concat(frames, rechunk=True) if frames else table.empty()
