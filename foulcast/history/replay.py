"""Runs history files through the engine, and writes the tables and the report."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import polars as pl

from foulcast.config.plant import Plant
from foulcast.connectors.files import History
from foulcast.connectors.result_files import ResultFiles
from foulcast.core import results
from foulcast.core.readings import Readings
from foulcast.core.results import MEMBRANE, Results, Status
from foulcast.engine import Engine
from foulcast.engine.plant import in_order
from foulcast.engine.status import status_document
from foulcast.report.pages import render_report

SAMPLES_A_BATCH = 400_000  # over all trains; bounds memory, as every train's samples are held at once
_LONGEST_BATCH = 60_000  # instants; more no longer fit in the processor's cache
DETAIL_SPAN = timedelta(hours=3)  # of `membrane` rows, kept for the report's close-up


@dataclass(frozen=True)
class Replayed:
    status: Status
    notes: list[str]  # how many readings were used and skipped


def replay(
    plant: Plant,
    paths: list[Path],
    out: Path,
    every: float = 60.0,
    progress: Callable[[float], None] | None = None,
) -> Replayed:
    """`membrane` is streamed to its file. The other tables are small, and are kept for the report."""
    engine = Engine(plant, every=every)
    batches, detail = [], MEMBRANE.empty()
    with History(plant, paths, progress) as history, ResultFiles(out, paths) as files:
        for batch in _run(engine, history):
            if (rows := batch.pop(MEMBRANE.name, None)) is not None:
                files.append(MEMBRANE.name, rows)
                recent = pl.col("time") >= pl.col("time").max() - DETAIL_SPAN
                detail = pl.concat([detail, rows]).filter(recent).rechunk()
            batches.append(batch)
        tables = results.join(batches, rechunk=False)
        batches.clear()  # so that a sorted table replaces its parts in memory
        for name in tables:
            tables[name] = in_order(results.TABLES[name], tables[name])
        files.extend(tables)
        status, notes = engine.status(), history.summary.lines()
        if any("none of the tags" in note for note in notes):
            notes.append("A spreadsheet of lab values or cleanings counts only in `foulcast import`.")
        tables[MEMBRANE.name] = detail
        files.write_report(render_report(plant, tables, status, engine.open_alerts(), notes))
    document = status_document(plant.name, status, engine.open_alerts(), engine.time, engine.time)
    return Replayed(document, notes)


def batch_size(plant: Plant) -> int:
    return min(SAMPLES_A_BATCH // max(len(plant.trains), 1), _LONGEST_BATCH)


def _run(engine: Engine, history: Iterable[Readings]) -> Iterator[Results]:
    size = batch_size(engine.plant)
    for readings in history:
        for batch in readings.batches(size):
            yield engine.process(batch)
    yield engine.flush()
    yield engine.fan()
