"""What is remembered of a train's earlier runs."""

from dataclasses import dataclass, field
from math import nan

import numpy as np
from scipy.optimize import isotonic_regression

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.history import Points

KEPT = 3  # runs; a membrane ages, and its sludge changes
_SHORTEST = 2 * DAY
_FEWEST = 5  # points
_KNOTS = 1 - (1 - np.linspace(0, 1, 33)) ** 1.7  # shares of the run; closer at the end, where a jump is
_TAIL = 0.04  # the share of the run whose slope is carried on past its end
_BEYOND = 100.0  # run lengths, for which it is
_GIVEN_WAY = 0.25  # of the log flux
_STILL_FOULED = 0.7  # of the highest resistance lately


@dataclass(frozen=True)
class Run:
    """Resistance against permeate volume, smoothed and at the run's mean flux."""

    volume: Floats
    resistance: Floats
    log_flux: float
    throughput: float  # m/s
    whole: bool  # it began with a cleaning
    collapse_volume: float = nan  # where Charfi's model last put the collapse of the cake
    weights: dict[str, float] = field(default_factory=dict)  # the models' last

    @property
    def duration(self) -> float:
        return float(self.volume[-2]) / self.throughput


def summarise(
    points: Points,
    elasticity: float,
    whole: bool,
    collapse_volume: float,
    weights: dict[str, float],
    left: float,
) -> Run | None:
    """None if the run was too short to learn from. `left` is the time to its limit, as last forecast."""
    points = _up_to_the_top(points)
    if len(points) < _FEWEST or points["age"][-1] < _SHORTEST or not points["volume"][-1] > 0:
        return None
    log_flux = float(np.average(points["log_flux"], weights=points["weight"]))
    flux_change = points["log_flux"] - log_flux
    # Where the flux gave way, the resistance overstates how near TMP came to its limit.
    levels = (
        np.log(points["resistance"]) - elasticity * flux_change + np.minimum(flux_change + _GIVEN_WAY, 0.0)
    )
    rising = isotonic_regression(levels, weights=points["weight"])
    firsts = rising.blocks[:-1]
    centres = np.add.reduceat(points["volume"] * points["weight"], firsts) / rising.weights
    volume = _KNOTS * points["volume"][-1]
    resistance = np.exp(np.interp(volume, centres, rising.x[firsts]))
    before = np.interp((1 - _TAIL) * volume[-1], volume, resistance)
    rise = max((resistance[-1] - before) / _TAIL, (resistance[-1] - resistance[0]) / 2)  # over one more run
    if left > points["age"][-1]:  # it was cleaned far from its limit, so a steep end was a passing upset
        rise = min(rise, resistance[-1] - resistance[0])
    volume = np.append(volume, (1 + _BEYOND) * volume[-1])
    resistance = np.append(resistance, resistance[-1] + _BEYOND * rise)
    throughput = float(points["volume"][-1] / points["age"][-1])
    return Run(volume, resistance, log_flux, throughput, whole, collapse_volume, weights)


def _up_to_the_top(points: Points) -> Points:
    """Without the last points if they lie far below the rest: the cleaning was dated a little late."""
    if not len(points):
        return points
    recent = points["resistance"][-_FEWEST * 2 :]
    last_high = np.flatnonzero(recent > _STILL_FOULED * recent.max())[-1]
    return points[: len(points) - len(recent) + last_high + 1]
