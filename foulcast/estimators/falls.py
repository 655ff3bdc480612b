"""Finds a cleaning that nobody reported: a sudden, lasting fall in resistance that nothing else explains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from foulcast.core.units import DAY, HOUR
from foulcast.signals.cycles import STOP

LOOKS_KEPT = 45  # two days of hours, or three weeks of a hand-read log
LONGEST_MAINTENANCE = 2.5 * HOUR
# Falls are differences of logarithms
CLEAR_FALL = 0.2  # across a stop or gap; relaxation, standby and a change of sludge give less
_FALL_RUNNING = 0.5  # with no stop in which to clean
_FALL_SHORT_STOP = 0.02  # across a stop as short as a maintenance clean
_FALL_ON_TIMER = 0.002  # across a stop that a timer seems to have made
_CERTAIN_FALL = 0.6  # in a hand-read log, needs one reading less to confirm it
_SCATTERS = 5.0  # median steps between successive looks
_SETTLED_LOOKS = 12  # before a small fall can be told from the filter's own settling
_GAUGE_DIVISION = 500.0  # Pa
_HOLIDAY = 5 * DAY


@dataclass(frozen=True)
class Stop:
    length: float = 0.0
    ended: float = math.nan
    seen: bool = False  # it was not just a gap in the readings
    on_timer: bool = False

    @property
    def short(self) -> bool:
        return self.seen and STOP <= self.length <= LONGEST_MAINTENANCE


@dataclass(frozen=True)
class Look:
    """The train at the end of an hour of filtration, or at one reading of a sparse log."""

    time: float
    level: float  # R_M + R_I; where the cycles are not seen, with all the cake that may be R_I
    level_sd: float
    resistance: float  # with the cake
    tmp: float
    tmp_offset: float
    flux_20: float
    resolved: bool  # the cycles are seen
    dense: bool  # it rests on many readings
    due: bool  # the train is near one of its limits
    stop: Stop = Stop()  # the longest since the look before


def scatter(values: Sequence[float]) -> float:
    """The median step between successive values, as a share. Until there are enough, it is taken as 3 %."""
    steps = [abs(math.log(later / earlier)) for earlier, later in pairwise(values)]
    return median(steps + [0.03] * (5 - len(steps)))


def find_fall(looks: Sequence[Look], small_ones: bool) -> int | None:
    """Which of the looks is the first after a cleaning, if the newest confirms one."""
    for first in range(max(len(looks) - 3, 2), len(looks) - 1):
        if not looks[first].dense:
            if _fell_in_a_log(looks[:first], looks[first:]):
                return first
        elif looks[first].level < looks[first - 1].level and _fell(looks[:first], looks[first:], small_ones):
            return first
    return None


def _fell(before: Sequence[Look], after: Sequence[Look], small_ones: bool) -> bool:
    last, first, stop = before[-1], after[0], after[0].stop
    least = CLEAR_FALL if stop.length >= STOP else _FALL_RUNNING
    if small_ones and len(after) > 2 and len(before) >= _SETTLED_LOOKS:
        if stop.on_timer:
            return math.log(last.level / median(look.level for look in after)) > _FALL_ON_TIMER
        if stop.short and all(look.stop.length < STOP for look in before):  # else it is often in standby
            least = _FALL_SHORT_STOP
    fall = _fall(last, first)
    if fall < least or fall < _SCATTERS * scatter([look.level for look in before]):
        return False
    lasted = (len(after) > 2 or first.resolved) and all(_fall(last, look) > 0.5 * fall for look in after)
    only_flux = stop.length < STOP and first.tmp > last.tmp * math.exp(-CLEAR_FALL)
    usual = sorted(before[-24:], key=lambda look: look.level)[len(before[-24:]) // 4]
    upset_ended = not last.due and math.log(usual.level / first.level) < 0.5 * least
    return lasted and not only_flux and not upset_ended


def _fall(old: Look, new: Look) -> float:
    """Less what a change of flux, which loosens the cake, or of the sensor's offset could explain."""
    faster = math.log(new.flux_20 / old.flux_20)
    offset_rise = max(new.tmp_offset - old.tmp_offset, 0.0) / new.tmp
    if old.resolved and new.resolved and new.stop.short:
        return math.log(old.level / new.level) - offset_rise - (1 - old.level / old.resistance) * abs(faster)
    fall = math.log(
        old.level / new.level if old.resolved == new.resolved else old.resistance / new.resistance
    )
    return fall - offset_rise + (0.5 if old.resolved else 1.0) * min(faster, 0.0)


def _fell_in_a_log(before: Sequence[Look], after: Sequence[Look]) -> bool:
    """A flux timed by hand scatters, so it is taken from several readings, and TMP from each."""
    last, highest = before[-1], max(look.tmp for look in after)
    *earlier, fall = (math.log(look.tmp / (highest + _GAUGE_DIVISION)) for look in before[-3:])
    fluxes = [look.flux_20 for look in before]
    old_flux, new_flux = median(fluxes[-3:]), median(look.flux_20 for look in after)
    faster, gain = math.log(new_flux / old_flux), 0.0
    if faster < -1.5 * scatter(fluxes):  # TMP may fall with the square of the flux, as the cake loosens
        unseen = after[0].time - last.time > _HOLIDAY  # left alone, a train at its limit would have got worse
        gain = faster * (2.0 if not last.due else 0.8 if unseen else 1.6)
    elif faster > 0 and min(earlier) > (-0.2 if last.due else 0.0):
        # A flux that only comes back to its usual value has sagged for another reason
        gain = max(math.log(new_flux / max(old_flux, sorted(fluxes)[3 * len(fluxes) // 4])), 0.0)
    least = max(
        CLEAR_FALL if len(after) > 2 else _CERTAIN_FALL, _SCATTERS * scatter([look.tmp for look in before])
    )
    if after[0].time - last.time < STOP:
        least = max(least, _FALL_RUNNING)
    return fall + gain >= least and max(earlier) + gain >= least / 2  # one high reading is no fouling
