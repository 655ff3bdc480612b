"""Finds the table among a file's first rows, and what each of its columns is for."""

import bisect
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from foulcast.connectors.files import words
from foulcast.connectors.files.clocks import Clock, belongs_to_next, find_clocks
from foulcast.connectors.files.header import (
    Column,
    Header,
    Kind,
    Row,
    is_data,
    read_header,
    spellings,
    wanted_name,
)
from foulcast.connectors.files.names import is_generic, tag_in_title, tag_names
from foulcast.connectors.files.quality import is_verdict, rated

MEASUREMENT = "_measurement"
HEADER_ROWS = 12  # looked at above the data
SAMPLED_ROWS = 60  # of data, to tell what each column holds

_NUMERIC = (Kind.NUMBER, Kind.TIME_NUMBER)
_TYPED_VALUES = ("floatvalue", "realvalue", "doublevalue", "intvalue", "boolvalue", "stringvalue")
_INFLUX_OWN = ("", "result", "table", "_start", "_stop")
_NUMBERED = re.compile(r"(\w+?)\W*(\d\d?|\b[a-h])")
_TIMES_IN_UTC = re.compile(r"(time ?zone|zeitzone|times? (are )?in)\W*(utc|gmt)\W*$")


@dataclass(frozen=True)
class Sought:
    """What the plant file asks for, which also helps to find the header. Tags and labels are folded.

    `words` has the codes of the words that each mode tag is known to hold.
    """

    tags: frozenset[str] = frozenset()
    labels: frozenset[str] = frozenset()
    words: Mapping[str, Collection[float]] = field(default_factory=dict)
    time_column: str | None = None

    def words_of(self, tag: str) -> Collection[float] | None:
        """None if it holds no words. With no plant file, its name tells."""
        named = not self.tags and not words.MODE.isdisjoint(words.tokens(tag))
        return self.words.get(words.fold(tag), () if named else None)


@dataclass(frozen=True)
class Values:
    """A column of values; or several, of which a row fills one. `name` is empty if each row has a tag."""

    columns: tuple[int, ...]
    name: str = ""
    unit: str | None = None
    clock: int = 0
    quality: Column | None = None
    numeric: bool = True


@dataclass(frozen=True)
class Layout:
    """`labels` are the columns that single out a series. If `titled`, the main header row names no tag.

    `zero` is the time from which a clock counts, where the file gives it.
    """

    header: Header
    clocks: tuple[Clock, ...]
    values: tuple[Values, ...]
    tag: int | None = None
    unit: int | None = None
    questionable: int | None = None
    labels: dict[str, int] = field(default_factory=dict)
    titled: bool = False
    notes: tuple[str, ...] = ()
    zero: str | None = None

    @property
    def keys(self) -> list[int]:
        """The columns that say which series a row is of."""
        return [index for index in (self.tag, self.unit, *self.labels.values()) if index is not None]


def layouts(rows: list[Row], sought: Sought, titles: Sequence[str]) -> Iterator[tuple[int, Layout | None]]:
    """For each run of data rows: where it starts, and its layout if it is a table of readings."""
    above: list[Row] = []
    first = True
    for start, row in enumerate(rows):
        if not is_data(row):
            above.append(row)
        elif first or any(map(any, above)):
            following = itertools.takewhile(lambda each: not is_heading(each), rows[start:])
            data = list(itertools.islice(filter(is_data, following), SAMPLED_ROWS))
            yield (
                start,
                _layout(read_header(above[-HEADER_ROWS:], data, sought.tags), sought, titles, rows[:start]),
            )
            above, first = [], False


def is_heading(row: Row) -> bool:
    return not is_data(row) and any(words.bare(cell) in words.HEADINGS for cell in row if cell)


def _layout(header: Header, sought: Sought, titles: Sequence[str], preamble: list[Row]) -> Layout | None:
    clocks = find_clocks(header.columns, sought.tags, sought.time_column)
    if not clocks:
        return None
    lines = [" ".join(filter(None, row)) for row in preamble]
    if any(_TIMES_IN_UTC.search(words.fold(line)) for line in lines):
        clocks = [replace(clock, offset=clock.offset or 0) for clock in clocks]
    timed = {index for clock in clocks for index in clock.columns.values()}
    rest = [each for each in header.columns if each.index not in timed and (each.headings or any(each.cells))]
    rest = [each for each in rest if each.kind not in (Kind.DATE, Kind.CLOCK)]
    layout = _long(header, clocks, rest, sought) or _wide(header, clocks, rest, sought, lines, titles)
    return layout if layout.values else None


