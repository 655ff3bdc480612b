"""Turns the filter's state into published values, whose uncertainty includes the model's error."""

import math
from dataclasses import dataclass, field
from math import inf, nan

from foulcast.core.compiled import kernel_part
from foulcast.core.units import HOUR
from foulcast.estimators.membrane import model
from foulcast.estimators.membrane.filter import Filter
from foulcast.estimators.membrane.model import CAKE_MASS, FIXED
from foulcast.estimators.outputs import UNKNOWN_OFFSET_SD, Quality
from foulcast.models.robles import VISCOSITY_SLOPE, darcy_resistance
from foulcast.signals.cycles import CycleTimer
from foulcast.signals.instant import FILTRATION, OFF, Instant, Row

RESOLVING_INTERVAL = 100.0  # s between readings, beyond which a cycle of minutes is not seen
OK, LEARNING, DEGRADED, STALE = (int(quality) for quality in Quality)

_AVERAGED_CAKE_SD = 0.5  # share of the cake that the cycle-averaged model expects
_PACE_BINS = 12  # of time into a filtration, each half as long again as the one before
_FIRST_BIN = 20.0  # s
_PACE_MEMORY = 6 * HOUR
_PACE_SMOOTHING = 45.0  # s, of what the readings show beyond the filter, which follows slowly
_PACE_FLOOR = 0.02  # share of the resistance; a rise smaller than this says nothing of pace


@dataclass
class Sample:
    """One instant of `TrainSamples`."""

    time: float = nan
    phase: int = OFF
    quality: int = LEARNING
    good_at: float = nan
    tmp: float = nan
    tmp_predicted: float = nan
    flux: float = nan
    net_flux: float = nan
    permeability: float = nan
    cake_mass: float = nan
    cake_mass_sd: float = nan
    cake_resistance: float = nan
    irreversible_mass: float = nan
    irreversible_resistance: float = nan
    fixed_resistance_sd: float = nan
    membrane_resistance: float = nan
    filtering_for: float = nan
    cake_pace: float = nan


@dataclass
class Published:
    """What the published values rest on, beside the belief."""

    tmp_predicted: float = nan
    fixed_resistance: float = nan
    fixed_resistance_sd: float = nan
    quality: int = LEARNING
    accepted: bool = False  # the last TMP passed the checks and the gate
    model_sd: float = 0.0  # 1/m, that the model's error adds to R_M + R_I while cycles are seen
    cake_sd: float = 1.0  # the same, as a share of the cake mass
    averaged_specific_resistance: float = 3e13  # R_C over the cake mass, while they are not
    last_hour: float = inf  # R_M + R_I at the end of the last hour of filtration
    run_floor: float = inf  # the lowest R_M + R_I of this run
    pace: float = 1.0
    pace_start: float = nan  # the resistance when this filtration had settled
    pace_start_after: float = 0.0
    pace_excess: float = 0.0
    usual_rises: list[float] = field(default_factory=lambda: [nan] * _PACE_BINS)


@kernel_part
def publish(
    published: Published,
    it: Filter,
    now: Instant,
    row: Row,
    timer: CycleTimer,
    accepted: bool,
    stale_after: float,
    sample: Sample,
) -> None:
    _publish_states(published, it, now, row.temperature_sd, sample)
    sample.time, sample.phase, sample.good_at = now.time, now.phase, now.good_at
    sample.quality = published.quality = _quality(it, now, row.assumed, stale_after)
    sample.tmp, sample.tmp_predicted = now.tmp, published.tmp_predicted
    sample.flux = sample.permeability = sample.filtering_for = nan
    sample.net_flux = now.net_flux
    if now.flux_known:
        sample.flux = row.flux if now.flux else now.flux
    if now.phase == FILTRATION and accepted and now.flowing and now.pressure > 0.0:
        sample.permeability = now.flux_20 / now.pressure
    if now.phase != FILTRATION or it.learned.averaged:
        published.pace_start, published.pace = nan, 1.0
    else:
        sample.filtering_for = timer.phase_for
        if now.steady and now.tmp_new and accepted:
            _note_pace(published, now, published.fixed_resistance + sample.cake_resistance, timer.phase_for)
    sample.cake_pace = published.pace


