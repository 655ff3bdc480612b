"""Cuts a table into pieces of data rows, each with the layout of the header above it."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from foulcast.connectors.files import words
from foulcast.connectors.files.forms import LABVIEW_TIME, Lines, a_row_a_reading, labview_header
from foulcast.connectors.files.header import Kind, Row, is_data, kind_of
from foulcast.connectors.files.layout import HEADER_ROWS, SAMPLED_ROWS, Layout, Sought, layouts
from foulcast.connectors.files.stamps import Integers, Mask, Stamps
from foulcast.connectors.files.table import (
    CUT,
    LINE,
    Shortcut,
    Table,
    all_text,
    cell_columns,
    column,
    frame_of,
)
from foulcast.core.errors import InputError

TITLE_ROWS = 2000  # that may precede the header; some exports first list every tag
_CANDIDATES = 20  # runs of data rows that are tried as the start of the table
_LOOK_AHEAD = HEADER_ROWS + SAMPLED_ROWS


class NoTable(InputError):
    """A file or sheet without readings. If `empty`, it has nothing that could have been data."""

    def __init__(self, table: Table, cause: str, fix: str, empty: bool = False) -> None:
        super().__init__(f"{table.name} {cause}. {fix}")
        self.cause, self.empty = cause, empty


@dataclass(frozen=True)
class Piece:
    """`stamps` has the times of each of the layout's clocks. `done` is the fraction of the table read."""

    layout: Layout
    frame: pl.DataFrame
    stamps: tuple[Stamps, ...]
    done: float

    @functools.cached_property
    def lines(self) -> Integers:
        return self.frame[LINE].to_numpy()

    @functools.cached_property
    def timed(self) -> Mask:
        timed: Mask = np.logical_or.reduce([each.readable for each in self.stamps])
        return timed

    def head(self, rows: int) -> "Piece":
        stamps = tuple(each.take(slice(rows)) for each in self.stamps)
        return replace(self, frame=self.frame.head(rows), stamps=stamps)


class _Rows:
    """The rows of a table that are read and not yet handed on."""

    def __init__(self, table: Table, shortcut: Shortcut) -> None:
        shortcut.forget()
        self._blocks, self._shortcut = table.blocks(shortcut), shortcut
        self.frame, self.done, self.ended = pl.DataFrame(), 0.0, False

    def fill(self, rows: int) -> None:
        plain = not self.frame.height
        while self.frame.height < rows and not self.ended:
            if not plain:  # the rows before may hold another header
                self._shortcut.forget()
            if block := next(self._blocks, None):
                plain = pl.Float64 in block[0].dtypes
                parts = [all_text(self.frame), all_text(block[0])] if self.frame.height else [block[0]]
                self.frame, self.done = pl.concat(parts, how="diagonal"), block[1]
                if self.frame.to_series().null_count() > 1:  # of successive empty rows, one is enough
                    filled = pl.any_horizontal(pl.exclude(LINE, CUT).is_not_null())
                    self.frame = self.frame.filter(filled | filled.shift(fill_value=True))
            else:
                self.ended = True

    def texts(self, start: int, count: int, width: int = 0) -> list[Row]:
        part = self.frame.slice(start, count)
        width = max([width, *(int(name) + 1 for name in cell_columns(part))])
        cells = [column(part, index).to_list() for index in range(width)]
        return [tuple([cell.strip() if cell else "" for cell in row]) for row in zip(*cells, strict=True)]

    def lines(self, texts: list[Row]) -> Lines:
        return list(zip(self.frame.get_column(LINE, default=[]), texts, strict=False))

    def drop(self, rows: int) -> None:
        self.frame = self.frame.slice(rows)


def pieces(table: Table, sought: Sought, zone: ZoneInfo, shortcut: Shortcut | None = None) -> Iterator[Piece]:
    rows = _Rows(table, shortcut or Shortcut())
    layout = _first_layout(table, rows, sought)
    dates_above: dict[int, str | None] = {}
    while True:
        rows.fill(2 * _LOOK_AHEAD + 1)
        if not rows.frame.height:
            return
        stamps = [clock.read(rows.frame, zone, dates_above.get(clock.place)) for clock in layout.clocks]
        piece = Piece(layout, rows.frame, tuple(stamps), rows.done)
        # Last rows that may hold a header wait for the next block, so that it is seen with its data.
        end = rows.frame.height - (0 if rows.ended or piece.timed[-_LOOK_AHEAD:].all() else _LOOK_AHEAD)
        end, resume, following = _next_header(table, rows, piece, end, sought) or (end, end, layout)
        if end:
            yield piece.head(end)
        for clock in layout.clocks:
            if "time" in clock.columns and "date" in clock.columns:
                dates = column(rows.frame, clock.columns["date"]).head(end).drop_nulls()
                dates_above[clock.place] = dates[-1] if len(dates) else dates_above.get(clock.place)
        rows.drop(resume)
        if following is not layout:
            layout, dates_above = following, {}


