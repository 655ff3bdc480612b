"""The forecast of the day's peak TMP, as it is drawn."""

import numpy as np

from foulcast.core.units import DAY, HOUR
from foulcast.forecast import draws
from foulcast.forecast.outputs import Fan, Range
from foulcast.forecast.projection import Fouling, project

_STEP = DAY / 2
_STEPS = 120  # 60 days
_CAP = 1.5  # times the limit
_JUST_SHORT = 0.999


def draw_fan(fouling: Fouling, now: float, elapsed: float, to_tmp: Range) -> Fan:
    """The fan at `now`, when the train has run for `elapsed` since the belief's time.

    A hard day can reach the limit before the usual day's peak does, so each curve is tilted by the little
    that makes it meet the limit at its time in `to_tmp`.
    """
    limit, days_needed = fouling.limits.tmp, round(_STEPS * _STEP / DAY) + 2
    peak_tmp = draws.quantiles(project(fouling, fouling.plan, peak_days=days_needed).peak_tmp)
    time = (now // _STEP + np.arange(1, _STEPS + 1)) * _STEP
    pattern = np.resize(fouling.plan.pattern, (days_needed, 24))
    peak_hours = 24 - pattern[:, ::-1].argmax(axis=1)
    ahead, days = time - now, np.arange(days_needed) * DAY + peak_hours * HOUR - elapsed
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
