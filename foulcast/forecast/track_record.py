"""Scores past forecasts of the day's peak TMP against what followed.

At constant TMP, it is the peak of one over the permeability.

The record keeps the 80 % range honest, and says whether the laws have beaten a plain line on this train.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.hours import Hours, since
from foulcast.forecast.settings import SCORE


@dataclass(frozen=True)
class Claim:
    """What the day up to `time` will peak at, as a logarithm: the laws' range, and the line's value."""

    time: float
    low: float
    median: float
    high: float
    line: float


@dataclass
class TrackRecord:
    width: float = 1.0  # multiplies every standard deviation of the forecast
    claims: list[Claim] = field(default_factory=list)
    claimed_at: float = -math.inf
    scored: int = 0
    law_error: float = 0.0  # running means, in log TMP
    line_error: float = 0.0

    @property
    def line_leads(self) -> bool:
        beaten = self.law_error > SCORE.margin * self.line_error + SCORE.least_gain
        return beaten and self.scored >= SCORE.fewest

    def claim(self, time: float, peaks: Floats, line: Floats) -> None:
        """`peaks` has the coming days' three quantiles, and `line` a value for each of the lead times."""
        if time - self.claimed_at >= SCORE.every and peaks[1, 0] > 0:
            self.claimed_at = time
            for days, by_line in zip(SCORE.lead_days, np.log(np.maximum(line, 1.0)).tolist(), strict=True):
                low, median, high = np.log(peaks[:, days - 1]).tolist()
                self.claims.append(Claim(time + days * DAY, low, median, high, by_line))

    def score(self, rows: Hours, constant_tmp: bool = False) -> None:
        now = rows["time"][-1]
        for claim in [claim for claim in self.claims if claim.time <= now]:
            day = since(rows[: rows["time"].searchsorted(claim.time, side="right")], claim.time - DAY)
            peak = np.fmax.reduce(1 / day["permeability"] if constant_tmp else day["tmp"], initial=0.0)
            if peak > 0:
                self._count(claim, math.log(peak))
        self.claims = [claim for claim in self.claims if claim.time > now]

    def withdraw(self) -> None:
        """After a cleaning or a change of plan, which the claims assumed would not happen."""
        self.claims = []

    def _count(self, claim: Claim, peak: float) -> None:
        missed = not claim.low <= peak <= claim.high
        self.width = SCORE.widening.after(self.width, missed)
        if math.isfinite(claim.line):
            self.scored += 1
            gain = 1 / min(self.scored, SCORE.memory)
            self.law_error += gain * (abs(claim.median - peak) - self.law_error)
            self.line_error += gain * (abs(claim.line - peak) - self.line_error)
