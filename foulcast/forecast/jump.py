"""Tells a TMP jump from steady fouling, a change in flux, and the ups and downs of a real plant."""

import math

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.history import History

_LATELY = 2 * DAY
_SHORTEST_RUN = 4 * DAY
_FAST = 0.1  # expected rise of the log resistance in the next day
_EASED = 0.03  # and where a jump is over
_RISEN = 0.12  # of the log resistance lately, beyond its scatter
_FASTER = 4.0  # times the mean rate of the run before
_SOON = 7 * DAY  # to the limit
_CALM = 0.01  # the sum of squared changes in operation lately; more explains a rise
_LAST_HOURS = DAY / 24 * np.array([12.0, 10.0, 8.0, 6.0, 4.0, 2.0, 0.0])  # before now
_SLOWED = 0.5  # of the steepest rise in those hours


def _levels(history: History) -> Floats:
    """The log resistance, as it would be at one flux."""
    return np.asarray(np.log(history.points["resistance"]) - history.elasticity * history.points["log_flux"])


def levelled_off(history: History) -> bool:
    """The last hours' rise has slowed, which that of a collapsing cake never does."""
    rises = np.diff(np.interp(history.clocks.age - _LAST_HOURS, history.points["age"], _levels(history)))
    return bool(rises[-1] < _SLOWED * rises.max() - history.scatter)


def running_away(history: History, day_rise: float, time_left: float, already: bool) -> bool:
    """The models foresee a steep rise to the limit, and the readings already show it."""
    if already or day_rise < _FAST:
        return already and day_rise > _EASED
    points, now = history.points, history.clocks.age
    if time_left > _SOON or now < _SHORTEST_RUN:
        return False
    age, log_flux = points["age"], points["log_flux"]
    levels = _levels(history)
    newest = float(levels[-2:].min() if age[-1] - age[-2] < DAY / 8 else levels[-1])
    before, midway = np.interp([now - _LATELY, now - _LATELY / 2], age, levels).tolist()
    lately = math.exp(newest - before) - 1
    earlier = (1 - math.exp(float(levels[age < now - _LATELY].min(initial=before)) - before)) / (
        now - _LATELY
    )
    upsets = history.clocks.upsets - float(np.interp(now - _LATELY, age, points["upsets"]))
    flux_change = float(log_flux[-1] - np.interp(now - _LATELY, age, log_flux))
    return (
        newest - before > _RISEN + 3 * history.scatter
        and before < midway < newest
        and lately / _LATELY > _FASTER * earlier
        and newest - before + flux_change > _RISEN  # TMP itself has risen
        and (upsets < _CALM or flux_change < 0)
    )
