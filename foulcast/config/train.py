"""The `[[train]]` section."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from foulcast.config import units
from foulcast.config.costs import TrainCosts
from foulcast.config.fields import Area, Duration, Flux, Name, Pressure, Section, Volume, positive, problem_at
from foulcast.config.signals import (
    Constant,
    Flag,
    Input,
    PhaseSignal,
    Signals,
    Solute,
    Tagged,
    Temperature,
    measured,
)
from foulcast.config.sludge import Sludge

TANK_VOLUME_PER_AREA = 0.02  # m3 per m2: 0.6 m3 around the 30 m2 module of Robles et al.
AIR_DENSITY = 1.293  # kg/Nm3


def _pair(bounds: Any) -> Any:
    if not isinstance(bounds, list) or len(bounds) != 2:
        raise ValueError('must be the shortest and the longest time, such as ["60 s", "600 s"]')
    return bounds


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("the first time is longer than the second. Put the shortest first")
    return bounds


_Bounds = Annotated[tuple[Duration, Duration], BeforeValidator(_pair), AfterValidator(_ascending)]


def _two_flows(flows: Any) -> Any:
    if not isinstance(flows, list) or len(flows) != 2 or any(isinstance(flow, dict) for flow in flows):
        raise ValueError('must be the lowest and the highest gas flow, such as ["3 Nm3/h", "12 Nm3/h"]')
    return flows


_GasFlow = Annotated[Constant, measured(units.GAS_FLOW, units.FLUX)]


class CycleBounds(Section):
    """The operator's bounds on advice."""

    filtration: _Bounds | None = None
    relaxation: _Bounds | None = None


_Positive = Annotated[float, Field(gt=0)]
_NotNegative = Annotated[float, Field(ge=0)]


class RoblesOverrides(Section):
    """`[train.parameters]`: plain numbers in SI and per m2, in place of the published ones."""

    scouring: _Positive | None = None
    backwash_removal: _NotNegative | None = None
    consolidation: _Positive | None = None
    half_saturation: _Positive | None = None
    specific_resistance: _Positive | None = None
    compression_pressure: _Positive | None = None
    creep: _NotNegative | None = None
    inhibition: _NotNegative | None = None
    inhibition_by_sparging: float | None = None
    inhibition_by_solids: float | None = None
    inhibition_by_flux: float | None = None
    inhibition_by_fouling: float | None = None
    irreversible_specific_resistance: _Positive | None = None


class TrainSignals(Signals):
    tmp: Annotated[Input, measured(units.PRESSURE)]
    flux: Annotated[Input, measured(units.FLUX, units.FLOW)]
    temperature: Temperature | None = None
    mlts: Solute | None = None
    sparging: Annotated[Input, measured(units.GAS_FLOW, units.FLUX)] | None = None
    crossflow: Annotated[Input, measured(units.VELOCITY)] | None = None
    phase: PhaseSignal | None = None
    filtration: Flag | None = None
    relaxation: Flag | None = None
    backwash: Flag | None = None
    cleaning: Flag | None = None
    maintenance: Flag | None = None
    off: Flag | None = None

    @model_validator(mode="after")
    def _one_way_to_phases(self) -> Self:
        flags = (self.filtration, self.relaxation, self.backwash, self.cleaning, self.maintenance, self.off)
        if self.phase and any(flags):
            raise problem_at(
                "phase", "is given as well as phase flags. Keep either the mode tag or the flags"
            )
        if not isinstance(self.tmp, Tagged) and not isinstance(self.flux, Tagged):
            raise problem_at("tmp", "and flux are both constants, so nothing is measured. Give one a tag")
        return self


class Train(Section):
    name: Name
    area: Area
    tmp_limit: Pressure
    permeability_limit: Annotated[float, positive(units.PERMEABILITY)] | None = None
    tmp_rise_limit: Pressure | None = None
    max_interval: Duration | None = None
    max_flux: Flux | None = None
    tank_volume: Volume | None = None
    membrane_resistance: Annotated[float, positive(units.RESISTANCE)] | None = None
    sparging_gas_density: Annotated[float, positive(units.DENSITY)] | None = None
    sparging_range: Annotated[tuple[_GasFlow, _GasFlow], BeforeValidator(_two_flows)] | None = None
    parameters: RoblesOverrides = Field(default_factory=RoblesOverrides)
    cycle: CycleBounds = Field(default_factory=CycleBounds)
    sludge: Sludge = Field(default_factory=Sludge)
    costs: TrainCosts = Field(default_factory=TrainCosts)
    signals: TrainSignals

    @model_validator(mode="after")
    def _gas_can_flow(self) -> Self:
        if (bounds := self.sparging_bounds) and not 0 < bounds[0] <= bounds[1]:
            raise problem_at("sparging_range", "must rise from a flow above zero. Put the lowest flow first")
        return self

    @property
    def liquid_volume(self) -> float:
        """The membrane tank's liquid volume, m3."""
        return self.tank_volume or TANK_VOLUME_PER_AREA * self.area

    def per_area(self, signal: Input) -> float:
        """What turns the SI values of `flux` or `sparging`, given as a flow or per area, into m/s."""
        return 1.0 if signal.dimension is units.FLUX else 1 / self.area

    @property
    def sparging_correction(self) -> float:
        """What turns a sparging flow read on a meter calibrated for air into the flow of the gas."""
        return AIR_DENSITY / self.sparging_gas_density if self.sparging_gas_density else 1.0

    @property
    def metered_gas(self) -> float:
        """What turns BRFV, the sparging that the models use, into Nm3/s on the train's own meter."""
        return self.liquid_volume / self.sparging_correction

    @property
    def gas_is_known(self) -> bool:
        """Whether gas scours the train, at a flow that is measured or stated."""
        return self.signals.sparging is not None and self.signals.crossflow is None

    @property
    def sparging_bounds(self) -> tuple[float, float] | None:
        """`sparging_range`, as BRFV."""
        if self.sparging_range is None:
            return None
        low, high = (flow.value * self.per_area(flow) * self.area for flow in self.sparging_range)
        return low / self.metered_gas, high / self.metered_gas
