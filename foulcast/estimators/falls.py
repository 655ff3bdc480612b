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
CLEAR_FALL = 0.2  # relaxation, standby and a change of sludge give less
_LEAST_FALL = 0.015  # across a stop that was seen
_LEAST_FALL_RUNNING = 0.5  # with no stop in which to clean
_CERTAIN_FALL = 0.6  # needs one reading less to confirm it
_SCATTERS = 5.0  # median steps between successive looks
_HOLIDAY = 5 * DAY


@dataclass(frozen=True)
class Look:
    """The train at the end of an hour of filtration, or at one reading of a sparse log."""

    time: float
    fixed_resistance: float  # R_M + R_I, as published
    fixed_resistance_sd: float
    level: float  # the same, with all that may be R_I where the cycles are not seen
    resistance: float  # with the cake
    tmp: float
    tmp_offset: float
    flux_20: float
    resolved: bool  # the cycles are seen
    dense: bool  # it rests on many readings
    due: bool  # the train is near one of its limits
    stop_length: float = 0.0  # of the longest stop or gap since the look before
    stop_ended: float = math.nan
    stop_seen: bool = False  # it was not just a gap


def scatter(values: Sequence[float]) -> float:
    """The median step between successive values, as a share. Until there are enough, it is taken as 3 %."""
    steps = [abs(math.log(later / earlier)) for earlier, later in pairwise(values)]
    return median(steps + [0.03] * (5 - len(steps)))


def find_fall(looks: Sequence[Look]) -> int | None:
    """Which of the looks is the first after a cleaning, if the newest confirms one."""
    for first in (len(looks) - 2, len(looks) - 3):
        if first < 2 or (
            looks[first].dense and looks[first].level > looks[first - 1].level * (1 - _LEAST_FALL)
        ):
            continue
        if (_fell_by_the_hour if looks[first].dense else _fell_in_a_log)(looks[:first], looks[first:]):
            return first
    return None


def _fell_by_the_hour(before: Sequence[Look], after: Sequence[Look]) -> bool:
    last, first = before[-1], after[0]
    short_stop = first.stop_seen and STOP <= first.stop_length <= LONGEST_MAINTENANCE
    least = _LEAST_FALL_RUNNING if first.stop_length < STOP else CLEAR_FALL
    noise = _SCATTERS * scatter([look.level for look in before])
    least = max(
        _LEAST_FALL * (1 if short_stop else 2) if first.stop_seen and least == CLEAR_FALL else least, noise
    )
    if len(after) == 2 and not (first.resolved and _fall(last, first) > CLEAR_FALL):
        return False
    if _fall(last, first) < least or min(_fall(last, look) for look in after) < 0.5 * _fall(last, first):
        return False
    if first.stop_length < STOP and first.tmp > last.tmp * math.exp(-CLEAR_FALL):
        return False  # only the flux has changed
    usual = sorted(before[-24:], key=lambda look: look.level)[len(before[-24:]) // 4]
    return _fall(usual, first) > 0.5 * least  # else it is only the end of an upset of a few hours


def _fall(old: Look, new: Look) -> float:
    """Less what a change of flux, which loosens the cake, or of the sensor's offset could explain."""
    faster = math.log(new.flux_20 / old.flux_20)
    offset_rise = max(new.tmp_offset - old.tmp_offset, 0.0) / new.tmp
    if old.resolved and new.resolved:
        cake_share = 1 - old.level / old.resistance
        return math.log(old.level / new.level) - offset_rise - min(max(cake_share, 0.05), 0.5) * abs(faster)
    return math.log(old.resistance / new.resistance) - offset_rise - 0.5 * abs(faster)


def _fell_in_a_log(before: Sequence[Look], after: Sequence[Look]) -> bool:
    """A flux timed by hand scatters, so it is taken from several readings, and TMP from each."""
    last, recent, highest = before[-1], before[-3:], max(look.tmp for look in after)
    fluxes = [look.flux_20 for look in before]
    old_flux, new_flux = median(fluxes[-3:]), median(look.flux_20 for look in after)
    faster = math.log(new_flux / old_flux)
    if abs(faster) < 1.5 * scatter(fluxes):
        gain = 0.0
    elif faster < 0:  # cake loosens at a lower flux, though less so than it would have built up in a holiday
        gain = faster * (1.5 if after[0].time - last.time > _HOLIDAY and last.due else 2.0)
    elif highest > 1.1 * median(look.tmp for look in recent):  # an unknown offset could explain it all
        gain = 0.0
    else:  # a flux that only comes back to its usual value has sagged for another reason
        gain = max(math.log(new_flux / max(old_flux, sorted(fluxes)[3 * len(fluxes) // 4])), 0.0)
    least = max(CLEAR_FALL, _SCATTERS * scatter([look.tmp for look in before]))
    if after[0].time - last.time < STOP:
        least = max(least, _LEAST_FALL_RUNNING)
    falls = [math.log(look.tmp / highest) + gain for look in recent]
    if len(after) == 2:
        least = max(least, _CERTAIN_FALL)
    return falls[-1] >= least and max(falls[:-1]) >= least / 2  # one high reading is no fouling
