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
from foulcast.connectors.files.layout import Sought, Values
from foulcast.connectors.files.numbers import Numbers, drop_stray_states, read_numbers, read_words
from foulcast.connectors.files.pieces import NoTable, Piece, pieces
from foulcast.connectors.files.series import Group, Run, Series, series_in, why_mixed
from foulcast.connectors.files.sources import Opener, Paths
from foulcast.connectors.files.stamps import LOCAL, Integers, Mask, read_stamps
from foulcast.connectors.files.summary import Skipped, Summary
from foulcast.connectors.files.table import CUT, Shortcut, Table, cell_columns, column
from foulcast.connectors.files.zones import RepeatedHours, to_utc
from foulcast.core.errors import InputError

_ASSUMED_START = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)  # only for listing tags
_Select = Callable[[Series, Table], bool]


@dataclass(frozen=True)
class Times:
    """One clock's times in a piece, how much later each occurs again, and the rows that cannot be used."""

    utc: Integers
    again: Integers
    faults: dict[str, Mask]
    usable: Mask


class Reader:
    """`words` gathers what each mode tag holds, by its folded name and each word's code."""

    def __init__(
        self,
        paths: Paths,
        settings: FileSettings,
        zone: ZoneInfo,
        sought: Sought,
        summary: Summary,
        lenient: bool = False,
    ) -> None:
        self._settings, self._summary = settings, summary
        self.zone = ZoneInfo(settings.timezone) if settings.timezone else zone
        self._sought = replace(sought, time_column=settings.time_column)
        self.tables = dict(Opener(settings, sought.tags, summary).tables(paths))  # with their sizes
        self._pieces = functools.partial(pieces, sought=self._sought, zone=self.zone)
        self.evidence = Evidence(list(self.tables), self._pieces, settings, summary, lenient)
        self.words: dict[str, dict[float, str]] = {}
        self._shortcut = Shortcut()

    def pieces(self) -> Iterator[tuple[Table, Piece, float]]:
        """The pieces of every table, with the fraction of all that has been read."""
        total, before = sum(self.tables.values()) or 1.0, 0.0
        absent = []
        for table, size in self.tables.items():
            try:
                for piece in self._pieces(table, shortcut=self._shortcut):
                    yield table, piece, (before + size * piece.done) / total
            except NoTable as error:
                if not (table.optional or error.empty):
                    raise
                absent.append(error)
                self._summary.note(table.name, f"left out, as it {error.cause}")
            before += size
        if len(absent) == len(self.tables):
            fallback = InputError(" ".join(["No file holds a table.", *self._summary.lines()[1:]]))
            raise min(absent, key=lambda error: error.empty, default=fallback)

    def runs(self, select: _Select, progress: Callable[[float], None] = lambda _: None) -> Iterator[Run]:
        """The series that `select` accepts, table by table. The hour that daylight saving repeats is last."""
        for table, found in itertools.groupby(self.pieces(), lambda each: each[0]):
            hours: dict[int, RepeatedHours] = {}
            held: dict[tuple[int, tuple[Series, ...]], list[tuple[Run, Integers]]] = {}
            for _, piece, done in found:
                for place, run, again in self._piece_runs(table, piece, select, hours):
                    if (repeated := again > 0).any():
                        held.setdefault((place, run.series), []).append((run.take(repeated), again[repeated]))
                        run = run.take(~repeated)
                    yield run
                progress(done)
            if not hours:
                self._summary.note(table.name, "left out, as it has none of the tags")
            for (place, _), parts in held.items():
                yield from self._in_their_pass(parts, hours[place])

    def _in_their_pass(self, parts: list[tuple[Run, Integers]], hours: RepeatedHours) -> Iterator[Run]:
        time, line, again = np.hstack([(run.time, run.line, again) for run, again in parts])
        second, doubtful = hours.second_pass(time, line, again)
        if doubtful.any():
            self._summary.note(
                parts[0][0].table.name,
                "the order of the rows does not settle the hour that daylight saving repeats, "
                "so the first reading of each time was put in its first pass",
            )
        times = np.split(time + again * second, np.cumsum([len(run.time) for run, _ in parts]))
        return (replace(run, time=each) for (run, _), each in zip(parts, times, strict=False))

    def _piece_runs(
        self, table: Table, piece: Piece, select: _Select, hours: dict[int, RepeatedHours]
    ) -> Iterator[tuple[int, Run, Integers]]:
        """Each run, with its clock's place, and how much later each of its times occurs again."""
        layout, lines = piece.layout, piece.lines
        place = {key: name for key, name in table.labels.items() if key in self._sought.labels}
        by_clock: dict[int, list[Group]] = {}
        for rows, found in series_in(piece, self._sought.tags, place):
            chosen = [each for each in found if select(each[0], table)]
            for index, same_clock in itertools.groupby(chosen, lambda each: each[1].clock):
                by_clock.setdefault(index, []).append((rows, list(same_clock)))
        used, plain = {0, *layout.keys, layout.questionable or 0}, set[int]()
        for index, groups in by_clock.items():
            clock, times = layout.clocks[index], self.times(table, piece, index)
            usable = times.usable
            watcher = hours.setdefault(clock.place, RepeatedHours())
            watcher.watch(times.utc[usable], lines[usable], times.again[usable] > 0)
            sources: dict[Values, list[tuple[slice | Integers, Series]]] = {}
            for rows, chosen in groups:
                for series, values in chosen:
                    sources.setdefault(values, []).append((rows, series))
            read = {each: self._numbers(table, piece, each, times, own) for each, own in sources.items()}
            used.update(clock.columns.values(), *(each.columns for each in read))
            used.update(each.quality.index for each in read if each.quality)
            plain.update(each.columns[0] for each, numbers in read.items() if numbers.plain)
            for rows, chosen in groups:
                if not usable.all():
                    rows = np.arange(len(lines))[rows][usable[rows]]
                cells = [(series, read[each].values, read[each].units) for series, each in chosen]
                run = Run(table, times.utc, lines, *zip(*cells, strict=True)).take(rows)
                if why := why_mixed(piece, rows, run, times.again[rows] == 0):
                    self._summary.note(table.name, why, warn=True)
                yield clock.place, run, times.again[rows]
        for note in layout.notes if by_clock else ():
            self._summary.note(table.name, note)
        mark = self.evidence.settled_mark(table)
        self._shortcut.used = frozenset(used if by_clock else ())
        self._shortcut.numbers, self._shortcut.mark = frozenset(plain if mark else ()), mark or "."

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
        stated, real = read_stamps(pl.Series([piece.layout.zero or ""]), self.zone).written("day-first")
        if start is None and real[0]:
            return int(to_utc(stated, self.zone)[0][0])
        if start is None:
            problem = f"column {words.shown(piece.layout.clocks[0].name)}: counts time from an unknown start"
            fix = 'start to the date at which it is 0, such as start = "2025-02-17"'
            self.evidence.unsettled(table, problem, fix, "2000-01-01")
        start = start or _ASSUMED_START
        return round((start if start.tzinfo else start.replace(tzinfo=self.zone)).timestamp() * 1000)

    def _numbers(
        self,
        table: Table,
        piece: Piece,
        source: Values,
        times: Times,
        own: list[tuple[slice | Integers, Series]],
    ) -> Numbers:
        """A column's values in the rows of the series that are read."""
        wanted = np.zeros(piece.frame.height, np.bool_)
        for rows, _ in own:
            wanted[rows] = True
        if own[0][1].rates is not None:
            bad = self._bad_quality(table, piece, source, wanted & times.usable)
            return Numbers(np.where(bad, 0.0, 1.0), bad, plain=False)
        cells = _cells(piece, source, wanted)
        mark = self.evidence.decimal_mark(table, cells, piece.lines)
        numbers = read_numbers(cells, mark)
        if numbers.other_marks:
            self.evidence.check_thousands(table, cells, piece.lines, mark)
        timed = piece.stamps[source.clock].readable
        # Text without a time is a title or a repeated header, and no reading.
        numbers.unreadable[~timed] = False
        for rows, series in own if not numbers.plain else ():
            if (listed := self._sought.words_of(series.name)) is None:
                drop_stray_states(numbers, rows)
            else:
                known = self.words.setdefault(words.fold(series.name), {})
                known.update(read_words(numbers, cells, rows, listed))
        left = ~np.isnan(numbers.values) | (numbers.unreadable & timed)
        bad = self._bad_quality(table, piece, source, left & times.usable)
        examples = {
            reasons.BAD_QUALITY: lambda row: (
                source.quality and column(piece.frame, source.quality.index)[row]
            ),
            reasons.NO_NUMBER: cells.__getitem__,
        }
        time_text = functools.partial(piece.layout.clocks[source.clock].text, piece.frame)
        for reason, lost in (
            times.faults | {reasons.BAD_QUALITY: bad, reasons.NO_NUMBER: numbers.unreadable}
        ).items():
            if (lost := lost & left).any():
                row = int(lost.argmax())
                example = str(examples.get(reason, time_text)(row) or "")
                self._summary.skip(
                    Skipped(reason, table.name, int(piece.lines[row]), int(lost.sum()), example)
                )
                numbers.values[lost], left = np.nan, left & ~lost
        return numbers

    def _bad_quality(self, table: Table, piece: Piece, source: Values, rows: Mask) -> Mask:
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
            tags = column(piece.frame, packed).fill_null("")
            bad |= tags.str.contains("(?i)(status|quality)=(bad|uncertain)").to_numpy()
        if piece.layout.questionable is not None:
            bad |= np.abs(read_numbers(column(piece.frame, piece.layout.questionable), ".").values) == 1
        return bad


