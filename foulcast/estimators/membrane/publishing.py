"""Turns the filter's state into published values, whose uncertainty includes the model's error."""

import math
from math import nan

import numpy as np

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane import signals, totals
from foulcast.estimators.membrane.ekf import CAKE, CREEP, FIXED, STIFFNESS
from foulcast.estimators.membrane.parts import HOUR, LEARNING_TIME, RESOLVING_PACE, Parts, Step
from foulcast.estimators.membrane.phases import BACKWASH, CLEANING, FILTRATION, OFF
from foulcast.estimators.membrane.records import Record, Records, records
from foulcast.estimators.outputs import UNKNOWN_OFFSET_SD, Quality
from foulcast.models.robles import VISCOSITY

OK, LEARNING, DEGRADED, STALE = (int(quality) for quality in Quality)

_LEAST_SD = 0.003  # share of R_M + R_I: the viscosity law is no better
_AVERAGED_SD = 0.05  # share of R_M + R_I, for cake that the model does not expect
_AVERAGED_CAKE_SD = 0.5  # share of the cake that it does expect
_RECENT = 900.0  # s, memory of the mean cake
_PACE_BINS = 12  # of time into a filtration, each half as long again as the one before
_FIRST_BIN = 20.0  # s
_PACE_MEMORY = 6 * HOUR
_PACE_SMOOTHING = 45.0  # s, of what the readings show beyond the filter, which follows slowly
_PACE_FLOOR = 0.02  # share of the resistance; a rise smaller than this says nothing of pace

SAMPLE = records(
    time=nan,
    phase=np.int8(0),
    quality=np.int8(0),
    good_at=nan,
    tmp=nan,
    tmp_predicted=nan,
    flux=nan,
    net_flux=nan,
    permeability=nan,
    cake_mass=nan,
    cake_mass_sd=nan,
    cake_resistance=nan,
    irreversible_mass=nan,
    irreversible_resistance=nan,
    fixed_resistance=nan,
    fixed_resistance_sd=nan,
    membrane_resistance=nan,
    filtering_for=nan,
    cake_pace=nan,
)


def new_pace() -> Records:
    return records(ratio=1.0, start=nan, start_after=0.0, excess=0.0, usual=np.full(_PACE_BINS, nan))


@kernel_part
def _averaged(parts: Parts, sample: Record) -> float:
    """With no cycles to go by, part of what has built up in this run may be cake. Gives the model's sd."""
    tracker, level = parts.tracker, parts.belief.mean[FIXED]
    growth = max(level - tracker.run_floor, 0.0)
    fixed = sample.fixed_resistance = level - (1.0 - tracker.lasting_share) * growth
    sample.cake_resistance = (1.0 + tracker.cake_share) * level - fixed
    sample.cake_mass = sample.cake_mass_sd = tracker.cake_share * fixed / tracker.averaged_specific_resistance
    split = 0.55 * tracker.lasting_share * growth  # so that all of it, or none, is within 2 sd
    return float((_AVERAGED_SD + _AVERAGED_CAKE_SD * tracker.cake_share) * fixed + split)


@kernel_part
def _resolved(parts: Parts, step: Step, sample: Record) -> float:
    belief, tracker, mean = parts.belief, parts.tracker, parts.belief.mean
    specific = math.exp(mean[STIFFNESS]) * max(belief.compressed, parts.settings.fresh_cake)
    if belief.crept > 0.0:
        specific += math.exp(mean[CREEP]) * belief.crept
    sample.fixed_resistance = mean[FIXED]
    sample.cake_mass, sample.cake_resistance = mean[CAKE], specific * mean[CAKE]
    sample.cake_mass_sd = math.sqrt(belief.covariance[CAKE, CAKE] + (tracker.cake_sd * mean[CAKE]) ** 2)
    if parts.sequence.phase != OFF and parts.sequence.phase != CLEANING:
        weight = step.covered / (step.covered + _RECENT)
        tracker.mean_cake += weight * (mean[CAKE] - tracker.mean_cake)
        tracker.mean_cake_resistance += weight * (sample.cake_resistance - tracker.mean_cake_resistance)
    return float(tracker.model_sd)


