"""What is usual for this digester, as the yardstick of its alerts: VFA, and methane per unit of feed."""

import math
import statistics
from dataclasses import dataclass, field
from math import nan

from foulcast.estimators.digester.operation import Mean
from foulcast.estimators.digester.quarters import DAY, HOUR, QUARTER

VFA_DAYS = 90
METHANE_DAYS = 21
LEAST_DAYS = 5  # behind a median before it is used
SPREAD_DAYS = 90
LATELY = DAY / 2  # each of two lags in a row, which together remove the daily swing
FEED_LAG = 0.15  # share of the HRT by which the gas may lag a rise in feed
LONGEST_FEED_LAG = 4 * DAY
LEAST_FEED = 0.4  # share of the usual feed, below which methane per unit of feed means nothing
BLIND_AFTER = 12 * HOUR  # without gas readings, where they are dense


@dataclass
class DailyMedian:
    """The median of the daily means of the last days that had any value."""

    days: list[float] = field(default_factory=list)
    median: float = nan
    day: float = nan
    total: float = 0.0
    count: int = 0

    def add(self, time: float, value: float, kept_days: int) -> bool:
        """Returns whether a day has ended."""
        ended = time // DAY != self.day and self.count > 0
        if ended:
            self.days = [*self.days[1 - kept_days :], self.total / self.count]
            self.median = statistics.median(self.days) if len(self.days) >= LEAST_DAYS else nan
            self.total, self.count = 0.0, 0
        self.day = time // DAY
        self.total += value
        self.count += 1
        return ended


@dataclass
class Smoothed:
    first: Mean = field(default_factory=Mean)
    second: Mean = field(default_factory=Mean)

    def add(self, value: float, weight: float) -> float:
        self.first.add(value, weight, LATELY)
        self.second.add(self.first.value, weight, LATELY)
        return self.second.value


@dataclass
class MethaneWatch:
    """Methane per unit of feed, over its three-week median.

    Gas follows feed with a lag that is not known. So the feed counts at once when it falls and late when it
    rises, and a change of flow can only raise the ratio.
    """

    methane: Smoothed = field(default_factory=Smoothed)
    feed: Smoothed = field(default_factory=Smoothed)
    lagged_feed: Mean = field(default_factory=Mean)
    usual_feed: Mean = field(default_factory=Mean)
    usual: DailyMedian = field(default_factory=DailyMedian)
    past: DailyMedian = field(default_factory=DailyMedian)  # of the ratio's distance from 1
    ratio: float = nan
    time: float = nan

    @property
    def sd(self) -> float:
        """The ratio's spread, from its median distance from 1."""
        return 1.48 * self.past.median

    def add(self, time: float, methane: float, feed: float, hrt: float) -> None:
        """`feed` is the load in any unit."""
        if math.isnan(methane + feed):
            if not time - self.time < BLIND_AFTER:
                self.ratio = nan
            return
        weight = min(max(time - self.time, QUARTER), DAY) if self.time < time else QUARTER
        self.time = time
        methane, feed = self.methane.add(methane, weight), self.feed.add(feed, weight)
        self.lagged_feed.add(feed, weight, min(FEED_LAG * hrt, LONGEST_FEED_LAG))
        self.usual_feed.add(feed, weight, METHANE_DAYS * DAY)
        explained = min(feed, self.lagged_feed.value)
        if not explained > LEAST_FEED * self.usual_feed.value or not methane > 0:
            self.ratio = nan
            return
        self.usual.add(time, methane / explained, METHANE_DAYS)
        self.ratio = methane / explained / self.usual.median
        if self.ratio > 0:
            self.past.add(time, abs(math.log(self.ratio)), SPREAD_DAYS)
