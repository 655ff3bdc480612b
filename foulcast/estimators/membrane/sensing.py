"""From one instant's readings to what the train is doing: conditions, phase and flux."""

import math

from foulcast.compiled import kernel
from foulcast.estimators.membrane import flux as pumping
from foulcast.estimators.membrane import phases, signals
from foulcast.estimators.membrane.ekf import DAY, FIXED, OFFSET
from foulcast.estimators.membrane.phases import BACKWASH, FILTRATION, LONGEST_PAUSE, OFF, RELAXATION
from foulcast.estimators.membrane.records import Record, Records
from foulcast.estimators.membrane.signals import FLUX, MLTS, SPARGING, TEMPERATURE, TMP
from foulcast.models import robles
from foulcast.readings import Floats

_UNKNOWN_TEMPERATURE_SD = 8.0  # K, about 20 °C: from sewage in winter to a mesophilic digester
_TEMPERATURE_WANDER = 1.0  # K per square root of a day, from the last good reading
_NO_PRESSURE = 0.2  # share of the clean membrane's TMP, below which nothing is being filtered
_LEAST_PRESSURE = 300.0  # Pa; the same, before the membrane is known
_LONGEST_BACKWASH = 300.0  # s


@kernel
def take_readings(
    monitors: Records,
    rules: Records,
    settings: Record,
    values: Floats,
    row: int,
    time: float,
    covered: float,
    pump: Record,
    pressing: bool,
) -> bool:
    """Run the signal checks, and say whether an episode began or ended. `pressing` is about the last TMP."""
    pace = signals.train_pace(monitors[TMP], monitors[FLUX])
    flux = rules[FLUX].constant if rules[FLUX].row < 0 else values[rules[FLUX].row, row]
    flowing = abs(monitors[FLUX].value if math.isnan(flux) else flux) > pumping.resting_below(pump)
    changed = False
    for signal in range(len(monitors)):
        monitor, rule = monitors[signal], rules[signal]
        if rule.row < 0:
            monitor.value = monitor.smooth = rule.constant
            monitor.usable, monitor.fresh, monitor.good_at = not math.isnan(rule.constant), False, time
            continue
        value = values[rule.row, row]
        if math.isnan(value):
            signals.miss(
                monitor, rule, signal, time, covered, not (flowing or pressing), pace, settings.stale_after
            )
        else:
            if signal == TMP:
                active = flowing and (pressing or rules[FLUX].row >= 0) and not _paused(monitors)
            elif signal == FLUX:
                active = flowing or (pressing and monitors[TMP].still_count == 0)
            else:
                active = signal != SPARGING or value > rule.least_spike
            signals.read(monitor, rule, signal, time, value, active, pace)
        changed |= signals.review(monitor, covered)
    return changed


@kernel
def _paused(monitors: Records) -> bool:
    """Whether the tags, as last read, say so: a set-point flux reads the same in a pause."""
    return phases.tagged_phase(monitors, FILTRATION) not in (FILTRATION, phases.UNKNOWN)


@kernel
def note_conditions(moment: Record, monitors: Records, settings: Record, time: float) -> None:
    """Temperature, MLTS and sparging: measured, or else the best guess."""
    temperature, mlts, sparging = monitors[TEMPERATURE], monitors[MLTS], monitors[SPARGING]
    moment.assumed = settings.borrowed_mlts or not (temperature.usable and mlts.usable and sparging.usable)
    spread = 0.0
    if temperature.usable:
        moment.temperature = min(max(temperature.smooth, 0.0), 80.0)
    else:
        spread = min(
            _TEMPERATURE_WANDER * math.sqrt((time - temperature.good_at) / DAY), _UNKNOWN_TEMPERATURE_SD
        )
    moment.viscosity_sd = robles.VISCOSITY_SLOPE * spread
    moment.mlts = mlts.smooth if mlts.usable else moment.bridged_mlts
    if sparging.usable:
        moment.sparging = max(sparging.smooth, 0.0)
    elif not moment.sparging > 0.2 * settings.assumed_sparging:
        moment.sparging = settings.assumed_sparging


@kernel
def least_pressure(belief: Record, tracker: Record, flux: float) -> float:
    """The TMP, less the offset, below which a train at this flux cannot be filtering."""
    if not (tracker.started and flux > 0.0):
        return _LEAST_PRESSURE
    return float(_NO_PRESSURE * flux * robles.VISCOSITY * min(belief.mean[FIXED], tracker.lowest))


@kernel
def seen_phase(
    monitors: Records, rules: Records, pump: Record, pressure: float, least: float, stopped_for: float
) -> int:
    """The phase by the flow or, where that is not measured, by `pressure`: TMP less the offset."""
    drive, threshold = pressure, least
    if rules[FLUX].row >= 0 and monitors[FLUX].usable:
        drive, threshold = monitors[FLUX].value, pumping.resting_below(pump)
    if drive > threshold:
        return FILTRATION
    if drive < -threshold:
        return BACKWASH
    return RELAXATION if stopped_for < LONGEST_PAUSE else OFF


@kernel
def pressureless_phase(moment: Record, flux: Record, pressure: float, least: float, elapsed: float) -> int:
    """Flow with no TMP is a backwash on a meter that knows no direction, or a pause beside a set point."""
    if not pressure < least:
        moment.pressureless_for = 0.0
        return FILTRATION
    moment.pressureless_for += elapsed
    if flux.repeats > 0.9 and pressure > -least:
        return RELAXATION if moment.pressureless_for < LONGEST_PAUSE else OFF
    return BACKWASH if moment.pressureless_for < _LONGEST_BACKWASH else FILTRATION


@kernel
def note_flux(
    moment: Record, monitors: Records, rules: Records, pump: Record, phase: int, elapsed: float
) -> None:
    """The flux as the filter uses it, and whether it is steady filtration."""
    monitor = monitors[FLUX]
    flux, moment.steady = monitor.value, False
    if not monitor.usable:
        flux = pump.level if phase == FILTRATION and pump.level > 0.0 else 0.0
    elif rules[FLUX].row < 0 and phase not in (FILTRATION, BACKWASH):
        flux = 0.0
    elif phase == FILTRATION and flux > pumping.resting_below(pump):
        pumping.smooth(pump, flux, elapsed, rules[TMP].row < 0 or rules[FLUX].row < 0)
        moment.steady = pump.steady
        flux = pumping.believed(pump) if pump.steady else flux
    moment.flux = -abs(flux) if phase == BACKWASH else flux
    moment.flux_20 = robles.flux_at_20(moment.flux, moment.temperature)


@kernel
def net_pressure(monitors: Records, belief: Record) -> float:
    return float(monitors[TMP].value - belief.mean[OFFSET]) if monitors[TMP].usable else math.nan
