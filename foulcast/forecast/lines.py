"""Plain straight lines through a run, as an engineer would draw them."""

import math
from math import nan

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.outputs import HORIZON
from foulcast.forecast.run import Run

_RESISTANCE_WINDOW = 14 * DAY
_PERMEABILITY_WINDOW = 7 * DAY  # longer, and the bend of a permeability plot makes the line far too early
_FEWEST = 6  # points; in a sparse log the window reaches back for them
_SHORTEST = 1.5 * DAY


def resistance_line(run: Run) -> tuple[float, float]:
    """The resistance now and its rise for each second of exposure, by the last two weeks. NaN if too few."""
    exposure = (run.volume[: run.now] - run.volume[run.now]) / run.throughput
    return _line(run, exposure, run.resistance, _RESISTANCE_WINDOW)


def permeability_line_time(run: Run, allowed: float) -> float:
    """Seconds until a line through the last week's permeability meets that of the `allowed` resistance."""
    if math.isinf(allowed):
        return nan
    now, slope = _line(run, run.time - run.time[-1], allowed / run.resistance, _PERMEABILITY_WINDOW)
    if not now > 1:
        return 0.0 if now <= 1 else nan
    return min((1 - now) / slope, HORIZON) if slope < 0 else HORIZON


def _line(run: Run, clock: Floats, values: Floats, window: float) -> tuple[float, float]:
    first = max(min(int(run.time.searchsorted(run.time[-1] - window)), run.now - _FEWEST), 0)
    if run.now - first < 3 or run.time[-1] - run.time[first] < _SHORTEST:
        return nan, nan
    clock, values, weight = clock[first:], values[first:], run.error[first:] ** -2.0
    weight /= weight.sum()
    middle = weight @ clock
    slope = (weight * (clock - middle)) @ values / (weight @ np.square(clock - middle) + 1.0)
    return float(weight @ values - slope * middle), float(slope)
