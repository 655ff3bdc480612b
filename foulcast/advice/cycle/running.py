"""Follows the cycle that the PLC runs, through the scatter and the bias of measuring it."""

import math
import statistics
from dataclasses import dataclass, field

from foulcast.advice.cycle.operating_point import Cycle, known_or
from foulcast.estimators.outputs import Hour
from foulcast.results import DAY

# A measured cycle within these of the known one is the same setting. Publishing it as measured would make a
# PLC that follows the advice creep by the measurement's bias at every turn.
_PERIOD_SHARE = 0.02
_PERIOD_SECONDS = 2.0
_SPLIT_SECONDS = 4.0  # about a pump ramp, which may be counted to either phase
_ON_THE_BEAT = (
    0.02  # of the reading interval; a period this close to a multiple is always read at the same spots
)
_SETTLING_HOURS = 6  # whose median fixes a cycle that was not advised
_FORGOTTEN_AFTER = DAY  # s of filtration with no cycle to be seen
_ORIGIN_KEPT = 180 * DAY  # s; a cycle that has run this long is the plant's own


@dataclass
class Running:
    cycle: Cycle | None = None
    interval: float = 0.0  # s between readings
    blur: float = 0.0  # s; the reading interval, if the times are only known to a multiple of it
    settling: list[Cycle] = field(default_factory=list)  # the first measurements of the cycle
    seen_at: float = math.nan
    changed_at: float = -math.inf
    origin: Cycle | None = None  # what ran before the steps that were followed, or the operator's last change
    advised: Cycle | None = None  # the last step


def follow(running: Running, hour: Hour) -> None:
    """Take in the cycle that an hour shows."""
    if hour.time - running.changed_at > _ORIGIN_KEPT:
        running.origin = None
    measured = _measured(hour)
    if measured is None:
        if hour.filtering_readings and hour.time - running.seen_at > _FORGOTTEN_AFTER:
            running.cycle = running.origin = running.advised = None
        return
    running.seen_at, running.interval = hour.time, reading_interval(hour)
    known, advised, interval = running.cycle, running.advised, running.interval
    distance = _distance(measured, known, interval) if known else math.inf
    if advised and _distance(measured, advised, interval) < min(distance, 1.0):
        running.cycle, running.blur, running.settling, running.advised = advised, 0.0, [], None
        running.origin, running.changed_at = running.origin or known, hour.time
        return
    if distance > 1.0:
        if known and not running.settling and hour.time - running.changed_at > DAY:
            running.origin = known
        running.settling, running.changed_at = [], hour.time if known else running.changed_at
    elif not running.settling:
        return
    _settle(running, measured, interval)


def reading_interval(hour: Hour) -> float:
    return known_or(hour.duration / max(hour.readings, 1), 0.0)


def _measured(hour: Hour) -> Cycle | None:
    relaxation = max(known_or(hour.relaxation_time, 0.0), 0.0)
    pauses = relaxation > 0 or hour.backwash_time * hour.backwashes_per_cycle > 0
    return (
        Cycle(hour.filtration_time, relaxation) if pauses and 1 <= hour.filtration_time < math.inf else None
    )


def _settle(running: Running, measured: Cycle, interval: float) -> None:
    running.settling.append(measured)
    medians = [statistics.median(times) for times in zip(*running.settling, strict=True)]
    running.cycle = Cycle(*(float(round(time)) for time in medians))
    beat = round(interval)
    on_the_beat = beat > 0 and all(abs(math.remainder(time, beat)) <= _ON_THE_BEAT * beat for time in medians)
    running.blur = float(beat) if on_the_beat else 0.0
    if len(running.settling) >= _SETTLING_HOURS:
        running.settling = []


def _distance(measured: Cycle, known: Cycle, interval: float) -> float:
    """Above 1, they are different settings. The period is measured far better than where it splits."""
    period = known.filtration + known.relaxation
    by_period = abs(measured.filtration + measured.relaxation - period)
    by_split = abs(measured.relaxation - known.relaxation)
    return max(
        by_period / max(_PERIOD_SHARE * period, _PERIOD_SECONDS), by_split / max(_SPLIT_SECONDS, interval)
    )
