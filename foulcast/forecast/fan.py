"""The forecast of the day's peak TMP, as it is drawn."""

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.outputs import Fan, Range

_STEP = DAY / 2
_STEPS = 120  # 60 days
_CAP = 1.5  # times the limit
_JUST_SHORT = 0.999


def draw_fan(now: float, peak_tmp: Floats, elapsed: float, to_tmp: Range, limit: float) -> Fan:
    """The fan, from each day's three quantiles as projected `elapsed` ago.

    A hard day can reach the limit before the usual day's peak does, so each curve is tilted by the little
    that makes it meet the limit at its time in `to_tmp`.
    """
    time = (now // _STEP + np.arange(1, _STEPS + 1)) * _STEP
    ahead, days = time - now, (np.arange(peak_tmp.shape[1]) + 0.5) * DAY - elapsed
    curves = []
    for peaks, due in zip(np.log(peak_tmp / limit), (to_tmp.p90, to_tmp.p50, to_tmp.p10), strict=True):
        curve = np.interp(ahead, days, peaks)
        if due < days[-1]:
            curve -= min(np.interp(due, days, peaks), 0.0) * np.minimum(ahead / max(due, 1.0), 1.0)
            first = slice(at := ahead.searchsorted(due), at + 1)
            curve[first] = np.maximum(curve[first], 0.0)
        curves.append(limit * np.minimum(np.exp(curve), np.where(ahead < due, _JUST_SHORT, _CAP)))
    low, middle, high = curves
    return Fan(time, np.minimum(low, middle), middle, np.maximum(high, middle), limit)
