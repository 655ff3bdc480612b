"""The posterior of a curve's amplitude and of the steady rate beside it, from the drift filter's sums."""

import math

import numpy as np
from numba.extending import register_jitable

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.forecast.drift_filter import (
    DATA,
    FIRST_CURVE,
    VOLUME,
    WITH_DATA,
    WITH_ITSELF,
    WITH_VOLUME,
)

MISFIT, SLOPE, CURVATURE, RATE_MEAN, RATE_PER_AMPLITUDE, RATE_VARIANCE, RATE_COST = range(7)
_RATE_SD = 1.5  # of the steady rate before any data, over its mean
_SCALE_BELIEF = 6.0  # points' worth of belief that the noise levels need no rescaling
_HOPELESS = 9.0  # log odds against a curve, at its best amplitude, beyond which it is dropped
_QUADRATURE = 12  # nodes over the amplitude
_FINE_QUADRATURE = 24  # and where one is drawn
_REACH = 3.5  # standard deviations that the quadrature spans, either way
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel
def regress(sums: Floats, rate_prior: Floats) -> Floats:
    """Integrate the steady rate out. With amplitude a, the sum of squares left is MISFIT - 2 a SLOPE +
    a^2 CURVATURE, and the rate is normal about RATE_MEAN - a RATE_PER_AMPLITUDE.
    """
    result = np.empty((len(sums), len(rate_prior), 7))
    for noise in range(len(sums)):
        with_data, with_volume, with_itself = (
            sums[noise, WITH_DATA],
            sums[noise, WITH_VOLUME],
            sums[noise, WITH_ITSELF],
        )
        for curve in range(len(rate_prior)):
            column, mean, out = FIRST_CURVE + curve, rate_prior[curve], result[noise, curve]
            prior_variance = (_RATE_SD * mean) ** 2
            variance = 1 / (with_itself[VOLUME] + 1 / prior_variance)
            left = with_data[VOLUME] - mean * with_itself[VOLUME]
            squares = with_itself[DATA] - mean * (with_data[VOLUME] + left)
            out[MISFIT] = squares - left * left * variance
            out[SLOPE] = with_data[column] - (mean + left * variance) * with_volume[column]
            out[CURVATURE] = max(with_itself[column] - with_volume[column] ** 2 * variance, 1e-100)
            out[RATE_MEAN] = mean + left * variance
            out[RATE_PER_AMPLITUDE] = with_volume[column] * variance
            out[RATE_VARIANCE] = variance
            out[RATE_COST] = 0.5 * math.log(prior_variance / variance)
    return result


@register_jitable(error_model="numpy")
def _noise_scale(regression: Floats, amplitude: float, count: float) -> float:
    """The factor on all variances that the errors at this amplitude suggest."""
    squares = regression[MISFIT] - amplitude * (2 * regression[SLOPE] - amplitude * regression[CURVATURE])
    return float((_SCALE_BELIEF + max(squares, 0.0)) / (_SCALE_BELIEF + count))


@register_jitable(error_model="numpy")
def _density(
    regression: Floats, centre: float, sd: float, count: float, density: Floats
) -> tuple[float, float, float]:
    """Fill `density` with the posterior of the log amplitude, over the range where it matters.

    Returns the range's start, the step, and the log of the factor that `density` leaves out.
    """
    lowest, highest = math.exp(centre - _REACH * sd), math.exp(centre + _REACH * sd)
    best = min(max(regression[SLOPE] / regression[CURVATURE], lowest), highest)
    least = _noise_scale(regression, best, count)
    reach = _REACH * math.sqrt(least / regression[CURVATURE])
    start = math.log(max(best - reach, lowest))
    step = max(math.log(min(best + reach, highest)) - start, 1e-9) / len(density)
    power = -0.5 * (_SCALE_BELIEF + count)
    for node in range(len(density)):
        log_amplitude = start + (node + 0.5) * step
        misfit = math.log(_noise_scale(regression, math.exp(log_amplitude), count) / least)
        density[node] = math.exp(power * misfit - 0.5 * ((log_amplitude - centre) / sd) ** 2)
    return start, step, power * math.log(least) + math.log(step / sd)


@kernel
def integrate(log_weight: Floats, regression: Floats, centre: Floats, sd: Floats, count: float) -> None:
    """Add each curve's log likelihood, over all its amplitudes, to its log prior."""
    density, bound = np.empty(_QUADRATURE), np.empty(log_weight.shape)
    for noise in range(log_weight.shape[0]):
        for curve in range(log_weight.shape[1]):
            each = regression[noise, curve]
            log_weight[noise, curve] -= each[RATE_COST]
            least = _noise_scale(each, max(each[SLOPE] / each[CURVATURE], 0.0), count)
            bound[noise, curve] = log_weight[noise, curve] - 0.5 * (_SCALE_BELIEF + count) * math.log(least)
    best = -np.inf
    for curve in range(log_weight.shape[1]):
        for noise in range(log_weight.shape[0]):
            if not bound[noise, curve] > best - _HOPELESS:
                log_weight[noise, curve] = -np.inf
                continue
            factor = _density(regression[noise, curve], centre[curve], sd[curve], count, density)[2]
            total = 0.0
            for value in density:
                total += value
            log_weight[noise, curve] += factor + math.log(total) - _LOG_ROOT_TWO_PI
            best = max(best, log_weight[noise, curve])


@kernel
def draw_amplitudes(
    regression: Floats, centre: Floats, sd: Floats, count: float, rank: Floats
) -> tuple[Floats, Floats]:
    """Each path's amplitude, at its rank in the posterior, and the factor on its standard deviations."""
    amplitude, spread, density = np.empty(len(rank)), np.empty(len(rank)), np.empty(_FINE_QUADRATURE)
    for path in range(len(rank)):
        start, step, _ = _density(regression[path], centre[path], sd[path], count, density)
        left, node = 0.0, 0
        for value in density:
            left += rank[path] * value
        while node < len(density) - 1 and left > density[node]:
            left, node = left - density[node], node + 1
        amplitude[path] = math.exp(start + step * (node + min(left / (density[node] + 1e-300), 1.0)))
        spread[path] = math.sqrt(_noise_scale(regression[path], amplitude[path], count))
    return amplitude, spread
