"""The membrane's extended Kalman filter: what it predicts of a reading, and what it learns from it.

It observes the resistance, TMP over flux, so that noise in the flux is just noise in the reading. While it
sees the cycles it follows the cake through them. Otherwise TMP cannot tell cake from R_I, and it follows only
their sum.
"""

import math
from dataclasses import dataclass
from math import inf, nan

from foulcast.core import assumptions, belief
from foulcast.core.belief import Gate, Innovation
from foulcast.core.compiled import kernel_part
from foulcast.core.units import DAY
from foulcast.estimators.membrane import model
from foulcast.estimators.membrane.model import (
    BACKWASH_CAKE,
    CAKE_MASS,
    FIXED,
    OFFSET,
    SCOURING,
    Compression,
    Drive,
    Workspace,
)
from foulcast.estimators.membrane.tuning import Tuning
from foulcast.models import robles
from foulcast.models.robles import Parameters, darcy_resistance
from foulcast.signals.checks import SPARSE
from foulcast.signals.instant import Instant
from foulcast.signals.pair import LEAST_RESISTANCE

DENSE = 400.0  # s between readings; an hour then holds enough of them for the filter to settle
_FIRST_WANDER = 0.05


@dataclass
class Outliers:
    """Readings in a row that the gate refused on one side."""

    count: int = 0  # negative for low ones
    since: float = nan
    last_tmp: float = nan
    size: float = 0.0  # the last innovation


@dataclass
class Adaptation:
    """What the filter learns beside its states."""

    started: bool = False  # a resistance has been seen
    averaged: bool = True  # cycles are not seen
    disturbed: bool = False  # a cleaning has been logged since the last reading
    offset_known: bool = False
    first_offset: float = nan
    tagged_pause_at: float = -inf  # the last reading in a pause that no tag called filtration
    noise_share: float = 0.03  # of a reading in filtration
    noise_readings: int = 0
    rest_noise: float = 200.0  # Pa
    rest_readings: int = 0
    wander: float = _FIRST_WANDER  # of R_M + R_I, as a share per square root of a day
    last_error: float = 0.0  # of the last cycle, as a share
    cycle_error: float = 0.0  # the sum of the open cycle's
    cycle_readings: int = 0
    last_flux_20: float = nan
    backwash_response: float = 1.0  # TMP read in a backwash, over the model's; many sensors read zero
    backwash_at: float = -inf  # when one last showed R_M + R_I
    cake_share: float = 0.075  # R_C over R_M + R_I, as the cycle-averaged model has it
    learned_for: float = 0.0  # s of filtration
    membrane_resistance: float = inf  # the lowest R_M + R_I that has lasted
    bridged_mlts: float = assumptions.MLTS  # from the solids balance
    sparging_per_flow: float = 1.0  # BRFV per unit of the scouring flow


@dataclass
class Filter:
    work: Workspace
    cake: Compression
    learned: Adaptation
    outliers: Outliers
    rest_outliers: Outliers
    parameters: Parameters
    tuning: Tuning
    stated_membrane: float  # R_M in the plant file, or NaN
    assumed_sparging: float


@kernel_part
def predict(it: Filter, now: Instant, flux_20: float, duration: float) -> None:
    """Move on in time, at a flux that is zero in a pause and negative in a backwash."""
    work, learned = it.work, it.learned
    if learned.averaged:
        belief.widen(
            work.covariance,
            FIXED,
            work.mean[FIXED] ** 2 * min(it.tuning.averaged_wander**2 * duration / DAY, 1.0),
        )
        belief.widen(work.covariance, OFFSET, it.tuning.offset_wander**2 * duration / DAY)
        return
    model.predict(work, it.cake, it.parameters, it.tuning, drive(it, now, flux_20), duration)


@kernel_part
def drive(it: Filter, now: Instant, flux_20: float) -> Drive:
    learned = it.learned
    sparging = now.scouring_flow * learned.sparging_per_flow
    return Drive(
        flux_20,
        now.mlts if now.mlts > 0.0 else learned.bridged_mlts,
        it.assumed_sparging if math.isnan(sparging) else max(sparging, 0.0),
        it.stated_membrane if it.stated_membrane > 0.0 else learned.membrane_resistance,
        learned.wander,
    )


