"""Finds mistyped dates: times that are far from those of the rows around them."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from foulcast.connectors.files.stamps import DAY, Integers, Mask

_FEW_DAYS, _FEW_TIMES = 5, 24  # what one slip of the hand can date wrongly
_MONTH, _YEAR = 25 * DAY, 330 * DAY  # the least that a wrong month, or year, puts between two rows
_MOST_DAYS = 20_000  # a series that changes its date more often is in no order
FIRST, LAST, FIRST_LINE, LAST_LINE, TIMES = range(5)  # a "day" sums up successive rows of one date


def add_days(days: Integers | None, time: Integers, line: Integers) -> Integers:
    """`days` with more rows of the same series, so that memory does not grow with their number."""
    added = _joined(np.stack([time, time, line, line, np.diff(time, prepend=0) != 0]))
    days = added if days is None else np.hstack([days, added])
    return _joined(days[:, np.argsort(days[FIRST])]) if days.shape[1] > _MOST_DAYS else days


def _joined(days: Integers) -> Integers:
    starts = np.flatnonzero(np.diff(days[FIRST] // DAY, prepend=-1))
    ways = (np.minimum, np.maximum, np.minimum, np.maximum, np.add)
    return np.stack([way.reduceat(row, starts) for way, row in zip(ways, days, strict=True)])


def stray_days(table: list[Integers]) -> Iterator[Integers]:
    """For each series of one table, the days to set aside."""
    start, end = _span(np.hstack(table), len(table))
    for series in table:
        days = _joined(series[:, np.argsort(series[FIRST_LINE], kind="stable")])
        stray = (days[LAST] < start) | (days[FIRST] > end)
        if not stray.all():
            stray[~stray] = _out_of_place(days[:, ~stray])
        yield days[:, stray]


def rows_of(days: Integers, time: Integers, line: Integers) -> Mask:
    """Which rows these days sum up."""
    rows = np.zeros(len(time), np.bool_)
    for first, last, first_line, last_line, _ in days.T:
        rows |= (time >= first) & (time <= last) & (line >= first_line) & (line <= last_line)
    return rows


def _step(days: Integers) -> float:
    return float(days[LAST].max() - days[FIRST].min()) / max(int(days[TIMES].sum()) - 1, 1)


def _span(days: Integers, series: int) -> tuple[int, int]:
    """A table's first and last time, less one time that is a month beyond the rest, or a few that are a year.

    Any more are readings beyond a real gap.
    """
    days = _joined(days[:, np.argsort(days[FIRST])])
    days[TIMES] = np.where(days[FIRST] == days[LAST], 1, np.maximum(days[TIMES] // series, 2))
    gaps, total = days[FIRST, 1:] - days[LAST, :-1], days[TIMES].sum()
    before = np.cumsum(days[TIMES])[:-1]
    cuts = []
    for times, sizes in ((before, gaps), ((total - before)[::-1], gaps[::-1])):
        few = (times <= min(_FEW_TIMES, total / 4)) & (sizes >= np.where(times == 1, _MONTH, _YEAR))
        cuts.append(np.flatnonzero(few[:_FEW_DAYS]) + 1)
    # Where readings are months apart anyway, so may the first and the last be.
    step = _step(days[:, max(cuts[0], default=0) : days.shape[1] - max(cuts[1], default=0)])
    first = max((cut for cut in cuts[0] if gaps[cut - 1] > 10 * step), default=0)
    last = max((cut for cut in cuts[1] if gaps[-cut] > 10 * step), default=0)
    return days[FIRST, first], days[LAST, -1 - last]


def _out_of_place(days: Integers) -> Mask:
    """Where rows that are otherwise in order of time jump away and come back."""
    time, stray = days[FIRST], np.zeros(days.shape[1], np.bool_)
    # A running median leaves times that are in order as they are, whatever the gaps between them.
    beyond = np.full(_FEW_DAYS, np.inf if np.sign(np.diff(time)).sum() >= 0 else -np.inf)
    away = np.abs(time - np.median(sliding_window_view(np.r_[-beyond, time, beyond], 2 * _FEW_DAYS + 1), 1))
    far = 3 * max(DAY, abs(float(np.median(np.diff(time)))) if len(time) > 1 else 0)
    # It is also off beside a stray, so a time that is near a sound one is sound too.
    around = sliding_window_view(
        np.r_[beyond, np.where(away <= far, time, np.inf), beyond], 2 * _FEW_DAYS + 1
    )
    sound = (np.abs(around - time[:, None]) <= far).any(axis=1)
    steps = np.sign(np.diff(time[sound]))
    if sound.mean() < 0.6 or abs(steps.sum()) < 0.8 * len(steps):  # rows in no order
        return stray
    rest = days[:, sound]
    for at in np.flatnonzero(~sound):
        apart = np.maximum(rest[FIRST] - days[LAST, at], time[at] - rest[LAST]).min()
        inside = rest[FIRST].min() - far <= time[at] <= rest[LAST].max() + far
        if days[TIMES, at] <= _FEW_TIMES:  # an entry that was made late fills a hole among the others
            stray[at] = away[at] >= _YEAR or not (inside and apart >= 0.45 * _step(rest))
        else:  # a logger whose clock was wrong, and no export that was pasted in out of turn
            stray[at] = apart >= _YEAR and sound[:at].any() and sound[at:].any()
    return stray
