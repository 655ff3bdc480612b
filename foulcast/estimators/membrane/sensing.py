"""From one instant's readings to what the train is doing: conditions, phase and flux."""

import math

from foulcast.core.compiled import kernel_part
from foulcast.core.readings import Floats
from foulcast.estimators.membrane import flux as pumping
from foulcast.estimators.membrane import phases, signals
from foulcast.estimators.membrane.ekf import DAY, FIXED, OFFSET
from foulcast.estimators.membrane.parts import Parts, Step
from foulcast.estimators.membrane.phases import BACKWASH, FILTRATION, LONGEST_PAUSE, OFF, RELAXATION, UNKNOWN
from foulcast.estimators.membrane.records import Records
from foulcast.estimators.membrane.signals import FLUX, MLTS, SPARGING, TEMPERATURE, TMP
from foulcast.models import robles

_UNKNOWN_TEMPERATURE_SD = 8.0  # K, about 20 °C: from sewage in winter to a mesophilic digester
_TEMPERATURE_WANDER = 1.0  # K per square root of a day, from the last good reading
_NO_PRESSURE = 0.2  # share of the clean membrane's TMP, below which nothing is being filtered
_LEAST_PRESSURE = 300.0  # Pa; the same, before the membrane is known
_LONGEST_BACKWASH = 300.0  # s
_TRICKLE = 0.6  # of the usual flux; less may be a siphon or a leak, and overrules no tag
_DEAD_AFTER = 600.0  # s of flow with no TMP, before the sensor is taken to have failed
_OPEN_PIPE = 6e10  # 1/m: 6,000 LMH/bar, which no membrane in sludge has
_SET_POINT_REPEATS = 0.9  # share of readings


@kernel_part
def check_signals(
    parts: Parts, monitors: Records, rules: Records, values: Floats, row: int, step: Step
) -> bool:
    """Run the signal checks, and say whether an episode began or ended."""
    moment = parts.moment
    covered = min(step.time - moment.row_at, 3.0 * step.pace) if step.pace > 0.0 else 0.0
    moment.row_at = step.time
    pressing = moment.pressure > moment.least_pressure
    flux = values[rules[FLUX].row, row] if parts.settings.flux_measured else math.nan
    flowing = abs(parts.flux.value if math.isnan(flux) else flux) > parts.pump.resting_below
    changed = False
    for signal in range(len(monitors)):
        monitor, rule = monitors[signal], rules[signal]
        if rule.row < 0:
            monitor.value = monitor.smooth = rule.constant
            monitor.usable, monitor.fresh, monitor.good_at = not math.isnan(rule.constant), False, step.time
            continue
        value = values[rule.row, row]
        if math.isnan(value):
            resting = parts.sequence.phase != FILTRATION and not pressing
            signals.miss(
                monitor, rule, signal, step.time, covered, resting, step.pace, parts.settings.stale_after
            )
        else:
            active = signal != SPARGING or value > rule.least_spike
            if signal == TMP:  # a set point reads the same in a pause, so the phase must agree
                active = flowing and parts.sequence.phase == FILTRATION
            elif signal == FLUX:
                active = flowing or (
                    pressing and parts.tmp.still_count == 0 and parts.sequence.phase == FILTRATION
                )
            signals.read(monitor, rule, signal, step.time, value, active, step.pace)
        changed |= signals.review(monitor, covered)
    return changed


@kernel_part
def note_conditions(parts: Parts, monitors: Records, time: float) -> None:
    """Temperature, MLTS and sparging: measured, or else the best guess."""
    moment, settings = parts.moment, parts.settings
    temperature, mlts, sparging = monitors[TEMPERATURE], monitors[MLTS], monitors[SPARGING]
    moment.assumed = settings.borrowed_mlts or not (temperature.usable and mlts.usable and sparging.usable)
    spread = 0.0
    if temperature.usable:
        moment.temperature = temperature.smooth
    elif temperature.count:
        spread = min(
            _TEMPERATURE_WANDER * math.sqrt((time - temperature.good_at) / DAY), _UNKNOWN_TEMPERATURE_SD
        )
    else:
        spread = _UNKNOWN_TEMPERATURE_SD
    moment.viscosity_sd = robles.VISCOSITY_SLOPE * spread
    moment.mlts = mlts.smooth if mlts.usable else moment.bridged_mlts
    if sparging.usable:
        moment.sparging = max(sparging.smooth, 0.0)
    elif not moment.sparging > 0.2 * settings.assumed_sparging:
        moment.sparging = settings.assumed_sparging


