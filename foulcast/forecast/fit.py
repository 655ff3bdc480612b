"""Fits the fouling laws to a run, and draws paths of its future resistance.

    resistance = size * a law's curve + rate * permeate volume + noise

It is generalised least squares, with normal priors on the size and the rate. A curve's weight is its prior
times the density with which it predicted each point from the points before.
"""

import math
from dataclasses import dataclass
from math import nan

import numpy as np

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.forecast import draws
from foulcast.forecast.laws import Curves, all_laws
from foulcast.forecast.noise import Noise
from foulcast.forecast.run import Run
from foulcast.forecast.settings import FIT

# A size's log-normal prior is a sum of normal ones, centred this many of its sds from 1.
_SIZE_STEPS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])
_SIZE_LOG_PRIOR = -0.5 * _SIZE_STEPS**2 - math.log(np.exp(-0.5 * _SIZE_STEPS**2).sum())
_SIZE_SHARE, _WIDEST_SIZE = 0.55, 0.5  # each has this share of the sd, and at most this of its centre
_DATA, _VOLUME, _FIRST_CURVE = range(3)  # the columns that are whitened together


@dataclass(frozen=True)
class Detail:
    mean: float = nan
    sd: float = nan


@dataclass(frozen=True)
class Fit:
    resistance: Floats  # a path a row, at each time in `AHEAD`
    smp_exponent: Floats  # of each path
    weights: dict[str, float]  # of each law
    details: dict[str, Detail]  # each as if its law were the true one


def fit(run: Run, limit: float, width: float) -> Fit:
    """`limit` is about the resistance at which a cleaning is due. `width` multiplies every sd."""
    offered = ((name, law.curves(run)) for name, law in all_laws().items())
    laws = {name: curves for name, curves in offered if curves and np.isfinite(curves.resistance).all()}
    now, unit = run.now, float(run.resistance[-1])
    values = np.concatenate([curves.resistance for curves in laws.values()]) / unit
    values -= values[:, now, None]
    usual_rate = max(limit / unit, 1.0) / FIT.usual_run
    volume = (run.volume - run.volume[now]) / run.throughput * usual_rate
    size_sd = _each(laws, [curves.size_sd for curves in laws.values()])
    rate_prior = _each(laws, [FIT.left_rate if curves.explains_all else 1.0 for curves in laws.values()])

    noise = Noise(run)
    factors = np.asarray(np.linalg.cholesky(noise.of_points()), dtype=float)
    columns = np.column_stack([(run.resistance - run.upset_part) / unit - 1, volume[:now], values[:, :now].T])
    white = _whitened(factors, columns)
    worth = FIT.point_worth * np.exp((run.time - run.time[-1]) / FIT.memory)
    posterior = _Posterior(white, worth, size_sd, rate_prior)
    log_weight = posterior.log_evidence + np.log(_priors(run, laws) + 1e-300)[:, None, None]
    log_weight += _SIZE_LOG_PRIOR - (np.log(factors.diagonal(axis1=1, axis2=2)) @ worth)[:, None]
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()

    curve, level, step = np.unravel_index(np.cumsum(weight).searchsorted(draws.STRATA), weight.shape)
    size, rate, spread = posterior.draw((curve, level, step), width)
    paths = 1 + size[:, None] * values[curve, now:] + rate[:, None] * volume[now:]
    left = white[level, :, _DATA] - rate[:, None] * white[level, :, _VOLUME]
    left -= size[:, None] * white[level, :, _FIRST_CURVE + curve]
    shocks = np.hstack([left, spread[:, None] * draws.NOISE])
    for each in np.unique(level):
        paths[level == each] += shocks[level == each] @ np.linalg.cholesky(noise.of_timeline(each))[now:].T

    by_law = np.split(weight.sum(axis=(1, 2)), np.cumsum([len(each.resistance) for each in laws.values()]))
    return Fit(
        unit * np.maximum(paths, FIT.lowest),
        _each(laws, [curves.smp_exponent for curves in laws.values()])[curve],
        {name: float(weights.sum()) for name, weights in zip(laws, by_law, strict=False)},
        {
            name: _detail(detail, weights)
            for curves, weights in zip(laws.values(), by_law, strict=False)
            for name, detail in curves.details.items()
        },
    )


