"""Fits consolidation: the growth of R_M + R_I between windows, over the cake that the model had on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foulcast.estimators.calibration.cycles import Run
from foulcast.estimators.calibration.shape import BLOCKS
from foulcast.estimators.calibration.windows import SPAN, Window

_LEAST_RUNNING = 0.9  # share of the time between two windows; in a stop or gap, growth is not known
_STEP_SD = 6.0  # a change this unusual is an unrecognised cleaning or a sensor's step
_LEAST_STEP = 0.03  # share of R_M + R_I, for the same


class Growth(NamedTuple):
    rate: float  # alpha_I q_IF, m/kg/s
    sd: float  # of the rate, from its scatter between blocks of time


def unbroken(windows: Sequence[Window], cleanings: Sequence[float]) -> NDArray[np.bool_]:
    """Whether the train ran on, uncleaned, from each window to the next."""
    time = np.array([window.time for window in windows])
    ran = np.diff([window.ran_for for window in windows])
    cleaned = np.sort(cleanings)
    uncleaned = np.searchsorted(cleaned, time[:-1] - SPAN) == np.searchsorted(cleaned, time[1:] + SPAN)
    fixed = np.log([window.steps["fixed_resistance"].mean() for window in windows])
    changes = np.diff(fixed) / np.sqrt(np.diff(time) / SPAN)
    unusual = np.abs(changes - np.median(changes))
    smooth = unusual <= max(_STEP_SD * 1.48 * float(np.median(unusual)), _LEAST_STEP)
    result: NDArray[np.bool_] = uncleaned & smooth & (ran >= _LEAST_RUNNING * np.diff(time))
    return result


def fit_growth(run: Run) -> Growth:
    """A ratio of sums, in which the error of each window's resistance cancels but at the ends of a run."""
    exposure, growth = run.exposure, run.growth
    if len(growth) < BLOCKS or not exposure.sum() > 0:
        return Growth(math.nan, math.nan)
    rate = growth.sum() / exposure.sum()
    excess = np.bincount(np.arange(len(growth)) * BLOCKS // len(growth), growth - rate * exposure)
    return Growth(float(rate), math.sqrt(BLOCKS * np.var(excess, ddof=1)) / exposure.sum())
