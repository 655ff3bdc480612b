"""The train's PLC and pump: steps through the phases, and samples the truth on the way.

The integration steps depend only on the phases and the whole hours. Samples are interpolated within a step,
so neither the reading interval nor the end of a chunk changes what happens to the membrane.
"""

import math
from typing import Any

import numpy as np

from foulcast.core.compiled import kernel, kernel_part
from foulcast.simulator.chance import DAY, HOUR, Floats
from foulcast.simulator.fouling import (
    VISCOSITY,
    Conditions,
    Layers,
    as_sparging,
    cake_resistance,
    foul,
    resistance,
)
from foulcast.simulator.specs import LMH

OFF, FILTRATION, BACKWASH, RELAXATION, CLEANING, MAINTENANCE, REPLACEMENT = 0, 1, 2, 4, 8, 9, 10
PHASES = {
    "off": OFF,
    "filtration": FILTRATION,
    "backwash": BACKWASH,
    "relaxation": RELAXATION,
    "cleaning": CLEANING,
    "maintenance": MAINTENANCE,
    "replacement": REPLACEMENT,
}
REACHED, DUE, CLEANED = 0, 1, 2  # why `run` returned

_VISCOSITY_PER_C = 0.0239
_MOST_SUCTION = 90e3  # Pa; past this the pump loses flux
_LEAST_FILTRATION_S = 600.0  # an hour with less filtration has no mean TMP
_FIRST_HOURS = 24  # of a run's service, whose mean TMP a rise limit starts from
_REPLACEMENT_S = DAY
_RESTART_S = 7 * DAY
_ROUNDING = 1e-6  # of a pulse, so that a step that starts on its edge has some length


def record_type(names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names.split()])


STATE = record_type(
    "time phase phase_start phase_end cycles pump_from pump_lmh set_lmh cake_mass specific_resistance "
    "irreversible porosity age load permanent soft clean_at replacing maintain_at cleaned_at "
    "first_hours first_tmp hour_tmp hour_flux_20 hour_filtration_s hour_permeate permeate gas pump_work"
)
SURROUNDINGS = record_type(
    "demand setting standby mlts temperature foulant badness crossflow"
)  # at each whole hour
SAMPLE = record_type(
    "phase phase_s flux_lmh tmp cake_mass cake_resistance irreversible permanent soft mlts temperature "
    "sparging crossflow"
)
HOURS = record_type("tmp permeability permeate")  # means during filtration, and the net m3 per m2


@kernel_part
def _next_phase(train: Any, state: Any, hour: Any) -> None:
    filtered = state.phase == FILTRATION
    backwash_due = train.backwash_every > 0 and state.cycles >= train.backwash_every
    if filtered and train.relaxation_s > 0:
        phase, seconds = RELAXATION, train.relaxation_s
    elif backwash_due:
        phase, seconds = BACKWASH, train.backwash_s
        state.cycles = 0
    elif state.time >= state.clean_at:
        phase, seconds = (
            (REPLACEMENT, _REPLACEMENT_S) if state.replacing else (CLEANING, train.cleaning_h * HOUR)
        )
    elif state.time >= state.maintain_at:
        phase, seconds = MAINTENANCE, train.maintenance_s
    elif hour.standby > 0:
        phase, seconds = OFF, HOUR - state.time % HOUR
    else:
        phase, seconds = FILTRATION, train.filtration_s
        state.cycles += 1
        state.set_lmh = train.flux_lmh * hour.setting
        if state.time < state.cleaned_at + _RESTART_S:
            state.set_lmh *= train.restart_flux
    state.phase, state.phase_start, state.phase_end = phase, state.time, state.time + seconds
    state.pump_from = state.pump_lmh


