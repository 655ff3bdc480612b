"""The readings of a plant's signals, from any number of files, in order of time."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from foulcast.config.plant import Plant
from foulcast.connectors.files.summary import Summary
from foulcast.readings import Readings


def read_wide(path: Path, zone: str) -> Readings:
    table = pl.read_csv(path, infer_schema=False)
    time = table.to_series().str.to_datetime(time_unit="ms", time_zone=zone).dt.epoch("ms").to_numpy() / 1000
    values = table.drop(table.columns[0]).select(
        pl.all().replace({"True": "1", "False": "0"}).cast(pl.Float64, strict=False)
    )
    return Readings.from_columns(time, {column.name: column.to_numpy() for column in values})


class History:
    def __init__(
        self, plant: Plant, paths: Iterable[Path | str], progress: Callable[[float], None] | None = None
    ) -> None:
        self._plant, self._paths, self._progress = plant, sorted(map(Path, paths)), progress
        self.summary = Summary()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def __iter__(self) -> Iterator[Readings]:
        whole = Readings.merge(read_wide(path, self._plant.site.timezone) for path in self._paths)
        whole = whole.select(self._plant.channels())
        self.summary.used = sum(int(np.isfinite(column).sum()) for column in whole.values.values())
        yield from whole.batches(200_000)
        if self._progress:
            self._progress(1.0)
