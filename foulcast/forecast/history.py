"""The run's resistance so far, as a bounded series: hourly for the last day and coarser further back."""

from dataclasses import dataclass, field
from math import log, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.grid import HOUR

Points = NDArray[Any]

_CAPACITY = 80  # points; each then spans about 7 % of its age
_KEPT_APART = 8  # the newest points, which are never merged
_JUDGED = 5  # points, of which the middle one is judged
_OLDEST = 120 * DAY  # nothing older says anything about today's fouling rate
_FIRST_SCATTER = 0.02  # relative; assumed of a reading until the data show better
_LEAST_SCATTER = 1e-3  # relative; no plant follows a model more closely
_SCATTER_MEMORY = 48  # points
_SD_PER_MEAN_ERROR = 1.25  # of a normal distribution
_ODD = 3.5  # standard deviations from its neighbours, at which a point has half its weight
_LEAST_TRUST = 1e-9
_FREE_RISE = 0.2 / DAY  # 1/s; a rise of the log resistance that is believed at once
_STEP = 5.0  # standard deviations; a lasting change beyond this, and beyond the trend, is a step
_STEP_OVER_TREND = 4.0  # a jump's rise seldom grows by more from one reading to the next
_CLEANED = 0.4  # a lasting fall of the log resistance by this much is a cleaning that nobody has reported
_FLUX_CUT = 0.1  # unless the log flux fell by this much with it


class Clocks(NamedTuple):
    """What has built up since the run began. Each model tells the run's age by one of these."""

    age: float = 0.0  # s of operation
    volume: float = 0.0  # m3/m2 of permeate
    smp_load: float = 0.0  # kg/m2 of SMP brought to the membrane
    solids_load: float = 0.0  # kg/m2 of solids
    robles: float = 0.0  # 1/m; the rise of resistance that the Robles model has predicted, hour by hour
    upsets: float = 0.0  # the sum of the squares of relative changes in how the train is run
    steps: float = 0.0  # 1/m2; the sum of the squares of sudden changes in resistance


_FIELDS = ("time", "weight", "resistance", "log_flux", *Clocks._fields)
_TIME, _WEIGHT, _RESISTANCE, _LOG_FLUX = range(4)
POINT = np.dtype([(name, np.float64) for name in _FIELDS])


