"""Runs the filter's model through recorded windows, with no correction from the readings."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.core.records import Table, to_record
from foulcast.estimators.calibration.windows import RUN_IN, SPAN, Window
from foulcast.estimators.membrane import model
from foulcast.estimators.membrane.model import BACKWASH_CAKE, CAKE_MASS, FIXED, Compression, Drive, Workspace
from foulcast.estimators.membrane.tuning import Tuning
from foulcast.models.robles import Parameters, darcy_tmp


class Unknowns(NamedTuple):
    """What the readings leave open. It is fitted along with the parameters, and widens their intervals."""

    relaxation: float = 0.0  # logarithm of its true time over the one that the readings show
    backwash: float = 0.0  # the same
    mlts: float = 0.0  # logarithm of true over read
    backwash_cake: float = 0.0  # the share of the cake's resistance that remains in a backwash


@kernel
def _run(
    parameters: Parameters,
    unknowns: Unknowns,
    tuning: Tuning,
    work: Workspace,
    cake: Compression,
    steps: Table,
) -> tuple[Floats, Floats]:
    masses, resistances, mean = np.empty(len(steps)), np.zeros(len(steps)), work.mean
    relaxation, backwash = math.exp(unknowns.relaxation), math.exp(unknowns.backwash)
    solids, mean[BACKWASH_CAKE] = math.exp(unknowns.mlts), unknowns.backwash_cake
    for index, step in enumerate(steps):
        mean[FIXED] = step.fixed_resistance
        for flux, seen in ((step.flux_before, step.before), (0.0, step.pause), (step.flux, step.after)):
            if not seen:
                continue
            duration = seen * (1.0 if flux > 0.0 else backwash if flux < 0.0 else relaxation)
            drive = Drive(flux, solids * step.mlts, step.sparging, step.membrane_resistance, 0.0)
            parts = model.steps_in(seen)
            for _ in range(parts):
                model.linearise(work, parameters, tuning, drive, duration / parts)
                mean[CAKE_MASS] = work.moved[CAKE_MASS]
            model.press(cake, parameters, flux, duration)
        masses[index] = mean[CAKE_MASS]
        if step.flux > 0.0:
            resistances[index] = model.observe_filtration(work, cake, parameters, step.flux) - mean[FIXED]
        elif step.flux < 0.0:
            resistances[index] = model.observe_backwash(work, parameters) - mean[FIXED]
    return masses, resistances


class Run(NamedTuple):
    """The model over a stretch, with R_M + R_I as the straight line that suits each window best."""

    residuals: Floats  # of the scored readings, in units of their noise
    cake: Floats  # the cake's part in each, in the same units
    fixed_resistance: Floats  # by window
    cake_mass: Floats  # by window: the mean over all the time
    exposure: Floats  # kg s/m2 of cake, between each window and the next, where the two are linked
    growth: Floats  # of R_M + R_I over the same


def run_model(
    parameters: Parameters, unknowns: Unknowns, steps: Table, cake_mass: float = 0.0
) -> tuple[Floats, Floats]:
    """The cake's mass and resistance at each step. A window starts with the cake that the last one left."""
    start = Workspace()
    start.mean[CAKE_MASS] = cake_mass
    work, cake = to_record(start), to_record(Compression())
    return _run(
        Parameters(*map(float, parameters)), Unknowns(*map(float, unknowns)), Tuning(), work, cake, steps
    )


def settled_time(window: Window) -> Floats:
    """The length of each step, or zero while the model runs in."""
    steps = window.steps
    lengths = steps["before"] + steps["pause"] + steps["after"]
    return np.where(steps["time"] > steps["time"][0] + RUN_IN, lengths, 0.0)


class Stretch:
    """Windows laid end to end. `linked` says whether the train ran on from each to the next."""

    def __init__(self, windows: Sequence[Window], linked: NDArray[np.bool_]) -> None:
        self.windows, self.linked = windows, linked
        middles = np.array([window.time for window in windows])
        self.between = np.diff(middles)[linked]
        self.steps = np.concatenate([window.steps for window in windows])
        self._owner = np.repeat(np.arange(len(windows)), [len(window.steps) for window in windows])
        self._duration = np.concatenate([settled_time(window) for window in windows])
        weights = np.concatenate([window.weights for window in windows])
        self._is_scored = weights > 0
        self.scored, self.window = self.steps[self._is_scored], self._owner[self._is_scored]
        self.weights = weights[self._is_scored]
        self._measured = self.scored["pressure"] * self.weights
        self._level = darcy_tmp(self.scored["flux_20"], self.weights)
        slope = self._level * (self.scored["time"] - middles[self.window]) / SPAN
        self._slope = slope - self._along(self._level, slope)[self.window] * self._level

    def run(self, parameters: Parameters, unknowns: Unknowns) -> Run:
        masses, resistances = run_model(parameters, unknowns, self.steps)
        cake = resistances[self._is_scored] * self._level
        rest = self._measured - cake
        cake_mass = np.bincount(self._owner, masses * self._duration) / np.bincount(
            self._owner, self._duration
        )
        fixed = self._along(self._level, rest)
        exposure = 0.5 * (cake_mass[1:] + cake_mass[:-1])[self.linked] * self.between
        return Run(self.detrended(rest), cake, fixed, cake_mass, exposure, np.diff(fixed)[self.linked])

    def detrended(self, values: Floats) -> Floats:
        """What no straight line of R_M + R_I in each window explains."""
        level = self._along(self._level, values)[self.window] * self._level
        rest: Floats = values - level - self._along(self._slope, values)[self.window] * self._slope
        return rest

    def _along(self, direction: Floats, values: Floats) -> Any:
        return np.bincount(self.window, direction * values) / np.bincount(self.window, direction * direction)
