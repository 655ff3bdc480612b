"""What the forecast and the cycle advice give. Everything is in SI, and NaN means unknown."""

from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np

from foulcast.estimators.outputs import Quality
from foulcast.readings import Floats

HORIZON = 180 * 86400.0  # s; a forecast looks no further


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


@dataclass(frozen=True)
class Advice:
    time: float
    quality: Quality
    reason: str
    filtration_time: float = nan
    relaxation_time: float = nan
    flux: float = nan
    best_filtration_time: float = nan
    best_relaxation_time: float = nan
    time_gained: float = nan
    time_gained_sd: float = nan
    sustainable_flux: float = nan
