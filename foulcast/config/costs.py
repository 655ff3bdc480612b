"""The `[costs]` and `[train.costs]` sections."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from foulcast.config import units
from foulcast.config.fields import Name, Section, positive, problem_at

_GAS_ENERGY = units.Dimension("an energy for a volume of gas", "J/m3", ("kWh/Nm3",))
_DEPTH = units.Dimension("a depth", "m", ("m", "ft"))
_Price = Annotated[float, Field(ge=0, strict=True)]
_Efficiency = Annotated[float, Field(gt=0, le=1, strict=True)]


class Costs(Section):
    """With this section, advice seeks the least cost. `currency` is only a label."""

    currency: Name | None = None
    electricity: _Price  # of a kWh


class TrainCosts(Section):
    """Prices are those of one cleaning, in the currency of `[costs]`."""

    recovery_clean: _Price | None = None
    maintenance_clean: _Price = 0.0
    sparging_energy: Annotated[float, positive(_GAS_ENERGY)] | None = None  # J/Nm3
    submergence: Annotated[float, positive(_DEPTH)] | None = None  # of the diffusers
    pump_efficiency: _Efficiency = 0.7

    @model_validator(mode="after")
    def _one_way_to_the_blower(self) -> Self:
        if self.sparging_energy and self.submergence:
            raise problem_at("submergence", "is given as well as sparging_energy. Keep the one you know best")
        return self
