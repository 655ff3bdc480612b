"""Finds the columns that give the time, and reads them."""

import bisect
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from foulcast.config.files import DateOrder
from foulcast.connectors.files import words
from foulcast.connectors.files.forms import LABVIEW_TIME
from foulcast.connectors.files.header import Column, Kind, spellings, wanted_name
from foulcast.connectors.files.stamps import DAY, HOUR, LOCAL, MINUTE, Stamps, read_stamps
from foulcast.connectors.files.table import column
from foulcast.connectors.files.units import split_unit

_UTC = ZoneInfo("UTC")
_MANY_CLOCKS = 20
_PART_SIZES = {"hour": (HOUR, 24), "minute": (MINUTE, 59), "second": (1000, 60), "millisecond": (1, 999)}
_ELAPSED_UNITS = {
    **dict.fromkeys(("d", "day", "days", "tag", "tage", "dia", "dias", "jour", "jours", "giorni"), DAY),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("min", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1000),
}
_ELAPSED_WORDS = words.TIME | {"t", "elapsed", "operation", "operating", "operational", "of", "run", "no"}
_ZONE_HEADINGS = ("timezone", "tz", "zone", "utcoffset", "offset", "zeitzone")
_ZONE_CELL = re.compile(r"[A-Za-z]{1,4}|(UTC|GMT)?[-+]\d\d:?\d\d")
_STATED_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:([-+])(\d\d?):?(\d\d)?)?")
_STATED_ORDERS: dict[DateOrder, str] = {
    "year-first": r"(?<![a-z./-])yy[./-]mm[./-]dd",
    "day-first": r"(?<![a-z./-])(dd?|tt|jj|gg)[./-]mm?[./-]",
    "month-first": r"(?<![a-z./-])mm?[./-]dd?[./-]",
}


@dataclass(frozen=True)
class Clock:
    """The columns that together give one time, by what each holds.

    "date" may include the time of day; "time" is the time of day alone; "elapsed" counts `unit` ms from a
    start that the file does not give. `offset` and `order` are what the heading states.
    """

    name: str
    columns: dict[str, int] = field(default_factory=dict)
    offset: int | None = None
    order: DateOrder | None = None
    unit: int = 0

    @property
    def place(self) -> int:
        return min(self.columns.values())

    def text(self, frame: pl.DataFrame, row: int) -> str:
        cells = [column(frame[row], index).item() for index in sorted(self.columns.values())]
        return " ".join(filter(None, cells)).strip()

    def read(self, frame: pl.DataFrame, zone: ZoneInfo, date_above: str | None = None) -> Stamps:
        typed = pl.String if "time" in self.columns else pl.Datetime
        cells = {
            part: column(frame, index, typed if part == "date" else pl.String)
            for part, index in self.columns.items()
        }
        if "elapsed" in cells:
            return _elapsed(cells["elapsed"], self.unit)
        if "date" not in cells:
            year, month, day = (cells[part].str.strip_chars() for part in ("year", "month", "day"))
            year = year.str.replace(r"^(\d\d)$", "20${1}")
            cells["date"] = (year + "-" + month + "-" + day).str.replace_all(r"\.0\b", "")
        if "time" in cells:  # a log sheet gives the date once a day
            cells["date"] = cells["date"].forward_fill().fill_null(date_above or "")
        stamps = read_stamps(cells["date"], zone)
        readable, clock, offset = stamps.readable & stamps.dated, stamps.clock, stamps.offset
        if "time" in cells:
            time = read_stamps(cells["time"], zone, clock_only=True)
            readable, clock = readable & time.readable, clock // DAY * DAY + time.clock
            offset = np.where(time.offset == LOCAL, offset, time.offset)
        for part in sorted(cells.keys() & _PART_SIZES):
            size, most = _PART_SIZES[part]
            count = _floats(cells[part].fill_null("0") if part != "hour" else cells[part])
            readable = readable & (count >= 0) & (count <= most)
            clock = clock + np.rint(count.clip(0, most) * size).astype(np.int64)
        if "zone" in cells:
            offset = np.where(offset == LOCAL, read_stamps("00:00 " + cells["zone"], zone).offset, offset)
        if self.offset is not None:
            offset = np.where(offset == LOCAL, np.int32(self.offset), offset)
        return replace(stamps, readable=readable, clock=clock, offset=offset)


