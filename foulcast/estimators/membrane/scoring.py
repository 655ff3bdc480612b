"""How well the filter predicted TMP over a stretch of history."""

import math

import numpy as np

from foulcast.estimators.outputs import TrainSamples


def prediction_error(samples: TrainSamples, after: float = -math.inf, until: float = math.inf) -> float:
    """The mean relative error of `tmp_predicted` in filtration, for after < time <= until."""
    scored = (samples.time > after) & (samples.time <= until) & (samples.permeability > 0) & (samples.tmp > 0)
    errors = np.abs(samples.tmp_predicted[scored] / samples.tmp[scored] - 1)
    known = errors[np.isfinite(errors)]
    return float(known.mean()) if known.size else math.nan
