"""Possible futures of the day's peak TMP, drawn from the evidence, and when each meets a limit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast import grid
from foulcast.forecast.amplitudes import RATE_MEAN, RATE_PER_AMPLITUDE, RATE_VARIANCE, draw_amplitudes
from foulcast.forecast.conditions import Outlook
from foulcast.forecast.drift_filter import DATA, FIRST_CURVE, LEVEL, RATE, SENSITIVITY, VOLUME
from foulcast.forecast.evidence import NOISES, Evidence
from foulcast.forecast.grid import AHEAD, PATHS
from foulcast.forecast.members import ROBLES, Curves
from foulcast.forecast.path_loops import HIGHEST, WALKS, crossings, hastened, resistances

_PACE_SD = 0.08  # log sd of how fast the future fouls, beyond what the past shows: the sludge changes
_DRIFT_PASSES = DAY  # s of fouling, for which a drift of the cake can pass before its size has been seen
_ELASTICITY = (-0.8, 3.0)  # bounds on d ln R / d ln J
_JITTER = 1e-14 * np.eye(4)  # the rate's variance is zero at a run's first point
_NORMAL = np.sort(grid.PACE_DRAW)  # a standard normal value for each rank


@dataclass(frozen=True)
class Paths:
    """A path a row, at the grid's nodes. A path reaches a node at that node's time over its `pace`."""

    resistance: Floats  # at the usual peak flux
    pace: Floats
    elasticity: float  # d ln R / d ln J
    outlook: Outlook
    scatter: float
    width: float

    def time_to_tmp(self, limit: float) -> Floats:
        return self._time_to(limit / self.outlook.darcy, 1 + self.elasticity)

    def time_to_resistance(self, limit: float) -> Floats:
        return self._time_to(limit, max(self.elasticity, 0.0))

    def tmp_quantiles(self, limit: float) -> Floats:
        """The 10th, 50th and 90th percentile of the log of the day's peak TMP, at each node's time."""
        shares = np.minimum(
            self._loaded(self.outlook.darcy / limit, 1 + self.elasticity, grid.DAY_RANK), HIGHEST
        )
        return np.log(limit * quantiles(hastened(shares, self.pace)))

    def _time_to(self, limit: float, elasticity: float) -> Floats:
        shares = self._loaded(1 / limit, elasticity, grid.HARDEST_RANK)
        return crossings(shares, self.pace, elasticity * self.outlook.pattern, AHEAD)

    def _loaded(self, scale: float, elasticity: float, ranks: NDArray[np.intp]) -> Floats:
        """The resistance times `scale`, and times what the day's peak flux adds to the power `elasticity`."""
        outlook = self.outlook
        peaks = elasticity * outlook.day_peaks
        spread = math.sqrt(peaks @ peaks / len(peaks))
        luck = np.interp(grid.STRATA * len(peaks) - 0.5, np.arange(len(peaks)), peaks)
        luck += (math.hypot(spread, self.scatter) - spread) * _NORMAL
        load = elasticity * (outlook.load + self.width * grid.LOAD_DRAW[:, None] * outlook.load_sd)
        return np.asarray(self.resistance * np.exp(load) * (scale * np.exp(luck))[ranks])


def quantiles(values: Floats) -> Floats:
    """The 10th, 50th and 90th percentile over the paths, along the first axis."""
    ordered = np.sort(values, axis=0)
    above = np.array([PATHS // 10, PATHS // 2, PATHS - PATHS // 10])
    return np.asarray((ordered[above - 1] + ordered[above]) / 2)


def draw(
    evidence: Evidence,
    curves: Curves,
    robles: Floats | None,
    outlook: Outlook,
    scatter: float,
    width: float,
    watched: float,
) -> Paths:
    """`robles` has that model's three scenarios. `width` multiplies every standard deviation.

    `watched` is how long the train's fouling has been seen for, in this run and those that are remembered.
    """
    cumulative = np.cumsum(evidence.weight.T)
    curve, noise = np.divmod(np.searchsorted(cumulative, grid.STRATA * cumulative[-1]), len(NOISES))
    regression = evidence.regression[noise, curve]
    amplitude, spread = draw_amplitudes(
        regression,
        curves.log_amplitude[curve],
        curves.amplitude_sd[curve],
        evidence.count,
        grid.AMPLITUDE_RANK,
    )
    spread *= width
    steady = regression[:, RATE_MEAN] - amplitude * regression[:, RATE_PER_AMPLITUDE]
    steady += spread * np.sqrt(regression[:, RATE_VARIANCE]) * grid.RATE_DRAW
    state = (
        evidence.states[noise, :, DATA]
        - steady[:, None] * evidence.states[noise, :, VOLUME]
        - amplitude[:, None] * evidence.states[noise, :, FIRST_CURVE + curve]
    )
    elasticity = float(state[:, SENSITIVITY].sum() / state[:, LEVEL].sum())
    elasticity = min(max(elasticity, _ELASTICITY[0]), _ELASTICITY[1])
    factor = _factor(evidence.covariance)[noise]
    state += spread[:, None] * np.einsum("pij,pj->pi", factor, grid.STATE_DRAWS)

    at_peak = (outlook.peak_flux / outlook.mean_flux) ** max(elasticity, 0.0)
    rise = curves.values[curve, -len(AHEAD) :] * (amplitude * (at_peak / evidence.unit))[:, None]
    if robles is not None and (chosen := curves.model[curve] == ROBLES).any():
        luck = width * grid.OUTLOOK_DRAW[chosen, None]
        scenario = robles[1] + luck * np.where(luck > 0, robles[2] - robles[1], robles[1] - robles[0])
        rise[chosen] = hastened(scenario / evidence.unit, amplitude[chosen])
    state[:, RATE] = at_peak * (steady + state[:, RATE])
    noises = NOISES[noise] * spread[:, None]
    resistances(rise, state, noises, evidence.slope, evidence.unit, WALKS)
    pace_sd = math.hypot(width * _PACE_SD, _DRIFT_PASSES / max(watched, _DRIFT_PASSES))
    return Paths(rise, np.exp(pace_sd * grid.PACE_DRAW), elasticity, outlook, scatter, width)


def _factor(covariance: Floats) -> Floats:
    """Square roots of covariances, also of those that rounding has left a little indefinite."""
    try:
        return np.asarray(np.linalg.cholesky(covariance + _JITTER), dtype=np.float64)
    except np.linalg.LinAlgError:
        variances, directions = np.linalg.eigh(covariance)
        return np.asarray(directions * np.sqrt(variances.clip(0.0))[:, None, :])