@kernel_part
def set_mode(it: Filter, averaged: bool) -> None:
    work, learned, level = it.work, it.learned, it.work.mean[FIXED]
    if averaged:
        level += model.cake_resistance(work, it.cake, it.parameters)
        belief.reset(work.mean, work.covariance, CAKE_MASS, 0.0, 0.0)
    else:
        level /= 1.0 + learned.cake_share
        cake_mass = learned.cake_share * level / (2.0 * it.parameters.specific_resistance)
        belief.reset(work.mean, work.covariance, CAKE_MASS, cake_mass, 2.0 * cake_mass)
        learned.wander = _FIRST_WANDER
    belief.reset(work.mean, work.covariance, FIXED, level, it.tuning.afresh_sd * level)
    learned.averaged = averaged


@kernel_part
def resume(it: Filter) -> None:
    """After a stop or a gap, in which the train may have been cleaned."""
    it.learned.disturbed = False
    belief.widen(it.work.covariance, FIXED, (it.tuning.afresh_sd * it.work.mean[FIXED]) ** 2)


@kernel_part
def expect_filtration(it: Filter, flux_20: float) -> float:
    if it.learned.averaged:
        return model.observe_only(it.work, FIXED)
    return model.observe_filtration(it.work, it.cake, it.parameters, flux_20)


@kernel_part
def _update(it: Filter, innovation: float, noise: float) -> Innovation:
    work, mean, most = it.work, it.work.mean, it.tuning.most_multiplier
    gate = Gate(inf, it.tuning.reject)
    outcome = belief.update(mean, work.covariance, innovation, work.gradient, noise, gate, work.gain, 0)
    belief.keep_within(mean, CAKE_MASS, 0.0, robles.MAX_CAKE_MASS)
    belief.keep_within(mean, FIXED, LEAST_RESISTANCE, model.MOST_RESISTANCE)
    for state in range(SCOURING, BACKWASH_CAKE):
        belief.keep_within(mean, state, -most, most)
    belief.keep_within(mean, BACKWASH_CAKE, 0.0, 1.0)
    return outcome


@kernel_part
def _sensor_noise(it: Filter, resistance: float, flux_20: float) -> float:
    learned = it.learned
    at_rest = 0.5 * learned.rest_noise if learned.offset_known else it.tuning.least_rest_noise
    return (learned.noise_share * resistance) ** 2 + darcy_resistance(at_rest, flux_20) ** 2


@kernel_part
def _relearned(it: Filter, noise: float, nis: float, readings: int, least: float, most: float) -> float:
    """A noise level, moved towards the one at which the NIS averages one."""
    noise *= math.sqrt(1.0 + (min(nis, 9.0) - 1.0) / min(readings + 5.0, it.tuning.noise_memory))
    return min(max(noise, least), most)


@kernel_part
def _is_step(it: Filter, outliers: Outliers, now: Instant, innovation: float, least_time: float) -> bool:
    """Whether outliers have gone on long enough to be real. A value that only repeats may be a fault code."""
    side = 1 if innovation > 0.0 else -1
    if outliers.count * side <= 0:
        outliers.count, outliers.since = side, now.time
    elif now.tmp != outliers.last_tmp:
        outliers.count += side
    outliers.last_tmp, outliers.size, span = now.tmp, innovation, now.time - outliers.since
    return span >= SPARSE or (abs(outliers.count) >= it.tuning.step_readings and span >= least_time)


@kernel_part
def update_in_filtration(it: Filter, now: Instant, expected: float) -> tuple[bool, float]:
    """Use a reading of steady filtration. Says whether it passed the gate, and gives its NIS."""
    work, learned, tuning = it.work, it.learned, it.tuning
    measured, cake = darcy_resistance(now.pressure, now.flux_20), expected - work.mean[FIXED]
    learned.last_flux_20 = now.flux_20
    if not learned.started:
        _take_afresh(it, measured, cake)
        return True, nan
    starting = 1.0 / (1.0 + (it.cake.pressed_for / tuning.start_time) ** 2)
    model_error = (tuning.cake_error + tuning.start_error * starting) * cake
    outcome = _update(it, measured - expected, _sensor_noise(it, expected, now.flux_20) + model_error**2)
    nis = (measured - expected) ** 2 / (outcome.variance - model_error**2)
    learned.noise_readings += 1
    learned.noise_share = _relearned(
        it, learned.noise_share, nis, learned.noise_readings, tuning.least_noise, tuning.most_noise
    )
    if outcome.accepted:
        it.outliers.count = 0
        learned.cycle_error += 1.0 - expected / measured
        learned.cycle_readings += 1
        return True, nis
    large = not expected / tuning.large_step < measured < tuning.large_step * expected
    if _is_step(
        it, it.outliers, now, measured - expected, tuning.large_step_time if large else tuning.step_time
    ):
        _take_afresh(it, measured, cake)
        return True, nis
    return False, nis


