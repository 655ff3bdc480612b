"""Keeps the filter on track: its two modes, the noise levels that it learns, and the gate for outliers."""

import math
from math import inf, nan

import numpy as np

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane import ekf
from foulcast.estimators.membrane.ekf import CAKE, CONSOLIDATION, DAY, FIXED, OFFSET, Expectation, Tuning
from foulcast.estimators.membrane.records import Record, Records, records
from foulcast.models.robles import VISCOSITY

MOST_CAKE_SHARE = 0.15  # of R_M + R_I, where only the model speaks for it
_FULL_WEIGHT_SD = 2.5  # a reading further off counts for less (Huber)
_GATE_SD = 5.0  # and one further than this for nothing, unless more follow
_STEP_READINGS = 4  # outliers on one side that make a real step
_STEP_TIME = 45.0  # s that they must span
_SLOW_STEP_TIME = 1800.0  # s; two outliers this far apart are enough
_DEEP_STEP, _DEEP_STEP_TIME = 0.5, 900.0  # a fall to this share of the lowest resistance must last longer
_OFFSET_STEP_TIME = 900.0  # s; an offset has moved only if several pauses say so
_NOISE_MEMORY = 300.0  # readings
_NOISE_SHARE = (0.001, 0.3)  # of TMP
_REST_NOISE = (5.0, 5e3)  # Pa
_MOST_WANDER = 2.0  # share per square root of a day: enough to follow a TMP jump
_WANDER_GAIN = 0.05  # per pair of errors
_WANDER_RISE, _WANDER_FALL = 1.15, 0.98  # per cycle: they balance when one cycle in eight is clearly off
_GAP_WANDER = 0.05  # share per square root of a day, while nothing is seen
_FLUX_DEPENDENCE = 0.5  # sd of d ln R / d ln J, where cake and offset are not known apart
_START = 15.0  # s into a filtration, in which pump and cake are still settling
_FIRST_SD = 0.3  # share, of a resistance taken from one reading
_RESPONSE_GAIN = 0.1


def new_tracker() -> Records:
    return records(
        started=False,  # R_M + R_I has been seen
        unsettled=True,  # it must be taken afresh from the next reading
        averaged=True,
        offset_known=False,
        cake_share=0.5 * MOST_CAKE_SHARE,  # averaged mode: R_C over R_M + R_I
        averaged_specific_resistance=3e13,  # averaged mode: R_C over the cake mass
        lasting_share=1.0,  # averaged mode: how much of a run's growth is put down to R_I
        run_floor=inf,  # averaged mode: the lowest R_M + R_I of this run
        lowest=inf,  # the lowest R_M + R_I ever
        last_flux=nan,
        mean_cake=0.0,  # over the last few cycles
        mean_cake_resistance=0.0,
        model_sd=0.0,  # 1/m; resolved mode: what the model's error adds to R_M + R_I
        cake_sd=1.0,  # the same, as a share of the cake mass
        noise_share=0.03,
        noise_count=0,
        rest_noise=200.0,  # Pa
        rest_count=0,
        first_offset=nan,
        outliers=np.zeros(2),  # in a row and on one side, signed: at rest, and in filtration
        outliers_since=np.zeros(2),
        doubt=0.0,  # 1/m; the step that the last reading would mean, were it not an outlier
        last_error=0.0,
        cycle_error=0.0,  # the sum of this cycle's relative errors
        cycle_count=0,
        missable_pause=0.0,  # s; the usual pause, if it can fall between two readings
        backwash_at=-inf,  # when one last showed R_M + R_I
        response=np.array(
            [1.0, 1.0, 1.0, 1.0, 0.0]
        ),  # by phase: TMP read, over what the flux read would give
        learned_for=0.0,  # s of filtration
    )


@kernel_part
def drift(belief: Record, tuning: Tuning, duration: float) -> None:
    """The averaged mode's prediction: the resistance and the offset are random walks."""
    belief.covariance[FIXED, FIXED] += belief.mean[FIXED] ** 2 * min(belief.wander**2 * duration / DAY, 1.0)
    belief.covariance[OFFSET, OFFSET] += tuning.offset_wander**2 * duration / DAY


@kernel_part
def bridge(belief: Record, tracker: Record, hardening: float, duration: float) -> None:
    """Cross a gap, in which the train may have run as before, or stood. `hardening` is alpha_I q_IF."""
    growth = hardening * math.exp(belief.mean[CONSOLIDATION]) * tracker.mean_cake * duration
    growth = min(growth, 0.25 * belief.mean[FIXED])
    belief.mean[FIXED] = min(belief.mean[FIXED] + growth, ekf.MOST_RESISTANCE)
    unseen = belief.mean[FIXED] ** 2 * min(_GAP_WANDER**2 * duration / DAY, 1.0)
    belief.covariance[FIXED, FIXED] += growth**2 + unseen
    ekf.restart(belief, CAKE, tracker.mean_cake, 0.5 * tracker.mean_cake)


