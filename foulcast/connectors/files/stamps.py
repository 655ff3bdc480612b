"""Reads a column of dates and times into their fields."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from foulcast.config.files import DateOrder
from foulcast.connectors.files.patterns import LONGEST_TIME, ZONE_NAMES, Pattern, pattern_of

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

DAY = 86_400_000  # ms, as are all times in this package
HOUR = 3_600_000
MINUTE = 60_000
LOCAL = np.iinfo(np.int32).min  # in place of an offset from UTC
FIRST_YEAR, END_YEAR = 1980, 2100  # outside these, a date is an unset clock or an open end

_MONTH_STARTS = np.arange("1970-01", f"{END_YEAR}-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
_EARLIEST, _LATEST = int(_MONTH_STARTS[(FIRST_YEAR - 1970) * 12]) * DAY, int(_MONTH_STARTS[-1]) * DAY
_SPREADSHEET_1970 = 25569  # days
# Ways to count time: ms in a unit, the count's zero in ms since 1970, and whether it is in UTC.
_COUNTS = (
    (DAY, -_SPREADSHEET_1970 * DAY, False),
    (1e3, 0, True),
    (DAY / 1e6, -_SPREADSHEET_1970 * DAY, False),  # WinCC's Time_ms
    (1.0, 0, True),
    (1e-3, 0, True),
    (1e-4, -11_644_473_600_000, True),  # Windows FILETIME
    (1e-6, 0, True),
)
_COARSEST_COUNT = 6  # significant digits. A spreadsheet saves a Unix time as 1.73979E+12, good to 3 hours


@dataclass(frozen=True)
class Stamps:
    """Times as written. `clock` is the time since the date's midnight; a count has the date 1970-01-01.

    Where `unordered`, `day` and `month` are just the first and the second number of the date.
    """

    readable: Mask
    dated: Mask
    unordered: Mask
    year: NDArray[np.int32]
    month: NDArray[np.int32]
    day: NDArray[np.int32]
    offset: NDArray[np.int32]
    clock: Integers

    @classmethod
    def unread(cls, size: int) -> Self:
        no, one = np.zeros(size, np.bool_), np.ones(size, np.int32)
        offset, clock = np.full(size, LOCAL, np.int32), np.zeros(size, np.int64)
        return cls(no, no.copy(), no.copy(), 1970 * one, one, one.copy(), offset, clock)

    def take(self, rows: slice | Mask | Integers) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def written(self, order: DateOrder) -> tuple[Integers, Mask]:
        """The time since 1970 on the writer's clock, and where that is a real time."""
        changes = np.r_[True, np.diff(self.unordered)][: len(self.day)]
        for part in (self.year, self.month, self.day):
            changes[1:] |= part[1:] != part[:-1]
        starts = np.flatnonzero(changes)  # each run of one date is worked out once
        lengths = np.diff(starts, append=len(changes))
        days, real = self.take(starts)._days(order)
        time = np.repeat(days * DAY, lengths) + self.clock
        return time, np.repeat(real, lengths) & self.readable & self.dated & (time >= _EARLIEST)

    def _days(self, order: DateOrder) -> tuple[Integers, Mask]:
        year, month, day = self.year, self.month, self.day
        if order == "month-first":
            month, day = np.where(self.unordered, day, month), np.where(self.unordered, month, day)
        elif order == "year-first":
            short = self.unordered & (year < 100)
            year, day = np.where(short, day, year), np.where(short, year, day)
        year = np.where(year < 100, np.where(year < FIRST_YEAR % 100, year + 2000, year + 1900), year)
        real = (year >= 1970) & (year < END_YEAR) & (month >= 1) & (month <= 12)
        index = np.where(real, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
        days = _MONTH_STARTS[index] + day - 1
        return days, real & (day >= 1) & (days < _MONTH_STARTS[index + 1])


def is_time_number(number: float) -> bool:
    return any(_EARLIEST <= number * unit + zero < _LATEST for unit, zero, _ in _COUNTS)


def read_stamps(cells: pl.Series, zone: ZoneInfo, clock_only: bool = False) -> Stamps:
    if isinstance(cells.dtype, pl.Datetime):
        clock = (cells.dt.epoch("us").fill_null(0).to_numpy() + 500) // 1000
        known, stamps = (clock >= _EARLIEST) & (clock < _LATEST), Stamps.unread(len(cells))
        stamps.offset[:] = 0 if cells.dtype.time_zone else LOCAL
        return replace(stamps, readable=known, dated=known, clock=clock)
    changed = cells.ne_missing(cells.shift()).scatter(0, True) if len(cells) else cells.is_null()
    if 2 * changed.sum() < len(cells):  # several rows an instant, or a column of dates
        rows = np.cumsum(changed.to_numpy(), dtype=np.int64) - 1
        return read_stamps(cells.filter(changed), zone, clock_only).take(rows)
    stamps = Stamps.unread(len(cells))
    counts: dict[str, Mask] = {}  # by their thousands separator
    for shape, group, letters in _by_shape(cells):
        pattern = pattern_of(shape.decode(), clock_only)
        if pattern and pattern.number:
            counts.setdefault(pattern.thousands, np.zeros(len(cells), np.bool_))[group] = True
        elif pattern:
            digits = letters.T[np.frombuffer(shape, np.uint8) == ord("0")] - np.uint8(ord("0"))
            _read_fields(stamps, group, digits, pattern, zone)
    for thousands, chosen in counts.items():
        texts = cells.filter(pl.Series(chosen))
        texts = texts.str.replace_all(thousands, "", literal=True) if thousands else texts
        _read_counts(stamps, np.flatnonzero(chosen), texts, clock_only)
    return stamps


def _by_shape(cells: pl.Series) -> Iterator[tuple[bytes, Integers | slice, NDArray[np.uint8]]]:
    """Each shape, the rows that have it, and their texts as a matrix of bytes."""
    lengths = np.minimum(cells.str.len_bytes().fill_null(0).to_numpy(), LONGEST_TIME + 1)
    for length in np.flatnonzero(np.bincount(lengths)[1 : LONGEST_TIME + 1]) + 1:
        rows = np.flatnonzero(lengths == length)
        whole = len(rows) == len(cells)
        text = (cells if whole else cells.gather(rows)).str.join("").cast(pl.Binary).item()
        letters = np.frombuffer(text, np.uint8).reshape(-1, length)
        shapes = letters - np.uint8(ord("0"))
        shapes *= (shapes < 10).view(np.uint8)
        np.subtract(letters, shapes, out=shapes)
        if np.array_equal(shapes[1:], shapes[:-1]):
            yield shapes[0].tobytes(), slice(None) if whole else rows, letters
            continue
        starts = np.flatnonzero(np.r_[True, (shapes[1:] != shapes[:-1]).any(axis=1)])
        _, kinds = np.unique(shapes[starts].view(f"V{length}").ravel(), return_inverse=True)
        kinds = np.repeat(kinds, np.diff(starts, append=len(rows)))
        for group in np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1]):
            yield shapes[group[0]].tobytes(), rows[group], letters[group]