def _cells(piece: Piece, source: Values, wanted: Mask) -> pl.Series:
    cells = column(piece.frame, source.columns[0], pl.String if source.columns[1:] else pl.Float64)
    for index in source.columns[1:]:
        filled = cells.is_not_null() & ~cells.is_in(["NULL", "null", "\\N"]).fill_null(False)
        cells = cells.zip_with(filled, column(piece.frame, index))
    return cells if wanted.all() else cells.set(pl.Series(~wanted), None)


def _overlong(table: Table, piece: Piece) -> Mask:
    """The rows of a text file whose cells have slipped, as when two lines run together."""
    rows, columns = np.zeros(piece.frame.height, np.bool_), piece.layout.header.columns
    width = next((each.index + 1 for each in columns[::-1] if each.headings), len(columns))
    for index in map(int, cell_columns(piece.frame)) if table.separator else ():
        if index >= max(width, table.header_width) and piece.frame[str(index)].null_count() < len(rows):
            rows |= column(piece.frame, index).str.contains(r"^\s*[-+]?\d").fill_null(False).to_numpy()
    if table.separator == "," and 2 * rows.sum() > piece.timed.sum() > 1:
        raise InputError(
            f"{table.name}, line {piece.lines[rows.argmax()]}: this and most other rows have more cells than "
            "the header, so a comma may be both separator and decimal mark. Export with semicolons or tabs"
        )
    return rows