@kernel_part
def set_mode(belief: Record, tracker: Record, averaged: bool) -> None:
    tracker.averaged = averaged
    fixed = belief.mean[FIXED]
    if averaged:
        tracker.cake_share = min(tracker.mean_cake_resistance / fixed, MOST_CAKE_SHARE)
        tracker.run_floor = fixed
        tracker.unsettled = True
        ekf.restart(belief, CAKE, 0.0, 0.0)
    else:
        cake_mass = tracker.cake_share * fixed / tracker.averaged_specific_resistance
        ekf.restart(belief, CAKE, cake_mass, 2.0 * cake_mass)
        ekf.restart(belief, FIXED, fixed, _FIRST_SD * fixed)
        tracker.model_sd = tracker.cake_share * fixed
        belief.wander = min(belief.wander, _GAP_WANDER)


@kernel_part
def _count_outlier(tracker: Record, which: int, innovation: float, time: float) -> tuple[float, float]:
    """How many in a row lie on this side, and the time that they span."""
    side = math.copysign(1.0, innovation)
    if tracker.outliers[which] * side <= 0.0:
        tracker.outliers[which], tracker.outliers_since[which] = 0.0, time
    tracker.outliers[which] += side
    return abs(tracker.outliers[which]), time - tracker.outliers_since[which]


@kernel_part
def _weigh(belief: Record, innovation: float, variance: float, noise: float) -> bool:
    distance = abs(innovation) / math.sqrt(variance + noise)
    if distance > _GATE_SD:
        return False
    ekf.update(belief, innovation, variance, noise * max(distance / _FULL_WEIGHT_SD, 1.0))
    return True


@kernel_part
def _rescaled(noise: float, surprise: float, count: int) -> float:
    """A noise level, moved towards the one at which the squared, normalised innovations average one."""
    return noise * math.sqrt(1.0 + (min(surprise, 9.0) - 1.0) / min(count + 5.0, _NOISE_MEMORY))


@kernel_part
def use_rest(belief: Record, tracker: Record, time: float, tmp: float) -> bool:
    """With no flow, the sensor reads its offset."""
    innovation = tmp - belief.mean[OFFSET]
    variance = ekf.project(belief, ekf.expect_without_cake(belief, 0.0))
    noise = tracker.rest_noise**2
    if tracker.offset_known:
        tracker.rest_count += 1
        level = _rescaled(tracker.rest_noise, innovation**2 / (variance + noise), tracker.rest_count)
        tracker.rest_noise = min(max(level, _REST_NOISE[0]), _REST_NOISE[1])
        if _weigh(belief, innovation, variance, noise):
            tracker.outliers[0] = 0.0
            return True
        count, span = _count_outlier(tracker, 0, innovation, time)
        if count < _STEP_READINGS or span < _OFFSET_STEP_TIME:
            return False
    elif not abs(tmp - tracker.first_offset) < _FULL_WEIGHT_SD * tracker.rest_noise:  # two must agree
        tracker.first_offset, tracker.rest_noise = tmp, min(1.2 * tracker.rest_noise, _REST_NOISE[1])
        return True
    ekf.restart(belief, OFFSET, tmp, 2.0 * tracker.rest_noise)
    tracker.offset_known = tracker.unsettled = True
    tracker.outliers[0], tracker.run_floor = 0.0, inf
    return True


@kernel_part
def _noise(tracker: Record, pressure: float) -> float:
    sensor = tracker.rest_noise if tracker.offset_known else 0.0
    return float((tracker.noise_share * pressure) ** 2 + 0.25 * sensor**2 + _REST_NOISE[0] ** 2)


@kernel_part
def _whiten(belief: Record, tracker: Record, tuning: Tuning, error: float) -> None:
    """Errors that keep their sign mean that the resistance moves faster than the filter lets it."""
    agreement = min(max(error * tracker.last_error, -1.0), 1.0)
    belief.wander = min(
        max(belief.wander * math.exp(_WANDER_GAIN * agreement), tuning.least_wander), _MOST_WANDER
    )
    tracker.last_error = error


