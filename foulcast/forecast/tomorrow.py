"""Permeability in the hour that starts 24 h from now.

A day ahead, "no change" is hard to beat. So it competes with three small corrections of it, and each counts
by how small its own errors have lately been.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean, median

from foulcast.core.units import DAY, HOUR
from foulcast.estimators.outputs import Hour
from foulcast.forecast.outputs import Range
from foulcast.forecast.settings import TOMORROW

_LEAD = 25 * HOUR  # from the end of this hour to the end of that one
# On each guess's errors: a lead on a few days' record is mostly luck
_HANDICAPS = {"unchanged": 1.15, "smoothed": 1.0, "smoothed_fouling": 1.7, "patterned_fouling": 1.7}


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
    errors: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(_HANDICAPS, TOMORROW.first_width / 5)
    )
    width: float = TOMORROW.first_width
    newest: Range = field(default_factory=Range)

    def update(self, hour: Hour, fall: float, jump: bool) -> None:
        """`fall` is how much the laws expect the log permeability to fall in a day."""
        if not 0 < hour.permeability < math.inf:
            return
        level, fall = math.log(hour.permeability), min(fall, TOMORROW.steepest)
        slot = round(hour.time / HOUR)
        self._score(hour, level)
        if self.times and hour.duration > 0 and hour.time - self.times[-1] < 1.5 * HOUR:
            step = min(max(level - self.levels[-1], -TOMORROW.largest_step), TOMORROW.largest_step)
            self.steps[slot % 24] += TOMORROW.pattern_gain * (step - self.steps[slot % 24])
        old = max(bisect_right(self.times, hour.time - DAY), len(self.times) - 23)
        self.times, self.levels = [*self.times[old:], hour.time], [*self.levels[old:], level]
        smoothed = _smoothed(self.levels)
        guesses = {
            "unchanged": level,
            "smoothed": smoothed,
            "smoothed_fouling": smoothed - fall * TOMORROW.smoothed_lead,
            "patterned_fouling": level - fall + self.steps[(slot + 1) % 24],
        }
        weights = [
            (self.errors[name] * handicap) ** -TOMORROW.sharpness for name, handicap in _HANDICAPS.items()
        ]
        middle = fmean(guesses.values(), weights)
        if jump:  # which the record of quiet days says nothing about
            middle = guesses["patterned_fouling"]
        width = math.hypot(self.width, TOMORROW.fall_sd * fall)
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
        leeway, worth = (HOUR / 2, 1.0) if hour.duration > 0 else (TOMORROW.leeway, TOMORROW.lone_reading)
        while self.predictions and self.predictions[0].time <= hour.time + leeway:
            prediction = self.predictions.pop(0)
            if prediction.time < hour.time - leeway:
                continue
            missed = abs(level - prediction.middle) > prediction.width
            self.width = TOMORROW.widening.after(self.width, missed, worth)
            for name, guess in prediction.guesses.items():
                error = min(abs(level - guess), 2 * prediction.width) + 1e-5
                self.errors[name] += worth * TOMORROW.error_gain * (error - self.errors[name])


def _smoothed(levels: list[float]) -> float:
    """The last level, drawn to those before by at most their scatter: a larger move is real, and lasts."""
    pull = sum(median(levels[-count:]) - levels[-1] for count in TOMORROW.smoothings) / (
        len(TOMORROW.smoothings) + 1
    )
    scatter = median([abs(after - before) for before, after in pairwise(levels)] or [0.0])
    return levels[-1] + min(max(pull, -scatter), scatter)
