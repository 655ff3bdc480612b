"""Learns what a train's fouling goes with, from how its measured rate follows each change.

Each mechanism has a Kalman filter of two states, the day's mean of R_M + R_I and its rate. It carries the
rate through the day's changes as the mechanism says, and gains weight by predicting the next day well. How
much the rate wanders by itself is not known either, so every mechanism is tried with several amounts.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from foulcast.advice.cycle.mechanisms import PRIOR
from foulcast.advice.cycle.operating_point import OperatingPoint
from foulcast.advice.cycle.projection import cake_at, rate_change
from foulcast.advice.cycle.recent import Day
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.models.robles import Parameters

# Of the rate, per square root of a day: what unmeasured changes of the sludge do to it.
_WANDERS = np.array([[0.015], [0.035], [0.08]])
_CLEANING_WANDER = 0.15  # of the rate: a cleaned membrane is not quite the one it was
_MODEL_ERROR = 0.2  # of a predicted change of the rate; covers the gaps between the mechanisms too
_SPLIT_ERROR = 0.5  # of the change of cake resistance that the model expects
_FIRST_NOISE = 0.004  # of R_M + R_I, until the scatter has been seen
_LEAST_NOISE = 0.0005
_LASTING_NOISE = 0.7  # the part of the filter's error that stays, over the part that is gone the next day
_NOISE_DAYS = 12.0  # over which the scatter is averaged
_TAIL = 4.0  # Student's degrees of freedom: an odd day must not decide
_MEMORY = 180 * DAY  # s; the sludge changes with the seasons, so evidence fades
_MOST_ODDS = 10.0  # natural logarithm; a mechanism that has lost can still come back
_MOST_CHANGE = 3.0  # natural logarithm of the change of rate in a day that the model is trusted with
_LONGEST_GAP = 7 * DAY  # s in service between two days; a longer one may hide a cleaning
_LEAST_RATE = 1e7 / DAY  # 1/m/s; centuries to foul a membrane


def _zeros() -> Floats:
    return np.zeros((len(_WANDERS), len(PRIOR)))


@dataclass
class Evidence:
    """Arrays have a row for each amount of wander and a column for each mechanism."""

    log_odds: Floats = field(default_factory=_zeros)
    resistances: Floats = field(default_factory=_zeros)  # R_M + R_I on the last day, 1/m
    rates: Floats = field(default_factory=_zeros)  # 1/m/s
    resistance_variances: Floats = field(default_factory=_zeros)
    covariances: Floats = field(default_factory=_zeros)
    rate_variances: Floats = field(default_factory=_zeros)
    noise: float = _FIRST_NOISE  # standard deviation of a whole day's mean, as a share of it
    rate: float = _LEAST_RATE  # over all mechanisms; tiny, but positive, on a train that is not fouling
    rate_sd: float = math.inf
    measured: int = 0  # days that have had one before them to compare with
    day: Day | None = None  # the last one
    cleaned: bool = False  # since that day

    @property
    def weights(self) -> Floats:
        weights = PRIOR * np.exp(self.log_odds)
        return np.asarray(weights / weights.sum())

    @property
    def chances(self) -> Floats:
        """Of each mechanism."""
        return np.asarray(self.weights.sum(axis=0))


def learn(evidence: Evidence, parameters: Parameters, day: Day) -> None:
    """Take in the next day."""
    before, cleaned = evidence.day, evidence.cleaned
    evidence.day, evidence.cleaned = day, False
    if before is None or (elapsed := day.in_service - before.in_service) <= 0:
        return
    earlier, point = before.point, day.point
    resistance = point.fixed_resistance
    noise = evidence.noise * resistance * math.sqrt(24.0 / min(day.hours, 24))
    change = np.clip(rate_change(parameters, earlier, point), -_MOST_CHANGE, _MOST_CHANGE)
    _predict(evidence, change, elapsed, cleaned)
    if cleaned or elapsed > _LONGEST_GAP:
        _restart(evidence, resistance, noise)
    elif not evidence.measured:
        _restart(evidence, resistance, noise)
        _start_rate(evidence, (resistance - earlier.fixed_resistance) / elapsed, noise / elapsed)
    else:
        cake_change, rebooked = _cake_change(parameters, before, day)
        evidence.resistances -= rebooked
        lasting = (_LASTING_NOISE * evidence.noise * resistance) ** 2 * elapsed / DAY
        evidence.resistance_variances += lasting + (_SPLIT_ERROR * cake_change) ** 2
        evidence.log_odds *= math.exp(-elapsed / _MEMORY)
        _update(evidence, resistance, noise)
    if evidence.measured:
        weights = evidence.weights
        evidence.rate = max(float((weights * evidence.rates).sum()), _LEAST_RATE)
        evidence.rate_sd = math.sqrt((weights * evidence.rate_variances).sum())


def _cake_change(parameters: Parameters, before: Day, day: Day) -> tuple[float, float]:
    """The size of the change in cake resistance that the model expects, and what the filter shows beyond it.

    For days after a change of cycle the filter moves resistance between cake and R_M + R_I as it learns. That
    would pass for a change in the fouling rate.
    """
    old, new = (cake_at(parameters, each.point)[1] for each in (before, day))
    if not (before.cake_resistance > 0 and day.cake_resistance > 0 and 0 < old < math.inf and new < math.inf):
        return min(abs(new - old), day.point.fixed_resistance), 0.0
    expected = min(before.cake_resistance * (new / old - 1), day.point.fixed_resistance)
    return abs(expected), day.cake_resistance - before.cake_resistance - expected


def rate_at(evidence: Evidence, parameters: Parameters, point: OperatingPoint) -> float:
    """The last day's fouling rate, carried through what has changed since, such as a cleaning."""
    if evidence.day is None:
        return evidence.rate
    change = np.clip(rate_change(parameters, evidence.day.point, point), -_MOST_CHANGE, _MOST_CHANGE)
    return evidence.rate * math.exp((evidence.chances * change).sum())