@kernel_part
def _pump_lmh(train: Any, state: Any, time: float, demand: float) -> float:
    target = 0.0
    if state.phase == FILTRATION:
        target = train.flux_lmh if train.head > 0 else state.set_lmh * demand
    elif state.phase == BACKWASH:
        target = -train.backwash_lmh
    elif state.phase == MAINTENANCE:
        target = -train.maintenance_lmh
    if time - state.phase_start >= train.ramp_s:
        return target
    return float(state.pump_from + (target - state.pump_from) * (time - state.phase_start) / train.ramp_s)


@kernel_part
def _sparging(train: Any, state: Any, time: float) -> float:
    if state.phase >= CLEANING or train.crossflow_m_s > 0:
        return 0.0
    if train.pulse_s > 0:
        return float(2 * train.sparging_nm3_m2_h) if time // train.pulse_s % 2 == 0 else 0.0
    return float(train.sparging_nm3_m2_h)


@kernel_part
def _blend(first: float, last: float, share: float) -> float:
    return first + (last - first) * share


@kernel_part
def _flow(
    train: Any, state: Any, layers: Layers, time: float, hour: Any, following: Any
) -> tuple[float, float, float]:
    """The flux, the flux at 20 °C, and TMP."""
    share = (time - math.floor(state.time / HOUR) * HOUR) / HOUR
    flux = _pump_lmh(train, state, time, _blend(hour.demand, following.demand, share)) * LMH
    to_20 = math.exp(-_VISCOSITY_PER_C * (_blend(hour.temperature, following.temperature, share) - 20.0))
    tmp = flux * to_20 * VISCOSITY * resistance(train, layers, flux, hour.badness)
    if train.head > 0 and flux > 0:
        driving = train.head * flux / (train.flux_lmh * LMH)  # the valve opens as a pump would ramp
        flux, tmp = flux * driving / tmp, driving
    elif tmp > _MOST_SUCTION:
        flux, tmp = flux * _MOST_SUCTION / tmp, _MOST_SUCTION
    return flux, flux * to_20, tmp


@kernel_part
def _between(first: Layers, last: Layers, share: float) -> Layers:
    return Layers(
        _blend(first.cake_mass, last.cake_mass, share),
        _blend(first.specific_resistance, last.specific_resistance, share),
        _blend(first.irreversible, last.irreversible, share),
        _blend(first.porosity, last.porosity, share),
        first.age,
        first.load,
    )


@kernel_part
def _sample(train: Any, state: Any, layers: Layers, time: float, hour: Any, following: Any, out: Any) -> None:
    flux, _, out.tmp = _flow(train, state, layers, time, hour, following)
    out.flux_lmh = flux / LMH
    out.phase, out.phase_s = state.phase, time - state.phase_start
    out.cake_mass, out.cake_resistance = layers.cake_mass, cake_resistance(train, layers, hour.badness)
    out.irreversible, out.permanent, out.soft = layers.irreversible, state.permanent, state.soft
    out.sparging = _sparging(train, state, time)
    out.crossflow = hour.crossflow if state.phase < CLEANING else 0.0
    out.mlts = _blend(hour.mlts, following.mlts, time % HOUR / HOUR)
    out.temperature = _blend(hour.temperature, following.temperature, time % HOUR / HOUR)


@kernel_part
def _commit(train: Any, state: Any, layers: Layers) -> None:
    room = max(1.0 - state.permanent / train.permanent_most, 0.0)
    state.permanent += train.permanent_share * room * (layers.irreversible - state.irreversible)
    state.soft += train.soft_share * (layers.irreversible - state.irreversible)
    state.cake_mass, state.specific_resistance = layers.cake_mass, layers.specific_resistance
    state.age, state.load = layers.age, layers.load
    state.irreversible, state.porosity = layers.irreversible, layers.porosity


