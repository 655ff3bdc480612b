"""Fouling that passes: the sludge began to filter badly some hours or days ago, and will probably recover."""

import numpy as np

from foulcast.core.units import DAY, HOUR
from foulcast.forecast.laws import Curves
from foulcast.forecast.run import Run

_PRIOR = 0.15
_BEGAN, _RISE_TIME = (
    each.reshape(-1, 1) for each in np.meshgrid(np.geomspace(HOUR, 10 * DAY, 14), np.array([1, 8, 36]) * HOUR)
)
_USUAL_LENGTH = 5 * DAY  # of an upset, from any moment in it
_PASSING = 0.8  # the share of its rise that goes again
_SHARE, _SHARE_SD = 0.15, 1.0  # of the present resistance
_LONGEST_SHARE = 0.5  # of the run; an earlier rise cannot be told from the run's own trend


def curves(run: Run) -> Curves:
    ago = run.hours["time"][-1] - np.append(run.time, run.hours["time"][-1])
    risen = np.clip((_BEGAN - ago) / _RISE_TIME, 0.0, 1.0)
    ahead = run.calendar_days * DAY
    to_come = np.clip((_BEGAN + ahead) / _RISE_TIME, 0.0, 1.0)
    future = to_come * (1 + _PASSING * np.expm1(-ahead / _USUAL_LENGTH))
    # Upsets begin at any time, so a wider span of times is likelier, until they would have passed.
    prior = (_BEGAN * np.exp(-_BEGAN / _USUAL_LENGTH))[:, 0]
    prior = _PRIOR * prior / prior.sum() * (_BEGAN[:, 0] < _LONGEST_SHARE * ago[0])
    return Curves(_SHARE * run.resistance.min() * np.hstack([risen[:, :-1], future]), prior, _SHARE_SD)