def _restart(evidence: Evidence, resistance: float, noise: float) -> None:
    """Start from a resistance that does not follow from the last. The filter is still settling on it."""
    evidence.resistances, evidence.covariances = _zeros() + resistance, _zeros()
    evidence.resistance_variances = _zeros() + (2.0 * noise) ** 2


def _start_rate(evidence: Evidence, rate: float, noise: float) -> None:
    """The first rate holds the settling of the filter, so it counts for little."""
    evidence.rates, evidence.rate_variances = _zeros() + rate, _zeros() + rate**2 + (10.0 * noise) ** 2
    evidence.measured = 1


def _predict(evidence: Evidence, change: Floats, elapsed: float, cleaned: bool) -> None:
    factor = np.exp(change)
    span = 0.5 * (1.0 + factor) * elapsed  # times the old rate gives the rise from one day's mean to the next
    evidence.resistances += span * evidence.rates
    evidence.rates *= factor
    shares = _WANDERS**2 * elapsed / DAY + cleaned * _CLEANING_WANDER**2 + (_MODEL_ERROR * change) ** 2
    # A train that is not fouling may start to, so the wander has a floor that the noise sets.
    wander = shares * (evidence.rates**2 + (evidence.noise * evidence.resistances / DAY) ** 2)
    carried = evidence.covariances + span * evidence.rate_variances
    evidence.resistance_variances += span * (evidence.covariances + carried) + wander * elapsed**2 / 3.0
    evidence.covariances = factor * carried + wander * elapsed / 2.0
    evidence.rate_variances = factor**2 * evidence.rate_variances + wander


def _update(evidence: Evidence, resistance: float, noise: float) -> None:
    spread = evidence.resistance_variances + noise**2
    miss = resistance - evidence.resistances
    surprise = miss**2 / spread
    log_odds = evidence.log_odds - 0.5 * (np.log(spread) + (_TAIL + 1.0) * np.log1p(surprise / _TAIL))
    evidence.log_odds = np.maximum(log_odds - log_odds.max(), -_MOST_ODDS)

    # What is too far off to be noise is a step in the resistance, which says little about the rate.
    step = spread * np.maximum(surprise - 1.0, 0.0) / (_TAIL + 1.0)
    variances, spread = evidence.resistance_variances + step, spread + step
    evidence.resistances += variances / spread * miss
    evidence.rates += evidence.covariances / spread * miss
    evidence.rate_variances -= evidence.covariances**2 / spread
    evidence.covariances *= noise**2 / spread
    evidence.resistance_variances = variances * noise**2 / spread

    evidence.measured += 1
    fit = float((evidence.weights * miss**2 / spread).sum())  # about 1 if the noise is right
    learned = evidence.noise * math.sqrt(1.0 + (fit - 1.0) / min(evidence.measured, _NOISE_DAYS))
    evidence.noise = max(learned, _LEAST_NOISE)