def _read_fields(
    stamps: Stamps, rows: Integers | slice, digits: NDArray[np.uint8], pattern: Pattern, zone: ZoneInfo
) -> None:
    def read(name: str, length: int | None = None) -> NDArray[np.int32]:
        start, end = pattern.spans.get(name, (0, 0))
        total = np.zeros(digits.shape[1], np.int32)
        for place in range(start, start + length if length else end):
            total *= 10
            if place < end:
                total += digits[place]
        return total

    hour, minute, second = read("hour"), read("minute"), read("second")
    if pattern.afternoon is not None:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * pattern.afternoon)
    clock = (hour * 60 + minute).astype(np.int64) * MINUTE + second * 1000
    if "fraction" in pattern.spans:
        clock += (read("fraction", 4) + 5) // 10
    stamps.clock[rows] = clock
    readable = (clock <= DAY) & (minute < 60) & (second <= 60)
    if pattern.dated:
        stamps.dated[rows], stamps.unordered[rows] = True, pattern.unordered
        stamps.year[rows], stamps.day[rows] = read("year"), read("day")
        stamps.month[rows] = pattern.month or read("month")
    if pattern.zone_sign:
        minutes = read("zone_hour") * 60 + read("zone_minute")
        stamps.offset[rows] = pattern.zone_sign * np.minimum(minutes, 24 * 60) * MINUTE
        readable &= minutes <= 14 * 60
    elif pattern.zone_name:
        offset = offset_named(pattern.zone_name, zone)
        stamps.offset[rows] = offset or 0
        readable &= offset is not None
    stamps.readable[rows] = readable


def offset_named(name: str, zone: ZoneInfo) -> int | None:
    """The offset that a name such as "cest" stands for, first of all in the plant's own zone."""
    for month in (1, 7):
        moment = datetime.datetime(2025, month, 1, tzinfo=zone)
        if (moment.tzname() or "").lower() == name:
            return round((moment.utcoffset() or datetime.timedelta()).total_seconds() * 1000)
    return ZONE_NAMES[name] * HOUR if name in ZONE_NAMES else None


def _read_counts(stamps: Stamps, rows: Integers, cells: pl.Series, clock_only: bool) -> None:
    decimals, numbers = 0, cells.cast(pl.Float64, strict=False)
    if numbers.has_nulls() or cells.str.contains_any([".", "e", "E"]).any():
        cells = cells.str.strip_chars(" \t='\"#").str.replace(",", ".", literal=True)
        coarse = cells.str.contains(rf"^\d(\.\d{{0,{_COARSEST_COUNT - 1}}})?E\+?(09|1\d)$")
        numbers = cells.cast(pl.Float64, strict=False).set(coarse, None)
        decimals = cells.str.extract(r"\.(\d+)").str.len_bytes().fill_null(0).to_numpy().max().item()
    number = numbers.fill_null(-1).to_numpy().clip(-1, 1e20)
    for unit, zero, in_utc in ((DAY, 0, False),) if clock_only else _COUNTS:
        time = number * unit + zero
        fits = (time >= 0) & (time <= DAY) if clock_only else (time >= _EARLIEST) & (time < _LATEST)
        time = time[fits]
        if not in_utc:  # a fraction of a day is rounded, so take the whole second that it was rounded from
            second = np.rint(time / 1000) * 1000
            time = np.where(np.abs(time - second) <= unit * 0.5001 * 10.0**-decimals, second, time)
        chosen = rows[fits]
        stamps.clock[chosen] = np.rint(time)
        stamps.readable[chosen], stamps.dated[chosen] = True, not clock_only
        stamps.offset[chosen] = 0 if in_utc else LOCAL
