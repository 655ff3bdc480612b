"""The straight line through the permeability that an engineer would draw. It is published for comparison."""

import math
from math import nan

import numpy as np

from foulcast.core.units import DAY
from foulcast.forecast.outputs import HORIZON
from foulcast.forecast.run import Run

_WINDOW = 7 * DAY  # longer, and the bend of a permeability plot makes the line far too early
_FEWEST = 6  # points; in a sparse log the window reaches back for them
_SHORTEST = 1.5 * DAY


def permeability_line_time(run: Run, allowed: float) -> float:
    """Seconds until a line through the last week's permeability meets that of the `allowed` resistance."""
    first = max(min(int(run.time.searchsorted(run.time[-1] - _WINDOW)), run.now - _FEWEST), 0)
    time = run.time[first:] - run.time[-1]
    if math.isinf(allowed) or len(time) < 3 or -time[0] < _SHORTEST:
        return nan
    slope, now = np.polyfit(time, allowed / run.resistance[first:], 1, w=1 / run.error[first:]).tolist()
    if now <= 1:
        return 0.0
    return float(min((1 - now) / slope, HORIZON)) if slope < 0 else HORIZON
