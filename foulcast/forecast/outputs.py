"""What the forecast gives. Everything is in SI, and NaN means unknown."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import nan

import numpy as np

from foulcast.core.assumptions import HORIZON_DAYS
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.estimators.outputs import Quality

HORIZON = HORIZON_DAYS * DAY


@dataclass(frozen=True)
class Range:
    """A median and the ends of its 80 % range."""

    p10: float = nan
    p50: float = nan
    p90: float = nan

    def __iter__(self) -> Iterator[float]:
        return iter((self.p10, self.p50, self.p90))


@dataclass(frozen=True)
class Cake:
    """The cake by Charfi's law, where that law has a say."""

    porosity: float = nan
    porosity_sd: float = nan
    trapped_smp: float = nan  # kg/m2, in a cake as thick as the paper's
    trapped_smp_sd: float = nan


@dataclass(frozen=True)
class Forecast:
    time: float
    quality: Quality
    time_to_clean: Range = field(default_factory=Range)  # to the recovery clean; each at most HORIZON
    permeability_24h: Range = field(default_factory=Range)
    leading_model: str | None = None
    first_limit: str | None = None  # a key of `wording.LIMITS`; None beyond the horizon
    trend_time_to_clean: float = nan
    limit_reached: str | None = None  # the limit that this very hour is at or past
    tmp_limit: float = nan  # the lower of the two that a train may have
    flux: float = nan  # the mean of the plan that was projected
    jump: bool = False  # fouling is running away
    moved_by: str | None = None  # a sentence
    lacks_limit: bool = False  # the train runs at constant TMP, and has no limit that it could reach
    cake: Cake = field(default_factory=Cake)


@dataclass(frozen=True)
class Fan:
    """The day's highest hourly TMP, at future times."""

    time: Floats = field(default_factory=lambda: np.empty(0))
    p10: Floats = field(default_factory=lambda: np.empty(0))
    p50: Floats = field(default_factory=lambda: np.empty(0))
    p90: Floats = field(default_factory=lambda: np.empty(0))
    tmp_limit: float = nan
