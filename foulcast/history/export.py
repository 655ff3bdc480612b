"""Writes the store's results as `replay` writes its own."""

from collections.abc import Callable
from math import ceil, inf
from pathlib import Path

import polars as pl

from foulcast.config.plant import Plant
from foulcast.connectors.result_files import ResultFiles
from foulcast.core import wording
from foulcast.core.results import FAN, HEALTH, MEMBRANE, TABLES, Results, Table
from foulcast.core.units import DAY
from foulcast.engine import Engine
from foulcast.engine.plant import in_order
from foulcast.history.replay import DETAIL_SPAN
from foulcast.report.pages import render_report
from foulcast.store import Store, open_to_read


def export(
    plant: Plant,
    out: Path,
    start: float = -inf,
    end: float = inf,
    progress: Callable[[float], None] = lambda done: None,
) -> list[str]:
    """The rows from `start` up to `end`, and the report. Gives notes on what the files hold.

    The fan, and the report's headlines and open alerts, are the present ones.
    """
    with open_to_read(plant) as store, store.reading(), ResultFiles(out) as files:
        engine = Engine(plant, store.journal.state())

        def rows(table: Table, first: float, last: float) -> pl.DataFrame:
            found = store.results.between(table, first, last)
            if "train" in found.columns and engine.edits.renamed:  # since the daemon last started
                found = found.with_columns(pl.col("train").replace(engine.edits.renamed))
            return in_order(table, found)

        slow = (table for table in TABLES.values() if table not in (MEMBRANE, FAN, HEALTH))
        tables: Results = {table.name: rows(table, start, end) for table in slow}
        if engine.time < end:
            tables[FAN.name] = rows(FAN, -inf, inf)
        files.extend(tables)
        first, last = store.results.span(MEMBRANE)
        first, last = max(first, start), min(last + 1, end)
        days = ceil((last - first) / DAY) if first < last else 0
        for day in range(days):
            files.append(MEMBRANE.name, rows(MEMBRANE, first + day * DAY, min(first + (day + 1) * DAY, last)))
            progress((day + 1) / days)
        notes = _notes(plant, store, tables, start, end, engine.time)
        tables[MEMBRANE.name] = rows(MEMBRANE, max(last - DETAIL_SPAN.total_seconds(), start), last)
        filled = {name: frame for name, frame in tables.items() if frame.height}
        files.write_report(render_report(plant, filled, engine.status(), engine.open_alerts(), notes))
    return notes


def _notes(plant: Plant, store: Store, tables: Results, start: float, end: float, newest: float) -> list[str]:
    def when(time: float) -> str:
        return wording.moment(time, plant.zone)

    times = [
        frame["time"][row].timestamp()
        for name, frame in tables.items()
        if frame.height and name != FAN.name
        for row in (0, -1)
    ]
    if not times:
        return ["The store has no results by the hour in that range."]
    notes = [f"The store's results from {when(min(times))} to {when(max(times))}."]
    if (
        plant.trains
        and (kept := store.results.span(MEMBRANE)[0]) > max(start, min(times)) + DAY
        and kept < inf
    ):
        notes.append(f"Rows by the minute are kept only since {when(kept)} (keep_readings under [daemon]).")
    if end <= newest:
        notes.append(f"The headlines and the open alerts are those of {when(newest)}.")
    return notes
