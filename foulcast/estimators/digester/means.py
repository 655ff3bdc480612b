"""Running means, and the median of the last days."""

import statistics
from dataclasses import dataclass, field
from math import isnan, nan

from foulcast.core.units import DAY

_LEAST_DAYS = 5  # behind a median before it is used
_SPREAD_SHARE, _SPREAD_SD = 0.8, 1.28  # that share of the days lies within so many sd, weekends included


@dataclass
class Mean:
    """The mean of all values so far, until it spans `memory`; from then on a fading one."""

    value: float = nan
    span: float = 0.0

    def add(self, value: float, weight: float, memory: float) -> float:
        if not isnan(value):
            self.span = min(self.span + weight, max(memory, weight))
            known = value if isnan(self.value) else self.value
            self.value = known + (value - known) * weight / self.span
        return self.value


@dataclass
class Smoothed:
    """Two lags in a row, which remove a daily swing far better than one of twice the length."""

    first: float = nan
    value: float = nan

    def add(self, value: float, weight: float, lag: float) -> float:
        if isnan(self.first):
            self.first = self.value = value
        share = min(weight / lag, 1.0)
        self.first += share * (value - self.first)
        self.value += share * (self.first - self.value)
        return self.value


@dataclass
class Baseline:
    """The median and the sd of the daily means, over the last days that had any value."""

    days: list[float] = field(default_factory=list)
    median: float = nan
    sd: float = nan
    day: float = nan
    today: Mean = field(default_factory=Mean)

    def add(self, time: float, value: float, kept_days: int) -> None:
        if time // DAY != self.day and self.today.span:
            self.days, self.today = [*self.days[1 - kept_days :], self.today.value], Mean()
            if len(self.days) >= _LEAST_DAYS:
                self.median = statistics.median(self.days)
                distances = sorted(abs(each - self.median) for each in self.days)
                self.sd = distances[int(_SPREAD_SHARE * len(distances))] / _SPREAD_SD
        self.day = time // DAY
        self.today.add(value, 1.0, DAY)

    def shift(self, change: float) -> None:
        self.days = [each + change for each in self.days]
        self.median += change
        self.today.value += change
