"""Two signs of inhibited methanogens that need no lab sample, and no model.

They make less methane from the same feed. And as they near their highest rate, they stop following the feed's
daily swing, which shows even where the loss of methane hides in the wander of the feed's strength.
"""

import cmath
import math
from dataclasses import dataclass, field
from math import nan

from foulcast.estimators.digester.checks import HOUR
from foulcast.estimators.digester.quarters import DAY, QUARTER
from foulcast.estimators.digester.usual import Days, Mean, Smoothed

USUAL_DAYS = 21
SPREAD_DAYS = 90
LATELY = 0.5 * DAY
LEAST_READINGS = 1.5  # in that lag, so that one daily reading does not make the ratio
FEED_LAG = 0.15  # share of the HRT by which the gas may lag a rise in feed
LONGEST_FEED_LAG = 4 * DAY
LEAST_FEED = 0.4  # share of the usual feed, below which methane per unit of feed means nothing
LONGEST_RECOVERY = 14 * DAY  # after a pause of the feed, the gas is given as long again to return
ANALYSIS_HOLDS = 8 * DAY  # until the next weekly sample of the feed
ANALYSER_LAG = 0.5 * DAY
BLIND_AFTER = 12 * HOUR  # without a reading
SWING_LAG = 0.8 * DAY  # over which the daily swing is measured
SETTLING = 3 * DAY  # before the swing means anything
SWING_SPACING = 3 * HOUR  # readings further apart do not show it
LEAST_SWING = 0.015  # share of the feed flow
RESPONSE_LAG = 0.7 * DAY  # removes the ripple that a trend in either flow leaves in the response
METHANE_DROP = -math.log(1 - 0.21)  # feed whose strength wanders by a tenth explains more once a year
QUIET_SPREAD = 0.12  # of the ratio's logarithm, which that drop allows for
METHANE_DROP_SD = 2.5  # times any spread beyond it
RESPONSE_DROP = 0.4  # a change of load or temperature moves the response by less
RESPONSE_DROP_SD = 2.5
CLEAR_RESPONSE_SD = 0.35  # a response that scatters more says nothing


def methane_shortfall(ratio: float, sd: float) -> float:
    """How far methane per unit of feed has fallen; 1 is as far as a healthy digester hardly goes."""
    allowed = METHANE_DROP + (METHANE_DROP_SD * (sd - QUIET_SPREAD) if sd > QUIET_SPREAD else 0.0)
    return -math.log(ratio) / allowed if 0 < ratio < 1 else 0.0


def response_shortfall(response: float, sd: float) -> float:
    """The same for the response to the feed's daily swing."""
    clear = response < 1 and sd < CLEAR_RESPONSE_SD
    return min(1 - response, 1.0) / max(RESPONSE_DROP, RESPONSE_DROP_SD * sd) if clear else 0.0


@dataclass
class Swing:
    """The daily harmonic of a flow, as a share of that flow."""

    cosine: Smoothed = field(default_factory=lambda: Smoothed(0.0, 0.0))
    sine: Smoothed = field(default_factory=lambda: Smoothed(0.0, 0.0))

    def add(self, turned: complex, weight: float) -> complex:
        return complex(
            self.cosine.add(turned.real, weight, SWING_LAG), self.sine.add(turned.imag, weight, SWING_LAG)
        )


@dataclass
class DailyResponse:
    """The swing of methane over the swing of feed, as a share of the usual one in size and timing."""

    methane: Swing = field(default_factory=Swing)
    feed: Swing = field(default_factory=Swing)
    usual_in_step: Days = field(default_factory=Days)
    usual_lagging: Days = field(default_factory=Days)
    past: Days = field(default_factory=Days)
    lately: Mean = field(default_factory=Mean)
    value: float = nan
    settled: float = 0.0

    def add(self, time: float, methane: float, feed: float, weight: float) -> None:
        """`methane` and `feed` are each over its recent mean."""
        turn = cmath.rect(2.0, time % DAY / DAY * math.tau)
        answer, swing = (
            self.methane.add(turn * (methane - 1), weight),
            self.feed.add(turn * (feed - 1), weight),
        )
        self.value = nan
        self.settled = min(self.settled + weight, SETTLING)
        if abs(swing) < LEAST_SWING or self.settled < SETTLING:
            return
        response = answer / swing
        self.usual_in_step.add(time, response.real, USUAL_DAYS)
        self.usual_lagging.add(time, response.imag, USUAL_DAYS)
        usual = complex(self.usual_in_step.median, self.usual_lagging.median)
        if abs(usual) > 1e-3:
            self.value = self.lately.add((response / usual).real, weight, RESPONSE_LAG)
            self.past.add(time, (response / usual).real - 1, SPREAD_DAYS)


