"""Keeps the 80 % range honest, by scoring past forecasts of the peak TMP against what followed."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.grid import AHEAD

_LEADS = (2 * DAY, 5 * DAY, 10 * DAY)
_EVERY = DAY / 2
_MISSES = 0.2  # the share that should fall outside the range
_GAIN = 0.02  # of the log width a claim; a week of nothing but misses doubles it
_WIDTHS = (0.7, 2.5)


class Claim(NamedTuple):
    """The day up to `time` will peak between two values of the log TMP."""

    time: float
    low: float
    high: float
    peak: float = -math.inf  # so far


@dataclass
class Score:
    width: float = 1.0  # multiplies every standard deviation of the forecast
    claims: list[Claim] = field(default_factory=list)  # by time
    claimed_at: float = -math.inf
    scored: int = 0
    held: int = 0

    def claim(self, time: float, tmp_quantiles: Floats) -> None:
        if time - self.claimed_at < _EVERY:
            return
        self.claimed_at = time
        low, high = (
            np.interp(np.array(_LEADS) - DAY / 4, AHEAD, tmp_quantiles[row]).tolist() for row in (0, 2)
        )
        self.claims = sorted([*self.claims, *map(Claim, (time + lead for lead in _LEADS), low, high)])

    def observe(self, time: float, log_tmp: float) -> None:
        while self.claims and self.claims[0].time < time:
            claim = self.claims.pop(0)
            if claim.peak > -math.inf:
                self._count(claim.low <= claim.peak <= claim.high)
        for index, claim in enumerate(self.claims):
            if claim.time - DAY >= time:
                break
            if log_tmp > claim.peak:
                self.claims[index] = Claim(*claim[:3], log_tmp)

    def reached(self, log_limit: float) -> None:
        """The limit came. Claims that it would not have yet have failed; the rest cannot be told."""
        for claim in self.claims:
            if claim.high < log_limit:
                self._count(False)
        self.withdraw()

    def withdraw(self) -> None:
        """After a cleaning or a change in operation, which the claims assumed would not happen."""
        self.claims = []

    def _count(self, held: bool) -> None:
        self.scored, self.held = self.scored + 1, self.held + held
        self.width = min(max(self.width * math.exp(_GAIN * (1 - held - _MISSES)), _WIDTHS[0]), _WIDTHS[1])