@kernel_part
def _publish_states(
    published: Published, it: Filter, now: Instant, temperature_sd: float, sample: Sample
) -> None:
    learned, mean, covariance = it.learned, it.work.mean, it.work.covariance
    if not learned.started:
        fixed = model_sd = sample.cake_mass = sample.cake_mass_sd = sample.cake_resistance = nan
    elif learned.averaged:  # part of what has built up in this run may be cake
        level = mean[FIXED] / (1.0 + learned.cake_share)
        floor = min(published.run_floor, level)
        lasting = (
            it.tuning.lasting_continuous if now.interval <= RESOLVING_INTERVAL else it.tuning.lasting_sampled
        )
        fixed = floor + lasting * (level - floor)
        sample.cake_resistance = mean[FIXED] - fixed
        sample.cake_mass = learned.cake_share * fixed / published.averaged_specific_resistance
        model_sd = (it.tuning.averaged_sd + _AVERAGED_CAKE_SD * learned.cake_share) * fixed
        unseen = it.tuning.averaged_sd * floor / it.parameters.specific_resistance
        sample.cake_mass_sd = sample.cake_mass + 2.0 * unseen
        model_sd += 0.55 * (fixed - floor)  # so that all of it, or none, is within 2 sd
    else:
        fixed, model_sd, published.run_floor = mean[FIXED], published.model_sd, inf
        sample.cake_mass = mean[CAKE_MASS]
        sample.cake_resistance = model.cake_resistance(it.work, it.cake, it.parameters)
        spread = published.cake_sd * sample.cake_mass
        sample.cake_mass_sd = math.sqrt(covariance[CAKE_MASS, CAKE_MASS] + spread**2)
    variance = covariance[FIXED, FIXED] + model_sd**2
    variance += (VISCOSITY_SLOPE * temperature_sd * fixed) ** 2
    if abs(it.outliers.count) > (0 if learned.averaged else 1):  # they may prove to be a step
        variance += (0.6 * min(abs(it.outliers.size), model.MOST_RESISTANCE)) ** 2
    if not learned.offset_known:
        variance += min(darcy_resistance(UNKNOWN_OFFSET_SD, learned.last_flux_20), 0.5 * fixed) ** 2
    sample.fixed_resistance_sd = math.sqrt(variance)
    membrane = it.stated_membrane if it.stated_membrane > 0.0 else min(fixed, learned.membrane_resistance)
    sample.membrane_resistance, sample.irreversible_resistance = membrane, max(fixed - membrane, 0.0)
    sample.irreversible_mass = sample.irreversible_resistance / it.parameters.irreversible_specific_resistance
    published.fixed_resistance, published.fixed_resistance_sd = fixed, sample.fixed_resistance_sd


@kernel_part
def _quality(it: Filter, now: Instant, assumed: bool, stale_after: float) -> int:
    learned = it.learned
    if now.time - max(now.good_at, now.first_time) > stale_after:
        return STALE
    if assumed or (learned.averaged and (now.interval > RESOLVING_INTERVAL or learned.learned_for > HOUR)):
        return DEGRADED
    return LEARNING if learned.learned_for < it.tuning.learning_time else OK


@kernel_part
def _note_pace(it: Published, now: Instant, resistance: float, filtering_for: float) -> None:
    """The rise in resistance since this filtration settled, over the usual rise by this time."""
    if not filtering_for > it.pace_start_after or math.isnan(it.pace_start):
        it.pace_start, it.pace_start_after, it.pace_excess = resistance, filtering_for, 0.0
        return
    excess = darcy_resistance(now.pressure, now.flux_20) - resistance
    it.pace_excess += now.covered / (now.covered + _PACE_SMOOTHING) * (excess - it.pace_excess)
    span, rise = filtering_for - it.pace_start_after, resistance + it.pace_excess - it.pace_start
    slot = min(int(math.log(1.0 + span / _FIRST_BIN) / math.log(1.5)), _PACE_BINS - 1)
    if math.isnan(it.usual_rises[slot]):
        it.usual_rises[slot] = rise / span
    floor = _PACE_FLOOR * resistance
    it.pace = (max(rise, 0.0) + floor) / (max(it.usual_rises[slot] * span, 0.0) + floor)
    weight = min(_PACE_BINS * now.covered / _PACE_MEMORY, 1.0)
    it.usual_rises[slot] += weight * (rise / span - it.usual_rises[slot])
