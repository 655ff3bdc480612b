"""Settles what a cell cannot say of itself: by a setting, the rest of its file, or files of the same form."""

import functools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
import polars as pl

from foulcast.config.files import DateOrder, FileSettings
from foulcast.connectors.files import numbers, quality, words
from foulcast.connectors.files.header import Column
from foulcast.connectors.files.pieces import NoTable, Piece
from foulcast.connectors.files.series import series_in
from foulcast.connectors.files.stamps import DAY, HOUR, Mask, Stamps
from foulcast.connectors.files.summary import Summary
from foulcast.connectors.files.table import Table, column
from foulcast.core.errors import InputError

_MIDNIGHT_GAP = 2 * HOUR  # rows this close on either side of midnight are on successive days
_SAMPLED_ROWS = 2000  # looked at first for the decimal mark

_Answer = TypeVar("_Answer")


class Evidence:
    """If `lenient`, what stays open is assumed and noted. That is for listing tags with no plant file."""

    def __init__(
        self,
        tables: list[Table],
        pieces: Callable[[Table], Iterator[Piece]],
        settings: FileSettings,
        summary: Summary,
        lenient: bool,
    ) -> None:
        self._tables, self._read, self._settings = tables, pieces, settings
        self._summary, self._lenient = summary, lenient
        self._orders: dict[Table, DateOrder] = {}
        self._marks: dict[Table, str] = {}
        self._form = functools.cache(self._find_form)
        self._own_order = functools.cache(self._find_order)
        self._own_mark = functools.cache(self._find_mark)
        self._own_codes = functools.cache(self._find_codes)

    def _pieces(self, table: Table) -> Iterator[Piece]:
        try:
            yield from self._read(table)
        except NoTable:
            return

    def _find_form(self, table: Table) -> Hashable:
        """What the files of one export have in common."""
        for piece in self._pieces(table):
            layout = piece.layout
            time = [word for word in words.tokens(layout.clocks[0].name) if word in words.TIME]
            return table.separator, sum(map(bool, layout.header.main)), layout.tag, *time
        return None

    def _kin(self, table: Table) -> list[Table]:
        return [each for each in self._tables if each is not table and self._form(each) == self._form(table)]

    def _from_kin(self, table: Table, find: Callable[[Table], _Answer | None]) -> _Answer | None:
        answers = {find(each) for each in self._kin(table)} - {None}
        return answers.pop() if len(answers) == 1 else None

    def unsettled(self, table: Table, problem: str, fix: str, assumption: str) -> None:
        if not self._lenient:
            raise InputError(f"{table.name}, {problem}. In the plant file, under [files], set {fix}")
        self._summary.note(table.name, f"{problem}; assumed {assumption}. Under [files], set {fix}")

    def date_order(self, table: Table, piece: Piece, index: int) -> DateOrder:
        """The order of day and month in the dates of one of a piece's clocks."""
        stamps, clock = piece.stamps[index], piece.layout.clocks[index]
        short = stamps.readable & stamps.unordered
        if not short.any():
            return "day-first"
        given = self._settings.date_order or clock.order
        order = given or self._orders.get(table) or _shown_order(stamps)
        open_rows = short & (stamps.day != stamps.month)
        if order is None and open_rows.any():
            row = int(open_rows.argmax())
            order = self._open_order(table, int(piece.lines[row]), clock.text(piece.frame, row))
        if order is not None and not given:
            self._orders[table] = order
        order = order or "day-first"
        if order != "year-first":
            self._check_order(table, piece, index, order)
            _refuse_swapped(table, piece, index, order)
            if not given and (short & (stamps.year < 100)).any():
                self._summary.note(
                    table.name,
                    "a date's last two digits were read as the year "
                    '(if the year comes first, set date_order = "year-first" under [files])',
                )
        return order

    def _check_order(self, table: Table, piece: Piece, index: int, order: DateOrder) -> None:
        agree, differ = _provers(piece.stamps[index])[:: 1 if order == "day-first" else -1]
        if differ.sum() > (agree.sum() if self._settings.date_order else 0):
            row = int(differ.argmax())
            text = words.shown(piece.layout.clocks[index].text(piece.frame, row))
            problem = f"{table.name}, line {piece.lines[row]}: the date {text} is not {order}"
            if self._settings.date_order:
                raise InputError(f"{problem}. Correct date_order under [files], or remove it")
            raise InputError(
                f"{problem}, as the file's other dates or its heading are. Correct it, or set "
                f'date_order = "{order}" under [files] to skip stray dates'
            )

    def _open_order(self, table: Table, line: int, text: str) -> DateOrder:
        fix = 'date_order = "day-first" or date_order = "month-first"'
        order, proven = self._own_order(table)
        if order and proven:
            return order
        why = "since the readings run on across midnight"
        if not order:
            order = self._from_kin(table, lambda each: self._own_order(each)[0])
            why = "as in the other files of this form"
        if not order and text.split()[0].rstrip(".,").count(".") == 2:
            order, why = "day-first", "as is usual with dots"
        if order:
            self._summary.note(
                table.name, f"dates were read {order}, {why} (if not, set date_order under [files])"
            )
            return order
        problem = f"line {line}: day and month cannot be told apart in {words.shown(text)} or any other date"
        self.unsettled(table, problem, fix, "day-first")
        return "day-first"

    def _find_order(self, table: Table) -> tuple[DateOrder | None, bool]:
        """The order that a table's own dates give, and whether some date fits no other."""
        likely: set[DateOrder] = set()
        for piece in self._pieces(table):
            for stamps in piece.stamps:
                if order := _shown_order(stamps):
                    return order, True
                likely |= _orders_across_midnight(stamps)
        return likely.pop() if len(likely) == 1 else None, False

    def settled_mark(self, table: Table) -> str | None:
        return self._settings.decimal or self._marks.get(table)

    def decimal_mark(self, table: Table, cells: pl.Series, lines: np.ndarray) -> str:
        """The decimal mark to read these cells with."""
        if mark := self.settled_mark(table):
            return mark
        if cells.dtype != pl.String:
            return "."
        mark = _proven_mark(cells.head(_SAMPLED_ROWS)) or _proven_mark(cells)
        if mark is None:
            if not len(rows := cells.str.contains(numbers.two_ways()).arg_true()):
                return "."
            mark = self._open_mark(table, int(lines[rows[0]]), cells[rows[0]], cells.str.contains(",").any())
        self._marks[table] = mark
        return mark

    def _open_mark(self, table: Table, line: int, text: str, has_comma: bool) -> str:
        if mark := self._own_mark(table):
            return mark
        if table.separator == "," and not has_comma:  # commas part the cells only where points mark decimals
            return "."
        if mark := self._from_kin(table, self._own_mark):
            self._summary.note(
                table.name, f'"{mark}" was read as the decimal mark, as in the other files of this form'
            )
            return mark
        mark = "," if "," in text else "."
        self.unsettled(table, _two_ways(line, text), _DECIMAL_FIX, f'decimal = "{mark}"')
        return mark

    def _find_mark(self, table: Table) -> str | None:
        return next(filter(None, map(_shown_mark, self._pieces(table))), None)

    def check_thousands(self, table: Table, cells: pl.Series, lines: np.ndarray, mark: str) -> None:
        """Refuse to read 1,234 as over a thousand beside 0,5, whatever the rest of the file does."""
        other = numbers.OTHER_MARK[mark]
        if self._settings.decimal is None and cells.str.contains(numbers.proves(other)).any():
            for row in cells.str.contains(numbers.two_ways(other)).arg_true().head(1):
                problem = f"{_two_ways(int(lines[row]), cells[row])}, and the file uses both decimal marks"
                self.unsettled(table, problem, _DECIMAL_FIX, f'decimal = "{mark}"')

    def is_good(self, table: Table, source: Column, code: str, line: int) -> bool:
        """Whether a folded code in a quality column marks a good reading."""
        if self._settings.good_quality:
            return not code or quality.listed(code, self._settings.good_quality)
        good = quality.plain_meaning(code, source.heading)
        if good is not None:
            return good
        codes = self._own_codes(table)
        good = quality.meaning_among(code, codes, source.heading)
        if good is None:
            codes = codes.union(*map(self._own_codes, self._kin(table)))
            good = quality.meaning_among(code, codes, source.heading)
        if good is not None:
            return good
        if codes - {""} == {code}:
            self._summary.note(
                table.name,
                f"every quality is {words.shown(code)}, which was read as good "
                "(if not, set good_quality under [files])",
            )
        else:
            found = ", ".join(map(words.shown, sorted(codes)[:8]))
            problem = f"line {line}: the quality {words.shown(code)} may be good or bad (found: {found})"
            self.unsettled(table, problem, "good_quality to the good codes, such as [0] or [1]", "good")
        return True

    def _find_codes(self, table: Table) -> frozenset[str]:
        codes: set[str] = set()
        for piece in self._pieces(table):
            for rows, found in series_in(piece, (), {}):
                timed = np.arange(len(piece.timed))[rows][piece.timed[rows]]
                for index in {each.quality.index for _, each in found if each.quality}:
                    cells = column(piece.frame, index).gather(timed).unique().sort().head(1000)
                    codes.update(words.fold(code or "") for code in cells)
            if "192" in codes or len(codes) > 1000:
                break
        return frozenset(codes)