def _best(columns: Sequence[Column], vocabulary: Sequence[str]) -> list[Column]:
    """The columns that are called by one of the words, the most preferred first."""
    ranks = {each.index: rank for each in columns if (rank := each.rank(vocabulary)) is not None}
    return sorted((each for each in columns if each.index in ranks), key=lambda each: ranks[each.index])


def _main_clock(clocks: Sequence[Clock], header: Header) -> Clock:
    """Of several times for one reading: when it was measured, and in UTC if that is given too."""

    def preference(clock: Clock) -> tuple[bool, ...]:
        first = header.columns[clock.place]
        zoned = clock.offset is not None or bool(re.search(r"(Z|[-+]\d\d:\d\d)$", first.cells[0]))
        plain = all(word in words.TIME for word in words.tokens(clock.name))
        return first.kind is not Kind.EMPTY, "source" in words.tokens(clock.name), plain, zoned

    return max(clocks, key=preference)


def _long(header: Header, clocks: list[Clock], rest: list[Column], sought: Sought) -> Layout | None:
    """A row a reading."""
    if any(each.kind in _NUMERIC and wanted_name(each.heading, sought.tags) for each in rest):
        return None
    values = _best(rest, words.VALUE)
    values = [each for each in values if each.heading != "result" or len(values) == 1]
    verdicts = [each for each in rest if each.heading and _rates(each) == ""]
    quality = next(iter(_best(rest, words.QUALITY) or verdicts), None)
    unit = next((each for each in _best(rest, words.UNIT) if each.kind not in _NUMERIC), None)
    free = [each for each in rest if each not in (*values, quality, unit)]
    holding = [each for each in free if any(wanted_name(cell, sought.tags) for cell in each.cells)]
    holding.sort(key=lambda each: (each.kind is not Kind.TEXT, not each.is_called(words.TAG)))
    named = [each for each in _best(free, words.TAG) if each.kind is not Kind.EMPTY]
    named.sort(key=lambda each: each.kind is not Kind.TEXT)
    unnamed = [each for each in free if each.kind is Kind.TEXT and not any(header.main)]
    tag = next(iter(holding or named or unnamed), None)
    if tag is None or len({words.bare(each.heading) for each in values}) < len(values):
        return None
    if not values:
        numbers = [each for each in free if each.kind in _NUMERIC and each is not tag]
        values = _best(numbers, words.AVERAGE)[:1] or (numbers if len(numbers) == 1 else [])
        if not values or not (
            holding or unnamed or tag.rank(words.TAG[: words.TAG.index("name")]) is not None
        ):
            return None
    # Ignition has a column for each type of value.
    typed = [each.index for each in values[1:] if words.bare(each.heading) in _TYPED_VALUES]
    doubt = next((each.index for each in free if each.is_called(["questionable"])), None)
    clock = _main_clock(clocks, header)
    return Layout(
        header,
        (clock,),
        (Values((values[0].index, *typed), unit=values[0].unit, quality=quality),),
        tag.index,
        unit.index if unit else None,
        doubt,
        _labels(header, [each for each in free if each is not tag], sought, any_kind=True),
        notes=_unused_clocks(clocks, [clock]),
    )


def _labels(header: Header, columns: Sequence[Column], sought: Sought, any_kind: bool) -> dict[str, int]:
    """InfluxDB's measurement and tags, a column that names trains, and any that a signal's `where` names."""
    named = {each.heading: each for each in columns}
    labels = {
        key: each.index
        for name, each in named.items()
        if (key := words.fold(name)) in sought.labels
        or (_names_trains(each) and not wanted_name(name, sought.tags))
    }
    version_1 = header.main[:2] in (("name", "time"), ("name", "tags"))
    measurement = named.get(MEASUREMENT) or named.get("iox::measurement") or (version_1 and named.get("name"))
    if measurement:
        grouped = next((row for row in header.rows if row[0] == "#group"), None)
        for name, each in named.items():
            is_label = any_kind or (grouped[each.index] == "true" if grouped else each.kind is Kind.TEXT)
            if is_label and name not in _INFLUX_OWN and words.fold(name) not in sought.tags:
                labels[MEASUREMENT if each is measurement else words.fold(name)] = each.index
    return labels


def _names_trains(column: Column) -> bool:
    """By its heading, such as "Reactor no.", or by its cells, such as "R1" and "Train B"."""
    name, cells = (
        re.sub(r"(id|no|nr|number|name)$", "", words.bare(column.heading)),
        [*filter(None, column.cells)],
    )
    named = name == "unit" or (name in words.TRAIN and name not in ("tank", "basin"))
    if named and all(re.fullmatch(r"[1-9]\d?|[ABD]", cell) for cell in cells):
        return len({*cells}) < max(len(cells), 3)  # else they count the rows
    if column.kind is not Kind.TEXT or not column.heading:
        return False
    found = (_NUMBERED.fullmatch(words.fold(cell)) for cell in cells)
    return name in words.TRAIN or all(
        match and match[1].rstrip("_") in {*words.TRAIN, "t", "r", "unit"} for match in found
    )


