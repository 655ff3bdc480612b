"""Running means and daily records, which say what is usual for this digester."""

import statistics
from dataclasses import dataclass, field
from math import isnan, nan

DAY = 86400.0
LEAST_DAYS = 5  # behind a median before it is used
SPREAD_SHARE = 0.8  # of the days lie within `_SPREAD_SD` sd; high enough that weekends count as usual
_SPREAD_SD = 1.28


@dataclass
class Mean:
    """The mean of all values so far, until it spans `memory`; from then on a fading one."""

    value: float = nan
    span: float = 0.0

    def add(self, value: float, weight: float, memory: float) -> float:
        if not isnan(value):
            span = self.span + weight
            self.span = span if span < memory else memory if memory > weight else weight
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
        share = weight / lag if weight < lag else 1.0
        self.first += share * (value - self.first)
        self.value += share * (self.first - self.value)
        return self.value


@dataclass
class Days:
    """The daily means of the last days that had any value."""

    means: list[float] = field(default_factory=list)
    median: float = nan
    spread: float = nan  # the sd about zero, with the worst fifth of the days left out
    day: float = nan
    total: float = 0.0
    count: int = 0

    def add(self, time: float, value: float, kept: int) -> None:
        if time // DAY != self.day and self.count:
            self.means = [*self.means[1 - kept :], self.total / self.count]
            self.total, self.count = 0.0, 0
            if len(self.means) >= LEAST_DAYS:
                self.median = statistics.median(self.means)
                self.spread = sorted(map(abs, self.means))[int(SPREAD_SHARE * len(self.means))] / _SPREAD_SD
        self.day = time // DAY
        self.total += value
        self.count += 1
