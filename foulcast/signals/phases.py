"""Which phase a train is in, from a mode tag, flags, the flow and TMP, and whether its pump has settled."""

import math
from dataclasses import dataclass
from math import nan

from foulcast.core.compiled import kernel_part
from foulcast.core.units import HOUR, LMH, MINUTE
from foulcast.signals.checks import SPARSE, running_mean
from foulcast.signals.instant import BACKWASH, FILTRATION, OFF, RELAXATION, UNKNOWN, Instant, Row

LONGEST_PAUSE = 10 * MINUTE  # a longer stop is standby, and no part of a cycle
LEAST_PRESSURE = 300.0  # Pa; less than this a gauge hardly tells from zero
_NO_PRESSURE = 0.2  # share of the clean membrane's TMP, below which nothing is being filtered
_LEAST_FLUX = 0.5 * LMH  # a flowmeter's zero error
_RESTING = 0.12  # share of the usual flux, below which the pump is off
_TRICKLE = 0.6  # share of the usual flux; less may be a siphon or a leak, and overrules no tag
_OVERRULE_AFTER = 2 * MINUTE  # for which flux and TMP must contradict the tags; a pump's ramp is shorter
_FORGIVENESS = 0.1  # how fast agreement wears that off, so that a frozen tag stays overruled
_LONGEST_BACKWASH = 5 * MINUTE
_LONGEST_BACKFLOW = 3 * HOUR  # of a maintenance clean
_SET_POINT_REPEATS = 0.9  # share of readings
_FLUX_SMOOTHING = 2 * MINUTE
_FLUX_SCATTERS = 4.0  # mean steps between two readings, beyond which the flux has really changed
_FLUX_TOLERANCE = (0.01, 0.3)  # the least and the most of that, as shares
_SETTLING = 10.0  # s for which a lower flux must hold
_MEMORY = 100.0  # readings


@dataclass
class Pump:
    """What has been learned of the flow."""

    usual_flux: float = nan  # in filtration, lately
    tagged_flux: float = nan  # the same, when a tag last said that it was filtration
    last_flux: float = nan
    scatter: float = 0.02  # the mean step between two readings, as a share
    held_for: float = 0.0  # s at one flux
    repeats: float = 0.0  # share of readings that equal the one before, in any phase
    last_reading: float = nan
    readings: int = 0
    contradicted: bool = False
    contradicted_for: float = 0.0
    pressureless_for: float = 0.0  # s of flow with no TMP


@kernel_part
def resting_flux(pump: Pump) -> float:
    return max(_LEAST_FLUX, _RESTING * pump.usual_flux) if pump.usual_flux > 0.0 else _LEAST_FLUX


@kernel_part
def is_set_point(pump: Pump) -> bool:
    """Whether the flux signal says what is asked for, even while the pump stands."""
    return pump.repeats > _SET_POINT_REPEATS


@kernel_part
def least_pressure(flux: float, clean_slope: float) -> float:
    """Below this a train cannot be filtering. `clean_slope` is its lowest TMP per unit of flux, if known."""
    return _NO_PRESSURE * flux * clean_slope if flux * clean_slope > 0.0 else LEAST_PRESSURE


@kernel_part
def find_phase(
    pump: Pump, now: Instant, row: Row, flux_measured: bool, clean_slope: float, stopped_for: float
) -> int:
    """The tags' phase, unless they give none, or flux and TMP together have contradicted them for a while."""
    least = least_pressure(pump.usual_flux, clean_slope)
    drive, threshold = now.pressure, least
    if flux_measured and now.flux_known:
        drive, threshold = row.flux, resting_flux(pump)
    if math.isnan(drive):
        seen = max(now.phase, OFF)
    elif abs(drive) > threshold:
        seen = FILTRATION if drive > 0.0 else BACKWASH
    else:
        seen = RELAXATION if stopped_for + 0.5 * now.elapsed < LONGEST_PAUSE else OFF
    tagged = row.stated_phase
    if tagged == UNKNOWN:
        if not row.ruled_out >> seen & 1:
            return seen
        tagged = OFF if row.ruled_out >> RELAXATION & 1 else RELAXATION
    if tagged == seen == FILTRATION:
        pump.tagged_flux = pump.usual_flux
    if seen == FILTRATION:
        trickle = row.flux < _TRICKLE * pump.tagged_flux
        contradicted = tagged in (OFF, RELAXATION) and now.pressure > least and not trickle
    else:
        contradicted = tagged == FILTRATION and now.pressure < least
    return seen if _overrules(pump, contradicted and now.flux_known, now.elapsed) else tagged


