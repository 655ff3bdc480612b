"""Permeability in the hour that starts 24 h from now.

A day ahead, "no change" is hard to beat. So it competes with three small corrections of it, and each counts
by how small its own errors have lately been.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import pairwise

from foulcast.core.units import DAY, HOUR
from foulcast.estimators.outputs import Hour
from foulcast.forecast.outputs import Range

_LEAD = 25 * HOUR  # from the end of this hour to the end of that one
_SMOOTHINGS = (3, 12, 24)  # hours, whose medians are averaged with the last value
_SMOOTHED_LEAD = 1.1  # days from the age of that average to the hour that is forecast
# On each guess's errors: a lead on a few days' record is mostly luck
_HANDICAPS = {"unchanged": 1.15, "smoothed": 1.0, "smoothed_fouling": 1.7, "patterned_fouling": 1.7}
_LEEWAY = 2.5 * HOUR  # a lone reading this close to the hour stands for it
_PATTERN_GAIN = 0.2  # a day
_LARGEST_STEP = 0.05  # of the log permeability from hour to hour; more is no daily pattern
_ERROR_GAIN = 1 / 120  # an hour: five days
_SHARPNESS = 20.0  # a guess with 3.5 % more error has half the weight
_FIRST_WIDTH = 0.1  # half of the range of the log permeability, until errors are known
_WIDTHS = (0.003, 1.0)
_WIDTH_GAIN = 0.04  # of the log width an hour; a day of misses doubles it
_LONE_READING = 4.0  # hours that a lone reading is worth, as its error is a fresh one
_MISSES = 0.2
_FALL_DOUBT = 0.35  # the share of the laws' expected fall that widens the range
_STEEPEST = 1.5  # fall of the log permeability in a day; a train is cleaned before it gets further


@dataclass(frozen=True)
class Prediction:
    """Of the log permeability at `time`."""

    time: float
    middle: float
    width: float
    guesses: dict[str, float]


@dataclass
class Tomorrow:
    times: list[float] = field(default_factory=list)  # of the last day
    levels: list[float] = field(default_factory=list)  # the log permeability then
    steps: list[float] = field(default_factory=lambda: [0.0] * 24)  # its usual change into each hour
    predictions: list[Prediction] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_HANDICAPS, _FIRST_WIDTH / 5))
    width: float = _FIRST_WIDTH
    newest: Range = field(default_factory=Range)

    def update(self, hour: Hour, fall: float, jump: bool) -> None:
        """`fall` is how much the laws expect the log permeability to fall in a day."""
        if not 0 < hour.permeability < math.inf:
            return
        level, fall = math.log(hour.permeability), min(fall, _STEEPEST)
        slot = round(hour.time / HOUR)
        self._score(hour, level)
        if self.times and hour.duration > 0 and hour.time - self.times[-1] < 1.5 * HOUR:
            step = min(max(level - self.levels[-1], -_LARGEST_STEP), _LARGEST_STEP)
            self.steps[slot % 24] += _PATTERN_GAIN * (step - self.steps[slot % 24])
        old = max(bisect_right(self.times, hour.time - DAY), len(self.times) - 23)
        self.times, self.levels = [*self.times[old:], hour.time], [*self.levels[old:], level]
        smoothed = _smoothed(self.levels)
        guesses = {
            "unchanged": level,
            "smoothed": smoothed,
            "smoothed_fouling": smoothed - fall * _SMOOTHED_LEAD,
            "patterned_fouling": level - fall + self.steps[(slot + 1) % 24],
        }
        weights = [(self.errors[name] * handicap) ** -_SHARPNESS for name, handicap in _HANDICAPS.items()]
        middle = sum(weight * guess for weight, guess in zip(weights, guesses.values(), strict=True)) / sum(
            weights
        )
        if jump:  # which the record of quiet days says nothing about
            middle = guesses["patterned_fouling"]
        width = math.hypot(self.width, _FALL_DOUBT * fall)
        self.predictions.append(Prediction(hour.time + _LEAD, middle, width, guesses))
        self.newest = Range(math.exp(middle - width), math.exp(middle), math.exp(middle + width))

    def cleaned(self, time: float) -> None:
        """A cleaning voids what was predicted before it."""
        self.predictions = [each for each in self.predictions if each.time - _LEAD >= time]
        kept = sum(each >= time for each in self.times)
        self.times, self.levels = self.times[len(self.times) - kept :], self.levels[len(self.levels) - kept :]
        self.newest = Range()

    def rescale(self, log_resistance_factor: float) -> None:
        self.levels, self.predictions = [level - log_resistance_factor for level in self.levels], []

    def _score(self, hour: Hour, level: float) -> None:
        leeway, worth = (HOUR / 2, 1.0) if hour.duration > 0 else (_LEEWAY, _LONE_READING)
        while self.predictions and self.predictions[0].time <= hour.time + leeway:
            prediction = self.predictions.pop(0)
            if prediction.time < hour.time - leeway:
                continue
            missed = abs(level - prediction.middle) > prediction.width
            width = self.width * math.exp(worth * _WIDTH_GAIN * (missed - _MISSES))
            self.width = min(max(width, _WIDTHS[0]), _WIDTHS[1])
            for name, guess in prediction.guesses.items():
                error = min(abs(level - guess), 2 * prediction.width) + 1e-5
                self.errors[name] += worth * _ERROR_GAIN * (error - self.errors[name])


def _smoothed(levels: list[float]) -> float:
    """The last level, drawn to those before by at most their scatter: a larger move is real, and lasts."""
    pull = sum(_median(levels[-count:]) - levels[-1] for count in _SMOOTHINGS) / (len(_SMOOTHINGS) + 1)
    scatter = _median([abs(after - before) for before, after in pairwise(levels)] or [0.0])
    return levels[-1] + min(max(pull, -scatter), scatter)


def _median(values: list[float]) -> float:
    ordered = sorted(values)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