@dataclass
class FeedStrength:
    """A feed that was analysed and found weaker explains less methane. A stronger one is given time."""

    usual: Mean = field(default_factory=Mean)
    share: float = 1.0  # of the usual strength
    time: float = nan

    def add(self, time: float, feed_cod: float) -> None:
        weight = min(time - self.time, ANALYSIS_HOLDS) if self.time < time else QUARTER
        usual = self.usual.add(feed_cod, weight, USUAL_DAYS * DAY)
        self.share += min(weight / ANALYSER_LAG, 1.0) * (feed_cod / usual - self.share)
        self.time = time

    def explains(self, time: float) -> float:
        return min(self.share, 1.0) if time - self.time < ANALYSIS_HOLDS else 1.0


@dataclass
class MethaneWatch:
    """Methane per unit of feed, over its three-week median.

    Gas follows feed with a lag that is not known. So the feed counts at once when it falls and late when it
    rises, and a change of flow can only raise the ratio.
    """

    by_feed: bool = True  # else the feed is not known, and is taken as steady
    methane: Smoothed = field(default_factory=Smoothed)
    feed: Smoothed = field(default_factory=Smoothed)
    lagged_feed: Mean = field(default_factory=Mean)
    usual_feed: Mean = field(default_factory=Mean)
    usual: Days = field(default_factory=Days)
    past: Days = field(default_factory=Days)  # of the ratio's logarithm
    strength: FeedStrength = field(default_factory=FeedStrength)
    response: DailyResponse = field(default_factory=DailyResponse)
    ratio: float = nan
    recovering: float = 0.0  # s still to wait
    time: float = nan

    @property
    def shortfall(self) -> float:
        return math.hypot(
            methane_shortfall(self.ratio, self.past.spread),
            response_shortfall(self.response.value, self.response.past.spread),
        )

    def add(self, time: float, methane: float, feed: float, hrt: float) -> None:
        """`feed` is the flow, in any unit."""
        if math.isnan(methane + feed):
            if not time - self.time < BLIND_AFTER:
                self.ratio = self.response.value = nan
            return
        weight = min(max(time - self.time, QUARTER), DAY) if self.time < time else QUARTER
        lag = max(LATELY, LEAST_READINGS * weight)
        recent_methane, recent_feed = (
            self.methane.add(methane, weight, lag),
            self.feed.add(feed, weight, lag),
        )
        lagged_feed = self.lagged_feed.add(recent_feed, weight, min(FEED_LAG * hrt, LONGEST_FEED_LAG))
        explained = min(recent_feed, lagged_feed)
        self.time, self.ratio, self.response.value = time, nan, nan
        fed = explained > LEAST_FEED * self.usual_feed.add(feed, weight, USUAL_DAYS * DAY) > 0
        self.recovering = min(max(self.recovering + (-weight if fed else weight), 0.0), LONGEST_RECOVERY)
        if self.recovering or not recent_methane > 0:
            self.response.settled = 0.0
            return
        self.usual.add(time, recent_methane / explained, USUAL_DAYS)
        self.ratio = recent_methane / explained / self.usual.median
        if self.ratio < 1:
            self.ratio = min(self.ratio / self.strength.explains(time), 1.0)
        if self.ratio > 0:
            self.past.add(time, math.log(self.ratio), SPREAD_DAYS)
        if weight <= SWING_SPACING:
            self.response.add(time, methane / recent_methane, feed / recent_feed, weight)
        else:
            self.response.settled = 0.0