def _floats(cells: pl.Series) -> np.typing.NDArray[np.float64]:
    numbers = cells.str.strip_chars().str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return numbers.fill_nan(None).fill_null(-np.inf).to_numpy()


def _elapsed(cells: pl.Series, unit: int) -> Stamps:
    count = _floats(cells)
    readable = np.abs(count) < 50 * 365 * DAY / unit
    clock = np.rint(np.where(readable, count, 0) * unit).astype(np.int64)
    return replace(Stamps.unread(len(cells)), readable=readable, clock=clock)


def find_clocks(columns: Sequence[Column], tags: Collection[str], chosen: str | None) -> list[Clock]:
    """Every time that the columns give, from left to right. `chosen` is the setting `time_column`."""
    free = [each for each in columns if each.kind is Kind.DATE or not wanted_name(each.heading, tags)]
    dates = [each for each in free if each.kind is Kind.DATE] or _counted_dates(free)
    named = [each for each in columns if chosen and words.fold(chosen) in map(words.fold, each.headings)]
    if named and named[0].kind in (Kind.DATE, Kind.TIME_NUMBER) and named[0].heading != LABVIEW_TIME:
        dates = named[:1]
    elif named and (elapsed := _elapsed_clock(named)):
        return elapsed
    elif dates:  # the time column of a tag that has no readings yet
        empty = [each for each in free if each.kind is Kind.EMPTY and belongs_to_next(each, columns)]
        dates = sorted(dates + empty, key=lambda each: each.index)
    if not dates:
        return _calendar_clock(free) or _elapsed_clock(free)
    if tags and len(dates) > _MANY_CLOCKS:  # only those beside a wanted column can matter
        places = [each.index for each in dates]
        wanted = (each.index for each in columns if any(wanted_name(text, tags) for text in each.headings))
        near = {0, len(dates) - 1} | {
            bisect.bisect(places, at) + step for at in wanted for step in (-2, -1, 0, 1)
        }
        dates = [each for at, each in enumerate(dates) if at in near]
    clocks, left = [], {each.index: each for each in free}
    for date in dates:
        others = (left.get(at) for at in (left if len(dates) == 1 else (date.index - 1, date.index + 1)))
        clocks.append(_dated_clock(date, [each for each in others if each and each is not date]))
        for index in clocks[-1].columns.values():
            left.pop(index, None)
    return clocks


def belongs_to_next(date: Column, columns: Sequence[Column]) -> bool:
    """Whether a heading is just "Time", or is "PT101 Time" before "PT101"."""
    if not any(map(words.names_time, date.headings)):
        return False
    own = {word for word in words.tokens(date.heading) if word not in words.TIME and not word.isdigit()}
    return not own or any(own <= set(words.tokens(each.heading)) for each in columns[date.index + 1 :][:1])


def _counted_dates(columns: Sequence[Column]) -> list[Column]:
    counts = [each for each in columns if each.kind is Kind.TIME_NUMBER]
    named = [each for each in counts if any(map(words.names_time, each.headings))]
    if named:
        totals = {"run", "operating", "total"}
        return [each for each in named if totals.isdisjoint(words.tokens(each.heading))] or named[:1]
    if _calendar_clock(columns) or _elapsed_clock(columns):
        return []
    return [each for each in counts[:1] if each.index <= 1 and _steps_one_way(each.cells)]


def _steps_one_way(cells: Sequence[str]) -> bool:
    steps = np.diff(_floats(pl.Series([cell for cell in cells if cell], dtype=pl.String)).clip(0))
    return bool((steps >= 0).all() or (steps <= 0).all())


