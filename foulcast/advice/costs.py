"""Energy and cost for a cubic metre of net permeate. Everything is in SI, and NaN means unknown.

The functions take numbers or arrays.
"""

from dataclasses import dataclass
from math import isfinite, nan
from typing import Generic, Self, TypeVar

from foulcast.config.costs import Costs
from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.core.units import ATMOSPHERE, KILOWATT_HOUR, ZERO_CELSIUS
from foulcast.estimators.outputs import Hour

_Value = TypeVar("_Value", float, Floats)

SUBMERGENCE = 3.0  # m, where the plant file says nothing of the blower
_WATER_COLUMN = 9.81e3  # Pa/m
_PIPE_LOSSES = 5e3  # Pa, in the pipes and diffusers
_BLOWER_EFFICIENCY = 0.6
_INLET_TEMPERATURE = 25.0  # °C
_BIOGAS_EXPONENT = 0.23  # 1 - c_v / c_p


def blower_energy(submergence: float) -> float:
    """J/Nm3 to compress biogas adiabatically from the atmosphere's pressure to that at the diffusers."""
    ratio = 1.0 + (submergence * _WATER_COLUMN + _PIPE_LOSSES) / ATMOSPHERE
    inlet = ATMOSPHERE * (1.0 + _INLET_TEMPERATURE / ZERO_CELSIUS)
    return float(inlet * (ratio**_BIOGAS_EXPONENT - 1.0) / (_BIOGAS_EXPONENT * _BLOWER_EFFICIENCY))


@dataclass(frozen=True)
class UnitCosts(Generic[_Value]):
    """For a cubic metre of net permeate. Energy is in J, and a total is unknown if a part of it is."""

    sparging_energy: _Value
    pumping_energy: _Value
    sparging: _Value
    pumping: _Value
    cleaning: _Value

    @property
    def energy(self) -> _Value:
        return self.sparging_energy + self.pumping_energy

    @property
    def total(self) -> _Value:
        return self.sparging + self.pumping + self.cleaning


@dataclass(frozen=True)
class Prices:
    """What a train's gas, pumping and cleanings cost."""

    train: Train
    electricity: float  # of a J
    recovery_clean: float
    maintenance_clean: float
    gas_energy: float  # J/Nm3; NaN where the gas flow is only assumed, or a cross-flow pump scours

    @classmethod
    def of(cls, costs: Costs | None, train: Train) -> Self:
        own = train.costs
        gas_energy = own.sparging_energy or blower_energy(own.submergence or SUBMERGENCE)
        return cls(
            train=train,
            electricity=costs.electricity / KILOWATT_HOUR if costs else nan,
            recovery_clean=own.recovery_clean if costs and own.recovery_clean is not None else nan,
            maintenance_clean=own.maintenance_clean,
            gas_energy=gas_energy if train.gas_is_known else nan,
        )

    def cleaning(self, produced_flux: _Value, run_length: _Value, maintenance_interval: float) -> _Value:
        """The cleanings' cost for a cubic metre. `produced_flux` is net, over all the time, standby too."""
        a_second = self.recovery_clean / run_length + self.maintenance_clean / maintenance_interval
        return a_second / (produced_flux * self.train.area)

    def unit_costs(
        self, net_flux: _Value, sparging: _Value, tmp: _Value, backwash_flux: _Value, cleaning: _Value
    ) -> UnitCosts[_Value]:
        """`net_flux`, `sparging` (BRFV) and `backwash_flux` are means over one span of time.

        Backwash water is pumped twice, out and back, and is taken to meet the filtration's `tmp` both ways.
        """
        gas = self.gas_energy * sparging * self.train.liquid_volume / (net_flux * self.train.area)
        pumping = tmp * (1.0 + 2.0 * backwash_flux / net_flux) / self.train.costs.pump_efficiency
        return UnitCosts(gas, pumping, gas * self.electricity, pumping * self.electricity, cleaning)

    def of_hour(self, hour: Hour, cleaning: float) -> UnitCosts[float]:
        """An hour that produced nothing has no cost for a cubic metre."""
        if not hour.net_flux > 0:
            return UnitCosts(nan, nan, nan, nan, nan)
        backwash = hour.backwash_time * hour.backwashes_per_cycle
        period = hour.filtration_time + (hour.relaxation_time if hour.relaxation_time > 0 else 0.0) + backwash
        flux = abs(hour.backwash_flux) * hour.in_service * backwash / period if period > 0 else 0.0
        tmp = max(hour.tmp, 0.0)
        return self.unit_costs(hour.net_flux, hour.sparging, tmp, flux if isfinite(flux) else 0.0, cleaning)