_DECIMAL_FIX = 'decimal = "." or decimal = ","'


def _two_ways(line: int, text: str) -> str:
    return f"line {line}: the mark in {words.shown(text)} may set off decimals or thousands"


def _provers(stamps: Stamps) -> tuple[Mask, Mask]:
    """The dates that can only be day-first, and those that can only be month-first."""
    short, first, second = stamps.readable & stamps.unordered, stamps.day, stamps.month
    return (
        short & (first > 12) & (first <= 31) & (second <= 12),
        short & (second > 12) & (second <= 31) & (first <= 12),
    )


def _refuse_swapped(table: Table, piece: Piece, index: int, order: DateOrder) -> None:
    """A spreadsheet that expects the other order misreads days up to 12, and leaves the rest."""
    stamps = piece.stamps[index]
    converted = stamps.readable & ~stamps.unordered
    if not converted.any() or (stamps.day[converted] > 12).any():
        return
    swapped = replace(
        stamps,
        day=np.where(converted, stamps.month, stamps.day),
        month=np.where(converted, stamps.day, stamps.month),
    )
    as_is, mended = (
        np.abs(np.diff(time[real])).sum() for time, real in (stamps.written(order), swapped.written(order))
    )
    if as_is > 2 * mended:
        row = int((converted & (stamps.day != stamps.month)).argmax())
        raise InputError(
            f"{table.name}, line {piece.lines[row]}: a spreadsheet seems to have swapped day and month in "
            f"{words.shown(piece.layout.clocks[index].text(piece.frame, row))} and other dates, and left "
            f"days above 12 as text. Use the original export, or import its dates as {order}"
        )


