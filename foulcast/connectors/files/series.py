"""A series is what one tag's readings in a file have in common, and a run is some of those readings."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from foulcast.connectors.files import quality, words
from foulcast.connectors.files.header import wanted_name
from foulcast.connectors.files.layout import SAMPLED_ROWS, Values
from foulcast.connectors.files.pieces import Piece
from foulcast.connectors.files.stamps import Integers, Mask
from foulcast.connectors.files.table import column
from foulcast.connectors.files.units import is_unit, split_unit
from foulcast.core.readings import Floats

Labels = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Series:
    """`labels`, with folded keys, tell it from others of its name: InfluxDB's tags, or a train's name.

    A series of quality codes, read as 1 for good and 0 for bad, `rates` a folded tag, or with "" every tag
    that has its labels.
    """

    name: str
    labels: Labels = ()
    unit: str | None = None
    rates: str | None = None


@dataclass(frozen=True)
class Run:
    """Rows of one file, in its order. `units` lists those written in cells, with the first line of each."""

    file: str
    time: Integers
    line: Integers
    series: tuple[Series, ...]
    values: tuple[Floats, ...]
    units: tuple[tuple[Series, str, int], ...] = ()

    def take(self, rows: Mask) -> Self:
        values = tuple(each[rows] for each in self.values)
        return replace(self, time=self.time[rows], line=self.line[rows], values=values)

    @staticmethod
    def join(runs: list["Run"]) -> "Run":
        """Runs of the same series as one."""
        return replace(
            runs[0],
            time=np.concatenate([run.time for run in runs]),
            line=np.concatenate([run.line for run in runs]),
            values=tuple(map(np.concatenate, zip(*(run.values for run in runs), strict=True))),
        )


Group = tuple[slice | Integers, list[tuple[Series, Values]]]


def series_in(piece: Piece, tags: Collection[str]) -> Iterator[Group]:
    """Each set of rows that has the same series, with those series and the columns of their values."""
    layout = piece.layout
    keys = [index for index in (layout.tag, layout.unit, *layout.labels.values()) if index is not None]
    if not keys:
        yield slice(None), [(Series(each.name, (), each.unit), each) for each in layout.values]
        return
    frame = pl.DataFrame([column(piece.frame, index).alias(str(index)) for index in dict.fromkeys(keys)])
    groups = frame.with_row_index("rows").group_by(frame.columns, maintain_order=True).agg("rows")
    timed = piece.timed
    for found, group in zip(groups.drop("rows").iter_rows(named=True), groups["rows"], strict=True):
        cells = {int(index): (cell or "").strip() for index, cell in found.items()}
        rows = group.to_numpy().astype(np.int64)
        if not timed[rows].any() and any(
            cell == layout.header.main[index] != "" for index, cell in cells.items()
        ):
            continue  # a repeated header
        labels = _labels({key: cells[index] for key, index in layout.labels.items()})
        name, unit = _tag(cells[layout.tag], tags) if layout.tag is not None else ("", None)
        unit = (cells[layout.unit] if layout.unit is not None else None) or unit
        series = [(Series(name or each.name, labels, unit or each.unit), each) for each in layout.values]
        rating = None if words.fold(name) in tags else quality.rated(name)
        if rating:
            source = replace(layout.header.columns[layout.values[0].columns[0]], heading=name)
            codes = column(piece.frame[rows[:SAMPLED_ROWS]], source.index).drop_nulls()
            if any(map(quality.is_verdict, codes)) or (rating[1] and (rating[0] or labels)):
                series = [(Series(name, labels, rates=rating[0]), Values((source.index,), quality=source))]
        yield rows, [each for each in series if each[0].name]


def _tag(cell: str, tags: Collection[str]) -> tuple[str, str | None]:
    cell = re.sub(r"^(\d+)\.0$", r"\1", cell)
    if words.fold(cell) in tags:
        return cell, None
    name, unit = split_unit(cell)
    if name and unit and is_unit(unit):
        return wanted_name(cell, tags) or name, unit
    return wanted_name(cell, tags) or cell, None


def _labels(cells: dict[str, str]) -> Labels:
    if "=" in cells.get("tags", ""):  # InfluxDB 1 packs them as host=a,line=b
        pairs = (pair.partition("=") for pair in cells.pop("tags").split(","))
        cells |= {
            words.fold(key): value
            for key, _, value in pairs
            if not (quality.rated(key) and quality.is_verdict(value))
        }
    return tuple(sorted((key, value) for key, value in cells.items() if value))
