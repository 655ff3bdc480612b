"""Turns tables into runs of timed values, and counts what it must skip."""

import datetime
import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from foulcast.config.files import FileSettings
from foulcast.connectors.files import summary as reasons
from foulcast.connectors.files import words
from foulcast.connectors.files.evidence import Evidence
from foulcast.connectors.files.layout import Layout, Sought, Values
from foulcast.connectors.files.numbers import Numbers, drop_stray_states, read_numbers
from foulcast.connectors.files.pieces import NoTable, Piece, pieces
from foulcast.connectors.files.series import Group, Run, Series, series_in
from foulcast.connectors.files.sources import Opener, Paths
from foulcast.connectors.files.stamps import LOCAL, Integers, Mask
from foulcast.connectors.files.summary import Skipped, Summary
from foulcast.connectors.files.table import CUT, Shortcut, Table, cell_columns, column
from foulcast.connectors.files.zones import RepeatedHours, to_utc
from foulcast.core.errors import InputError

_ASSUMED_START = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)  # only for listing tags

_Held = dict[tuple[int, tuple[Series, ...]], list[tuple[Run, Integers]]]


@dataclass(frozen=True)
class Times:
    """One clock's times in a piece, the rows that cannot be used by reason, and those that can."""

    utc: Integers
    again: Integers
    faults: dict[str, Mask]
    usable: Mask