def _dated_clock(date: Column, near: list[Column]) -> Clock:
    columns = {"date": date.index}
    stamps = read_stamps(pl.Series(date.cells), _UTC)
    near.sort(key=lambda each: (abs(each.index - date.index), each.index < date.index))
    if not (stamps.clock % DAY).any() and (stamps.offset == LOCAL).all():
        columns |= _time_of_day(near, date.index)
    if not (stamps.clock % 1000).any():
        columns |= _parts(near, ("millisecond",))
    for each in near:
        if each.is_called(_ZONE_HEADINGS) and _ZONE_CELL.fullmatch(each.cells[0]):
            columns["zone"] = each.index
    return _stated(date.heading, columns, [date, *(each for each in near if each.index in columns.values())])


def _time_of_day(columns: Sequence[Column], date: int) -> dict[str, int]:
    for each in columns:
        beside = abs(each.index - date) <= 2
        named = each.is_called(words.TIME | words.PARTS["hour"] | {"timeofday"})
        if each.kind is Kind.CLOCK and (named or abs(each.index - date) == 1):
            return {"time": each.index}
        if each.kind is Kind.NUMBER and named and beside and each.unit not in _ELAPSED_UNITS:
            cells = pl.Series([cell for cell in each.cells if cell])
            if cells.str.contains(r"^\d\d?(\.0)?$").all() and each.is_called(words.PARTS["hour"]):
                break
            if read_stamps(cells, _UTC, clock_only=True).readable.mean() > 0.9:
                return {"time": each.index}
    parts = _parts(columns, ("hour", "minute", "second"))
    return parts if "hour" in parts else {}


def _parts(columns: Sequence[Column], names: Sequence[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for name in names:
        for each in columns:
            fits = each.kind is Kind.NUMBER or (name == "month" and each.kind is Kind.TEXT)
            called = each.is_called(words.PARTS[name]) or (name == "minute" and each.is_called(["mm"]))
            if fits and called and each.index not in found.values():
                found.setdefault(name, each.index)
    return found


def _calendar_clock(columns: Sequence[Column]) -> list[Clock]:
    parts = _parts(columns, ("year", "month", "day"))
    if len(parts) < 3:
        return []
    rest = [each for each in columns if each.index not in parts.values()]
    parts |= _time_of_day(rest, max(parts.values())) | _parts(rest, ("millisecond",))
    return [_stated("year", parts, [each for each in columns if each.index in parts.values()])]


def _elapsed_clock(columns: Sequence[Column]) -> list[Clock]:
    for each in columns:
        heading = "Time (s)" if each.heading == LABVIEW_TIME else each.heading
        named = [*words.tokens(spellings(heading)[1])]
        stated = [words.bare(split_unit(text)[1] or text) for text in (heading, *each.others)]
        units = [_ELAPSED_UNITS[word] for word in (*stated, *named[::-1]) if word in _ELAPSED_UNITS]
        counts = each.kind in (Kind.NUMBER, Kind.TIME_NUMBER)
        if counts and named and units and _ELAPSED_WORDS.issuperset({*named} - {*_ELAPSED_UNITS}):
            alike = (other.index for other in columns if other.heading == each.heading)
            return [Clock(each.heading, {"elapsed": index}, unit=units[0]) for index in alike]
    return []


def _stated(name: str, columns: dict[str, int], parts: Sequence[Column]) -> Clock:
    """A clock with the zone and the order of dates that its headings state."""
    headings = [heading for each in parts if each.index != columns.get("zone") for heading in each.headings]
    text = re.sub(r"(?<=[a-z])(?=UTC|Utc)", " ", " ".join(headings)).lower()
    offset = None
    if zone := _STATED_ZONE.search(text):
        size = min(int(zone[2] or 0), 14) * HOUR + int(zone[3] or 0) * MINUTE
        offset = -size if zone[1] == "-" else size
    order = next((order for order, form in _STATED_ORDERS.items() if re.search(form, text)), None)
    return Clock(name, columns, offset, order)