@kernel_part
def _least_pressure(parts: Parts, flux: float) -> float:
    """The TMP, less the offset, below which a train at this flux cannot be filtering."""
    if not (parts.tracker.started and flux > 0.0):
        return _LEAST_PRESSURE
    return float(_NO_PRESSURE * flux * robles.VISCOSITY * min(parts.belief.mean[FIXED], parts.tracker.lowest))


@kernel_part
def find_phase(parts: Parts, monitors: Records, step: Step) -> tuple[int, bool]:
    """The phase, and whether the tags would let a TMP of zero turn a filtration into a pause."""
    moment, sequence = parts.moment, parts.sequence
    pressure = moment.pressure = parts.tmp.value - parts.belief.mean[OFFSET] if parts.tmp.usable else math.nan
    least = moment.least_pressure = _least_pressure(parts, parts.pump.level)
    drive, threshold = pressure, least
    if parts.settings.flux_measured and parts.flux.usable:
        drive, threshold = parts.flux.value, parts.pump.resting_below
    if math.isnan(drive):
        seen = max(sequence.phase, OFF)
    elif abs(drive) > threshold:
        seen = FILTRATION if drive > 0.0 else BACKWASH
    else:
        seen = RELAXATION if sequence.stopped_for + 0.5 * step.elapsed < LONGEST_PAUSE else OFF
    certain = parts.flux.usable and (pressure > least if seen == FILTRATION else pressure < least)
    tagged, stated = phases.tagged_phase(monitors, seen)
    if tagged == seen == FILTRATION:
        parts.pump.tagged_level = parts.pump.level
    elif seen == FILTRATION and parts.flux.value < _TRICKLE * parts.pump.tagged_level:
        certain = False
    phase = seen if tagged == UNKNOWN else phases.reconcile(sequence, tagged, seen, certain, step.elapsed)
    return phase, not stated


@kernel_part
def pressureless_phase(parts: Parts, elapsed: float) -> int:
    """Flow with no TMP is a backwash on a meter that knows no direction, or a pause beside a set point."""
    moment = parts.moment
    least = _least_pressure(parts, moment.flux)
    if not moment.pressure < least:
        moment.pressureless_for = 0.0
        return FILTRATION
    moment.pressureless_for += elapsed
    if parts.flux.repeats > _SET_POINT_REPEATS and moment.pressure > -least:
        return RELAXATION if moment.pressureless_for < LONGEST_PAUSE else OFF
    if moment.pressureless_for < _LONGEST_BACKWASH:
        return BACKWASH
    if parts.belief.mean[OFFSET] > least:  # more likely the offset is wrong than the flow
        parts.belief.mean[OFFSET], parts.tracker.offset_known = 0.0, False
    return FILTRATION


@kernel_part
def watch_for_dead_tmp(parts: Parts, elapsed: float) -> None:
    """In filtration: a TMP that drops to about zero, and stays there, is a failed sensor and no cleaning."""
    moment, mean = parts.moment, parts.belief.mean
    conductance = robles.VISCOSITY * moment.flux_20
    nothing = max(mean[OFFSET] + _OPEN_PIPE * conductance, _LEAST_PRESSURE)
    dropped = moment.pressure < 0.5 * conductance * mean[FIXED] and not parts.tracker.unsettled
    dead = dropped and parts.tmp.value < nothing and parts.flux.repeats <= _SET_POINT_REPEATS
    moment.dead_for = moment.dead_for + elapsed if dead and elapsed < signals.SPARSE else 0.0
    if moment.dead_for > _DEAD_AFTER:
        parts.tmp.dead_below, parts.tmp.alive_count = nothing, 0
    if moment.dead_for:
        moment.plausible = False


@kernel_part
def note_flux(parts: Parts, phase: int, elapsed: float) -> None:
    """The flux as the filter uses it, and whether it is steady filtration."""
    moment, pump, settings = parts.moment, parts.pump, parts.settings
    flux, moment.steady, moment.flux_20_before = parts.flux.value, False, moment.flux_20
    if not parts.flux.usable:
        flux = pump.level if phase == FILTRATION and pump.level > 0.0 else 0.0
    elif not settings.flux_measured and phase != FILTRATION and phase != BACKWASH:
        flux = 0.0
    elif phase == FILTRATION and flux > pump.resting_below:
        moment.steady = pumping.smooth(
            pump, flux, elapsed, not (settings.tmp_measured and settings.flux_measured)
        )
        flux = pumping.believed(pump) if moment.steady else flux
    moment.flux = -abs(flux) if phase == BACKWASH else flux
    moment.flux_20 = robles.flux_at_20(moment.flux, moment.temperature)
