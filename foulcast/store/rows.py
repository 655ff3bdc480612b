"""The stored results: an SQL table for each declared table, with the step that made each row."""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf

import polars as pl

from foulcast.core.results import MEMBRANE, TABLES, Results, Table, join
from foulcast.store.packing import framed, plain

_SQL_TYPES = {float: "REAL", int: "INTEGER", str: "TEXT"}
_STEPS = "step > ? AND step <= ?"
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
            present = self._columns(table)
            for each in table.columns:
                if each.name not in present:
                    self._sql.execute(f'ALTER TABLE result_{name} ADD "{each.name}" {_SQL_TYPES[each.type]}')
            indexes = {"step": "step", "time": "time"}
            if "train" in table.schema and table is not MEMBRANE:  # which is large, and read for hours only
                indexes["train"] = "train, time"
            for by, columns in indexes.items():
                self._sql.execute(f"CREATE INDEX IF NOT EXISTS {name}_by_{by} ON result_{name} ({columns})")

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

    def between(
        self,
        table: Table,
        start: float,
        end: float,
        train: str | None = None,
        columns: Sequence[str] | None = None,
    ) -> pl.DataFrame:
        """The rows from `start` up to but not at `end`; if given, of one train, with `time` and `columns`."""
        if columns is not None:
            table = replace(table, columns=tuple(each for each in table.columns if each.name in columns))
        span = (_milliseconds(start), _milliseconds(end))
        if train is None:
            return self._select(table, "time >= ? AND time < ?", span)
        return self._select(table, "train = ? AND time >= ? AND time < ?", (train, *span))

    def span(self, table: Table) -> tuple[float, float]:
        """The times of the first and the last row. With no rows, the first is infinitely late."""
        if not self._columns(table):
            return inf, -inf
        query = f"SELECT (SELECT min(time) FROM result_{table.name}), max(time) FROM result_{table.name}"
        first, last = self._sql.execute(query).fetchone()
        return (inf, -inf) if first is None else (first / 1e3, last / 1e3)

    def at(self, table: Table, times: pl.Series) -> pl.DataFrame:
        wanted = ", ".join(str(time) for time in times.to_physical().unique())
        return self._select(table, f"time IN ({wanted})", ())

    def of_steps(self, tables: Iterable[Table], after: int, until: int) -> Results:
        """The rows that these steps made."""
        return join([{each.name: self._select(each, _STEPS, (after, until)) for each in tables}])

    def take_steps(self, tables: Sequence[Table], after: int, until: int) -> Results:
        """Remove the rows that these steps made, and give them back."""
        taken = self.of_steps(tables, after, until)
        for name in taken:
            self._sql.execute(f"DELETE FROM result_{name} WHERE {_STEPS}", (after, until))
        return taken

    def remove(self, table: Table) -> None:
        self._sql.execute(f"DELETE FROM result_{table.name}")

    def remove_steps(self, table: Table, before: int) -> None:
        self._sql.execute(f"DELETE FROM result_{table.name} WHERE step < ?", (before,))

    def rename(self, old: str, new: str) -> None:
        for table in TABLES.values():
            if "train" in table.schema:
                self._sql.execute(f"UPDATE result_{table.name} SET train = ? WHERE train = ?", (new, old))

    def multiply(
        self, table: Table, factors: Mapping[str, float], train: str | None, after: float, last_step: int
    ) -> pl.DataFrame:
        """Multiply columns of a train's rows, or of the digester's, and give the rows that changed."""
        condition = "time > :after AND step <= :last_step" + (" AND train = :train" if train else "")
        values = {"after": _milliseconds(after), "last_step": last_step, "train": train}
        changes = ", ".join(f'"{name}" = "{name}" * :{name}' for name in factors)
        self._sql.execute(
            f"UPDATE result_{table.name} SET {changes} WHERE {condition}", {**values, **factors}
        )
        return self._select(table, condition, values)

    def _columns(self, table: Table) -> set[str]:
        return {row[1] for row in self._sql.execute(f"PRAGMA table_info(result_{table.name})")}

    def _select(
        self, table: Table, condition: str, values: Sequence[object] | Mapping[str, object]
    ) -> pl.DataFrame:
        """A column that the daemon has yet to add is empty."""
        present = self._columns(table)
        if not (names := [name for name in table.schema if name in present]):
            return table.empty()
        listed = ", ".join(f'"{name}"' for name in names)
        cursor = self._sql.execute(
            f"SELECT {listed} FROM result_{table.name} WHERE {condition} ORDER BY time, rowid", values
        )
        frames = []
        while rows := cursor.fetchmany(_READ_ROWS):
            frames.append(framed(table, dict(zip(names, zip(*rows, strict=True), strict=True))))
        return pl.concat(frames, rechunk=True) if frames else table.empty()