def _first_layout(table: Table, rows: _Rows, sought: Sought) -> Layout:
    """The first layout with a header that speaks for it, or else the one with the most data."""
    for count in (2 * _LOOK_AHEAD, TITLE_ROWS + _LOOK_AHEAD):
        rows.fill(count)
        texts, zero = labview_header(rows.texts(0, count))
        if turned := a_row_a_reading(rows.lines(texts)):
            if len(texts) == count:
                continue
            rows.frame = frame_of([row for _, row in turned], [line for line, _ in turned])
            return _first_layout(table, rows, sought)
        found = []
        for start, layout in itertools.islice(layouts(texts, sought, table.titles), _CANDIDATES):
            if layout and (len(texts) < count or start + SAMPLED_ROWS <= count):
                found.append((start, replace(layout, zero=zero)))
                if _is_evident(layout, sought):
                    rows.drop(start)
                    return found[-1][1]
        if found:
            start, layout = max(found, key=lambda each: _sampled(each[1]))
            if _sampled(layout) > HEADER_ROWS or len(texts) != 2 * _LOOK_AHEAD:
                rows.drop(start)
                return layout
    raise _no_table(table, rows.lines(texts))


def _sampled(layout: Layout) -> int:
    return len(layout.header.columns[0].cells)


def _is_evident(layout: Layout, sought: Sought) -> bool:
    named = any(words.fold(each.name) in sought.tags for each in layout.values if not layout.titled)
    return named or any(words.names_time(clock.name) for clock in layout.clocks)


def _next_header(
    table: Table, rows: _Rows, piece: Piece, before: int, sought: Sought
) -> tuple[int, int, Layout] | None:
    """Where a different header starts, where its data start, and its layout."""
    timed = piece.timed
    if timed.all():
        return None
    layout = piece.layout
    width = len(layout.header.main)
    known = {_trimmed(row) for row in layout.header.rows}
    checked = -1
    for row in _heading_rows(piece, np.flatnonzero(~timed[: before + HEADER_ROWS]), sought):
        start, end = row, row + 1
        while start > max(row - HEADER_ROWS, 0) and not timed[start - 1]:
            start -= 1
        while end < min(row + HEADER_ROWS, len(timed)) and not timed[end]:
            end += 1
        if row <= checked:
            continue
        checked = row
        block = rows.texts(start, end - start, width)
        data_above = [index + 1 for index in range(row - start) if is_data(block[index])]
        start, block = start + max(data_above, default=0), block[max(data_above, default=0) :]
        new = [each for each in block if _trimmed(each) not in known and any(each)]
        if is_data(block[row - start]) or not any(layout.titled or sum(map(bool, each)) > 1 for each in new):
            continue
        texts = rows.texts(start, HEADER_ROWS + _LOOK_AHEAD, width)
        offset, following = next(layouts(texts, sought, table.titles), (0, None))
        if following and any(following.header.main) and (_is_evident(following, sought) or following.tag):
            return start, start + offset, following
    return None


def _trimmed(row: Row) -> str:
    return "\t".join(row).rstrip()


def _heading_rows(piece: Piece, untimed: Integers, sought: Sought) -> list[int]:
    """Those rows without a time that have a cell such as a header has."""
    layout = piece.layout
    headings = {*words.TIME, *(clock.name.lower() for clock in layout.clocks)}
    if layout.tag is None:
        headings |= {*sought.tags, *(cell.lower() for cell in layout.header.main)}
    cells = pl.concat(all_text(piece.frame[untimed]).drop(LINE, CUT).get_columns(), rechunk=True)
    found = cells.str.strip_chars().str.to_lowercase().is_in(sorted(headings - {""})).fill_null(False)
    rows: list[int] = untimed[found.to_numpy().reshape(piece.frame.width - 2, -1).any(axis=0)].tolist()
    return rows


def _no_table(table: Table, lines: Lines) -> NoTable:
    again, first = "Export the history again", next((row for _, row in lines if any(row)), None)
    if first is None:
        return NoTable(table, "is empty", again, empty=True)
    for index, (header_line, row) in enumerate(lines):
        named = [at for at, cell in enumerate(row) if words.names_time(cell) or cell == LABVIEW_TIME]
        if not named or sum(map(bool, row)) < 2 or is_data(row) or row[0] == "#datatype":
            continue
        below = (each for each in lines[index + 1 :] if {*map(kind_of, each[1])} - {Kind.TEXT, Kind.EMPTY})
        line, cells = next(below, (0, ()))
        if not cells:
            return NoTable(table, f"has a header on line {header_line} and no readings", again, empty=True)
        cell = cells[named[0]]
        if kind_of(cell) is Kind.DATE:
            return NoTable(table, f"has times from line {line} on, and no named column of numbers", again)
        what = "a time of day without a date" if kind_of(cell) is Kind.CLOCK else "not a date and time"
        cause = f"has {words.shown(cell)} under {words.shown(row[named[0]])} on line {line}, which is {what}"
        return NoTable(table, cause, "Export times such as 2025-02-17 12:00:00")
    return NoTable(
        table,
        f"has no table with a column of times (it starts {words.shown(' '.join(filter(None, first)))})",
        f"Export a header within the first {TITLE_ROWS:,} lines, then a row for each time, with commas, "
        "semicolons, tabs or spaces between the cells",
    )
