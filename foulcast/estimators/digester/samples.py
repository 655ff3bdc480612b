"""What a lab sample does to the filter, and what holds the kinetics in place between samples."""

import math
from dataclasses import dataclass, field
from math import nan

import numpy as np

from foulcast.core.readings import Floats
from foulcast.estimators.digester import process
from foulcast.estimators.digester.kalman import ANALYSED_STATE, Belief, Kalman, log_analysis
from foulcast.estimators.digester.labs import LAB_SD, LabRecord
from foulcast.estimators.digester.process import DAY, SIZE, Conditions

UPSET_SD = 3.0  # a sample further off means that something has changed which the model does not know
ANCHOR_TIME = 30 * DAY
_UPSET = ANALYSED_STATE | {"mlts": process.INERTS}
_SHOWN_BY = {
    "cod": [process.ACIDOGEN_VIGOUR, process.COD_HALF],
    "vfa": [process.METHANOGEN_VIGOUR, process.VFA_HALF],
    "feed_cod": [process.METHANE_YIELD, process.FLOW_FACTOR],
    "mlts": [process.SOLIDS_FACTOR],
}


@dataclass
class Anchor:
    """The parameters as the last analysis that could show each one left them.

    Gas flow cannot show them, but a model that fits it imperfectly pushes them the same way day after day.
    """

    mean: Floats = field(default_factory=lambda: np.empty(0))
    time: float = nan

    def hold(self, belief: Belief, time: float, records: dict[str, LabRecord]) -> Belief:
        pull = -math.expm1((self.time - time) / ANCHOR_TIME)
        mean, anchor = belief.mean.copy(), self.mean.copy()
        for name, shown in _SHOWN_BY.items():
            if records[name].time > self.time:
                anchor[shown] = mean[shown]
            mean[shown] += pull * (anchor[shown] - mean[shown])
        self.mean, self.time = anchor, time
        return Belief(mean, belief.covariance)


def use_sample(
    kalman: Kalman,
    belief: Belief,
    record: LabRecord,
    name: str,
    time: float,
    sample: float,
    conditions: Conditions,
) -> Belief:
    expected, gradient = log_analysis(belief.mean, name)
    variance, surprise = float(gradient @ belief.covariance @ gradient), math.log(sample) - expected
    upset = surprise**2 > UPSET_SD**2 * (variance + LAB_SD**2 + max(record.unexplained, 0.0))
    if upset and record.samples:
        belief = belief.widened(_UPSET[name], surprise**2)
        if name == "vfa" and surprise > 0:
            belief = _with_usual_feed(belief)
    record.add(time, math.log(sample), expected, variance)
    return _with_methane_of(belief, kalman.analyse(belief, name, sample, LAB_SD), conditions)


def _with_usual_feed(belief: Belief) -> Belief:
    """VFA has piled up, so it was no weaker feed that cost the methane."""
    mean = belief.mean.copy()
    weaker = max(mean[process.USUAL_FEED_COD] - mean[process.FEED_COD], 0.0)
    mean[process.FEED_COD] += weaker
    return Belief(mean, belief.covariance).widened(process.FEED_COD, weaker**2)


def _with_methane_of(before: Belief, after: Belief, conditions: Conditions) -> Belief:
    """The methane flow is measured, and a sample does not change it. More VFA means slower methanogens."""
    change = process.log_methane(after.mean, conditions, np.empty(SIZE))
    change -= process.log_methane(before.mean, conditions, np.empty(SIZE))
    mean = after.mean.copy()
    mean[process.METHANOGEN_VIGOUR] -= change
    return Belief(mean, after.covariance).widened(process.METHANOGEN_VIGOUR, min(change**2, 1.0) / 4)