@dataclass
class History:
    points: Points = field(default_factory=lambda: np.zeros(0, POINT))
    clocks: Clocks = field(default_factory=Clocks)
    scatter: float = _FIRST_SCATTER  # of one hour or reading about its neighbours, relative
    scatter_count: int = 1
    elasticity: float = 0.0  # d ln R / d ln J, from the last fit

    def add(self, time: float, weight: float, resistance: float, flux_20: float) -> float:
        """Returns the time of a cleaning that this point confirms though nobody has reported it, or NaN."""
        point = (time, weight, resistance, log(flux_20), *self.clocks)
        if len(self.points) >= _CAPACITY:
            _make_room(self.points.view(np.float64).reshape(len(self.points), -1), time)
            self.points[-1] = point
        else:
            self.points = np.append(self.points, np.array(point, POINT))
        if len(self.points) == _JUDGED:
            self._drop_odd_beginning()
        newest = self.points[-6:].tolist()
        times, levels = self._levels(newest)
        if len(newest) >= 3:
            self._learn_scatter(times[-3:], levels[-3:])
        if len(newest) >= _JUDGED:
            self._judge(times[-5:], levels[-5:])
        if len(newest) == 6 and min(levels[1:3]) - max(levels[3:]) > _CLEANED + 2 * self.scatter:
            return times[3] if newest[2][_LOG_FLUX] - newest[3][_LOG_FLUX] < _FLUX_CUT else nan
        return nan

    def weights(self) -> Floats:
        """The points' weights. The newest two cannot be judged yet, and are doubted if odd."""
        weights = np.array(self.points["weight"])
        if len(weights) >= 5:
            times, levels = self._levels(self.points[-5:].tolist())
            before = sorted(levels[:3])[1]
            slope = max(levels[2] - levels[0], 0.0) / (times[2] - times[0])
            for index in (3, 4):
                rise = _STEP_OVER_TREND * slope * (times[index] - times[1])
                rise += _FREE_RISE * (times[index] - times[2])
                change = levels[index] - before
                weights[index - 5] *= self._trust((change if change < 0 else max(change - rise, 0.0)) / 2)
        return weights

    def split(self, time: float) -> Points:
        """Begin a new run at `time`, and return the points before it."""
        cut = int(np.searchsorted(self.points["time"], time))
        earlier, self.points = self.points[:cut], self.points[cut:].copy()
        origin = Clocks(*self.points[0].item()[_LOG_FLUX + 1 :]) if len(self.points) else self.clocks
        for name, value in origin._asdict().items():
            self.points[name] -= value
        self.clocks = Clocks(*(now - then for now, then in zip(self.clocks, origin, strict=True)))
        return earlier

    def _levels(self, rows: list[Any]) -> tuple[list[float], list[float]]:
        """The times of some points, and their log resistance as it would be at one flux."""
        elasticity = self.elasticity
        return [row[_TIME] for row in rows], [
            log(row[_RESISTANCE]) - elasticity * row[_LOG_FLUX] for row in rows
        ]

    def _drop_odd_beginning(self) -> None:
        """A run's first two points have no predecessors to be judged by, and the filter starts from them."""
        _, levels = self._levels(self.points.tolist())
        usual = sorted(levels)[_JUDGED // 2]
        while len(self.points) > 3 and levels.pop(0) - usual > _CLEANED:
            self.points = self.points[1:].copy()

    def _trust(self, departure: float) -> float:
        return max(1 / (1 + (departure / (_ODD * self.scatter)) ** 4), _LEAST_TRUST)

    def _learn_scatter(self, times: list[float], levels: list[float]) -> None:
        """From how far the middle one of three points lies off the line between the others."""
        share = (times[1] - times[0]) / (times[2] - times[0])
        off = levels[1] - levels[0] - share * (levels[2] - levels[0])
        off = min(abs(off) / sqrt(1 + share**2 + (1 - share) ** 2), 3 * self.scatter)
        self.scatter_count = min(self.scatter_count + 1, _SCATTER_MEMORY)
        change = (_SD_PER_MEAN_ERROR * off - self.scatter) * 2 / (self.scatter_count + 2)
        self.scatter = max(self.scatter + change, _LEAST_SCATTER)

    def _judge(self, times: list[float], levels: list[float]) -> None:
        """Decide whether the middle one of five points is an outlier, or the first after a step."""
        if departure := levels[2] - sorted(levels)[2]:
            self.points["weight"][-3] *= self._trust(departure)
        lasting = max(min(levels[2:]) - max(levels[:2]), min(levels[:2]) - max(levels[2:]))
        if lasting <= _STEP * self.scatter:
            return
        slopes = [abs(levels[at + 1] - levels[at]) / (times[at + 1] - times[at]) for at in range(4)]
        if slopes[1] > max(slopes[0], _STEP_OVER_TREND * slopes[3]):  # a step levels off, a jump never
            # A step within an hour shows partly in that hour's mean, and partly in the next one's.
            first, second = (np.diff(self.points["resistance"][-4:-1]) ** 2).tolist()
            self.points["steps"][-3:] += (first, first + second, first + second)
            self.clocks = self.clocks._replace(steps=self.clocks.steps + first + second)


@kernel
def _make_room(points: Floats, now: float) -> None:
    """Free the last row: drop the first if it is too old, else merge the two that span least of their age."""
    count, best, least = len(points), 0, np.inf
    if points[0, _TIME] < now - _OLDEST:
        points[0, _WEIGHT] = 0.0
    else:
        for index in range(1, count - _KEPT_APART):
            span = points[index + 2, _TIME] - points[index - 1, _TIME]
            cost = span / (now - points[index + 1, _TIME] + HOUR)
            if cost < least:
                best, least = index, cost
    weight = points[best, _WEIGHT] + points[best + 1, _WEIGHT]
    share = points[best + 1, _WEIGHT] / weight
    for column in range(points.shape[1]):
        points[best, column] += share * (points[best + 1, column] - points[best, column])
        for index in range(best + 1, count - 1):
            points[index, column] = points[index + 1, column]
    points[best, _WEIGHT] = weight
