"""The InfluxDB source: reads bounded windows behind a lag, from the newest reading seen."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from foulcast.config import connections
from foulcast.config.plant import Plant
from foulcast.config.signals import Signal
from foulcast.connectors.influx.client import Client, TooWideError
from foulcast.connectors.influx.diagnosis import Diagnosis, why_empty
from foulcast.connectors.influx.late import LatePoints
from foulcast.connectors.influx.points import (
    BEGINNING_MS,
    NARROWEST_MS,
    WINDOW_MS,
    Field,
    Points,
    edge_points,
    groups,
    newest,
    next_time,
    read_points,
)
from foulcast.connectors.influx.quality import Quality
from foulcast.connectors.influx.series import OwnSeries
from foulcast.connectors.protocols import Fetch, Present, SourceState
from foulcast.connectors.values import not_a_number
from foulcast.core.errors import InputError
from foulcast.core.readings import Readings

VALUES_PER_READ = 200_000  # about 20 MB while they are JSON
CELLS_PER_READ = 2_000_000  # 16 MB; signals logged at different instants make a wide, thin table
POINTS_INSPECTED = 300  # of each series, for `present`


class InfluxSource:
    missed_polls = 0

    def __init__(self, plant: Plant, settings: connections.InfluxSource, clock: Callable[[], float]) -> None:
        self.clock_skew: float | None = None
        self._settings, self._clock, self._zone = settings, clock, plant.zone
        self._fields: dict[str, Field] = {}
        for owner, name, signal in plant.inputs():
            if (measurement := signal.measurement or settings.measurement) is None:
                raise InputError(
                    f"{owner}'s {name} has no measurement. Add `measurement` to it, or to [source]."
                )
            lab = isinstance(signal, Signal) and signal.lab
            self._fields[signal.channel] = Field(
                signal.channel, measurement, signal.name, signal.where, bool(signal.words), lab
            )
        self._momentary = set(_momentary(plant))
        self._groups = list(groups(self._fields.values()))
        self._client = Client(settings)
        own = {(field.measurement, field.name) for field in self._fields.values()}
        self._quality = Quality(self._client, settings, own)
        self._diagnosis = Diagnosis(self._client, self._zone)
        self._heard: set[str] = set()  # channels that have had a point since the start
        self.resume(SourceState())

    @property
    def reconnects(self) -> int:
        return self._client.reconnects

    def close(self) -> None:
        self._client.close()

    def resume(self, state: SourceState) -> None:
        known = {channel: tags for channel, tags in state.series.items() if channel in self._fields}
        self._series = OwnSeries(self._settings.changing_tags, known)
        self._late = LatePoints(self._client, self._fields.values(), self._settings.lag, state.tally)
        self._looked_back = False

    def read(self, position: float | None) -> Fetch:
        now = self._clock()
        horizon_ms = math.floor((now - self._settings.lag) * 1000)
        if position is None:
            after_ms = max(BEGINNING_MS, round(self._settings.start(now, self._zone) * 1000) - 1)
            self._refuse_ambiguity(after_ms, horizon_ms)
        else:
            after_ms = round(position * 1000)
            self._look_back(after_ms)
        found, until_ms = self._next_points(self._groups, after_ms, horizon_ms)
        own = self._series.keep(self._quality.judge(found))
        self._heard.update(points.field.channel for points in own)
        readings, rejected = _as_readings(own)
        if position is None and len(readings):
            readings = Readings.merge([self._carried(after_ms, readings), readings])
        silent = [field for channel, field in self._fields.items() if channel not in self._heard]
        problems = self._diagnosis.of(
            silent, round(now * 1000), after_ms if position is None and not found else None
        )
        rejected += self._late.recount(after_ms, now)
        if found:
            self._late.add(found, newest_ms := max(int(points.time_ms[-1]) for points in found))
            position = newest_ms / 1000
        if self._client.server_time is not None and after_ms < horizon_ms:
            self.clock_skew = self._client.server_time + 0.5 - self._clock()
        problems |= self._late.problems(now) | self._series.problems
        series = {channel: dict(tags) for channel, tags in self._series.tags.items()}
        state = SourceState(series, self._late.tally)
        return Fetch(readings, position, until_ms >= horizon_ms, until_ms / 1000, problems, rejected, state)

    def reread(self, channels: Iterable[str], after: float, until: float) -> Readings:
        wanted = list(groups(self._fields[channel] for channel in channels))
        after_ms, until_ms, batches = round(after * 1000), round(until * 1000), []
        while after_ms < until_ms:
            found, after_ms = self._next_points(wanted, after_ms, until_ms)
            batches.append(_as_readings(self._of_own_sensor(found))[0])
        return Readings.merge(batches)

    def present(self) -> dict[str, Present]:
        now = self._clock()
        now_ms, start_ms = round(now * 1000), round(self._settings.start(now, self._zone) * 1000)
        present, empty = {}, []
        for channel, field in self._fields.items():
            found = edge_points(self._client, field, BEGINNING_MS, now_ms, "last", POINTS_INSPECTED)
            found = self._quality.judge(found)
            recent = [each.tags for each in found if each.time_ms[-1] >= start_ms]
            if problem := self._series.ambiguity(field, recent):
                present[channel] = Present(problem=problem)
            elif last := newest(found):
                present[channel] = _present(last, [each for each in found if each.tags == last.tags])
            else:
                empty.append(field)
        present |= {channel: Present(problem=why) for channel, why in why_empty(self._client, empty).items()}
        return {channel: present[channel] for channel in self._fields}

    def _next_points(
        self, wanted: list[list[Field]], after_ms: int, horizon_ms: int
    ) -> tuple[list[Points], int]:
        """The first window with points in it, and its end. Years without any take one query to skip."""
        span_ms = WINDOW_MS
        while after_ms < horizon_ms:
            try:
                found, after_ms = self._window(wanted, after_ms, min(after_ms + span_ms, horizon_ms))
            except TooWideError:
                if (span_ms := span_ms // 2) < NARROWEST_MS:
                    raise
                continue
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

    def _of_own_sensor(self, found: list[Points]) -> list[Points]:
        series = self._series
        return [
            each
            for each in self._quality.judge(found)
            if series.same_sensor(each.tags, series.tags.get(each.field.channel, each.tags))
        ]

    def _last(self, field: Field, until_ms: int) -> Points | None:
        return newest(self._of_own_sensor(edge_points(self._client, field, BEGINNING_MS, until_ms, "last")))

    def _carried(self, before_ms: int, first: Readings) -> Readings:
        """A tag that is logged on change starts with its last value, at the time of the first reading."""
        series = {}
        for channel, field in self._fields.items():
            unread = channel not in self._momentary and np.isnan(first.column(channel)[0])
            if unread and (last := self._last(field, before_ms)):
                series[channel] = first.time[:1], last.numbers()
        return Readings.from_series(series)

    def _look_back(self, position_ms: int) -> None:
        """A signal whose series is not stored keeps to the one that it had last before the position."""
        for channel, field in () if self._looked_back else self._fields.items():
            if channel not in self._series.tags and (last := self._last(field, position_ms)):
                self._series.tags[channel] = last.tags
        self._looked_back = True

    def _refuse_ambiguity(self, after_ms: int, horizon_ms: int) -> None:
        for field in self._fields.values() if after_ms < horizon_ms else ():
            found = edge_points(self._client, field, after_ms, horizon_ms, "first")
            series = [self._quality.identity(each.tags, field.name) for each in found]
            if problem := self._series.ambiguity(field, series):
                raise InputError(f"{self._settings.url}: {problem}")
        self._looked_back = True


def _momentary(plant: Plant) -> Iterator[str]:
    """The channels whose value says nothing of a later time. A term of TMP may be a level, which does."""
    signals = [each for train in plant.trains for each in train.signals.tagged()]
    for name, signal in [*signals, *(plant.digester.signals.tagged() if plant.digester else ())]:
        if isinstance(signal, Signal) and (signal.lab or signal.total or (name == "tmp" and not signal.sum)):
            yield from (tag.channel for tag in signal.raw)


def _present(last: Points, recent: list[Points]) -> Present:
    """From the series with the newest point, and all those of the same sensor."""
    if last.bad and last.bad[-1]:
        return Present(problem=f"its newest point is marked as bad: its {last.bad[-1]}.")
    if np.isnan(value := last.numbers()[-1]):
        return Present(problem=not_a_number(last.values[-1]))
    marks = [mark for points in recent for mark in points.bad or () if mark]
    remark = (
        f"{len(marks)} of its latest points are marked as bad, and left out: their {marks[-1]}."
        if marks
        else None
    )
    return Present(float(value), int(last.time_ms[-1]) / 1000, remark=remark)


def _as_readings(found: list[Points]) -> tuple[Readings, int]:
    """The readings, and how many values were bad or not numbers."""
    parts: dict[str, list[Points]] = {}
    for points in found:
        parts.setdefault(points.field.channel, []).append(points)
    series = {
        channel: (
            np.concatenate([each.time_ms for each in own]) / 1000,
            np.concatenate([each.numbers() for each in own]),
        )
        for channel, own in parts.items()
    }
    return Readings.from_series(series), sum(int(np.isnan(values).sum()) for _, values in series.values())
