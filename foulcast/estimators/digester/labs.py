"""Weighs the model against the lab values' own trend, by how well each has foretold the samples.

On some digesters VFA follows the gas as AM2b says. On others it does not, and the smoothed lab values are the
better estimate. Everything here is the natural logarithm of a concentration, or the variance of one.
"""

import math
from dataclasses import dataclass
from math import nan

from foulcast.estimators.digester.quarters import DAY

LAB_SD = 0.07  # sampling and analysis
TREND_TIME = 6 * DAY  # in which the true value wanders by as much as samples scatter around it
FIRST_TRUST = 0.9  # the model's weight before any evidence
FIRST_EVIDENCE = 1.0  # that weight counts as one sample which told the two apart by the usual error
FORGETTING = 0.96  # of the evidence, at each sample
JUMP_SD = 3.0  # a sample further off the trend is a real change
LEAST_ERROR = 0.12  # the sd by which a sample is at least expected to differ from any estimate
SWING_TIME = DAY
SWING_ERROR = 1.0  # the sd of the model's swing within a day, as a share of that swing
LEAST_SPACING = DAY / 2  # an analyser's readings are scored no more often


@dataclass
class LabRecord:
    time: float = nan  # of the last sample
    samples: int = 0
    trend: float = nan
    trend_variance: float = 1.0  # in units of the samples' scatter
    swing: float = 0.0  # the model's departure from its own mean over the last day
    swing_variance: float = 0.0
    agreement: float = FIRST_TRUST * FIRST_EVIDENCE
    evidence: float = FIRST_EVIDENCE
    error: float = LEAST_ERROR**2  # of the blend, at the samples
    unexplained: float = 0.0  # the part of that which the filter did not expect

    @property
    def trust(self) -> float:
        return min(max(self.agreement / self.evidence, 0.0), 1.0)

    def blend(self, model: float) -> float:
        if math.isnan(self.trend):
            return model
        return self.trend + self.trust * (model - self.swing - self.trend) + self.swing

    def disagreement(self, model: float) -> float:
        """The variance that lies in not knowing which of the two to believe, and in the unchecked swing."""
        if math.isnan(self.trend):
            return 0.0
        return self.trust * (1 - self.trust) * (model - self.swing - self.trend) ** 2 + self.swing_variance

    def follow(self, change: float, elapsed: float) -> None:
        """Note the model's change over a step. Samples, taken at one hour, cannot judge its daily swing."""
        kept = max(0.0, 1 - elapsed / SWING_TIME)
        self.swing = kept * (self.swing + change)
        self.swing_variance += (1 - kept) * ((SWING_ERROR * self.swing) ** 2 - self.swing_variance)

    def add(self, time: float, sample: float, model: float, model_variance: float) -> None:
        """Score a sample against what the model expected before it saw it. NaN if it expected nothing."""
        if time - self.time < LEAST_SPACING:
            return
        sample, model = sample - self.swing, model - self.swing
        if math.isnan(self.trend):
            self.trend = sample
        else:
            usual_error = max(self.error, LEAST_ERROR**2)
            if not math.isnan(model):
                self._score(sample, model, model_variance, usual_error)
            self.trend_variance += (time - self.time) / TREND_TIME
            if (sample - self.trend) ** 2 > JUMP_SD**2 * usual_error:
                self.trend_variance += (sample - self.trend) ** 2 / usual_error
            gain = self.trend_variance / (self.trend_variance + 1)
            self.trend += gain * (sample - self.trend)
            self.trend_variance = gain
        self.time, self.samples = time, min(self.samples + 1, 1000)

    def _score(self, sample: float, model: float, model_variance: float, usual_error: float) -> None:
        """The trust is the slope of a running regression of the sample on the model, both less the trend."""
        foretold, found = model - self.trend, sample - self.trend
        miss = (found - self.trust * foretold) ** 2
        least_miss = min((sample - model) ** 2, found**2)  # if both miss by far, something new has happened
        scale = max(usual_error, least_miss, foretold**2 / JUMP_SD**2)
        self.agreement = FORGETTING * self.agreement + foretold * found / scale
        self.evidence = FORGETTING * self.evidence + foretold**2 / scale
        miss = min(miss, JUMP_SD**2 * usual_error)
        weight = max(1 / (self.samples + 2), 0.1)
        self.error += weight * (miss - self.error)
        self.unexplained += weight * (
            miss - min(model_variance, miss + usual_error) - LAB_SD**2 - self.unexplained
        )
