"""Finds the points that reached InfluxDB after newer ones had been read, by counting them again."""

import collections
import contextlib
import math
from collections.abc import Iterable
from dataclasses import replace

from foulcast.connectors.influx.client import Client, QueryError
from foulcast.connectors.influx.points import Field, Points, count_points, groups
from foulcast.connectors.protocols import Tally
from foulcast.core import wording
from foulcast.core.units import HOUR, MINUTE

RECOUNT_EVERY = MINUTE
SHOWN_FOR = HOUR  # after the last late point
_HOUR_MS = round(HOUR * 1000)


class LatePoints:
    """The tally covers the clock hour of the newest point and the hour before it."""

    def __init__(self, client: Client, fields: Iterable[Field], lag: float, tally: Tally) -> None:
        self.tally = tally
        self._client, self._lag = client, lag
        self._fields = [field for field in fields if not field.lab]  # lab points are read again
        self._counted_at = -math.inf
        self._late = collections.Counter[str]()
        self._found_at: dict[str, float] = {}

    def recount(self, position_ms: int, now: float) -> int:
        """How many more points lie before `position_ms` than were read, or were found late before."""
        tally, channels = self.tally, {field.channel: 0 for field in self._fields}
        if tally.until_ms != position_ms or tally.read.keys() != channels.keys():
            self.tally = Tally(position_ms, position_ms, channels, channels)
            return 0
        if tally.after_ms == tally.until_ms or abs(now - self._counted_at) < RECOUNT_EVERY:
            return 0
        self._counted_at, hour_ms = now, max(tally.after_ms, tally.until_ms // _HOUR_MS * _HOUR_MS)
        with contextlib.suppress(QueryError):  # no reason to hold up the readings
            last_hour = self._count(hour_ms, tally.until_ms)
            read = last_hour + self._count(tally.after_ms, hour_ms)
            late = read - collections.Counter(tally.read)
            self.tally = replace(tally, read=channels | read, in_last_hour=channels | last_hour)
            self._late += late
            self._found_at |= dict.fromkeys(late, now)
            return late.total()
        return 0

    def add(self, found: list[Points], position_ms: int) -> None:
        """Count in the points of a read, which has moved the position on."""
        tally, hour_ms = self.tally, position_ms // _HOUR_MS * _HOUR_MS
        after_ms, passed = (
            max(tally.after_ms, hour_ms - _HOUR_MS),
            hour_ms - tally.until_ms // _HOUR_MS * _HOUR_MS,
        )
        nothing = dict.fromkeys(tally.read, 0)
        read = dict({0: tally.read, _HOUR_MS: tally.in_last_hour}.get(passed, nothing))
        last_hour = dict(nothing if passed else tally.in_last_hour)
        for points in found:
            if (channel := points.field.channel) in read:
                read[channel] += int((points.time_ms > after_ms).sum())
                last_hour[channel] += int((points.time_ms > hour_ms).sum())
        self.tally = Tally(after_ms, position_ms, read, last_hour)

    def problems(self, now: float) -> dict[str, str]:
        return {
            channel: f"{self._late[channel]} of its points reached InfluxDB after newer ones had been read, "
            f"and were not used. Raise `lag` under [source], which is {wording.duration(self._lag)}."
            for channel, time in self._found_at.items()
            if now - time < SHOWN_FOR
        }

    def _count(self, after_ms: int, until_ms: int) -> collections.Counter[str]:
        counts = collections.Counter[str]()
        for group in groups(self._fields) if after_ms < until_ms else ():
            counts += count_points(self._client, group, after_ms, until_ms)
        return counts
