"""The InfluxDB source: reads bounded windows behind a lag, from the newest reading seen."""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from foulcast.config import connections
from foulcast.config.plant import Plant
from foulcast.config.signals import Signal
from foulcast.connectors.influx.client import Client
from foulcast.connectors.influx.diagnosis import Diagnosis, ambiguity, wrong_names
from foulcast.connectors.influx.points import (
    BEGINNING_MS,
    WINDOW_MS,
    Field,
    Points,
    TagSet,
    edge_points,
    groups,
    newest,
    next_time,
    read_points,
)
from foulcast.connectors.protocols import Fetch, Present
from foulcast.core.errors import InputError
from foulcast.core.readings import Readings

VALUES_PER_READ = 200_000  # about 20 MB while they are JSON
CELLS_PER_READ = 2_000_000  # 16 MB; signals logged at different instants make a wide, thin table


class InfluxSource:
    missed_polls = 0

    def __init__(self, plant: Plant, settings: connections.InfluxSource, clock: Callable[[], float]) -> None:
        self.clock_skew: float | None = None
        self._settings, self._clock, self._zone = settings, clock, plant.zone
        self._fields: dict[str, Field] = {}
        self._momentary = set()  # channels whose value says nothing of a later time
        for owner, name, signal in plant.inputs():
            if (measurement := signal.measurement or settings.measurement) is None:
                raise InputError(
                    f"{owner}'s {name} has no measurement. Add `measurement` to it, or to [source]."
                )
            self._fields[signal.channel] = Field(signal.channel, measurement, signal.tag, signal.where)
            if name == "tmp" or (isinstance(signal, Signal) and signal.lab):
                self._momentary.add(signal.channel)
        self._groups = list(groups(self._fields.values()))
        self._client = Client(settings)
        self._spans: dict[str, dict[TagSet, tuple[int, int]]] = {}  # when each series of a channel had points
        self._diagnosis = Diagnosis(self._client, self._zone)

    @property
    def reconnects(self) -> int:
        return self._client.reconnects

    def close(self) -> None:
        self._client.close()

    def read(self, position: float | None) -> Fetch:
        now = self._clock()
        horizon_ms = math.floor((now - self._settings.lag) * 1000)
        if position is None:
            after_ms = max(BEGINNING_MS, round(self._settings.start(now, self._zone) * 1000) - 1)
            self._refuse_ambiguity(after_ms, horizon_ms)
        else:
            after_ms = round(position * 1000)
        found, until_ms = self._next_points(after_ms, horizon_ms)
        self._follow_series(found)
        readings, rejected = _as_readings(found)
        if position is None and len(readings):
            readings = Readings.merge([self._carried(after_ms, readings), readings])
        silent = [field for channel, field in self._fields.items() if channel not in self._spans]
        problems = self._diagnosis.of(
            silent, round(now * 1000), after_ms if position is None and not found else None
        )
        if self._client.server_time is not None and after_ms < horizon_ms:
            self.clock_skew = self._client.server_time + 0.5 - self._clock()
        position = max((int(points.time_ms[-1]) / 1000 for points in found), default=position)
        return Fetch(readings, position, until_ms >= horizon_ms, until_ms / 1000, problems, rejected)

    def reread(self, channels: Iterable[str], after: float, until: float) -> Readings:
        wanted = list(groups(self._fields[channel] for channel in channels))
        after_ms, until_ms, batches = round(after * 1000), round(until * 1000), []
        while after_ms < until_ms:
            found, after_ms = self._next_points(after_ms, until_ms, wanted)
            batches.append(_as_readings(found)[0])
        return Readings.merge(batches)

    def present(self) -> dict[str, Present]:
        now = self._clock()
        now_ms, start_ms = round(now * 1000), round(self._settings.start(now, self._zone) * 1000)
        present = {
            channel: Present(problem=why)
            for channel, why in wrong_names(self._client, self._fields.values()).items()
        }
        for field in (field for field in self._fields.values() if field.channel not in present):
            found = edge_points(self._client, field, BEGINNING_MS, now_ms, "last")
            if (
                len(recent := [each.tags for each in found if each.time_ms[0] >= start_ms]) > 1
                and not field.where
            ):
                present[field.channel] = Present(problem=f"{ambiguity(field, recent)}.")
            elif (last := newest(found)) is None:
                present[field.channel] = Present(problem="it has no points.")
            elif np.isnan(last.values[0]):
                present[field.channel] = Present(problem="its value is not a number.")
            else:
                present[field.channel] = Present(float(last.values[0]), int(last.time_ms[0]) / 1000)
        return {channel: present[channel] for channel in self._fields}

    def _next_points(
        self, after_ms: int, horizon_ms: int, wanted: list[list[Field]] | None = None
    ) -> tuple[list[Points], int]:
        """The first window with points in it, and its end. Years without any take one query to skip."""
        wanted = self._groups if wanted is None else wanted
        while after_ms < horizon_ms:
            found, after_ms = self._window(wanted, after_ms, min(after_ms + WINDOW_MS, horizon_ms))
            if found:
                return found, after_ms
            if after_ms < horizon_ms:
                times = [next_time(self._client, group, after_ms, horizon_ms) for group in wanted]
                after_ms = min(
                    (max(after_ms, each - 1) for each in times if each is not None), default=horizon_ms
                )
        return [], horizon_ms

    def _window(self, wanted: list[list[Field]], after_ms: int, until_ms: int) -> tuple[list[Points], int]:
        """It ends early where it would hold too much, for every signal at the same instant."""
        width, found = len(self._fields), []
        for group in wanted:
            points, until_ms = read_points(
                self._client, group, after_ms, until_ms, max(2, VALUES_PER_READ // width)
            )
            found += points
        instants = np.unique(np.concatenate([np.empty(0, np.int64), *(each.time_ms for each in found)]))
        if len(instants) > CELLS_PER_READ // width:
            until_ms = min(until_ms, int(instants[CELLS_PER_READ // width - 1]))
        return [each.until(until_ms) for each in found if each.time_ms[0] <= until_ms], until_ms

    def _carried(self, before_ms: int, first: Readings) -> Readings:
        """A tag that is logged on change starts with its last value, at the time of the first reading."""
        series = {}
        for channel, field in self._fields.items():
            if channel not in self._momentary and np.isnan(first.column(channel)[0]):
                found = edge_points(self._client, field, BEGINNING_MS, before_ms, "last")
                own = [each for each in found if each.tags in self._spans.get(channel, ())]
                if last := newest(own or found):
                    series[channel] = first.time[:1], last.values
        return Readings.from_series(series)

    def _refuse_ambiguity(self, after_ms: int, horizon_ms: int) -> None:
        for field in self._fields.values():
            if not field.where and after_ms < horizon_ms:
                found = edge_points(self._client, field, after_ms, horizon_ms, "first")
                if len(found) > 1:
                    raise InputError(
                        f"{self._settings.url}: {ambiguity(field, [each.tags for each in found])}."
                    )

    def _follow_series(self, found: list[Points]) -> None:
        """One series may follow another, as when the collector's host is renamed. Two at once is an error."""
        for points in found:
            spans = self._spans.setdefault(points.field.channel, {})
            first, last = int(points.time_ms[0]), int(points.time_ms[-1])
            known = spans.get(points.tags, (first, last))
            spans[points.tags] = min(first, known[0]), max(last, known[1])
        for points in found:
            ordered = sorted((span, tags) for tags, span in self._spans[points.field.channel].items())
            for (earlier, one), (later, other) in itertools.pairwise(ordered):
                if later[0] <= earlier[1]:
                    raise self._client.failure(ambiguity(points.field, [one, other]))


def _as_readings(found: list[Points]) -> tuple[Readings, int]:
    """The readings, and how many values were not numbers."""
    parts: dict[str, list[Points]] = {}
    for points in found:
        parts.setdefault(points.field.channel, []).append(points)
    series = {
        channel: (
            np.concatenate([each.time_ms for each in own]) / 1000,
            np.concatenate([each.values for each in own]),
        )
        for channel, own in parts.items()
    }
    return Readings.from_series(series), sum(int(np.isnan(each.values).sum()) for each in found)