class _Posterior:
    """Of the size and the rate, by curve, noise level and step of the size's prior.

    The noise has one more unknown, a factor on all its variances, which is integrated out.
    """

    def __init__(self, white: Floats, worth: Floats, size_sd: Floats, rate_prior: Floats) -> None:
        weighted = white * worth[:, None]
        by_data, by_volume = (white[:, :, :_FIRST_CURVE].transpose(0, 2, 1) @ weighted).transpose(1, 2, 0)
        own = np.einsum("lpc,lpc->cl", white, weighted)[_FIRST_CURVE:]
        # The rate is integrated out first. Given a size, it is normal about `_rate - size * _rate_per_size`.
        rate_mean, rate_prior_variance = rate_prior[:, None], (FIT.rate_sd * rate_prior[:, None]) ** 2
        self._rate_variance = variance = 1 / (by_volume[_VOLUME] + 1 / rate_prior_variance)
        unexplained = by_data[_VOLUME] - rate_mean * by_volume[_VOLUME]
        self._rate = rate_mean + unexplained * variance
        self._rate_per_size = by_volume[_FIRST_CURVE:] * variance
        misfit = by_data[_DATA] - rate_mean * (by_data[_VOLUME] + unexplained) - unexplained**2 * variance
        slope = (by_data[_FIRST_CURVE:] - self._rate * by_volume[_FIRST_CURVE:])[:, :, None]
        curvature = np.maximum(own - by_volume[_FIRST_CURVE:] * self._rate_per_size, 0.0)[:, :, None]

        centre = np.exp(size_sd[:, None, None] * _SIZE_STEPS)
        prior_variance = (centre * np.minimum(_SIZE_SHARE * size_sd, _WIDEST_SIZE)[:, None, None]) ** 2
        narrowing = 1 + curvature * prior_variance
        self._size_variance = prior_variance / narrowing
        self._size = np.maximum((centre + slope * prior_variance) / narrowing, 0.0)
        squares = misfit[:, :, None] - self._size * (2 * slope - self._size * curvature)
        squares += (self._size - centre) ** 2 / prior_variance
        count = FIT.noise_prior_points + worth.sum()
        self._noise_scale = (FIT.noise_prior_points + np.maximum(squares, 0.0)) / count
        narrowing *= (rate_prior_variance / variance)[:, :, None]
        self.log_evidence = -0.5 * (count * np.log(self._noise_scale) + np.log(narrowing))

    def draw(self, chosen: tuple[np.ndarray, ...], width: float) -> tuple[Floats, Floats, Floats]:
        """Each path's size and rate, and the factor on its standard deviations."""
        spread, pair = width * np.sqrt(self._noise_scale[chosen]), chosen[:2]
        size = np.abs(self._size[chosen] + spread * np.sqrt(self._size_variance[chosen]) * draws.SIZE)
        rate = self._rate[pair] - size * self._rate_per_size[pair]
        return size, rate + spread * np.sqrt(self._rate_variance[pair]) * draws.RATE, spread


def _each(laws: dict[str, Curves], values: list[Floats | float]) -> Floats:
    """A value for each curve, from one for each law or each of its curves."""
    pairs = zip(values, laws.values(), strict=True)
    return np.concatenate([np.full(len(curves.resistance), value) for value, curves in pairs])


def _priors(run: Run, laws: dict[str, Curves]) -> Floats:
    """The laws' own, drawn towards the weights that they had earned by the end of the last run."""
    last = run.earlier[-1].weights | {"earlier_runs": 0.0, "upset": 0.0} if run.earlier else {}
    factors = [
        1 + FIT.carried_over * last.get(name, 0.0) / (np.sum(each.prior) + 1e-3)
        for name, each in laws.items()
    ]
    return _each(laws, [curves.prior * factor for curves, factor in zip(laws.values(), factors, strict=True)])


def _detail(values: Floats, weights: Floats) -> Detail:
    if not weights.sum() > 0:
        return Detail()
    mean = float(values @ weights / weights.sum())
    return Detail(mean, math.sqrt((values - mean) ** 2 @ weights / weights.sum()))


@kernel
def _whitened(factors: Floats, columns: Floats) -> Floats:
    """Solve by each lower triangular factor: the error of predicting each point from those before, in sds."""
    white = np.empty((len(factors), *columns.shape))
    for level in range(len(factors)):
        for point in range(len(columns)):
            row = white[level, point]
            for column in range(len(row)):
                row[column] = columns[point, column]
            for earlier in range(point):
                factor, known = factors[level, point, earlier], white[level, earlier]
                for column in range(len(row)):
                    row[column] -= factor * known[column]
            for column in range(len(row)):
                row[column] /= factors[level, point, point]
    return white
