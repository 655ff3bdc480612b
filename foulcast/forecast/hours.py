"""The table of a train's recent hours. Today's plan and the fit of the fouling laws are both read from it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foulcast.core.readings import Floats
from foulcast.core.rescaling import Rescaling
from foulcast.core.units import DAY

Hours = NDArray[Any]

KEPT = 120 * DAY  # nothing older says anything about today's fouling rate
_COLUMNS = (
    "elapsed",  # s since the row before
    "in_service",  # the share of that time
    "weight",  # of its resistance, in hours; zero where the train did not filter
    "tmp",
    "flux",
    "flux_20",
    "resistance",
    "permeability",
    "throughput",  # m/s of net permeate, while in service
    "temperature",
    "mlts",
    "smp",
    "sparging",
    "filtration",
    "relaxation",
    "backwash",  # s a cycle
    "backwash_flux",
    "fixed_resistance",
    "cake_resistance",
    "plan_change",  # how much the plan was found to have changed at this hour, as a share
)
HOUR_ROW = np.dtype([("time", np.float64), *((name, np.float32) for name in _COLUMNS)])
_SD_PER_MEDIAN_ERROR = 1.48  # of a normal distribution
_SPARE = 512  # rows, so that adding an hour seldom copies the table


def no_hours() -> Hours:
    return np.zeros(0, HOUR_ROW)


class HourTable:
    """`rows` has a row for each `Hour`, oldest first. NaN is unknown."""

    def __init__(self, rows: Hours) -> None:
        self.rows = self._room = rows
        self._first = 0

    def add(self, time: float, **values: float) -> None:
        count = len(self.rows)
        if self._first + count == len(self._room):
            self._room, self._first = np.concatenate([self.rows, np.zeros(_SPARE, HOUR_ROW)]), 0
        end = self._first + count + 1
        self._room[end - 1] = (time, *(values.get(name, math.nan) for name in _COLUMNS))
        while self._room["time"][self._first] < time - KEPT:
            self._first += 1
        self.rows = self._room[self._first : end]


def since(rows: Hours, time: float) -> Hours:
    """The rows after `time`."""
    return rows[rows["time"].searchsorted(time, side="right") :]


def rescale(rows: Hours, change: Rescaling) -> None:
    """A change of the TMP's offset alone changes nothing here, since the filter takes the offset off."""
    rows["tmp"] *= change.tmp
    rows["permeability"] /= change.resistance
    for name in ("flux", "flux_20", "throughput", "backwash_flux"):
        rows[name] *= change.flux
    for name in ("resistance", "fixed_resistance", "cake_resistance"):
        rows[name] *= change.resistance


def median(values: Floats, unknown: float = math.nan) -> float:
    """Of the known values. It is several times quicker than numpy's on short series."""
    ordered = np.sort(values[values == values])
    count = len(ordered)
    return (float(ordered[count // 2]) + float(ordered[(count - 1) // 2])) / 2 if count else unknown


def robust_sd(errors: Floats) -> float:
    """The standard deviation of errors about zero, which outliers do not raise. Zero with none."""
    return _SD_PER_MEDIAN_ERROR * median(np.abs(errors), 0.0)


def grouped_means(groups: NDArray[np.intp], values: Floats, count: int) -> Floats:
    """The mean of the known values in each of `count` groups; NaN for a group with none."""
    known = values == values
    sums, sizes = np.bincount(groups[known], values[known], count), np.bincount(groups[known], None, count)
    return np.asarray(sums / np.where(sizes > 0, sizes, np.nan))