@kernel_part
def _finish_hour(state: Any, out: Any) -> None:
    enough = state.hour_filtration_s >= _LEAST_FILTRATION_S
    out.tmp = state.hour_tmp / state.hour_filtration_s if enough else math.nan
    out.permeability = state.hour_flux_20 / LMH / (state.hour_tmp / 1e5) if enough else math.nan
    out.permeate = state.hour_permeate
    state.hour_tmp = state.hour_flux_20 = state.hour_filtration_s = state.hour_permeate = 0.0
    if enough and state.first_hours < _FIRST_HOURS:
        state.first_hours += 1
        state.first_tmp += (out.tmp - state.first_tmp) / state.first_hours


@kernel_part
def _at_limit(train: Any, state: Any, hour: Any) -> bool:
    risen = train.tmp_rise_limit > 0 and hour.tmp >= state.first_tmp + train.tmp_rise_limit
    return bool(risen or hour.tmp >= train.tmp_limit or hour.permeability <= train.permeability_limit)


@kernel
def run(
    trains: Any,
    states: Any,
    surroundings: Any,
    until: float,
    longest_step: float,
    watching: bool,
    times: Floats,
    samples: Any,
    hours: Any,
) -> tuple[int, int]:
    """Go on to `until`, or to the end of a cleaning, or, if `watching`, until one is due.

    `surroundings` and `hours` start at the hour that the state is in. Returns why it stopped, and how many of
    `times` it sampled.
    """
    train, state = trains[0], states[0]
    first_hour = math.floor(state.time / HOUR)
    taken = 0
    while state.time < until:
        index = math.floor(state.time / HOUR) - first_hour
        hour, following = surroundings[index], surroundings[index + 1]
        hour_end = (first_hour + index + 1) * HOUR
        if state.time >= state.phase_end:
            _next_phase(train, state, hour)
        start = state.time
        end = min(start + longest_step, state.phase_end, hour_end)
        if start < state.phase_start + train.ramp_s:
            end = min(end, state.phase_start + train.ramp_s)
        if train.pulse_s > 0:
            end = min(end, (math.floor(start / train.pulse_s + _ROUNDING) + 1) * train.pulse_s)

        before = Layers(
            state.cake_mass,
            state.specific_resistance,
            state.irreversible,
            state.porosity,
            state.age,
            state.load,
        )
        middle = (start + end) / 2
        flux, flux_20, _ = _flow(train, state, before, middle, hour, following)
        mlts = _blend(hour.mlts, following.mlts, 1.0 - (hour_end - middle) / HOUR)
        filtering = state.phase == FILTRATION
        gas = _sparging(train, state, middle)
        scouring = as_sparging(hour.crossflow) if hour.crossflow > 0 else gas
        if state.phase >= CLEANING:
            scouring = train.sparging_nm3_m2_h  # the chemicals lift the cake
        now = Conditions(flux_20, filtering, mlts, hour.foulant, scouring)
        after = foul(train, before, now, end - start)
        while taken < len(times) and times[taken] < end:
            layers = _between(before, after, (times[taken] - start) / (end - start))
            _sample(train, state, layers, times[taken], hour, following, samples[taken])
            taken += 1
        if end > until:
            break  # the next call takes this step again

        tmp = flux_20 * VISCOSITY * resistance(train, _between(before, after, 0.5), flux, hour.badness)
        if filtering:
            state.hour_flux_20 += flux_20 * (end - start)
            state.hour_tmp += tmp * (end - start)
            state.hour_filtration_s += end - start
        state.hour_permeate += flux * (end - start)
        state.permeate += flux * (end - start)
        state.gas += gas * (end - start) / HOUR
        state.pump_work += tmp * flux * (end - start)
        state.pump_lmh = _pump_lmh(
            train, state, end, _blend(hour.demand, following.demand, 1.0 - (hour_end - end) / HOUR)
        )
        _commit(train, state, after)
        state.time = end
        if end == hour_end:
            _finish_hour(state, hours[index])
        if state.phase >= CLEANING and end == state.phase_end:
            return CLEANED, taken
        if watching and end == hour_end and _at_limit(train, state, hours[index]):
            return DUE, taken
    return REACHED, taken
