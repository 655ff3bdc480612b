"""The line through the permeability plot that the forecast is compared with."""

from math import nan

from foulcast.core.units import DAY
from foulcast.forecast.history import Points
from foulcast.forecast.outputs import HORIZON

_WINDOW = 7 * DAY  # longer, and the bend of a permeability plot makes the line far too early
_FEWEST = 6  # points; in a sparse log the window reaches back for them
_SHORTEST = 1.5 * DAY


def trend_time(points: Points, resistance_limit: float) -> float:
    """Seconds from the last point until a line through the last week's permeability meets the limit."""
    start = int(points["time"].searchsorted(points["time"][-1] - _WINDOW))
    recent = points[max(min(start, len(points) - _FEWEST), 0) :]
    time, permeability = recent["time"] - recent["time"][-1], resistance_limit / recent["resistance"]
    if len(recent) < 3 or time[0] > -_SHORTEST:
        return nan
    weight = recent["weight"] / recent["weight"].sum()
    middle = weight @ time
    slope = (weight * (time - middle)) @ permeability / (weight @ (time - middle) ** 2)
    now = weight @ permeability - slope * middle
    if now <= 1:
        return 0.0
    return min(float((1 - now) / slope), HORIZON) if slope < 0 else HORIZON