def _shown_order(stamps: Stamps) -> DateOrder | None:
    short = stamps.readable & stamps.unordered
    if not short.any():
        return None
    first, last = np.diff(stamps.day[short]), np.diff(stamps.year[short])
    same_second = np.diff(stamps.month[short]) == 0
    # In 25/02/17, 25/02/18 it is the day that counts up, not the year.
    if (
        stamps.year[short].max() <= 31
        and ((last != 0) & (first == 0) & same_second).sum() > (first != 0).sum()
    ):
        return "year-first"
    day_first, month_first = (int(rows.sum()) for rows in _provers(stamps))
    return (
        None if not (day_first or month_first) else "day-first" if day_first >= month_first else "month-first"
    )


def _orders_across_midnight(stamps: Stamps) -> set[DateOrder]:
    short = stamps.take(stamps.readable & stamps.unordered)
    orders: set[DateOrder] = set()
    for order in ("day-first", "month-first"):
        time, real = short.written(order)
        if ((np.diff(time[real] // DAY) != 0) & (np.abs(np.diff(time[real])) <= _MIDNIGHT_GAP)).any():
            orders.add(order)
    return orders


def _shown_mark(piece: Piece) -> str | None:
    columns = [column(piece.frame, at) for each in piece.layout.values if each.numeric for at in each.columns]
    cells = pl.concat([pl.Series(dtype=pl.String), *columns])
    return _proven_mark(cells.filter(np.tile(piece.timed, len(columns))))


def _proven_mark(cells: pl.Series) -> str | None:
    """The decimal mark that more of these numbers prove."""
    point, comma = (cells.str.contains(numbers.proves(mark)).sum() for mark in ".,")
    return None if point == comma else "." if point > comma else ","
