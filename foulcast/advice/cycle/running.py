"""Follows the cycle that the PLC runs, through the scatter and the bias of measuring it."""

import math
import statistics
from dataclasses import dataclass, field

from foulcast.advice.cycle.operating_point import Cycle, known_or
from foulcast.core.units import DAY
from foulcast.estimators.outputs import Hour

# A measured cycle within these of the known one is the same setting. Publishing it as measured would make a
# PLC that follows the advice creep by the measurement's bias at every turn.
_PERIOD_SHARE = 0.02
_PERIOD_SECONDS = 2.0
_SPLIT_SECONDS = 4.0  # about a pump ramp, which may be counted to either phase
_SCATTERS = 6.0  # times the typical change from one hour to the next
_SCATTER_HOURS = 24  # over which that is averaged
_ON_THE_BEAT = 0.02  # of the reading interval; a time this close to a multiple was only counted in readings
_SETTLING_HOURS = 6  # whose median fixes a cycle that was not advised
_SETTLING_HOURS_IN_SCATTER = 48
_WHOLE_HOUR = 3300.0  # s; an hour that a gap cut shorter misjudges the reading interval
_FORGOTTEN_AFTER = DAY  # s of filtration with no cycle to be seen
_ORIGIN_KEPT = 180 * DAY  # s; a cycle that has run this long is the plant's own


@dataclass
class Running:
    cycle: Cycle | None = None
    interval: float = 0.0  # s between readings
    blur: float = 0.0  # s; the same, if the times are only known to a multiple of it
    settling: list[Cycle] = field(default_factory=list)  # the first measurements of the cycle
    measured: Cycle | None = None  # in the last hour that showed one
    scatter: float = 0.0  # s; the typical change of the measured period from one hour to the next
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
    running.seen_at = hour.time
    if hour.duration >= _WHOLE_HOUR or not running.interval:
        running.interval = reading_interval(hour)
    _classify(running, measured, hour.time)
    if running.measured:
        change = min(abs(sum(measured) - sum(running.measured)), _period_tolerance(running, measured))
        running.scatter += (change - running.scatter) / _SCATTER_HOURS
    running.measured = measured


def reading_interval(hour: Hour) -> float:
    return known_or(hour.duration / max(hour.readings, 1), 0.0)


def _measured(hour: Hour) -> Cycle | None:
    relaxation = max(known_or(hour.relaxation_time, 0.0), 0.0)
    pauses = relaxation > 0 or hour.backwash_time * hour.backwashes_per_cycle > 0
    return (
        Cycle(hour.filtration_time, relaxation) if pauses and 1 <= hour.filtration_time < math.inf else None
    )


def _classify(running: Running, measured: Cycle, time: float) -> None:
    """As the advised cycle, the known one, or another."""
    known, advised = running.cycle, running.advised
    distance = _distance(running, measured, known) if known else math.inf
    told_apart = (
        distance > 1.0 or running.scatter <= _PERIOD_SECONDS
    )  # else a stray hour may look like the step
    if advised and told_apart and _distance(running, measured, advised) < min(distance, 1.0):
        running.cycle, running.blur, running.settling, running.advised = advised, 0.0, [], None
        running.origin, running.changed_at = running.origin or known, time
    elif distance > 1.0:
        if known and not running.settling and time - running.changed_at > DAY:
            running.origin = known
        running.settling, running.changed_at = [], time if known else running.changed_at
        _settle(running, measured)
    elif running.settling:
        _settle(running, measured)


def _settle(running: Running, measured: Cycle) -> None:
    running.settling.append(measured)
    medians = [statistics.median(times) for times in zip(*running.settling, strict=True)]
    running.cycle = Cycle(*(float(round(time)) for time in medians))
    beat = round(running.interval)
    on_the_beat = beat > 0 and all(abs(math.remainder(time, beat)) <= _ON_THE_BEAT * beat for time in medians)
    running.blur = float(beat) if on_the_beat else 0.0
    scattered = running.scatter > _PERIOD_SECONDS
    if len(running.settling) >= (_SETTLING_HOURS_IN_SCATTER if scattered else _SETTLING_HOURS):
        running.settling = []


def _period_tolerance(running: Running, cycle: Cycle) -> float:
    return max(_PERIOD_SHARE * sum(cycle), _PERIOD_SECONDS, _SCATTERS * running.scatter)


def _distance(running: Running, measured: Cycle, known: Cycle) -> float:
    """Above 1, they are different settings. The period is measured far better than where it splits."""
    by_period = abs(sum(measured) - sum(known)) / _period_tolerance(running, known)
    by_split = abs(measured.relaxation - known.relaxation) / max(_SPLIT_SECONDS, running.interval)
    return max(by_period, by_split)
