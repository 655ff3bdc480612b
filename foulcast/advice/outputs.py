"""What the operating advice gives. Everything is in SI, and NaN means unknown."""

from dataclasses import dataclass
from math import nan

from foulcast.estimators.outputs import Quality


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
