"""A small Kalman filter for what no curve explains: a level and a rate that drift, a wander that fades, and a
sensitivity to flux.

Its gains do not depend on the curve, so all curves pass through it at once, as if they were data (de Jong's
augmented filter). Resistances are in units of the newest point's, times in days, and volumes in days' worth.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.core.units import DAY

LEVEL, RATE, WANDER, SENSITIVITY = range(4)  # the states
DATA, VOLUME, FIRST_CURVE = range(3)  # the columns that pass through the filter
LEVEL_DRIFT, WANDER_SD, RATE_DRIFT = range(3)  # a noise level
WITH_DATA, WITH_VOLUME, WITH_ITSELF = range(3)  # the sums of a column's innovations times another's
_DAYS, _VOLUME, _FADING, _LOG_FLUX, _SIZE, SLOPE, _ERROR, _JOLTS, _UPSETS, WORTH = range(10)  # a step
_PRECISION = 4  # follows a step's four gains

WANDER_DAYS = 1.5  # in which a wander fades
_MEMORY = 40 * DAY  # in which a prediction's success or failure fades
_TEMPERING = 0.7  # the worth of a point, as errors are never quite as independent as the filter takes them
_SLOPE_DAYS = 2.0  # over which the fouling rate that scales the noise is taken
_MOST_SPURT = 5.0  # times the run's mean rate; more is no noise, and must be explained by a curve
_LEAST_SLOPE = 1e-3  # of the resistance a day
_SENSITIVITY_SD = 0.4  # of the resistance, before any data; a TMP offset alone can give this much
_SENSITIVITY_DRIFT = 0.01  # of the resistance in a day, and a share of its rise besides
_SENSITIVITY_GROWTH = 0.5
_SETTLING, _SETTLING_DAYS = 0.05, 0.25  # a clean membrane gains this share at once, which is no trend
_UPSET_LEVEL, _UPSET_RATE = 0.3, 2.5  # the sd of their relative change, for each of the operation's


@kernel
def steps_between(
    points: NDArray[Any], weights: Floats, columns: Floats, log_flux: float, elasticity: float, scatter: float
) -> Floats:
    """What the filter needs to know of each point, and of the way to it from the one before."""
    count = len(points)
    steps, even, age = np.empty((count, 10)), np.empty(count), np.empty(count)
    for at in range(count):
        steps[at, _LOG_FLUX], age[at] = points[at].log_flux - log_flux, points[at].age / DAY
        even[at] = columns[at, DATA] * math.exp(-elasticity * steps[at, _LOG_FLUX])
    _scales(even, weights, age, scatter, steps)
    for at in range(count):
        before = max(at - 1, 0)
        size, point, last = steps[at, _SIZE], points[at], points[before]
        upsets = max(point.upsets - last.upsets, 0.0)
        settling = math.exp(-age[before] / _SETTLING_DAYS) - math.exp(-age[at] / _SETTLING_DAYS)
        steps[at, _DAYS] = age[at] - age[before]
        steps[at, _VOLUME] = columns[at, VOLUME] - columns[before, VOLUME]
        steps[at, _FADING] = math.exp(-steps[at, _DAYS] / WANDER_DAYS)
        steps[at, _ERROR] = scatter**2 * size * steps[-1, _SIZE] / weights[at]
        steps[at, _JOLTS] = size**2 * (_UPSET_LEVEL**2 * upsets + _SETTLING**2 * settling)
        steps[at, _JOLTS] += max(point.steps - last.steps, 0.0) / points[-1].resistance ** 2
        steps[at, _UPSETS] = upsets
        steps[at, WORTH] = _TEMPERING * math.exp((point.time - points[-1].time) / _MEMORY)
    return steps


@register_jitable(error_model="numpy")
def _scales(resistance: Floats, weights: Floats, age: Floats, scatter: float, steps: Floats) -> None:
    """Fill in each point's resistance and its rise a day, free of noise. They only scale the noise levels."""
    count, size = len(age), steps[:, _SIZE]
    for at in range(count):
        total, weight = 0.0, 0.0
        for near in range(max(at - 1, 0), min(at + 2, count)):
            total, weight = total + weights[near] * resistance[near], weight + weights[near]
        size[at] = total / weight
    earlier = 0
    for at in range(count):
        while earlier < at and age[at] - age[earlier + 1] >= _SLOPE_DAYS:
            earlier += 1
        lately = (size[at] * (1 - scatter) - size[earlier]) / max(age[at] - age[earlier], _SLOPE_DAYS)
        so_far = (size[at] - size[0]) / max(age[at] - age[0], _SLOPE_DAYS)
        steps[at, SLOPE] = max(min(lately, _MOST_SPURT * so_far), so_far, _LEAST_SLOPE * size[at])