class Reader:
    """`select` is asked about every series found, and only those that it accepts are read."""

    def __init__(
        self,
        paths: Paths,
        settings: FileSettings,
        zone: ZoneInfo,
        sought: Sought,
        select: Callable[[Series, Table], bool],
        summary: Summary,
        lenient: bool = False,
    ) -> None:
        self._settings, self._select, self._summary = settings, select, summary
        self.zone = ZoneInfo(settings.timezone) if settings.timezone else zone
        self._sought = replace(sought, time_column=settings.time_column)
        self._sizes = dict(Opener(settings, sought.tags, summary).tables(paths))
        self._pieces = functools.partial(pieces, sought=self._sought, zone=self.zone)
        self.evidence = Evidence(list(self._sizes), self._pieces, settings, summary, lenient)

    def pieces(self, shortcut: Shortcut | None = None) -> Iterator[tuple[Table, Piece, float]]:
        """The pieces of every table, with the fraction of all that has been read."""
        total, before = sum(self._sizes.values()) or 1.0, 0.0
        absent = []
        for table, size in self._sizes.items():
            try:
                for piece in self._pieces(table, shortcut=shortcut):
                    yield table, piece, (before + size * piece.done) / total
            except NoTable as error:
                if not (table.optional or error.empty):
                    raise
                absent.append(error)
                self._summary.note(table.name, f"left out, as it {error.cause}")
            before += size
        if len(absent) == len(self._sizes):
            fallback = InputError(" ".join(["No file holds a table.", *self._summary.lines()[1:]]))
            raise min(absent, key=lambda error: error.empty, default=fallback)

    def runs(self, progress: Callable[[float], None] = lambda _: None) -> Iterator[Run]:
        """Table by table. Rows in the hour that daylight saving repeats come last."""
        shortcut = Shortcut()
        for table, found in itertools.groupby(self.pieces(shortcut), lambda each: each[0]):
            hours: dict[int, RepeatedHours] = {}
            held: _Held = {}
            for _, piece, done in found:
                shortcut.columns = frozenset()
                for place, run, again in self._piece_runs(table, piece, hours, shortcut):
                    if (repeated := again > 0).any():
                        held.setdefault((place, run.series), []).append((run.take(repeated), again[repeated]))
                        run = run.take(~repeated)
                    yield run
                progress(done)
            yield from self._last_runs(table, hours, held)

    def _last_runs(self, table: Table, hours: dict[int, RepeatedHours], held: _Held) -> Iterator[Run]:
        if not hours:
            self._summary.note(table.name, "left out, as it has none of the tags")
        for (place, _), parts in held.items():
            run, again = Run.join([run for run, _ in parts]), np.concatenate([again for _, again in parts])
            second, doubtful = hours[place].second_pass(run.time, run.line, again)
            if doubtful.any():
                self._summary.note(
                    table.name,
                    "the order of the rows does not settle the hour that daylight saving repeats, "
                    "so the first reading of each time was put in its first pass",
                )
            yield replace(run, time=run.time + again * second)

    def _piece_runs(
        self, table: Table, piece: Piece, hours: dict[int, RepeatedHours], shortcut: Shortcut
    ) -> Iterator[tuple[int, Run, Integers]]:
        """Each run, with its clock's place, and how much later each of its times occurs again."""
        found = list(series_in(piece, self._sought.tags))
        for index, clock in enumerate(piece.layout.clocks):
            groups = self._selected(table, found, index)
            if not groups:
                continue
            for note in piece.layout.notes:
                self._summary.note(table.name, note)
            times = self.times(table, piece, index)
            usable, lines = times.usable, piece.lines
            watcher = hours.setdefault(clock.place, RepeatedHours())
            watcher.watch(times.utc[usable], lines[usable], times.again[usable] > 0)
            for rows, [(series, values), *_] in groups:
                if series.rates is not None:
                    rated = np.zeros(len(lines), np.bool_)
                    rated[rows] = usable[rows]
                    good = np.where(
                        self._bad_quality(table, piece, values, rated)[reasons.BAD_QUALITY], 0.0, 1.0
                    )
                    run = Run(table.name, times.utc[rated], lines[rated], (series,), (good[rated],))
                    yield clock.place, run, times.again[rated]
            groups = [group for group in groups if group[1][0][0].rates is None]
            sources = {values.columns[0]: values for _, chosen in groups for _, values in chosen}
            read = {at: self._numbers(table, piece, each, times, groups) for at, each in sources.items()}
            if mark := self.evidence.settled_mark(table):
                shortcut.columns |= {at for at, numbers in read.items() if numbers.plain}
                shortcut.mark = mark
            for rows, chosen in groups:
                if not usable.all():
                    rows = np.arange(len(lines))[rows][usable[rows]]
                numbers = [(series, read[values.columns[0]]) for series, values in chosen]
                yield clock.place, _run(table, times.utc[rows], lines[rows], numbers, rows), times.again[rows]

    def _selected(self, table: Table, groups: list[Group], clock: int) -> list[Group]:
        chosen = (
            (rows, [each for each in found if each[1].clock == clock and self._select(each[0], table)])
            for rows, found in groups
        )
        return [group for group in chosen if group[1]]

    def times(self, table: Table, piece: Piece, index: int) -> Times:
        stamps, clock = piece.stamps[index], piece.layout.clocks[index]
        if "elapsed" in clock.columns:
            utc, real = self._start(table, piece) + stamps.clock, stamps.readable
            again = np.zeros_like(utc)
        else:
            written, real = stamps.written(self.evidence.date_order(table, piece, index))
            utc, again = written - stamps.offset, np.zeros_like(written)
            if (local := real & (stamps.offset == LOCAL)).any():
                rows = slice(None) if local.all() else local
                utc[rows], again[rows] = to_utc(written[rows], self.zone)
        faults = {
            reasons.CUT_OFF: piece.frame[CUT].to_numpy(),
            reasons.NO_TIME: ~real,
            reasons.TOO_MANY_CELLS: _overlong(table, piece),
            reasons.MISSING_HOUR: again < 0,
        }
        if faults[reasons.MISSING_HOUR].any():
            self._summary.note(
                table.name,
                f"has times that do not exist in {self.zone.key}. If its clock ignores daylight saving, "
                'set timezone under [files], such as "UTC", or "Etc/GMT-1" for one hour ahead of UTC',
            )
        return Times(utc, again, faults, ~np.logical_or.reduce(list(faults.values())))

    def _start(self, table: Table, piece: Piece) -> int:
        start = self._settings.start
        if start is None:
            name = words.shown(piece.layout.clocks[0].name)
            fix = 'start to the date at which it is 0, such as start = "2025-02-17"'
            self.evidence.unsettled(
                table, f"column {name}: counts time from an unknown start", fix, "2000-01-01"
            )
        start = start or _ASSUMED_START
        return round((start if start.tzinfo else start.replace(tzinfo=self.zone)).timestamp() * 1000)

    def _numbers(
        self, table: Table, piece: Piece, source: Values, times: Times, groups: list[Group]
    ) -> Numbers:
        cells = _cells(piece, source, groups)
        mark = self.evidence.decimal_mark(table, piece, cells, piece.lines)
        numbers = read_numbers(cells, mark)
        if numbers.other_marks:
            self.evidence.check_thousands(table, cells, piece.lines, mark)
        for tag_rows, _ in groups:
            drop_stray_states(numbers, tag_rows)
        # Text without a time is a title or a repeated header, and no reading.
        left = ~np.isnan(numbers.values) | (numbers.unreadable & piece.stamps[source.clock].readable)
        bad = self._bad_quality(table, piece, source, left & times.usable)
        for reason, rows in {**times.faults, **bad, reasons.NO_NUMBER: numbers.unreadable}.items():
            if (rows := rows & left).any():
                row = int(rows.argmax())
                example = _example(reason, piece, source, cells, row)
                self._summary.skip(
                    Skipped(reason, table.name, int(piece.lines[row]), int(rows.sum()), example)
                )
                numbers.values[rows], left = np.nan, left & ~rows
        return numbers

    def _bad_quality(self, table: Table, piece: Piece, source: Values, rows: Mask) -> dict[str, Mask]:
        bad = np.zeros(len(rows), np.bool_)
        if source.quality:
            codes = column(piece.frame, source.quality.index).fill_null("")
            filled, lines = codes.filter(pl.Series(rows)), piece.lines[rows]
            faulty = [
                filled[row]
                for row in filled.arg_unique()
                if not self.evidence.is_good(table, source.quality, words.fold(filled[row]), int(lines[row]))
            ]
            bad |= codes.is_in(faulty).to_numpy() if faulty else False
        if (packed := piece.layout.labels.get("tags")) is not None:  # InfluxDB 1's "host=a,status=Bad"
            bad |= (
                column(piece.frame, packed)
                .str.contains("(?i)(status|quality)=(bad|uncertain)")
                .fill_null(False)
                .to_numpy()
            )
        if piece.layout.questionable is not None:
            flags = read_numbers(column(piece.frame, piece.layout.questionable), ".").values
            bad |= np.abs(flags) == 1
        return {reasons.BAD_QUALITY: bad}


