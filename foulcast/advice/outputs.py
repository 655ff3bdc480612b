"""What the operating advice gives. Everything is in SI, and NaN means unknown."""

from dataclasses import dataclass
from math import nan

from foulcast.estimators.outputs import Quality


@dataclass(frozen=True)
class Advice:
    time: float
    quality: Quality
    reason: str
    action: str = "hold"
    filtration_time: float = nan
    relaxation_time: float = nan
    sparging: float = nan  # BRFV
    flux: float = nan
    best_filtration_time: float = nan
    best_relaxation_time: float = nan
    best_sparging: float = nan
    time_gained: float = nan
    time_gained_sd: float = nan
    saving_per_year: float = nan
    saving_per_year_sd: float = nan
    cleaning_cost: float = nan  # for a cubic metre, on the running settings
    sustainable_flux: float = nan
