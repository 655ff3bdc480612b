"""Maps what estimators and advisers give onto the declared result columns, still in SI."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from foulcast.core.results import TABLES, Results
from foulcast.estimators.outputs import Event, Quality

Row = dict[str, Any]
QUALITIES = np.array([quality.name.lower() for quality in Quality], dtype=object)


class Collector:
    """Gathers the rows of a batch, and gives each table in the order of time."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[Mapping[str, Any]]] = {}

    def add_columns(self, table: str, columns: Mapping[str, Any]) -> None:
        if len(columns["time"]):
            self._blocks.setdefault(table, []).append(columns)

    def add(self, table: str, rows: list[Row]) -> None:
        if rows:
            self.add_columns(table, {name: [row[name] for row in rows] for name in rows[0]})

    def results(self) -> Results:
        return {
            table: TABLES[table]
            .frame({name: _concatenate([block[name] for block in blocks]) for name in blocks[0]})
            .sort("time", maintain_order=True)
            for table, blocks in self._blocks.items()
        }


def _concatenate(parts: list[Any]) -> Any:
    if all(isinstance(part, np.ndarray) and part.dtype != object for part in parts):
        return np.concatenate(parts)
    return [value for part in parts for value in part]


def event_row(train: str | None, event: Event) -> Row:
    return {"time": event.time, "train": train, "kind": event.kind, "detail": event.detail}
