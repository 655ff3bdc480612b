"""This run goes as an earlier one did, faster or slower. That foresees any shape that has happened before."""

import math

import numpy as np

from foulcast.core.units import DAY
from foulcast.forecast.laws import Curves
from foulcast.forecast.laws._priors import run_weights, student
from foulcast.forecast.run import Run

_PRIOR = 0.6
_HEAD_START, _HEAD_START_TIME = 30.0, 1.5 * DAY  # on that prior, while a new run is still settling
_LENGTH_SD = 0.15  # of the log of a run's length about an earlier one's
_SPEEDS = np.array([-6, -3.6, -2.3, -1.4, -0.85, -0.4, 0, 0.4, 0.85, 1.4, 2.3, 3.6, 6])  # in those sds
_SPEED_PRIOR = student(_SPEEDS) * np.gradient(_SPEEDS)
_SIZE_SD = 0.2


def curves(run: Run) -> Curves | None:
    if not run.earlier:
        return None
    rows = []
    for earlier in run.earlier:
        sd = _LENGTH_SD + abs(math.log(run.throughput / earlier.throughput)) * (not run.plan.constant_tmp)
        rows.append(np.interp(np.exp(sd * _SPEEDS)[:, None] * run.volume, earlier.volume, earlier.resistance))
    weights = np.array(run_weights(run))
    prior = (
        _PRIOR * (1 + _HEAD_START * math.exp(-run.age[run.now] / _HEAD_START_TIME)) / max(weights.sum(), 1.0)
    )
    priors = prior * np.outer(weights, _SPEED_PRIOR / _SPEED_PRIOR.sum()).ravel()
    return Curves(np.concatenate(rows), priors, _SIZE_SD, explains_all=True)
