"""Scores parameters on windows that they were not fitted to."""

import math
from collections.abc import Sequence

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.records import Table
from foulcast.estimators.calibration.cycles import Stretch, Unknowns, run_model, settled_time
from foulcast.estimators.calibration.shape import BLOCKS, block_of
from foulcast.estimators.calibration.windows import Window
from foulcast.estimators.membrane.model import MOST_RESISTANCE
from foulcast.models.robles import Parameters, darcy_tmp

_MOST_ORIGINS = 24  # of predictions; they overlap, so more would say nothing new


def cycle_errors(stretch: Stretch, parameters: Parameters, unknowns: Unknowns) -> Floats:
    """The mean relative error of TMP within cycles, in each block of time."""
    scored = stretch.scored
    level = np.bincount(stretch.window, np.abs(scored["pressure"])) / np.bincount(stretch.window)
    errors = np.abs(stretch.run(parameters, unknowns).residuals) / stretch.weights / level[stretch.window]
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
            error, cake_mass = _predict(window, min(fixed, MOST_RESISTANCE), cake_mass, parameters, unknowns)
            errors.append(error)
    return float(np.mean(errors)) if errors else math.nan


def _predict(
    window: Window, fixed: float, cake_mass: float, parameters: Parameters, unknowns: Unknowns
) -> tuple[float, float]:
    """The error of the window's mean TMP in filtration, and its mean cake mass."""
    steps = window.steps.copy()
    steps["fixed_resistance"] = fixed
    masses, resistances = run_model(parameters, unknowns, steps, cake_mass)
    scored = (window.weights > 0) & (steps["flux_20"] > 0)
    predicted = darcy_tmp(steps["flux_20"], fixed + resistances)[scored].mean()
    error = abs(predicted / steps["pressure"][scored].mean() - 1.0)
    return float(error), float(np.average(masses, weights=settled_time(window)))


class OneStep:
    """The filter's error on the same held-out readings, in its first run and in a second."""

    def __init__(self, windows: Sequence[Window]) -> None:
        steps = np.concatenate([window.steps[window.weights > 0] for window in windows])
        self._first = steps[steps["flux_20"] > 0]
        self._second = np.full(len(self._first), math.nan)

    def add(self, steps: Table) -> None:
        _, own, theirs = np.intersect1d(self._first["time"], steps["time"], True, return_indices=True)
        self._second[own] = steps["error"][theirs]

    def errors(self) -> tuple[float, float]:
        both = np.isfinite(self._first["error"] + self._second)
        total = float(self._first["pressure"][both].sum()) or math.nan
        return float(np.abs(self._first["error"][both]).sum()) / total, float(
            np.abs(self._second[both]).sum()
        ) / total
