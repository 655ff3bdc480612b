"""How well each curve has predicted the run, point by point, and the state that goes with it.

Resistance is a curve times its amplitude, plus a steady rate times the permeate volume, plus what the drift
filter follows. How much that drifts is not known either, so it runs at a grid of noise levels.
"""

import math
from dataclasses import dataclass

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast import amplitudes, drift_filter
from foulcast.forecast.drift_filter import DATA, FIRST_CURVE, VOLUME
from foulcast.forecast.history import History
from foulcast.forecast.members import Curves

# Relative to the resistance: the level's drift in a day, and the wander's sd. Then the prior's weight.
_DISTURBANCES = (
    (0.001, 0.001, 1.0),
    (0.003, 0.002, 1.0),
    (0.003, 0.010, 1.0),
    (0.009, 0.006, 1.0),
    (0.006, 0.030, 0.7),
    (0.025, 0.020, 0.5),
    (0.015, 0.090, 0.3),
    (0.070, 0.060, 0.1),
)
# Relative to the fouling rate: its drift in a day. Then the prior's weight.
_RATE_DRIFTS = ((0.025, 1.0), (0.08, 0.5), (0.25, 0.15))
NOISES = np.array([(*each[:2], drift) for each in _DISTURBANCES for drift, _ in _RATE_DRIFTS])
_NOISE_PRIOR = np.log([each[2] * weight for each in _DISTURBANCES for _, weight in _RATE_DRIFTS])


@dataclass(frozen=True)
class Evidence:
    """Arrays by noise level, then by curve. Resistances are in units of `unit`, volumes in days' worth."""

    unit: float
    weight: Floats  # the posterior
    regression: Floats  # see `amplitudes.regress`
    states: Floats  # by noise, state, and what passed through the filter
    covariance: Floats
    count: float
    slope: float  # the fouling rate a day that scales the noise now


def weigh(history: History, curves: Curves, flux: float, throughput: float, usual_rate: float) -> Evidence:
    """`flux` is the one at which the level is taken. `usual_rate` is the prior's mean, in 1/m a day."""
    points = history.points
    unit = float(points["resistance"][-1])
    columns = np.empty((len(points), FIRST_CURVE + len(curves.model)))
    columns[:, DATA] = points["resistance"] / unit
    columns[:, VOLUME] = (points["volume"] - history.clocks.volume) / (throughput * DAY)
    columns[:, FIRST_CURVE:] = curves.values[:, : len(points)].T / unit
    steps = drift_filter.steps_between(
        points, history.weights(), columns, math.log(flux), history.elasticity, history.scatter
    )
    sums, log_spread, states, covariance = drift_filter.run(steps, columns, NOISES)
    count = float(steps[:, drift_filter.WORTH].sum())
    regression = amplitudes.regress(sums, curves.rate_share * (usual_rate / unit))
    log_weight = _NOISE_PRIOR[:, None] + curves.log_prior - log_spread[:, None] / 2
    amplitudes.integrate(log_weight, regression, curves.log_amplitude, curves.amplitude_sd, count)
    weight = np.exp(log_weight - log_weight.max())
    return Evidence(
        unit,
        weight / weight.sum(),
        regression,
        states,
        covariance,
        count,
        float(steps[-1, drift_filter.SLOPE]),
    )
