"""Scores parameters on windows that they were not fitted to."""

import math
from collections.abc import Sequence

import numpy as np

from foulcast.core.readings import Floats
from foulcast.estimators.calibration.cycles import Stretch, Unknowns, run_model
from foulcast.estimators.calibration.shape import BLOCKS, block_of
from foulcast.estimators.calibration.windows import Window
from foulcast.estimators.outputs import TrainSamples
from foulcast.models.robles import Parameters

_MOST_ORIGINS = 24  # of predictions; they overlap, so more would say nothing new
_MOST_FIXED = 1e16  # 1/m; keeps a prediction that runs away finite


def cycle_errors(stretch: Stretch, parameters: Parameters, unknowns: Unknowns) -> Floats:
    """The mean relative error of TMP within cycles, in each block of time."""
    scored = stretch.scored
    level = np.bincount(stretch.window, np.abs(scored["pressure"])) / np.bincount(stretch.window)
    errors = np.abs(stretch.run(parameters, unknowns).residuals) / scored["weight"] / level[stretch.window]
    block = block_of(len(stretch.windows))[stretch.window]
    counts = np.bincount(block, minlength=BLOCKS)
    means: Floats = np.bincount(block, errors, BLOCKS)[counts > 0] / counts[counts > 0]
    return means


def ahead_error(stretch: Stretch, horizon: float, parameters: Parameters, unknowns: Unknowns) -> float:
    """The mean relative error of the windows' mean TMP, when the model runs on from one window's level.

    It is told the flux, cycle, MLTS, sparging and temperature that followed, and no TMP.
    """
    windows, run = stretch.windows, stretch.run(parameters, unknowns)
    hardening = parameters.consolidation * parameters.irreversible_specific_resistance
    errors = []
    for origin in range(0, len(windows), math.ceil(len(windows) / _MOST_ORIGINS)):
        fixed, cake_mass = run.fixed_resistance[origin], run.cake_mass[origin]
        for index in range(origin + 1, len(windows)):
            window = windows[index]
            if not stretch.linked[index - 1] or window.time - windows[origin].time > horizon:
                break
            fixed += hardening * cake_mass * (window.time - windows[index - 1].time)
            error, cake_mass = _predict(window, min(fixed, _MOST_FIXED), parameters, unknowns)
            errors.append(error)
    return float(np.mean(errors)) if errors else math.nan


def _predict(window: Window, fixed: float, parameters: Parameters, unknowns: Unknowns) -> tuple[float, float]:
    """The error of the window's mean TMP in filtration, and its mean cake mass."""
    rows = window.rows.copy()
    rows["fixed"] = fixed
    masses, resistances = run_model(parameters, unknowns, rows)
    scored = (rows["weight"] > 0) & (rows["flux_20"] > 0)
    predicted = np.mean(rows["conductance"][scored] * (fixed + resistances[scored]))
    settled = slice(int(scored.argmax()), None)
    cake_mass = np.average(masses[settled], weights=rows["elapsed"][settled])
    return float(abs(predicted / rows["pressure"][scored].mean() - 1.0)), float(cake_mass)


class OneStep:
    """The filter's error on the same held-out readings, in its first run and in a second."""

    def __init__(self, windows: Sequence[Window]) -> None:
        rows = np.concatenate([window.rows for window in windows])
        rows = rows[(rows["weight"] > 0) & (rows["flux_20"] > 0)]
        self._time, self._tmp, self._pressure = (rows[name].copy() for name in ("time", "tmp", "pressure"))
        self._first = rows["tmp_predicted"].copy()
        self._second = np.full(len(rows), math.nan)

    def add(self, samples: TrainSamples) -> None:
        _, own, theirs = np.intersect1d(self._time, samples.time, assume_unique=True, return_indices=True)
        self._second[own] = samples.tmp_predicted[theirs]

    def errors(self) -> tuple[float, float]:
        both = np.isfinite(self._first + self._second)
        if not both.any():
            return math.nan, math.nan
        first, second = (
            float(np.abs(predicted - self._tmp)[both].sum() / self._pressure[both].sum())
            for predicted in (self._first, self._second)
        )
        return first, second
