"""Reads the points of a plant's signals. Times here are whole milliseconds since 1970."""

import collections
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from foulcast.connectors.influx.client import Client, QueryError, Series, TooWideError, matching, quote_name
from foulcast.core.readings import Floats, as_number

WINDOW_MS = 2 * 86_400_000  # the most that one query of data spans; InfluxDB 3 Core allows about 72 h
LONGEST_STATEMENT = 2000  # characters; once encoded, it still fits the 8 kB that proxies allow a URL
NARROWEST_MS = 600_000  # what one file of InfluxDB 3 Core spans
BEGINNING_MS = -1  # nothing is looked for before 1970
_NS_PER_MS = 1_000_000

TagSet = tuple[tuple[str, str], ...]
_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Field:
    """Where a channel's points are."""

    channel: str
    measurement: str
    name: str
    where: Mapping[str, str]
    words: bool = False  # it may hold words in place of numbers
    lab: bool = False

    def is_in(self, series: Series) -> bool:
        return all(series.tags.get(key, "") == value for key, value in self.where.items())


@dataclass(frozen=True)
class Points:
    """The points of one field in one series, oldest first, with their values as the server gave them."""

    field: Field
    tags: TagSet
    time_ms: NDArray[np.int64]
    values: list[Any]
    bad: list[str | None] | None = None  # of each point, what marks it as bad; see `Quality.judge`

    def until(self, last_ms: int) -> "Points":
        count = np.searchsorted(self.time_ms, last_ms, side="right")
        return Points(self.field, self.tags, self.time_ms[:count], self.values[:count])

    def numbers(self) -> Floats:
        """NaN where a point is bad, or not a number."""
        numbers = np.array([as_number(value, words=self.field.words) for value in self.values])
        if self.bad:
            numbers[[mark is not None for mark in self.bad]] = np.nan
        return numbers


def newest(found: list[Points]) -> Points | None:
    return max(found, key=lambda points: int(points.time_ms[-1]), default=None)


def groups(fields: Iterable[Field]) -> Iterator[list[Field]]:
    """Fields that can be asked for in one statement."""
    open_groups: dict[tuple[str, bool], list[Field]] = {}
    for field in fields:
        group = open_groups.setdefault((field.measurement, bool(field.where)), [])
        if group and len(_select([*group, field], 0, 0).encode()) > LONGEST_STATEMENT:
            yield list(group)
            group.clear()
        group.append(field)
    yield from open_groups.values()


def _places(group: Sequence[Field]) -> dict[str, int]:
    """The column of each field in the answer."""
    return {name: place for place, name in enumerate(dict.fromkeys(field.name for field in group), 1)}


def _select(group: Sequence[Field], after_ms: int, until_ms: int, form: str = "{}") -> str:
    """A point belongs to the millisecond that its time rounds to, so the bounds lie between two."""
    start, end = (each * _NS_PER_MS + _NS_PER_MS // 2 for each in (after_ms, until_ms))
    conditions = [f"time >= {start}", f"time < {end}"]
    if group[0].where:
        series = dict.fromkeys(f"({' AND '.join(matching(field.where))})" for field in group)
        conditions.append(f"({' OR '.join(series)})")
    names = ", ".join(form.format(f"{quote_name(name)}::field") for name in _places(group))
    return (
        f"SELECT {names} FROM {quote_name(group[0].measurement)} WHERE {' AND '.join(conditions)} GROUP BY *"
    )


def read_points(
    client: Client, group: Sequence[Field], after_ms: int, until_ms: int, limit: int = 0, order: str = "ASC"
) -> tuple[list[Points], int]:
    """Any `limit` holds for each series. Also gives, in ascending order, the time up to which that is all."""
    found, complete_ms, places = [], until_ms, _places(group)
    statement = f"{_select(group, after_ms, until_ms)} ORDER BY time {order}"
    for series in client.query(f"{statement} LIMIT {limit}" if limit else statement):
        if not series.rows:
            continue
        columns = list(zip(*(series.rows if order == "ASC" else series.rows[::-1]), strict=True))
        time_ms = (np.array(columns[0], dtype=np.int64) + _NS_PER_MS // 2) // _NS_PER_MS
        if 0 < limit <= len(time_ms):  # more points may round to the last millisecond
            complete_ms = min(complete_ms, max(int(time_ms[0]), int(time_ms[-1]) - 1))
        for field in group:
            if field.is_in(series):
                column = columns[places[field.name]]
                if (present := np.array([value is not None for value in column])).any():
                    values = [value for value in column if value is not None]
                    found.append(Points(field, tuple(sorted(series.tags.items())), time_ms[present], values))
    return found, complete_ms


def count_points(
    client: Client, group: Sequence[Field], after_ms: int, until_ms: int
) -> collections.Counter[str]:
    """By channel, in all the series that match."""
    counts, places = collections.Counter[str](), _places(group)
    for series in client.query(_select(group, after_ms, until_ms, "count({})")):
        for field in group:
            if series.rows and field.is_in(series):
                counts[field.channel] += series.rows[0][places[field.name]] or 0
    return counts


def edge_points(
    client: Client, field: Field, after_ms: int, until_ms: int, edge: Literal["first", "last"], count: int = 1
) -> list[Points]:
    """The first or last points of each of a field's series."""
    order = "ASC" if edge == "first" else "DESC"
    return _search(
        lambda start, end: read_points(client, [field], start, end, count, order)[0], after_ms, until_ms, edge
    )


def next_time(client: Client, group: Sequence[Field], after_ms: int, until_ms: int) -> int | None:
    """When the group's next point is, or a time before it."""

    def first_rows(start: int, end: int) -> list[int]:
        found = client.query(f"{_select(group, start, end)} LIMIT 1")
        return [(row[0] + _NS_PER_MS // 2) // _NS_PER_MS for series in found for row in series.rows]

    return min(_search(first_rows, after_ms, until_ms, "first"), default=None)


def _search(
    look: Callable[[int, int], list[_Found]], after_ms: int, until_ms: int, edge: Literal["first", "last"]
) -> list[_Found]:
    """Look through a span of any length, in halves where the server refuses to go through so much."""
    try:
        return look(after_ms, until_ms)
    except QueryError as error:
        if until_ms - after_ms <= (NARROWEST_MS if isinstance(error, TooWideError) else WINDOW_MS):
            raise
    middle = (after_ms + until_ms) // 2
    near, far = [(after_ms, middle), (middle, until_ms)][:: 1 if edge == "first" else -1]
    return _search(look, *near, edge) or _search(look, *far, edge)
