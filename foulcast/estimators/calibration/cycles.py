"""Runs the Robles model through recorded windows, with no correction from the readings."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.estimators.calibration.windows import SPAN, Rows, Window
from foulcast.models import robles
from foulcast.models.robles import Parameters

_LONGEST_STEP = 30.0  # s, of the cake's integration
_FIRST_HOUR = 3600.0  # s; long enough to hold a backwash


class Unknowns(NamedTuple):
    """What the readings leave open. It is fitted along with the parameters, and widens their intervals."""

    late_start: float = 0.0  # filtration starts this share of a step after the middle between two readings
    late_stop: float = 0.0
    long_backwash: float = 0.0  # the same, for its border with a relaxation
    offset: float = 0.0  # Pa, by which a backwash reads off against filtration
    mlts: float = 0.0  # logarithm of true over read


@kernel
def _removal(parameters: Parameters, row: Any, flux_20: float, mlts: float) -> float:
    irreversible = max(row.fixed - row.membrane, 0.0)
    scouring = robles.scouring_rate(parameters, max(flux_20, 0.0), mlts, row.sparging, irreversible)
    return scouring + parameters.backwash_removal * max(-flux_20, 0.0)


@kernel
def _first_cake(parameters: Parameters, rows: Rows, first: int, solids: float) -> float:
    """The cake at which deposition and removal balance over a window's first hour."""
    deposition = removal = duration = 0.0
    for index in range(first + 1, len(rows)):
        row = rows[index]
        if row.elapsed == 0.0 or duration > _FIRST_HOUR:
            break
        deposition += max(row.flux_20, 0.0) * solids * row.mlts * row.elapsed
        removal += _removal(parameters, row, row.flux_20, solids * row.mlts) * row.elapsed
        duration += row.elapsed
    return robles.steady_cake(parameters, deposition / duration, removal / duration)


@kernel
def _share_before(unknowns: Unknowns, flux_before: float, flux: float) -> float:
    """How much of a step passes before the pump switches; all of it, if it does not."""
    if (flux_before > 0.0) != (flux > 0.0):
        return 0.5 + (unknowns.late_start if flux > 0.0 else unknowns.late_stop)
    if (flux_before < 0.0) != (flux < 0.0):
        return 0.5 + (unknowns.long_backwash if flux_before < 0.0 else -unknowns.long_backwash)
    return 1.0


@kernel
def _run(
    parameters: Parameters, unknowns: Unknowns, rows: Rows, cake_masses: Floats, cake_resistances: Floats
) -> None:
    cake_mass = specific = pressed_for = flux_before = 0.0
    solids = math.exp(unknowns.mlts)
    for index in range(len(rows)):
        row = rows[index]
        if row.elapsed == 0.0:
            cake_mass, specific, pressed_for = _first_cake(parameters, rows, index, solids), 0.0, 0.0
        share, mlts = _share_before(unknowns, flux_before, row.flux_20), solids * row.mlts
        for part in range(1 if share == 1.0 else 2):
            flux = 0.5 * (flux_before + row.flux_20) if share == 1.0 else row.flux_20 if part else flux_before
            duration = row.elapsed * (1.0 - share if part else share)
            deposition, removal = max(flux, 0.0) * mlts, _removal(parameters, row, flux, mlts)
            steps = math.ceil(duration / _LONGEST_STEP)
            for _ in range(steps):
                cake_mass = robles.step_cake(parameters, cake_mass, deposition, removal, duration / steps)[0]
            if flux > 0.0:
                compressed = robles.compressed_specific_resistance(parameters, flux, row.fixed, cake_mass)
                creep = robles.creep_between(parameters, pressed_for, pressed_for + duration)
                specific = max(specific + creep, compressed) if pressed_for else compressed + creep
                pressed_for += duration
            else:
                specific = pressed_for = 0.0
        flux_before = row.flux_20
        cake_masses[index], cake_resistances[index] = cake_mass, specific * cake_mass


class Run(NamedTuple):
    """The model over a stretch, with R_M + R_I as the straight line that suits each window best."""

    residuals: Floats  # of the scored readings, in units of their noise
    cake: Floats  # the cake's part in each, in the same units
    fixed_resistance: Floats  # by window
    cake_mass: Floats  # by window: the mean over all the time
    exposure: Floats  # kg s/m2 of cake, between each window and the next, where the two are linked
    growth: Floats  # of R_M + R_I over the same


def run_model(parameters: Parameters, unknowns: Unknowns, rows: Rows) -> tuple[Floats, Floats]:
    """The cake's mass and resistance at each row."""
    masses, resistances = np.empty(len(rows)), np.empty(len(rows))
    _run(Parameters(*map(float, parameters)), Unknowns(*map(float, unknowns)), rows, masses, resistances)
    return masses, resistances


class Stretch:
    """Windows laid end to end. `linked` says whether the train ran on from each to the next."""

    def __init__(self, windows: Sequence[Window], linked: NDArray[np.bool_]) -> None:
        self.windows, self.linked = windows, linked
        self.between = np.diff([window.time for window in windows])[linked]
        self.rows = rows = np.concatenate([window.rows for window in windows])
        self._owner = np.repeat(np.arange(len(windows)), [len(window.rows) for window in windows])
        self._is_scored = rows["weight"] > 0
        self.scored, self.window = rows[self._is_scored], self._owner[self._is_scored]
        weight = self.scored["weight"]
        self._backwash = weight * (self.scored["flux_20"] < 0)
        self._measured = self.scored["pressure"] * weight
        self._level = self.scored["conductance"] * weight
        slope = self._level * (self.scored["time"] - np.array([w.time for w in windows])[self.window]) / SPAN
        self._slope = slope - self._along(self._level, slope)[self.window] * self._level
        run_in = np.array([window.rows["time"][window.rows["weight"] > 0][0] for window in windows])
        self._duration = rows["elapsed"] * (rows["time"] > run_in[self._owner])

    def run(self, parameters: Parameters, unknowns: Unknowns) -> Run:
        masses, resistances = run_model(parameters, unknowns, self.rows)
        cake = resistances[self._is_scored] * self._level
        rest = self._measured - unknowns.offset * self._backwash - cake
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
