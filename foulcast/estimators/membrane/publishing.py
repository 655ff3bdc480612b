"""Turns the filter's state into published values, whose uncertainty includes the model's error."""

import math
from math import nan

import numpy as np

from foulcast.compiled import kernel
from foulcast.estimators.membrane.ekf import CAKE, CREEP, FIXED, STIFFNESS
from foulcast.estimators.membrane.records import Record, Records, records
from foulcast.models.robles import VISCOSITY

_LEAST_SD = 0.003  # share of R_M + R_I: the viscosity law is no better
_RESIDUAL_CAKE_SD = 0.3  # share of the mean R_C: cake that outlasts a pause looks like R_I
_CAKE_MASS_SD = 0.2  # share: MLTS and the specific resistance stand between TMP and a mass
_AVERAGED_SD = 0.06  # share of R_M + R_I, for cake that the model does not expect
_AVERAGED_CAKE_SD = 0.75  # share of the cake that it does expect
_UNKNOWN_OFFSET_SD = 1e3  # Pa: ten centimetres of water
_RECENT = 900.0  # s, memory of the mean cake
_PACE_BINS = 12  # of time into a filtration, each half as long again as the one before
_FIRST_BIN = 20.0  # s
_PACE_MEMORY = 6 * 3600.0  # s spent in a bin's cycles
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
    return records(start=nan, start_after=0.0, usual=np.full(_PACE_BINS, nan))


@kernel
def fixed_resistance(belief: Record, tracker: Record) -> float:
    """R_M + R_I. With no cycles to go by, part of what has built up in this run may be cake."""
    fixed = belief.mean[FIXED]
    if not tracker.started:
        return nan
    if tracker.averaged:
        fixed -= (1.0 - tracker.lasting_share) * max(fixed - tracker.run_floor, 0.0)
    return float(fixed)


@kernel
def membrane_resistance(tracker: Record, stated: float, fixed: float) -> float:
    return stated if stated > 0.0 else float(min(fixed, tracker.lowest))


@kernel
def _averaged(belief: Record, tracker: Record, fixed: float, sample: Record) -> float:
    """Fill in the cake, and give the variance that it adds to R_M + R_I."""
    level = belief.mean[FIXED]
    expected = tracker.cake_share * level
    sample.cake_resistance = expected + level - fixed
    sample.cake_mass = tracker.cake_share * fixed / tracker.averaged_specific_resistance
    sample.cake_mass_sd = sample.cake_mass
    growth = max(level - tracker.run_floor, 0.0)
    split = (
        0.6 * max(tracker.lasting_share, 1.0 - tracker.lasting_share) * growth
    )  # either end is within 2 sd
    return float((_AVERAGED_SD * fixed) ** 2 + (_AVERAGED_CAKE_SD * expected) ** 2 + split**2)


@kernel
def _resolved(belief: Record, tracker: Record, fresh_cake: float, elapsed: float, sample: Record) -> float:
    mean = belief.mean
    specific = math.exp(mean[STIFFNESS]) * max(belief.compressed, fresh_cake)
    if belief.crept > 0.0:
        specific += math.exp(mean[CREEP]) * belief.crept
    sample.cake_mass, sample.cake_resistance = mean[CAKE], specific * mean[CAKE]
    sample.cake_mass_sd = math.sqrt(belief.covariance[CAKE, CAKE] + (_CAKE_MASS_SD * mean[CAKE]) ** 2)
    weight = elapsed / (elapsed + _RECENT)
    tracker.mean_cake += weight * (mean[CAKE] - tracker.mean_cake)
    tracker.mean_cake_resistance += weight * (sample.cake_resistance - tracker.mean_cake_resistance)
    return float((_RESIDUAL_CAKE_SD * tracker.mean_cake_resistance) ** 2)


@kernel
def describe(
    belief: Record, tracker: Record, settings: Record, viscosity_sd: float, elapsed: float, sample: Record
) -> None:
    """Fill in a sample's states. `viscosity_sd` is the share by which an assumed temperature may be off."""
    fixed = fixed_resistance(belief, tracker)
    if not tracker.started:
        sample.cake_mass = sample.cake_mass_sd = sample.cake_resistance = variance = nan
    elif tracker.averaged:
        variance = _averaged(belief, tracker, fixed, sample)
    else:
        variance = _resolved(belief, tracker, settings.fresh_cake, elapsed, sample)
    variance += belief.covariance[FIXED, FIXED] + (_LEAST_SD**2 + viscosity_sd**2) * fixed**2
    if tracker.averaged or abs(tracker.outliers[1]) > 1.0:
        variance += (0.6 * tracker.doubt) ** 2
    if not tracker.offset_known:
        variance += min(_UNKNOWN_OFFSET_SD / (tracker.last_flux * VISCOSITY), 0.5 * fixed) ** 2
    membrane = membrane_resistance(tracker, settings.membrane_resistance, fixed)
    sample.fixed_resistance, sample.membrane_resistance = fixed, membrane
    sample.irreversible_resistance = 0.0 if fixed < membrane else fixed - membrane
    sample.irreversible_mass = sample.irreversible_resistance / settings.irreversible_specific_resistance
    sample.fixed_resistance_sd = math.sqrt(variance)


@kernel
def cake_pace(pace: Record, resistance: float, filtering_for: float, elapsed: float) -> float:
    """The rise in resistance since this filtration settled, over the usual rise by this time."""
    if not filtering_for > pace.start_after or math.isnan(pace.start):
        pace.start, pace.start_after = resistance, filtering_for
        return 1.0
    span, rise = filtering_for - pace.start_after, resistance - pace.start
    slot = min(int(math.log(1.0 + span / _FIRST_BIN) / math.log(1.5)), _PACE_BINS - 1)
    if math.isnan(pace.usual[slot]):
        pace.usual[slot] = rise / span
    floor = _PACE_FLOOR * resistance
    ratio = (max(rise, 0.0) + floor) / (max(pace.usual[slot] * span, 0.0) + floor)
    pace.usual[slot] += min(_PACE_BINS * elapsed / _PACE_MEMORY, 1.0) * (rise / span - pace.usual[slot])
    return float(ratio)
