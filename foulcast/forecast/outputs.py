"""What the forecast gives. Everything is in SI, and NaN means unknown."""

from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np

from foulcast.core.assumptions import HORIZON_DAYS
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.estimators.outputs import Quality

HORIZON = HORIZON_DAYS * DAY


class Range(NamedTuple):
    p10: float = nan
    p50: float = nan
    p90: float = nan


@dataclass(frozen=True)
class Forecast:
    time: float
    quality: Quality
    time_to_clean: Range = field(default_factory=Range)  # each at most HORIZON
    permeability_24h: Range = field(default_factory=Range)
    leading_model: str | None = None
    first_limit: str | None = None  # "tmp", "permeability" or "interval"; None beyond the horizon
    trend_time_to_clean: float = nan
    limit_reached: str | None = None  # the limit that this very hour is at or past
    jump: bool = False  # fouling is running away
    # By Charfi's model, where it has a say
    cake_porosity: float = nan
    trapped_smp: float = nan  # kg/m2, in a cake as thick as the paper's


@dataclass(frozen=True)
class Fan:
    """The day's highest hourly TMP, at future times."""

    time: Floats = field(default_factory=lambda: np.empty(0))
    p10: Floats = field(default_factory=lambda: np.empty(0))
    p50: Floats = field(default_factory=lambda: np.empty(0))
    p90: Floats = field(default_factory=lambda: np.empty(0))
