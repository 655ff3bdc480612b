"""Sorts readings by time on disk, so that memory does not depend on how much is read, or in what order."""

import datetime
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import DTypeLike, NDArray

from foulcast.connectors.files.stamps import Integers, Mask
from foulcast.connectors.files.summary import CONTRADICTED, REPEATED, Skipped, Summary
from foulcast.core.errors import RunError
from foulcast.core.readings import Floats, Readings

BATCH = 200_000  # instants at most
_WINDOW_VALUES = 1_500_000  # merged at one time, counting every channel at every row
_MARK_EVERY = 1024  # rows between the times that are kept in memory as an index
_IN_MEMORY = 8 << 20  # bytes up to which no file is needed


@dataclass(frozen=True)
class _Stored:
    """A sorted run on disk: times, lines, then each channel's values, all 8 bytes to the row."""

    file: str
    position: int
    rows: int
    channels: tuple[str, ...]
    marks: Integers
    last: int


@dataclass(frozen=True)
class _Part:
    run: _Stored
    start: int
    time: Integers


class Spool:
    """Its file has no name, so the system removes it however the process ends."""

    def __init__(self, channels: list[str]) -> None:
        self._channels = channels
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, prefix="foulcast-")  # noqa: SIM115
        self._runs: list[_Stored] = []
        self.counts = Counter[str]()  # of readings, by channel

    def close(self) -> None:
        self._file.close()

    def add(self, file: str, time: Integers, line: Integers, values: dict[str, Floats]) -> None:
        present = {channel: ~np.isnan(each) for channel, each in values.items()}
        self.counts.update({channel: int(each.sum()) for channel, each in present.items()})
        filled = np.logical_or.reduce(list(present.values()))
        rows: slice | Integers = slice(None) if filled.all() else np.flatnonzero(filled)
        if (np.diff(time[rows]) < 0).any():
            rows = np.flatnonzero(filled)[np.argsort(time[rows], kind="stable")]
        if not len(time := time[rows]):
            return
        position = self._file.seek(0, os.SEEK_END)
        self._runs.append(
            _Stored(file, position, len(time), (*values,), time[::_MARK_EVERY].copy(), time[-1])
        )
        try:
            for array in (time, line[rows], *(each[rows] for each in values.values())):
                self._file.write(np.ascontiguousarray(array).data.cast("B"))
            self._file.flush()
        except OSError as error:
            raise RunError(
                f"Cannot sort the readings in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space, or set TMPDIR to another folder"
            ) from None

    def withdraw(
        self,
        reason: str,
        channels: Collection[str],
        file: str | None,
        chosen: Callable[..., Mask],
        zone: ZoneInfo,
    ) -> Iterator[Skipped]:
        """Take out again the readings of a file, or of all, that are `chosen` by their time and line."""
        for run in self._runs:
            arrays = [(array, each) for array, each in enumerate(run.channels, 2) if each in channels]
            if not arrays or file not in (None, run.file):
                continue
            time, line = (self._read(run, array, 0, run.rows, np.int64) for array in (0, 1))
            for array, channel in arrays if (rows := chosen(time, line)).any() else ():
                values = self._read(run, array, 0, run.rows, np.float64)
                if len(lost := np.flatnonzero(rows & ~np.isnan(values))):
                    self._file.seek(run.position + 8 * array * run.rows)
                    self._file.write(np.where(rows, np.nan, values).data.cast("B"))
                    self.counts[channel] -= len(lost)
                    first = lost[line[lost].argmin()]
                    moment = datetime.datetime.fromtimestamp(time[first] / 1000, zone)
                    yield Skipped(reason, run.file, int(line[first]), len(lost), f"{moment:%Y-%m-%d %H:%M}")

    def batches(self, summary: Summary) -> Iterator[tuple[Readings, float]]:
        """Everything in order of time, with the fraction handed out. Of two values the later added wins."""
        window = min(_WINDOW_VALUES // (len(self._channels) + 2), BATCH)
        marks = np.concatenate([run.marks for run in self._runs])
        weights = np.concatenate([np.diff(np.r_[: run.rows : _MARK_EVERY, run.rows]) for run in self._runs])
        order = np.argsort(marks, kind="stable")
        windows = np.cumsum(weights[order]) // window
        ends = np.unique(marks[order][1:][np.diff(windows) > 0])
        starts, total, done = [0] * len(self._runs), int(weights.sum()), 0
        for end in (*ends, np.iinfo(np.int64).max):
            parts = []
            for index, run in enumerate(self._runs):
                if starts[index] < run.rows and run.marks[0] < end:
                    stop = min(int(np.searchsorted(run.marks, end)) * _MARK_EVERY, run.rows)
                    time = self._read(run, 0, starts[index], stop - starts[index], np.int64)
                    if len(time := time[: np.searchsorted(time, end)].copy()):
                        parts.append(_Part(run, starts[index], time))
                        starts[index] += len(time)
                        done += len(time)
            if parts:
                yield from ((batch, done / total) for batch in self._merge(parts, summary).batches(BATCH))

    def _read(self, run: _Stored, array: int, start: int, rows: int, kind: DTypeLike) -> NDArray:  # type: ignore[type-arg]
        values = np.empty(rows, kind)
        self._file.seek(run.position + 8 * (array * run.rows + start))
        self._file.readinto(values.data.cast("B"))
        return values

    def _merge(self, parts: list[_Part], summary: Summary) -> Readings:
        axis = np.sort(np.concatenate([part.time for part in parts]), kind="stable")
        axis = axis[np.r_[True, np.diff(axis) > 0]]
        columns = {channel: np.full(len(axis), np.nan) for channel in self._channels}
        for part in reversed(parts):
            first, rows = int(np.searchsorted(axis, part.time[0])), len(part.time)
            in_step = np.array_equal(axis[first : first + rows], part.time)
            places = np.arange(first, first + rows) if in_step else np.searchsorted(axis, part.time)
            for array, channel in enumerate(part.run.channels, 2):
                values = self._read(part.run, array, part.start, rows, np.float64)
                target = columns[channel]
                if in_step and np.isnan(target[first : first + rows]).all():
                    target[first : first + rows] = values
                else:
                    self._place(part, places, values, target, summary)
        summary.used += sum(len(axis) - int(np.isnan(column).sum()) for column in columns.values())
        return Readings(axis / 1000, columns).select(columns)

    def _place(self, part: _Part, places: Integers, values: Floats, target: Floats, summary: Summary) -> None:
        rows = np.flatnonzero(~np.isnan(values))
        places, values = places[rows], values[rows]
        wins = np.isnan(target[places]) & (np.diff(places, append=-1) != 0)
        target[places[wins]] = values[wins]
        same = values == target[places]
        for reason, lost in ((REPEATED, ~wins & same), (CONTRADICTED, ~same)):
            if lost.any():
                lines = self._read(part.run, 1, part.start, len(part.time), np.int64)[rows[lost]]
                summary.skip(Skipped(reason, part.run.file, int(lines.min()), len(lines)))
