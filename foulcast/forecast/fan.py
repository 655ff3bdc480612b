"""The forecast of the day's peak TMP, as it is drawn."""

import math

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.grid import AHEAD
from foulcast.forecast.outputs import HORIZON, Fan, Range

_STEP = DAY / 2
_STEPS = 120  # 60 days
_CAP = 1.5  # times the limit
_MOST_STRETCH = 2.0


def draw_fan(now: float, tmp_quantiles: Floats, elapsed: float, to_tmp: Range, limit: float) -> Fan:
    """The fan, from quantiles worked out `elapsed` ago. Its curves meet the limit at `to_tmp`."""
    time = (now // _STEP + np.arange(1, _STEPS + 1)) * _STEP
    low, middle, high = (
        _through(curve - math.log(limit), elapsed, due, time - now)
        for curve, due in zip(tmp_quantiles, reversed(to_tmp), strict=True)
    )
    ordered = np.minimum(low, middle), middle, np.maximum(high, middle)
    return Fan(time, *(limit * np.minimum(np.exp(curve), _CAP) for curve in ordered))


def _through(excess: Floats, elapsed: float, due: float, ahead: Floats) -> Floats:
    """Stretch a curve of log(TMP / limit) in time, and then tilt it, until it passes zero at `due`.

    The two differ by little: the limit waits for the hour of the daily peak, a hard day can come before the
    usual one gets there, and the published days are smoothed.
    """
    over = np.flatnonzero(excess >= 0)
    stretch = 1.0
    if len(over) and over[0] > 0 and due > 0:
        pair = slice(over[0] - 1, over[0] + 1)
        crossing = float(np.interp(0.0, excess[pair], AHEAD[pair])) - elapsed
        stretch = min(max(crossing / due, 1 / _MOST_STRETCH), _MOST_STRETCH)
    curve = np.interp(elapsed + stretch * ahead, AHEAD, excess)
    if due >= HORIZON:
        return np.asarray(np.minimum(curve, -1e-3))
    tilt = np.interp(elapsed + stretch * due, AHEAD, excess)
    curve -= tilt * np.minimum(ahead / due, 1.0) if due > 0 else min(tilt, 0.0)
    return np.where(ahead < due, np.minimum(curve, -1e-3), np.maximum(curve, 0.0))