@kernel_part
def _take_afresh(it: Filter, measured: float, cake: float) -> None:
    fixed = min(max(measured - cake, 0.5 * measured, LEAST_RESISTANCE), model.MOST_RESISTANCE)
    share = it.learned.noise_share if it.learned.averaged else it.tuning.afresh_sd
    belief.reset(it.work.mean, it.work.covariance, FIXED, fixed, share * fixed)
    it.learned.started, it.outliers.count = True, 0


@kernel_part
def end_cycle(it: Filter) -> None:
    """Errors that keep their sign mean that R_M + R_I moves faster than the filter lets it.

    Only cycles that are clearly off count so, since the way that resistance follows the flux shows the cake.
    """
    learned, tuning, readings = it.learned, it.tuning, it.learned.cycle_readings
    if readings:
        error = learned.cycle_error / readings
        clear = abs(error) > tuning.tolerated_error + learned.noise_share / math.sqrt(readings)
        learned.wander *= 1.15 if clear and error * learned.last_error > 0.0 else 0.98  # even at one in eight
        learned.wander = min(max(learned.wander, tuning.least_wander), tuning.most_wander)
        learned.last_error = error
    learned.cycle_error, learned.cycle_readings = 0.0, 0


@kernel_part
def update_in_backwash(it: Filter, now: Instant, expected: float) -> bool:
    """A backwash shows R_M + R_I with little cake, where the sensor reads it faithfully."""
    learned, measured = it.learned, darcy_resistance(now.pressure, now.flux_20)
    learned.backwash_response += 0.1 * (min(max(measured / expected, -2.0), 2.0) - learned.backwash_response)
    if learned.averaged or abs(learned.backwash_response - 1.0) > it.tuning.faithful_backwash:
        return True
    learned.backwash_at = now.time
    return _update(
        it, measured - expected, it.tuning.backwash_noise**2 * _sensor_noise(it, expected, now.flux_20)
    ).accepted


@kernel_part
def update_at_rest(it: Filter, now: Instant) -> bool:
    """With no flow, the sensor reads its offset."""
    work, learned = it.work, it.learned
    innovation = now.tmp - model.observe_only(work, OFFSET)
    if learned.offset_known:
        outcome = _update(it, innovation, learned.rest_noise**2)
        learned.rest_readings += 1
        learned.rest_noise = _relearned(
            it,
            learned.rest_noise,
            outcome.nis,
            learned.rest_readings,
            it.tuning.least_rest_noise,
            it.tuning.most_rest_noise,
        )
        if outcome.accepted:
            it.rest_outliers.count = 0
            return True
        if not _is_step(it, it.rest_outliers, now, innovation, it.tuning.large_step_time):
            return False
    elif (
        not abs(now.tmp - learned.first_offset) < 0.5 * it.tuning.reject * learned.rest_noise
    ):  # two must agree
        learned.first_offset, learned.rest_noise = (
            now.tmp,
            min(1.2 * learned.rest_noise, it.tuning.most_rest_noise),
        )
        return True
    shift = darcy_resistance(innovation, learned.last_flux_20) if learned.started else 0.0
    fixed = max(work.mean[FIXED] - shift, LEAST_RESISTANCE)
    belief.reset(work.mean, work.covariance, FIXED, fixed, it.tuning.afresh_sd * fixed)
    belief.reset(work.mean, work.covariance, OFFSET, now.tmp, 2.0 * learned.rest_noise)
    learned.offset_known, it.rest_outliers.count = True, 0
    return True