def run(steps: Floats, columns: Floats, noises: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For each noise level: the sums of products of the columns' innovations, the sum of their log variances,
    and the last states and covariance. The sums are of each column with the data, the volume, and itself.
    """
    width = columns.shape[1]
    sums, log_spread = np.zeros((len(noises), 3, width)), np.zeros(len(noises))
    states, covariance = np.zeros((len(noises), 4, width)), np.zeros((len(noises), 4, 4))
    gains, innovation = np.empty((len(steps), _PRECISION + 1)), np.empty(width)
    for noise, each in enumerate(zip(noises, covariance, states, sums, strict=True)):
        log_spread[noise] = _gains(steps, each[0], each[1], gains)
        _pass(steps, gains, columns, each[2], each[3], innovation)
    return sums, log_spread, states, covariance


@kernel
def _gains(steps: Floats, noise: Floats, covariance: Floats, gains: Floats) -> float:
    """Fill in each step's four gains and its innovation's weight. Returns the sum of the log variances."""
    level_drift, wander, rate_drift, log_spread = noise[LEVEL_DRIFT], noise[WANDER_SD], noise[RATE_DRIFT], 0.0
    covariance[LEVEL, LEVEL] = steps[0, _SIZE] ** 2
    covariance[WANDER, WANDER] = (wander * steps[0, _SIZE]) ** 2
    covariance[SENSITIVITY, SENSITIVITY] = (_SENSITIVITY_SD * steps[0, _SIZE]) ** 2
    for at in range(len(steps)):
        days, volume, fading, log_flux = (
            steps[at, _DAYS],
            steps[at, _VOLUME],
            steps[at, _FADING],
            steps[at, _LOG_FLUX],
        )
        size, slope = steps[at, _SIZE], steps[at, SLOPE]
        covariance[RATE, RATE] += (_UPSET_RATE * slope) ** 2 * steps[at, _UPSETS]
        for other in range(4):
            covariance[LEVEL, other] += volume * covariance[RATE, other]
            covariance[WANDER, other] *= fading
        for other in range(4):
            covariance[other, LEVEL] += volume * covariance[other, RATE]
            covariance[other, WANDER] *= fading
        bend = (rate_drift * slope) ** 2 * days
        covariance[LEVEL, LEVEL] += (
            (level_drift * size) ** 2 * days + bend * volume**2 / 3 + steps[at, _JOLTS]
        )
        covariance[LEVEL, RATE] += bend * volume / 2
        covariance[RATE, LEVEL] += bend * volume / 2
        covariance[RATE, RATE] += bend
        covariance[WANDER, WANDER] += (wander * size) ** 2 * (1 - fading * fading)
        covariance[SENSITIVITY, SENSITIVITY] += (
            _SENSITIVITY_DRIFT * size + _SENSITIVITY_GROWTH * slope
        ) ** 2 * days
        for state in range(4):
            gains[at, state] = covariance[state, LEVEL] + covariance[state, WANDER]
            gains[at, state] += log_flux * covariance[state, SENSITIVITY]
        variance = (
            gains[at, LEVEL] + gains[at, WANDER] + log_flux * gains[at, SENSITIVITY] + steps[at, _ERROR]
        )
        precision = 1 / variance
        for state in range(4):
            for other in range(state + 1):
                covariance[state, other] -= gains[at, state] * gains[at, other] * precision
                covariance[other, state] = covariance[state, other]
        for state in range(4):
            gains[at, state] *= precision
        gains[at, _PRECISION] = steps[at, WORTH] * precision
        log_spread += steps[at, WORTH] * math.log(variance)
    return log_spread


@kernel
def _pass(
    steps: Floats, gains: Floats, columns: Floats, states: Floats, sums: Floats, innovation: Floats
) -> None:
    """Take every column through the filter. The loops over columns are apart so that each is vectorised."""
    width = columns.shape[1]
    level, rate, wander, sensitivity = states[LEVEL], states[RATE], states[WANDER], states[SENSITIVITY]
    with_data, with_volume, with_itself = sums[WITH_DATA], sums[WITH_VOLUME], sums[WITH_ITSELF]
    for column in range(width):
        level[column] = columns[0, column]
    for at in range(len(steps)):
        volume, fading, log_flux = steps[at, _VOLUME], steps[at, _FADING], steps[at, _LOG_FLUX]
        to_level, to_rate, to_wander = gains[at, LEVEL], gains[at, RATE], gains[at, WANDER]
        to_sensitivity, worth = gains[at, SENSITIVITY], gains[at, _PRECISION]
        for column in range(width):
            expected = level[column] + volume * rate[column] + fading * wander[column]
            innovation[column] = columns[at, column] - expected - log_flux * sensitivity[column]
        for column in range(width):
            level[column] += volume * rate[column] + to_level * innovation[column]
            rate[column] += to_rate * innovation[column]
        for column in range(width):
            wander[column] = fading * wander[column] + to_wander * innovation[column]
            sensitivity[column] += to_sensitivity * innovation[column]
        of_data, of_volume = worth * innovation[DATA], worth * innovation[VOLUME]
        for column in range(width):
            with_data[column] += of_data * innovation[column]
            with_volume[column] += of_volume * innovation[column]
            with_itself[column] += worth * innovation[column] ** 2
