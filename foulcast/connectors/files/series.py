"""A series is what one tag's readings in a file have in common, and a run is some of those readings."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from foulcast.connectors.files import quality, words
from foulcast.connectors.files.forms import TURNED
from foulcast.connectors.files.header import Kind, wanted_name
from foulcast.connectors.files.layout import MEASUREMENT, SAMPLED_ROWS, Values
from foulcast.connectors.files.pieces import Piece
from foulcast.connectors.files.stamps import HOUR, MINUTE, Integers, Mask
from foulcast.connectors.files.table import Table, column
from foulcast.connectors.files.units import is_unit, split_unit
from foulcast.core.readings import Floats

_COLUMNS_TRIED, _ROWS_TRIED = 100, 2000  # for a column that tells series apart
_OTHER_LEVEL = 5  # the step from one series to another, over that within a series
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
    """Rows of one table, in its order. `units` has, by series, the rows of each unit written in cells."""

    table: Table
    time: Integers
    line: Integers
    series: tuple[Series, ...]
    values: tuple[Floats, ...]
    units: tuple[dict[str, Mask], ...]

    def take(self, rows: slice | Mask | Integers) -> Self:
        values = tuple(each[rows] for each in self.values)
        units = ({unit: at for unit, has in each.items() if (at := has[rows]).any()} for each in self.units)
        return replace(self, time=self.time[rows], line=self.line[rows], values=values, units=(*units,))


Group = tuple[slice | Integers, list[tuple[Series, Values]]]


def series_in(piece: Piece, tags: Collection[str], place: dict[str, str]) -> Iterator[Group]:
    """Each set of rows that has the same series, with their columns. All get the labels of `place`."""
    layout = piece.layout
    if not layout.keys:
        labels = _labels(place)
        yield slice(None), [(Series(each.name, labels, each.unit), each) for each in layout.values]
        return
    frame = pl.DataFrame({str(at): column(piece.frame, at) for at in layout.keys})
    plain, turned = MEASUREMENT not in layout.labels, layout.header.main[-3:] == TURNED
    if plain and (layout.tag is None or turned):  # a sheet names the train once, in a merged cell
        frame = frame.with_columns(pl.col(map(str, layout.labels.values())).forward_fill())
    groups = frame.with_row_index("rows").group_by(frame.columns, maintain_order=True).agg("rows")
    for found, group in zip(groups.drop("rows").iter_rows(named=True), groups["rows"], strict=True):
        cells = {int(at): re.sub(r"^(\d+)\.0$", r"\1", (cell or "").strip()) for at, cell in found.items()}
        rows = group.to_numpy().astype(np.int64)
        is_header = any(cell == layout.header.main[index] != "" for index, cell in cells.items())
        if (is_header or (plain and layout.labels)) and not piece.timed[rows].any():
            continue
        labels = _labels(place | {key: cells[at] for key, at in layout.labels.items() if plain or cells[at]})
        name, unit = _tag(cells[layout.tag], tags) if layout.tag is not None else ("", None)
        unit = (cells[layout.unit] if layout.unit is not None else None) or unit
        series = [(Series(name or each.name, labels, unit or each.unit), each) for each in layout.values]
        if (rating := quality.rated(name)) and words.fold(name) not in tags:
            source = replace(layout.header.columns[layout.values[0].columns[0]], heading=name)
            codes = column(piece.frame[rows[:SAMPLED_ROWS]], source.index).drop_nulls()
            if all(rating) or sum(map(quality.is_verdict, codes)) > (0 if rating[1] else len(codes) / 2):
                series = [(Series(name, labels, rates=rating[0]), Values((source.index,), quality=source))]
        yield rows, [each for each in series if each[0].name]


def why_mixed(piece: Piece, rows: slice | Integers, run: Run, outside_repeated_hour: Mask) -> str | None:
    """Where rows give other values for one time, or take turns between levels."""
    order = np.argsort(run.time, kind="stable")[:_ROWS_TRIED]
    order = order[outside_repeated_hour[order]]
    steps, values = np.diff(run.time[order]), np.array([each[order] for each in run.values[:_COLUMNS_TRIED]])
    jumps = np.nan_to_num(np.abs(np.diff(values)))
    clashes = ((steps == 0) & jumps.any(axis=0)).sum() > max(len(order) / 4, 1)
    read = {words.fold(each.name) for each in run.series}
    for each in piece.layout.header.columns[:_COLUMNS_TRIED]:
        names = each.kind is Kind.TEXT and words.MODE.isdisjoint(words.tokens(each.heading))
        if not (clashes or names) or each.index in piece.layout.keys or wanted_name(each.heading, read):
            continue
        cells = column(piece.frame, each.index)[rows].gather(order).fill_null("")
        turns = (cells[1:] != cells[:-1]).to_numpy()
        fewest = max(len(order), 0 if clashes else 12) / 3
        if not each.heading or cells.n_unique() > len(cells) / 2 or turns.sum() < fewest:
            continue
        apart = np.nan_to_num(np.abs(np.diff(values[:, cells.to_numpy().argsort(kind="stable")])))
        levels = np.median(jumps[:, turns], axis=1) > _OTHER_LEVEL * np.quantile(apart, 0.75, axis=1)
        if turns[steps == 0].mean() > 0.9 if clashes else levels.any():
            name, value = words.shown(each.heading), words.shown(cells[0])
            return f"{name} seems to tell several series apart. Choose with where = {{ {name} = {value} }}"
    if not clashes or (run.time % MINUTE).any():
        return None
    lost = "seconds" if (steps % HOUR).any() else "times of day"
    return (
        f"several rows have the same time, so the {lost} seem to be lost, as when a spreadsheet saves a CSV "
        "file. Use the original export, or give the times the format yyyy-mm-dd hh:mm:ss before saving"
    )


def _tag(cell: str, tags: Collection[str]) -> tuple[str, str | None]:
    if words.fold(cell) in tags:
        return cell, None
    name, unit = split_unit(cell)
    if name and unit and is_unit(unit):
        return wanted_name(cell, tags) or name, unit
    return wanted_name(cell, tags) or cell, None


def _labels(cells: dict[str, str]) -> Labels:
    if "=" in cells.get("tags", ""):  # InfluxDB 1 packs them as host=a,line=b
        for key, _, value in (pair.partition("=") for pair in cells.pop("tags").split(",")):
            if not (quality.rated(key) and quality.is_verdict(value)):
                cells[words.fold(key)] = value
    return tuple(sorted(cells.items()))
