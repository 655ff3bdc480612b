"""Finds a cleaning that nobody reported: a sudden, lasting fall in resistance that nothing else explains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from foulcast.core.units import DAY, HOUR, MINUTE
from foulcast.signals.cycles import STOP

LOOKS_KEPT = 45  # two days of hours, or three weeks of a hand-read log
LONGEST_MAINTENANCE = 2.5 * HOUR


@dataclass(frozen=True)
class Detection:
    """What passes for a cleaning. Falls are differences of logarithms."""

    clear_fall: float = 0.2  # across a stop or gap; relaxation, standby and a change of sludge give less
    fall_running: float = 0.5  # with no stop in which to clean
    fall_short_stop: float = 0.02  # across a stop as short as a maintenance clean
    fall_on_timer: float = 0.002  # across a stop that a timer seems to have made
    timer_error: float = 10 * MINUTE  # by which a timer's stops may differ in their time of day
    scatters: float = 5.0  # median steps between successive looks
    below_usual: float = 0.5  # share of the least fall; one that ends higher is just the end of an upset
    settling: float = 40 * MINUTE  # of filtration after a stop, before the resistance is known
    recovery_signs: int = 2  # of a long stop, a train near its limit, and most of the fouling gone
    # In a hand-read log
    certain_fall: float = 0.6  # needs one reading less to confirm it
    gauge_division: float = 500.0  # Pa
    flux_exponent: float = 1.6  # TMP falls faster than the flux, as the cake loosens,
    holiday_exponent: float = 0.8  # but a train that was left alone at its limit would have got worse
    holiday: float = 5 * DAY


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


def find_fall(looks: Sequence[Look], small_ones: bool, rules: Detection) -> int | None:
    """Which of the looks is the first after a cleaning, if the newest confirms one."""
    for first in range(max(len(looks) - 3, 2), len(looks) - 1):
        if not looks[first].dense:
            if _fell_in_a_log(looks[:first], looks[first:], rules):
                return first
        elif looks[first].level < looks[first - 1].level and _fell(
            looks[:first], looks[first:], small_ones, rules
        ):
            return first
    return None


def _fell(before: Sequence[Look], after: Sequence[Look], small_ones: bool, rules: Detection) -> bool:
    last, first, stop = before[-1], after[0], after[0].stop
    least = rules.clear_fall if stop.length >= STOP else rules.fall_running
    if small_ones and len(after) > 2:
        if stop.on_timer:
            return math.log(last.level / median(look.level for look in after)) > rules.fall_on_timer
        if stop.short and all(look.stop.length < STOP for look in before):  # else it is often in standby
            least = rules.fall_short_stop
    fall = _fall(last, first)
    if fall < least or fall < rules.scatters * scatter([look.level for look in before]):
        return False
    lasted = (len(after) > 2 or first.resolved) and all(_fall(last, look) > 0.5 * fall for look in after)
    only_flux = stop.length < STOP and first.tmp > last.tmp * math.exp(-rules.clear_fall)
    usual = sorted(before[-24:], key=lambda look: look.level)[len(before[-24:]) // 4]
    upset_ended = not last.due and math.log(usual.level / first.level) < rules.below_usual * least
    return lasted and not only_flux and not upset_ended


def _fall(old: Look, new: Look) -> float:
    """Less what a lower flux, which loosens the cake, or a change of the sensor's offset could explain."""
    of_cake = 0.5 if old.resolved else 1.0  # where cycles are seen, most of the cake is already left out
    slower = of_cake * max(math.log(old.flux_20 / new.flux_20), 0.0)
    return math.log(old.level / new.level) - slower - max(new.tmp_offset - old.tmp_offset, 0.0) / new.tmp


def _fell_in_a_log(before: Sequence[Look], after: Sequence[Look], rules: Detection) -> bool:
    """A flux timed by hand scatters, so it is taken from several readings, and TMP from each."""
    last, highest = before[-1], max(look.tmp for look in after)
    *earlier, fall = (math.log(look.tmp / (highest + rules.gauge_division)) for look in before[-3:])
    fluxes = [look.flux_20 for look in before]
    old_flux, new_flux = median(fluxes[-3:]), median(look.flux_20 for look in after)
    faster, gain = math.log(new_flux / old_flux), 0.0
    if faster < -1.5 * scatter(fluxes):
        left_alone = last.due and after[0].time - last.time > rules.holiday
        gain = faster * (rules.holiday_exponent if left_alone else rules.flux_exponent)
    elif faster > 0 and min(earlier) > (-0.2 if last.due else 0.0):
        # A flux that only comes back to its usual value has sagged for another reason
        gain = max(math.log(new_flux / max(old_flux, sorted(fluxes)[3 * len(fluxes) // 4])), 0.0)
    least = rules.clear_fall if len(after) > 2 else rules.certain_fall
    least = max(least, rules.scatters * scatter([look.tmp for look in before]))
    return fall + gain >= least and max(earlier) + gain >= least / 2  # one high reading is no fouling
