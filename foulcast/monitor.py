"""`foulcast.Monitor`: the engine, for notebooks and for a data pipeline of one's own."""

from os import PathLike
from typing import Any

import polars as pl

from foulcast.config.load import load_plant
from foulcast.connectors.frames import as_readings
from foulcast.core.results import FAN, HEALTH, TABLES, Results
from foulcast.engine.plant import Engine, in_order
from foulcast.engine.status import status_document


class Monitor:
    """Takes a plant's readings in batches of any size, and gives what `foulcast replay` gives.

    It uses no store and no network. It raises `InputError` for a bad plant file.
    """

    def __init__(self, plant: str | PathLike[str]) -> None:
        self._plant = load_plant(plant, secrets=False)
        self._engine = Engine(self._plant)

    def feed(self, batch: Any) -> dict[str, pl.DataFrame]:
        """Take the next readings, and give the new rows of each table. A table with none is empty.

        A batch is a pandas or polars frame, or a dict of arrays, with `time` and a column a tag. Times
        without a zone are the plant's. Readings no newer than an earlier batch are left out, and counted in
        `status()["problems"]`. A bad batch raises `InputError`, and none of it is taken.
        """
        return _all_tables(self._engine.process(as_readings(batch, self._plant, self._engine.time)))

    def flush(self) -> dict[str, pl.DataFrame]:
        """After the last batch: the rows of the minute and the quarter of an hour that are not over yet."""
        return _all_tables(self._engine.flush())

    def fan(self) -> pl.DataFrame:
        """The newest forecast of each train's TMP, day by day."""
        return in_order(FAN, self._engine.fan().get(FAN.name, FAN.empty()))

    def status(self) -> dict[str, Any]:
        """The state at the newest reading, as `/api/status` gives it."""
        engine = Engine(self._plant, self._engine.snapshot())  # a copy, as its open rows are to count
        engine.flush()
        late = engine.late_readings
        problems = [f"{late} readings were no newer than an earlier batch, and are left out."] if late else []
        return status_document(
            self._plant.name, engine.status(), engine.open_alerts(), engine.time, engine.time, problems
        )


def _all_tables(rows: Results) -> Results:
    return {
        name: in_order(table, rows.get(name, table.empty()))
        for name, table in TABLES.items()
        if table not in (FAN, HEALTH)
    }