def _cells(piece: Piece, source: Values, groups: list[Group]) -> pl.Series:
    """The cells of a column of values, emptied in the rows of tags that are not read."""
    cells = column(piece.frame, source.columns[0], pl.String if source.columns[1:] else pl.Float64)
    for index in source.columns[1:]:
        filled = cells.is_not_null() & ~cells.is_in(["NULL", "null", "\\N"]).fill_null(False)
        cells = cells.zip_with(filled, column(piece.frame, index))
    unwanted = np.ones(len(cells), np.bool_)
    for rows, _ in groups:
        unwanted[rows] = False
    return cells.set(pl.Series(unwanted), None) if unwanted.any() else cells


def _example(reason: str, piece: Piece, source: Values, cells: pl.Series, row: int) -> str:
    if reason == reasons.BAD_QUALITY:
        return (column(piece.frame, source.quality.index)[row] or "") if source.quality else ""
    return (
        str(cells[row])
        if reason == reasons.NO_NUMBER
        else piece.layout.clocks[source.clock].text(piece.frame, row)
    )


def _run(
    table: Table,
    time: Integers,
    line: Integers,
    numbers: list[tuple[Series, Numbers]],
    rows: slice | Integers,
) -> Run:
    units = []
    for series, each in numbers:
        units += [
            (series, unit, int(line[at.argmax()]))
            for unit, has in each.units.items()
            if (at := has[rows]).any()
        ]
    values = tuple(each.values[rows] for _, each in numbers)
    return Run(table.name, time, line, tuple(series for series, _ in numbers), values, tuple(units))


def _overlong(table: Table, piece: Piece) -> Mask:
    """The rows of a text file whose cells have slipped, as when two lines run together."""
    rows = np.zeros(piece.frame.height, np.bool_)
    if table.separator:
        for name in cell_columns(piece.frame)[max(_width(piece.layout), table.header_width) :]:
            if piece.frame[name].null_count() < len(rows):
                rows |= (
                    column(piece.frame, int(name)).str.contains(r"^\s*[-+]?\d").fill_null(False).to_numpy()
                )
    if table.separator == "," and 2 * rows.sum() > piece.timed.sum() > 1:
        raise InputError(
            f"{table.name}, line {piece.lines[rows.argmax()]}: this and most other rows have more cells than "
            "the header, so a comma may be both separator and decimal mark. Export with semicolons or tabs"
        )
    return rows


def _width(layout: Layout) -> int:
    columns = layout.header.columns
    return max((each.index + 1 for each in columns if each.headings), default=len(columns))
