"""What is known of each concentration: from lab values, an analyser, or a constant in the plant file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

from foulcast.core.units import DAY, YEAR
from foulcast.estimators.digester.filter import MODELLED
from foulcast.estimators.digester.quarters import Quarter
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import Samples
from foulcast.models.cod import COD_PER_SULPHATE

_ANALYSES = ("feed_sulphate", "alkalinity", *MODELLED)


@dataclass(frozen=True)
class Analyses:
    samples: dict[str, Samples]
    stated: Mapping[str, float]
    settings: Settings

    def __getitem__(self, name: str) -> Samples:
        return self.samples.get(name) or Samples()

    def new_in(self, quarter: Quarter) -> dict[str, tuple[float, float]]:
        """The time and the value of each lab result, and every few hours of an analyser's reading."""
        found = {}
        for name in _ANALYSES:
            due = not quarter.time - self[name].time < self.settings.analyser_interval
            if name in quarter.samples:
                found[name] = quarter.time - (YEAR if quarter.undated else 0.0), quarter.samples[name]
            elif name in quarter.means and name not in self.stated and due:
                found[name] = quarter.time, quarter.means[name]
        return found

    def level(self, name: str, since: float) -> float:
        """The smoothed samples; NaN unless the last was taken after `since`."""
        return math.exp(self[name].smoothed) if self[name].time > since else nan

    def to_start_from(self, time: float) -> dict[str, tuple[float, float]]:
        """The logarithm and the sd of each analysis that the filter knows."""
        known = {}
        for name in MODELLED:
            sd = self.settings.lab_sd if time - self[name].time < DAY else self.settings.guess_sd
            if name in self.samples:
                known[name] = self[name].last, sd
            elif name in self.stated:
                known[name] = self.logarithm(name, self.stated[name]), sd
        return known

    @property
    def sulphate_cod(self) -> float:
        """The COD that sulphate takes from a m3 of feed."""
        sampled = self.level("feed_sulphate", -math.inf)
        return COD_PER_SULPHATE * (sampled if sampled > 0 else self.stated.get("feed_sulphate", 0.0))

    def logarithm(self, name: str, value: float) -> float:
        """The feed's COD counts without what sulphate takes."""
        taken = self.sulphate_cod if name == "feed_cod" else 0.0
        return math.log(max(value - taken, self.settings.least_cod_left * value))
