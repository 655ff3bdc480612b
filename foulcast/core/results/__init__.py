"""The one declaration of every result. Files, InfluxDB, PLC tags, the API and the docs all follow it."""

from collections.abc import Iterable

import polars as pl

from foulcast.core.results.advice import ADVICE
from foulcast.core.results.digester import DIGESTER
from foulcast.core.results.forecast import FAN, FORECAST
from foulcast.core.results.membrane import CLEANINGS, HOURLY, MEMBRANE
from foulcast.core.results.messages import ALERTS, EVENTS, HEALTH
from foulcast.core.results.table import TIME, TRAIN, Column, Results, Status, Table, iso_time

__all__ = [
    "ADVICE",
    "ALERTS",
    "CLEANINGS",
    "DIGESTER",
    "DIGESTER_STATUS",
    "EVENTS",
    "FAN",
    "FORECAST",
    "HEALTH",
    "HOURLY",
    "MEMBRANE",
    "TABLES",
    "TIME",
    "TRAIN_STATUS",
    "VALID",
    "Column",
    "Results",
    "Status",
    "Table",
    "iso_time",
    "join",
    "status_name",
]

TABLES = {
    table.name: table
    for table in (MEMBRANE, HOURLY, FORECAST, FAN, ADVICE, CLEANINGS, DIGESTER, EVENTS, ALERTS, HEALTH)
}


def status_name(table: Table, column: str) -> str:
    """A column's name in `/api/status`, where the tables of a train share one object."""
    return (
        f"{table.name}_{column}" if column in ("status", "time") and table in (FORECAST, ADVICE) else column
    )


VALID = Column("valid", "", "Whether the values may be used: the required signals are good and recent", bool)
TRAIN_STATUS = {
    status_name(table, column.name): column
    for table in (HOURLY, ADVICE, FORECAST, MEMBRANE)
    for column in table.columns
    if column is not TRAIN
} | {"valid": VALID}
DIGESTER_STATUS = {column.name: column for column in DIGESTER.columns} | {"valid": VALID}


def join(batches: Iterable[Results], rechunk: bool = True) -> Results:
    """Consecutive results as one, with only the tables that have rows. `rechunk` copies them."""
    frames: dict[str, list[pl.DataFrame]] = {}
    for batch in batches:
        for name, frame in batch.items():
            if frame.height:
                frames.setdefault(name, []).append(frame)
    return {name: pl.concat(parts, rechunk=rechunk) for name, parts in frames.items()}
