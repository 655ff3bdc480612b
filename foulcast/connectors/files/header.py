"""What cells look like, which rows are data, and what the rows above them say of each column."""

import enum
import functools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from foulcast.connectors.files import words
from foulcast.connectors.files.patterns import pattern_of, shape_of
from foulcast.connectors.files.stamps import is_time_number
from foulcast.connectors.files.units import is_unit, split_unit

Row = tuple[str, ...]

_ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB's
_VALUE_SUFFIX = re.compile(r"(.+?)[\s._:/-]+(?:value ?y|value|val|wert|valor|valeur)", re.I)
_JUDGED_CELLS = 50_000  # of a table, to tell what its columns hold; so very wide ones cost little
_NUMBER = re.compile(r"[-+−(]?(?:\d[\d.,'’\s]*|[.,]\d+)(?:[eE][-+]?\d+)?[-)%]?")
_PACKED_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d")


class Kind(enum.Enum):
    EMPTY = enum.auto()
    TEXT = enum.auto()
    NUMBER = enum.auto()
    TIME_NUMBER = enum.auto()  # a number that may be a Unix time, a spreadsheet date or 20250217
    DATE = enum.auto()  # with or without a time of day
    CLOCK = enum.auto()


@functools.lru_cache(maxsize=65536)
def kind_of(cell: str) -> Kind:
    if not cell:
        return Kind.EMPTY
    pattern = pattern_of(shape_of(cell))
    if pattern is None:
        state = words.bare(cell) in words.TRUE or words.bare(cell) in words.FALSE
        number = _NUMBER.match(cell)
        is_number = number and (number.end() == len(cell) or is_unit(cell[number.end() :].strip()))
        return Kind.NUMBER if state or is_number else Kind.TEXT
    if pattern.number:
        digits = cell.strip().strip("='\"#").replace(pattern.thousands, "").replace(",", ".")
        return Kind.TIME_NUMBER if is_time_number(float(digits)) else Kind.NUMBER
    if cell.isdigit():
        return Kind.TIME_NUMBER if _PACKED_DATE.match(cell) else Kind.NUMBER
    return Kind.DATE if pattern.dated else Kind.CLOCK


@dataclass(frozen=True, eq=False)
class Column:
    """`heading` is its cell in the main header row, `others` those above and below, `cells` some data."""

    index: int
    heading: str
    others: tuple[str, ...]
    unit: str | None
    cells: tuple[str, ...]
    kind: Kind

    @property
    def headings(self) -> tuple[str, ...]:
        return (self.heading, *self.others) if self.heading else self.others

    @functools.cached_property
    def _words(self) -> list[str]:
        return [words.bare(split_unit(each)[0]) for each in self.headings]

    def rank(self, vocabulary: Sequence[str]) -> int | None:
        """Where one of its headings stands in a list of words."""
        return min((vocabulary.index(word) for word in self._words if word in vocabulary), default=None)

    def is_called(self, vocabulary: Collection[str]) -> bool:
        return any(word in vocabulary for word in self._words)


@dataclass(frozen=True)
class Header:
    main: Row
    rows: tuple[Row, ...]
    columns: tuple[Column, ...]


def spellings(heading: str) -> tuple[str, str, str]:
    """The names that a heading may stand for: itself, less its unit, and less a suffix such as ".Value"."""
    name = split_unit(heading)[0]
    match = _VALUE_SUFFIX.fullmatch(name)
    return heading, name, match[1] if match else name


def wanted_name(heading: str, tags: Collection[str]) -> str | None:
    return next((name for name in spellings(heading) if words.fold(name) in tags), None) if tags else None


def is_data(row: Row) -> bool:
    filled = list(filter(None, row))
    del filled[100:-10]
    if not filled or row[0].startswith(_ANNOTATIONS):
        return False
    if len(filled) == 1:  # a time at which nothing was logged
        return kind_of(filled[0]) in (Kind.DATE, Kind.TIME_NUMBER)
    kinds = Counter(map(kind_of, filled))
    if kinds[Kind.DATE] or kinds[Kind.CLOCK]:
        return True
    if words.bare(filled[0]) in words.TIME:  # above tags that are numbers
        return False
    return bool(kinds[Kind.TIME_NUMBER]) or kinds[Kind.NUMBER] >= max(2, len(filled) / 2)


def read_header(above: list[Row], data: list[Row], tags: Collection[str]) -> Header:
    """`above` are the rows that precede `data`: titles, and a header of any number of rows, or none."""
    by_column = list(zip(*data, strict=True))
    used = sum(map(any, by_column))
    candidates = [index for index, row in enumerate(above) if _may_be_header(row, used, tags)]
    main: Row = ("",) * len(by_column)
    others: list[Row] = []
    if candidates:
        at = max(candidates, key=lambda index: _score(above[index], index, tags))
        blanks = [index for index, row in enumerate(above) if not any(row)]
        start = max((index for index in blanks if index < at), default=-1)
        main = above[at]
        others = [above[index] for index in candidates if index > start and above[index] != main]
    of_units = [row for row in others if _holds_units(row)]
    columns = []
    for index, cells in enumerate(by_column):
        stated = [split_unit(main[index])[1], *(_unit(row[index]) for row in of_units)]
        stated += [unit for row in others if (unit := split_unit(row[index])[1]) and is_unit(unit)]
        units = sorted(filter(None, stated), key=lambda unit: not is_unit(unit))
        stack = tuple(row[index] for row in others if row[index])
        kind = _kind(list(filter(None, cells))[: _JUDGED_CELLS // len(by_column)])
        columns.append(Column(index, main[index], stack, next(iter(units), None), cells, kind))
    return Header(main, tuple(above), tuple(columns))


def _may_be_header(row: Row, columns_used: int, tags: Collection[str]) -> bool:
    filled = [cell for cell in row if cell]
    if not filled or row[0].startswith(_ANNOTATIONS):
        return False
    return len(filled) >= min(2, columns_used) or (
        not row[0] and (columns_used == 2 or _wanted(row, tags) > 0 or is_unit(filled[0]))
    )


def _wanted(row: Row, tags: Collection[str]) -> int:
    return sum(wanted_name(cell, tags) is not None for cell in row if cell)


def _score(row: Row, index: int, tags: Collection[str]) -> tuple[int, ...]:
    wanted = _wanted(row, tags)
    if wanted:
        return wanted, index
    timed = any(words.bare(split_unit(cell)[0]) in words.TIME for cell in row)
    return 0, not _holds_units(row), timed, sum(map(bool, row)), -index


def _holds_units(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    if words.bare(filled[0]) in words.UNIT:
        return True
    cells = [cell for cell in filled[:50] if not words.names_time(cell) and cell != "-"]
    units = sum(is_unit(cell) or (cell[0] in "[(" and cell[-1] in "])") for cell in cells)
    return units > 0 and 3 * units >= len(cells)


def _unit(cell: str) -> str | None:
    name, bracketed = split_unit(cell)
    unit = cell if name else bracketed
    return None if unit in ("", "-") else unit


def _kind(cells: Sequence[str]) -> Kind:
    """The commonest kind, with words for a missing reading not outvoting the readings."""
    kinds = Counter(map(kind_of, cells))
    if not kinds:
        return Kind.EMPTY
    if kinds[Kind.TEXT] < 0.9 * kinds.total():
        del kinds[Kind.TEXT]
    return kinds.most_common(1)[0][0]
