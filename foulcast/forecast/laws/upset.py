"""Fouling that passes: the sludge began to filter badly some hours or days ago, and will probably recover."""

import numpy as np

from foulcast.core.units import DAY, HOUR
from foulcast.forecast.laws import Curves
from foulcast.forecast.run import Run

_PRIOR_WITH_PAUSES, _PRIOR_WITHOUT = 0.1, 0.005  # where a collapse is likely, a rise is taken for one
_IF_SEEN = 10.0  # times those, once this train has had an upset
_BEGAN = np.repeat(np.geomspace(HOUR, 8 * DAY, 13), 3)[:, None]  # this long ago
_RISE_TIME = _BEGAN * np.tile([0.3, 0.9, 2.0], 13)[:, None]
_USUAL_LENGTH = 3 * DAY  # of an upset, once it has stopped rising
_PASSING = 0.9  # the share of its rise that goes again
_SHARE, _SHARE_SD = 0.2, 1.0  # of the present resistance
_LONGEST_SHARE = 0.7  # of the run; an earlier rise cannot be told from the run's own trend
# Upsets begin at any time, so a wider span of times is likelier, until they would have passed.
_CHANCES = (_BEGAN * np.exp(-_BEGAN / _USUAL_LENGTH))[:, 0]


def curves(run: Run) -> Curves:
    since_onset = _BEGAN + np.concatenate([run.time - run.hours["time"][-1], run.calendar_days * DAY])
    risen = np.clip(since_onset / _RISE_TIME, 0.0, 1.0)
    fading = np.maximum(since_onset - np.maximum(_BEGAN, _RISE_TIME), 0.0) / _USUAL_LENGTH
    shape = risen**2 * (3 - 2 * risen) * (1 + _PASSING * np.expm1(-fading))
    prior = (
        (_PRIOR_WITH_PAUSES if run.plan.filtration > 0 else _PRIOR_WITHOUT)
        * (_IF_SEEN if run.passed.any() else 1.0)
        * _CHANCES
        / _CHANCES.sum()
    )
    possible = _BEGAN[:, 0] < _LONGEST_SHARE * (run.time[-1] - run.time[0])
    return Curves(_SHARE * run.resistance[-1] * shape, prior * possible, _SHARE_SD)
