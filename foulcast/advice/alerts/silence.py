"""The `data_lost` alert: once for the plant when the source is silent, else for the part that is."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

import numpy as np

from foulcast.advice.alerts.episodes import WARNING, Episodes
from foulcast.core import wording
from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR

STEPS_REMEMBERED = 15
STEPS_NEEDED = 3  # before a pause can be told from the usual rhythm
MISSED_STEPS = 5  # a pause this many usual steps long is a loss
HAND_READ_STEP = HOUR  # logs this sparse pause for weekends and holidays
HAND_READ_PAUSE = 5 * DAY


@dataclass
class Rhythm:
    """When readings last arrived, and the steps between the latest ones."""

    last: float = -inf
    steps: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class SourceActivity:
    """The times of all the plant's readings in a batch, and those at which its source came back."""

    times: Floats
    resumed: list[float]


def patience(steps: list[float], stale_after: float) -> float:
    """How long a pause may last: `stale_after`, or longer for readings that are sparse by habit."""
    usual = statistics.median(steps) if steps else 0.0
    return max(stale_after, MISSED_STEPS * usual, HAND_READ_PAUSE if usual >= HAND_READ_STEP else 0.0)


def judge_silence(alerts: Episodes, rhythm: Rhythm, silent_for: float, stale_after: float) -> None:
    """The source has given nothing for `silent_for` since its last reading."""
    allowed = patience(rhythm.steps, stale_after)
    if rhythm.last > -inf and silent_for > allowed:
        _lose(alerts, rhythm.last, rhythm.last + allowed)


def judge_source(alerts: Episodes, rhythm: Rhythm, arrivals: Floats, stale_after: float) -> list[float]:
    """Record each pause of the whole source, and give the times at which it came back."""
    resumed = []
    if alerts.severity("data_lost"):
        resumed.append(float(arrivals[0]))
        _resume(alerts, resumed[0])
    for start, end, allowed in _pauses(rhythm, arrivals, stale_after):
        if end < inf and end not in resumed:
            _lose(alerts, start, start + allowed)
            _resume(alerts, end)
            resumed.append(end)
    return resumed


def judge_part(
    alerts: Episodes, rhythm: Rhythm, arrivals: Floats, stale_after: float, source: SourceActivity
) -> None:
    """Record each pause of a train or the digester during which other readings kept coming."""
    announced = rhythm.last if alerts.severity("data_lost") else None
    if len(arrivals):
        _resume(alerts, float(arrivals[0]))
    for start, end, allowed in _pauses(rhythm, arrivals, stale_after):
        deadline = start + allowed
        for resumed in source.resumed:
            if not _any_between(source.times, deadline, min(resumed, end)):
                deadline = max(deadline, resumed + allowed)
        if start != announced and _any_between(source.times, deadline, end):
            _lose(alerts, start, deadline)
            if end < inf:
                _resume(alerts, end)


def _any_between(times: Floats, after: float, before: float) -> bool:
    return bool(np.searchsorted(times, before) > np.searchsorted(times, after, side="right"))


def _pauses(rhythm: Rhythm, arrivals: Floats, stale_after: float) -> Iterator[tuple[float, float, float]]:
    """The start, end and allowed length of each overlong pause. The last, still open, ends at infinity."""
    times = np.concatenate([[rhythm.last] if rhythm.last > -inf else [], arrivals, [inf]])
    if len(times) == 1:
        return
    known = len(rhythm.steps)
    steps = np.concatenate([rhythm.steps, np.diff(times)])
    rhythm.last, rhythm.steps = float(times[-2]), steps[:-1][-STEPS_REMEMBERED:].tolist()
    for index in np.flatnonzero(steps[known:] > stale_after):
        before = steps[: known + index][-STEPS_REMEMBERED:].tolist()
        allowed = patience(before, stale_after)
        if len(before) >= STEPS_NEEDED and steps[known + index] > allowed:
            yield float(times[index]), float(times[index + 1]), allowed


def _lose(alerts: Episodes, last: float, time: float) -> None:
    text = (
        f"No readings of {alerts.label} for over {wording.duration(time - last)}; the last was on "
        f"{alerts.when(last)}. Its results are not valid. Try the source and tags with `foulcast check`."
    )
    alerts.raise_("data_lost", time, WARNING, text)


def _resume(alerts: Episodes, time: float) -> None:
    if alerts.severity("data_lost"):
        alerts.clear("data_lost", time, f"Readings of {alerts.label} are arriving again.")
