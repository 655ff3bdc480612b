"""From the time on a plant's clock to UTC, through the repeated and the missing hour of daylight saving."""

import datetime
import functools
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np

from foulcast.connectors.files.stamps import DAY, MINUTE, Integers, Mask

_CLOCK_SET_BACK = 5 * MINUTE  # a longer step back is the change of hour; a shorter one is a late row


@functools.lru_cache(maxsize=8192)
def _offsets(zone: ZoneInfo, local: int) -> tuple[int, int]:
    """The offset from UTC at a clock time, before and after any change that is under way."""
    moment = datetime.datetime.fromtimestamp(local // 1000, datetime.UTC)
    before, after = (moment.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1))
    assert before is not None
    assert after is not None
    return round(before.total_seconds() * 1000), round(after.total_seconds() * 1000)


def to_utc(local: Integers, zone: ZoneInfo) -> tuple[Integers, Integers]:
    """The first instant that each clock time stands for, and how much later it occurs again.

    That is zero for most times, an hour in the repeated hour, and below zero in the missing one.
    """
    offset, again = np.zeros_like(local), np.zeros_like(local)
    if len(local) and zone.utcoffset(None) != datetime.timedelta():
        day = local // DAY
        first = int(day.min())
        day -= first
        by_day = np.zeros(day.max() + 1, np.int64)
        changing = []
        for index in np.flatnonzero(np.bincount(day)).tolist():
            by_day[index] = _offsets(zone, (first + index) * DAY)[0]
            if by_day[index] != _offsets(zone, (first + index + 1) * DAY - 1000)[1]:
                changing.append(index)
        offset = by_day[day]
        for index in changing:
            rows = np.flatnonzero(day == index)
            minutes, which = np.unique(local[rows] // MINUTE, return_inverse=True)
            before, after = np.array([_offsets(zone, each * MINUTE) for each in minutes.tolist()])[which].T
            offset[rows], again[rows] = before, before - after
    return local - offset, again


@dataclass
class RepeatedHours:
    """Tells the two passes of a repeated hour apart by the order of one time column's rows."""

    trend: int = 0  # above zero if the rows run forward in time
    earliest: float = np.inf
    latest: float = -np.inf
    rows_seen: int = 0
    repeated: list[Integers] = field(default_factory=list)  # of each such row: its count, line and time

    def watch(self, time: Integers, line: Integers, repeated: Mask) -> None:
        if len(time):
            self.trend += int(np.sign(np.diff(time)).sum())
            self.earliest, self.latest = min(self.earliest, time.min()), max(self.latest, time.max())
        if len(rows := np.flatnonzero(repeated)):
            self.repeated.append(np.stack([rows + self.rows_seen, line[rows], time[rows]]))
        self.rows_seen += len(time)

    def second_pass(self, time: Integers, line: Integers, again: Integers) -> tuple[Mask, Mask]:
        """For one tag's rows in repeated hours: which lie in the second pass, and which are in doubt."""
        second, doubtful = np.zeros(len(time), np.bool_), np.zeros(len(time), np.bool_)
        all_rows = np.concatenate(self.repeated, axis=1)
        step = -1 if self.trend < 0 else 1
        left = np.ones(len(time), np.bool_)
        while left.any():
            start, hour = time[left].min(), int(again[left].max())
            rows = np.flatnonzero(left & (time < start + hour))[::step]
            counts, lines, times = all_rows[:, np.abs(all_rows[2] - start) < hour][:, ::step]
            back = np.flatnonzero(np.diff(times) < -_CLOCK_SET_BACK)
            if len(back) == 1 and np.ptp(counts) < len(counts):  # all tags' rows are in one order of time
                second[rows] = np.isin(line[rows], lines[back[0] + 1 :])
            else:
                second[rows], doubtful[rows] = self._by_own_order(time[rows], times.min(), times.max())
            left[rows] = False
        return second, doubtful

    def _by_own_order(self, time: Integers, first: int, last: int) -> tuple[Mask, bool]:
        back = np.flatnonzero(np.diff(time) < 0)
        if len(back) == 1:
            return np.arange(len(time)) > back[0], False
        repeat = np.ones(len(time), np.bool_)
        repeat[np.unique(time, return_index=True)[1]] = False
        if repeat.any():  # hourly rows, or rows that were sorted by clock time
            return repeat, len(time) > 2
        begins_here, ends_here = self.earliest >= first, self.latest <= last
        return np.full(len(time), begins_here and not ends_here), begins_here == ends_here
