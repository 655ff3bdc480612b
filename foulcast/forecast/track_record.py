"""Scores past forecasts of the day's peak TMP against what followed, to keep the 80 % range honest.

At constant TMP, it is the peak of one over the permeability.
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
    """The range in which the day up to `time` will peak, as logarithms."""

    time: float
    low: float
    high: float


@dataclass
class TrackRecord:
    width: float = 1.0  # multiplies every standard deviation of the forecast
    claims: list[Claim] = field(default_factory=list)
    claimed_at: float = -math.inf

    def claim(self, time: float, peaks: Floats) -> None:
        """`peaks` has the three quantiles of each coming day."""
        if time - self.claimed_at >= SCORE.every and peaks[1, 0] > 0:
            self.claimed_at = time
            for days in SCORE.lead_days:
                low, _, high = np.log(peaks[:, days - 1]).tolist()
                self.claims.append(Claim(time + days * DAY, low, high))

    def score(self, rows: Hours, constant_tmp: bool = False) -> None:
        now = rows["time"][-1]
        for claim in [claim for claim in self.claims if claim.time <= now]:
            day = since(rows[: rows["time"].searchsorted(claim.time, side="right")], claim.time - DAY)
            peak = np.fmax.reduce(1 / day["permeability"] if constant_tmp else day["tmp"], initial=0.0)
            if peak > 0:
                self.width = SCORE.widening.after(self.width, not claim.low <= math.log(peak) <= claim.high)
        self.claims = [claim for claim in self.claims if claim.time > now]

    def withdraw(self) -> None:
        """After a cleaning or a change of plan, which the claims assumed would not happen."""
        self.claims = []