@kernel_part
def end_cycle(belief: Record, tracker: Record, tuning: Tuning) -> None:
    """Whole cycles that are clearly off to one side mean that R_M + R_I moves faster than the filter lets it.

    Small ones must not: the way that resistance follows the daily flux is what shows the cake.
    """
    if tracker.cycle_count and not tracker.averaged:
        error = tracker.cycle_error / tracker.cycle_count
        clear = abs(error) > tuning.tolerated_error + tracker.noise_share / math.sqrt(tracker.cycle_count)
        belief.wander *= _WANDER_RISE if clear and error * tracker.last_error > 0.0 else _WANDER_FALL
        belief.wander = min(max(belief.wander, tuning.least_wander), _MOST_WANDER)
        tracker.last_error = error
    tracker.cycle_error, tracker.cycle_count = 0.0, 0


@kernel_part
def _settle(belief: Record, tracker: Record, expected: Expectation, tmp: float, flux_20: float) -> None:
    """Take R_M + R_I from this one reading."""
    pressure = tmp - belief.mean[OFFSET]
    total = pressure / (flux_20 * VISCOSITY)
    cake = expected.by_stiffness + expected.by_creep
    fixed = (
        total / (1.0 + tracker.cake_share) if tracker.averaged else total * max(1.0 - cake / pressure, 0.5)
    )
    fixed = min(max(fixed, ekf.LEAST_RESISTANCE), ekf.MOST_RESISTANCE)
    ekf.restart(belief, FIXED, fixed, fixed * (tracker.noise_share if tracker.averaged else _FIRST_SD))
    tracker.started, tracker.unsettled, tracker.run_floor = True, False, min(tracker.run_floor, fixed)
    tracker.outliers[1] = tracker.doubt = 0.0


@kernel_part
def use_filtration(
    belief: Record,
    tracker: Record,
    tuning: Tuning,
    expected: Expectation,
    time: float,
    tmp: float,
    flux_20: float,
) -> bool:
    """Use a reading of steady filtration, and say whether it passed the gate."""
    flux_change = flux_20 / tracker.last_flux - 1.0
    tracker.last_flux = flux_20
    if tracker.unsettled:
        _settle(belief, tracker, expected, tmp, flux_20)
        return True
    if tracker.averaged and abs(flux_change) > 2.0 * tracker.noise_share:
        belief.covariance[FIXED, FIXED] += (
            _FLUX_DEPENDENCE * min(flux_change, 1.0) * belief.mean[FIXED]
        ) ** 2
    innovation = tmp - expected.tmp
    variance = ekf.project(belief, expected)
    noise = _noise(tracker, expected.tmp - belief.mean[OFFSET])
    error = innovation / math.sqrt(variance + noise)
    tracker.noise_count += 1
    level = _rescaled(tracker.noise_share, error**2, tracker.noise_count)
    tracker.noise_share = min(max(level, _NOISE_SHARE[0]), _NOISE_SHARE[1])
    if tracker.averaged:
        _whiten(belief, tracker, tuning, error)
    cake_error = tuning.cake_error + tuning.start_error / (1.0 + (belief.pressed_for / _START) ** 2)
    noise += (cake_error * (expected.by_stiffness + expected.by_creep)) ** 2
    if _weigh(belief, innovation, variance, noise):
        tracker.outliers[1] = tracker.doubt = 0.0
        tracker.cycle_error += innovation / (tmp - belief.mean[OFFSET])
        tracker.cycle_count += 1
        tracker.run_floor = min(tracker.run_floor, belief.mean[FIXED])
        return True
    count, span = _count_outlier(tracker, 1, innovation, time)
    deep = (tmp - belief.mean[OFFSET]) / expected.by_fixed < _DEEP_STEP * tracker.lowest < inf
    if span >= _SLOW_STEP_TIME or (
        count >= _STEP_READINGS and span >= (_DEEP_STEP_TIME if deep else _STEP_TIME)
    ):
        _settle(belief, tracker, expected, tmp, flux_20)
        return True
    tracker.doubt = min(abs(innovation) / expected.by_fixed, ekf.MOST_RESISTANCE)
    return False


@kernel_part
def use_backwash(belief: Record, tracker: Record, expected: Expectation, tmp: float) -> bool:
    """A backwash shows R_M + R_I with little cake, where the sensor reads it at all."""
    variance = ekf.project(belief, expected)
    return _weigh(
        belief, tmp - expected.tmp, variance, 4.0 * _noise(tracker, expected.tmp - belief.mean[OFFSET])
    )


@kernel_part
def note_response(belief: Record, tracker: Record, phase: int, expected: Expectation, tmp: float) -> None:
    """Learn what the sensor makes of a flow outside filtration: many read zero in a backwash."""
    response = (tmp - belief.mean[OFFSET]) / (expected.tmp - belief.mean[OFFSET])
    if math.isfinite(response):
        tracker.response[phase] += _RESPONSE_GAIN * (min(max(response, -2.0), 2.0) - tracker.response[phase])
