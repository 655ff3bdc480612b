"""How a train will be run. The forecast projects today's plan; `what-if` and the advice project others."""

import functools
import math
from dataclasses import dataclass, field
from math import inf, nan

import numpy as np

from foulcast.core import assumptions
from foulcast.core.assumptions import HORIZON_DAYS
from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR, WEEK
from foulcast.models.robles import Operation, flux_at_20

WEEK_HOURS = round(WEEK / HOUR)
PROJECTED_DAYS = HORIZON_DAYS * 3 // 2  # past the horizon, so that a forecast does not flicker across it
BEYOND = PROJECTED_DAYS * DAY  # stands for any time that is not projected


@dataclass(frozen=True)
class Drift:
    """How a slowly changing quantity goes on: each day repeats a share of the last day's change."""

    change: float = 0.0  # in the last day
    momentum: float = 0.0  # that share
    daily_sd: float = 0.0  # of a day's change

    def expected(self, days: Floats) -> Floats:
        return np.asarray(self.change * self.momentum * (1 - self.momentum**days) / (1 - self.momentum))

    def sd(self, days: Floats) -> Floats:
        whole = np.arange(PROJECTED_DAYS + 1.0)
        effect = (1 - self.momentum**whole) / (1 - self.momentum)  # of one day's surprise, that much later
        variance = np.cumsum(effect**2) * (1 - self.momentum**2)
        return np.asarray(self.daily_sd * np.sqrt(np.interp(days, whole, variance)))


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything is in SI, and NaN means unknown. Vary a plan with `dataclasses.replace`."""

    flux: float  # the week's mean in filtration
    pattern: Floats = field(default_factory=lambda: np.zeros(WEEK_HOURS))  # the next hours' log flux about it
    flux_sd: float = 0.0  # of the log flux, from one week to another
    peak_sd: float = 0.0  # of the day's highest log flux, from one day to the next
    timed_flux: bool = False  # single readings of the flux are not to be trusted
    constant_tmp: bool = False  # gravity or pressure drives the train, so the flux falls as it fouls
    in_service: float = 1.0  # the share of the time
    in_service_sd: float = 0.0  # of its logarithm, over the coming weeks
    filtration: float = nan  # s; NaN where no cycle is seen
    relaxation: float = 0.0
    backwash: float = 0.0  # s a cycle, on average
    backwash_flux: float = 0.0
    ramp_loss: float = 0.0  # s of each filtration that the pump's ramps take from production
    sparging: float = nan  # BRFV; on a cross-flow train, the BRFV that would scour as much
    crossflow: float = nan
    maintenance_interval: float = inf
    next_maintenance: float = inf  # s from now
    mlts: float = nan
    mlts_drift: Drift = Drift()  # of its logarithm
    smp: float = nan
    temperature: float = assumptions.TEMPERATURE
    temperature_drift: Drift = Drift()

    @functools.cached_property
    def peak(self) -> float:
        """The week's highest hourly flux over its mean."""
        return math.exp(self.pattern.max())

    @property
    def flux_20(self) -> float:
        return flux_at_20(self.flux, self.temperature)

    @property
    def net_flux(self) -> float:
        """Permeate less backwash, over the time in service."""
        if math.isnan(self.filtration):
            return self.flux
        produced = self.flux * (self.filtration - self.ramp_loss) - self.backwash_flux * self.backwash
        return produced / (self.filtration + self.relaxation + self.backwash)

    def flux_for(self, net_flux: float, filtration: float, relaxation: float) -> float:
        """The flux at which a cycle gives `net_flux`, with a backwash after as many cycles as now."""
        needed = net_flux * (filtration + relaxation + self.backwash) + self.backwash_flux * self.backwash
        return needed / (filtration - self.ramp_loss)

    def operation(self, flux_factor: float = 1.0) -> Operation:
        """What the Robles model needs of it, at that many times the mean flux."""
        cycle = (self.filtration, self.relaxation, self.backwash, self.backwash_flux, 1.0)
        return Operation(self.flux_20 * flux_factor, self.mlts, self.sparging, *cycle)

    def last_maintenance(self, ahead: Floats) -> Floats:
        """For times from now, the last maintenance clean still to come before each; NaN where none does."""
        if math.isinf(self.maintenance_interval):
            return np.full(len(ahead), nan)
        count = np.ceil((ahead - self.next_maintenance) / self.maintenance_interval) - 1
        return np.where(count < 0, nan, self.next_maintenance + count * self.maintenance_interval)


DAYS = np.arange(0.5, PROJECTED_DAYS, dtype=np.float64)
HOUR_ENDS = np.arange(HOUR, PROJECTED_DAYS * DAY + 1, HOUR, dtype=np.float64)