@kernel_part
def _overrules(pump: Pump, contradicted: bool, elapsed: float) -> bool:
    if not contradicted:
        pump.contradicted_for = max(pump.contradicted_for - _FORGIVENESS * elapsed, 0.0)
    elif pump.contradicted or elapsed > LONGEST_PAUSE:
        pump.contradicted_for = min(pump.contradicted_for + elapsed, 2.0 * _OVERRULE_AFTER)
    pump.contradicted = contradicted
    return contradicted and pump.contradicted_for > _OVERRULE_AFTER


@kernel_part
def pressureless_phase(pump: Pump, now: Instant, clean_slope: float) -> int:
    """Flow with no TMP is a backwash on a meter that knows no direction, or a pause beside a set point."""
    least = least_pressure(now.flux, clean_slope)
    if not now.pressure < least or math.isnan(clean_slope):
        pump.pressureless_for = 0.0
        return FILTRATION
    pump.pressureless_for += now.elapsed
    reversed_flow = max(now.pressure, now.tmp) < -least
    if is_set_point(pump) and not reversed_flow:
        return RELAXATION if pump.pressureless_for < LONGEST_PAUSE else OFF
    longest = _LONGEST_BACKFLOW if reversed_flow else _LONGEST_BACKWASH
    return BACKWASH if pump.pressureless_for < longest else FILTRATION


@kernel_part
def note_flux(pump: Pump, now: Instant, row: Row, phase: int) -> None:
    """Set the instant's flux, and whether it is steady: not below the usual, or else held for a while."""
    if now.flux_known:
        pump.readings += 1
        pump.repeats = running_mean(pump.repeats, row.flux == pump.last_reading, min(pump.readings, _MEMORY))
        pump.last_reading = row.flux
    flux = row.flux if now.flux_known else pump.usual_flux if phase == FILTRATION else 0.0
    if math.isnan(flux) or (is_set_point(pump) and phase not in (FILTRATION, BACKWASH)):
        flux = 0.0
    now.flux = -abs(flux) if phase == BACKWASH else flux
    now.flowing = (flux if phase == FILTRATION else abs(flux)) > resting_flux(pump)
    now.steady, now.flux_noise = False, 0.0
    if not (phase == FILTRATION and now.flux_known and now.flowing):
        pump.last_flux = nan
        return
    tolerance = min(_FLUX_SCATTERS * pump.scatter + _FLUX_TOLERANCE[0], _FLUX_TOLERANCE[1])
    step = abs(flux / pump.last_flux - 1.0)
    if step >= 0.0:
        pump.scatter = running_mean(pump.scatter, min(step, tolerance), _MEMORY)
    pump.last_flux, pump.held_for = flux, pump.held_for + now.elapsed if step <= tolerance else 0.0
    deviation = flux / pump.usual_flux - 1.0
    settled = pump.held_for >= _SETTLING or now.elapsed >= SPARSE
    if abs(deviation) <= tolerance:
        now.flux_noise = deviation
        pump.usual_flux += (flux - pump.usual_flux) * now.elapsed / (now.elapsed + _FLUX_SMOOTHING)
    elif settled or math.isnan(deviation):
        pump.usual_flux = flux
    now.steady = settled or deviation >= -tolerance