@kernel_part
def _states(parts: Parts, step: Step, sample: Record) -> None:
    tracker, stated = parts.tracker, parts.settings.membrane_resistance
    if not tracker.started:
        sample.cake_mass = sample.cake_mass_sd = sample.cake_resistance = sample.fixed_resistance = nan
        sample.irreversible_mass = sample.irreversible_resistance = sample.fixed_resistance_sd = nan
        sample.membrane_resistance = stated
        return
    model_sd = _averaged(parts, sample) if tracker.averaged else _resolved(parts, step, sample)
    fixed = sample.fixed_resistance
    variance = parts.belief.covariance[FIXED, FIXED] + model_sd**2
    variance += (_LEAST_SD**2 + parts.moment.viscosity_sd**2) * fixed**2
    if tracker.averaged or abs(tracker.outliers[1]) > 1.0:
        variance += (0.6 * tracker.doubt) ** 2
    if not tracker.offset_known:
        variance += min(UNKNOWN_OFFSET_SD / (tracker.last_flux * VISCOSITY), 0.5 * fixed) ** 2
    sample.fixed_resistance_sd = math.sqrt(variance)
    sample.membrane_resistance = stated if stated > 0.0 else min(fixed, tracker.lowest)
    sample.irreversible_resistance = max(fixed - sample.membrane_resistance, 0.0)
    sample.irreversible_mass = (
        sample.irreversible_resistance / parts.settings.irreversible_specific_resistance
    )


@kernel_part
def _quality(parts: Parts, step: Step, good_at: float) -> int:
    tracker = parts.tracker
    if step.time - max(good_at, parts.moment.first_at) > parts.settings.stale_after:
        return STALE
    if parts.moment.assumed or (
        tracker.averaged and (step.pace > RESOLVING_PACE or tracker.learned_for > HOUR)
    ):
        return DEGRADED
    return LEARNING if tracker.learned_for < LEARNING_TIME else OK


@kernel_part
def _note_pace(
    pace: Record, resistance: float, measured: float, filtering_for: float, elapsed: float
) -> None:
    """The rise in resistance since this filtration settled, over the usual rise by this time."""
    if not filtering_for > pace.start_after or math.isnan(pace.start):
        pace.start, pace.start_after, pace.excess = resistance, filtering_for, 0.0
        return
    pace.excess += elapsed / (elapsed + _PACE_SMOOTHING) * (measured - resistance - pace.excess)
    span, rise = filtering_for - pace.start_after, resistance + pace.excess - pace.start
    if not abs(rise) < math.inf:
        return
    slot = min(int(math.log(1.0 + span / _FIRST_BIN) / math.log(1.5)), _PACE_BINS - 1)
    if math.isnan(pace.usual[slot]):
        pace.usual[slot] = rise / span
    floor = _PACE_FLOOR * resistance
    pace.ratio = (max(rise, 0.0) + floor) / (max(pace.usual[slot] * span, 0.0) + floor)
    pace.usual[slot] += min(_PACE_BINS * elapsed / _PACE_MEMORY, 1.0) * (rise / span - pace.usual[slot])


@kernel_part
def publish(parts: Parts, pace: Record, step: Step, sample: Record) -> None:
    """Fill in a sample, and add it to the hour."""
    moment, phase = parts.moment, parts.sequence.phase
    _states(parts, step, sample)
    sample.time, sample.phase = step.time, phase
    sample.good_at = min(parts.tmp.good_at, parts.flux.good_at)
    sample.quality = _quality(parts, step, sample.good_at)
    sample.tmp = parts.tmp.value if parts.tmp.usable or parts.tmp.fault == signals.STUCK else nan
    sample.tmp_predicted = moment.predicted
    sample.flux = sample.net_flux = sample.permeability = sample.filtering_for = nan
    if parts.flux.usable:
        sample.flux = parts.flux.value if parts.settings.flux_measured else moment.flux
        sample.net_flux = moment.flux if phase in (FILTRATION, BACKWASH) else 0.0
    # In a sparse log an outlier may be the only sign of a jump for days, so it is not withheld
    counted = moment.accepted or (moment.trusted and step.elapsed >= signals.SPARSE)
    flowing = moment.flux > parts.pump.resting_below
    if phase == FILTRATION and counted and (moment.plausible or not flowing):
        if moment.fresh:  # a carried TMP may belong to the phase before
            parts.totals.all_tmp += max(moment.pressure, 0.0)
            parts.totals.all_tmp_count += 1
        if flowing:
            sample.permeability = sample.flux * moment.flux_20 / moment.flux / moment.pressure
    if phase != FILTRATION or parts.tracker.averaged:
        pace.start, pace.ratio = nan, 1.0
    else:
        sample.filtering_for = parts.sequence.phase_for
        if moment.steady and moment.fresh and counted:
            modelled = sample.fixed_resistance + sample.cake_resistance
            _note_pace(
                pace,
                modelled,
                moment.pressure / (moment.flux_20 * VISCOSITY),
                sample.filtering_for,
                step.covered,
            )
    sample.cake_pace = pace.ratio
    totals.add_sample(parts.totals, sample, moment, step.covered, parts.sequence.stopped_for)
    if moment.steady and counted:
        parts.tracker.learned_for += min(step.elapsed, signals.SPARSE) if step.time > moment.first_at else 0.0
        totals.add_filtration(parts.totals, sample, moment, step.covered)