def _wide(
    header: Header,
    clocks: list[Clock],
    rest: list[Column],
    sought: Sought,
    preamble: list[str],
    titles: Sequence[str],
) -> Layout:
    """A column a tag."""
    qualities = _qualities(rest, sought.tags)
    taken = {each.index for each in qualities.values()}
    labels = _labels(header, [each for each in rest if each.index not in taken], sought, any_kind=False)
    taken.update(labels.values())
    if labels.get(MEASUREMENT) is not None:
        rest = [each for each in rest if each.heading not in _INFLUX_OWN]
    unit = next(
        (each for each in _best(rest, words.UNIT) if each.kind is Kind.TEXT and each.index not in taken), None
    )
    rest = [each for each in rest if each.index not in taken and each is not unit]
    names = tag_names(header, rest, sought.tags)
    numeric = [each for each in rest if each.kind in _NUMERIC]
    single = next(iter(_best(rest, words.VALUE) or numeric), None)
    if single and len(numeric) <= 1 and is_generic(names[single.index], sought.tags):
        names[single.index] = tag_in_title(preamble[-HEADER_ROWS:], titles, sought.tags)
    used = _clocks_in_use(clocks, header, rest)
    trailing = len(used) > 1 and used[-1].place > rest[-1].index and used[0].place > rest[0].index
    values = []
    places = sorted(clock.place for clock in used)
    for each in rest:
        clock = bisect.bisect(places, each.index) - (not trailing)
        name, quality = names[each.index], qualities.get(each.index)
        if name:
            values.append(
                Values((each.index,), name, each.unit, max(clock, 0), quality, each.kind is not Kind.TEXT)
            )
    few_rows = len(header.columns[0].cells) < SAMPLED_ROWS  # more may be a long start of "No Data"
    if few_rows and not any(each.numeric or words.fold(each.name) in sought.tags for each in values):
        values = []
    return Layout(
        header,
        tuple(used),
        tuple(values),
        unit=unit.index if unit and len(numeric) == 1 else None,
        labels=labels,
        titled=any(each.name not in spellings(header.main[each.columns[0]]) for each in values),
        notes=_unused_clocks(clocks, used),
    )


def _qualities(columns: Sequence[Column], tags: Collection[str]) -> dict[int, Column]:
    """The quality column of each value column that has one."""
    found: dict[int, Column] = {}
    owners = {words.fold(name): each.index for each in columns[::-1] for name in spellings(each.heading)}
    plain = []
    for before, each in itertools.pairwise([*columns[:1], *columns]):
        tag = None if words.fold(each.heading) in tags else _rates(each)
        if tag == "":
            plain.append((before.index, each))
        elif tag in owners:
            found[owners[tag]] = each
    if len(plain) == 1:
        return {each.index: plain[0][1] for each in columns} | found
    return dict(plain) | found


def _rates(column: Column) -> str | None:
    """If it holds qualities: the folded tag that its heading says they are of, or ""."""
    for tag, surely in filter(None, map(rated, column.headings)):
        if surely or any(map(is_verdict, column.cells)):
            return tag
    return None


def _clocks_in_use(clocks: list[Clock], header: Header, values: Sequence[Column]) -> list[Clock]:
    """One clock for each run of value columns. A date that only remarks on a row, as "Last wash", is none."""
    if len(clocks) == 1:
        return clocks
    places = [each.index for each in values]
    runs = itertools.groupby(clocks, lambda clock: bisect.bisect(places, clock.place))
    used: list[Clock] = []
    for position, (before, run) in enumerate(runs):
        clock = _main_clock(list(run), header)
        date = header.columns[clock.place]
        dates = [cell for cell in date.cells if cell]
        own_list = len(set(dates)) == len(dates) > 1 and all(date.cells[: len(dates)])
        paired = belongs_to_next(date, header.columns) or not date.heading or own_list
        if position == 0 or (paired and (before < len(values) or used[0].place > values[0].index)):
            used.append(clock)
    return used


def _unused_clocks(clocks: Sequence[Clock], used: Sequence[Clock]) -> tuple[str, ...]:
    places = {each.place for each in used}
    unused = [each.name for each in clocks if each.place not in places and each.name not in _INFLUX_OWN]
    if not unused:
        return ()
    return (
        f"times were read from {words.shown(used[0].name)}, not {words.shown(unused[0])} "
        "(to change that, set time_column under [files])",
    )
