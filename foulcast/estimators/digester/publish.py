"""Turns the filter's belief into estimates whose sd includes what the filter cannot know."""

import math
from math import nan

from foulcast.estimators.digester import process
from foulcast.estimators.digester.kalman import ANALYSED_STATE, log_analysis
from foulcast.estimators.digester.labs import LabRecord
from foulcast.estimators.digester.outputs import Estimate
from foulcast.estimators.digester.quarters import DAY
from foulcast.estimators.digester.tracker import TrackerMemory

# The sd of each logarithm that only an analysis can remove. A linearised filter comes to believe that gas
# flow has told it these levels, which it has not.
UNANALYSED_SD = {"vfa": 0.7, "cod": 0.5, "feed_cod": 0.25, "mlts": 0.4}
ANALYSIS_LIFE = 365 * DAY  # over which that sd returns after the last analysis
# Missing methane may be a weaker feed, as the filter tends to think, or VFA piling up. Only a sample tells.
DOUBT_SD = {"vfa": 1.2, "cod": 0.3, "feed_cod": 0.2}
BIOMASS_SD = 0.25  # no signal tells the two kinds of organism from each other or from inert solids
SMP_SD = 0.5  # nothing measures SMP: their level rests on the paper's yields
LEAST_SD = 0.02
LARGEST_VARIANCE = 2.0
NAMES = ("acidogens", "methanogens", "cod", "vfa", "smp", "feed_cod", "mlts")
UNKNOWN = dict.fromkeys(NAMES, Estimate(nan, nan))


def estimates(state: TrackerMemory, time: float) -> dict[str, Estimate]:
    belief = state.belief
    if not belief.mean.size:
        return UNKNOWN
    mean, variance = belief.mean.tolist(), belief.covariance.diagonal().tolist()
    found = {"smp": _estimate(mean[process.SMP], variance[process.SMP] + SMP_SD**2)}
    for name, index in (("acidogens", process.ACIDOGENS), ("methanogens", process.METHANOGENS)):
        shared = 2 * belief.covariance.item(index, process.SOLIDS_FACTOR)
        spread = variance[index] + variance[process.SOLIDS_FACTOR] + shared + BIOMASS_SD**2
        found[name] = _estimate(mean[index] + mean[process.SOLIDS_FACTOR], spread)
    for name, index in ANALYSED_STATE.items():
        record = state.labs[name]
        spread = _widened(variance[index], record, name, time) + (state.doubt * DOUBT_SD[name]) ** 2
        found[name] = _estimate(record.blend(mean[index]), spread + record.disagreement(mean[index]))
    mlts, gradient = log_analysis(belief.mean, "mlts")
    spread = float(gradient @ belief.covariance @ gradient)
    found["mlts"] = _estimate(mlts, _widened(spread, state.labs["mlts"], "mlts", time))
    return found


def _widened(variance: float, record: LabRecord, name: str, time: float) -> float:
    forgotten = -math.expm1((record.time - time) / ANALYSIS_LIFE) if record.samples else 1.0
    return max(variance, forgotten * UNANALYSED_SD[name] ** 2) + max(record.unexplained, 0.0) + LEAST_SD**2


def _estimate(log_value: float, log_variance: float) -> Estimate:
    """The median of a log-normal belief, and the root mean square distance of the truth from it."""
    median, variance = math.exp(log_value), min(max(log_variance, LEAST_SD**2), LARGEST_VARIANCE)
    return Estimate(median, median * math.sqrt(math.exp(2 * variance) - 2 * math.exp(variance / 2) + 1))
