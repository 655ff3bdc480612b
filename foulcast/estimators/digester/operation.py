"""How the digester is run: each quarter's flows, temperature and methane, and their recent means."""

import math
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

from foulcast.config.digester import Digester
from foulcast.config.signals import Constant
from foulcast.estimators.digester.quarters import DAY, QUARTER, Quarter
from foulcast.estimators.digester.start import METHANE_PER_COD, OperatingPoint
from foulcast.estimators.digester.usual import Mean

ASSUMED_METHANE_FRACTION = 0.65
ASSUMED_TEMPERATURE = 30.0  # °C; only changes of temperature matter much
ASSUMED_SRT = 50 * DAY
ASSUMED_FEED_COD = 10.0  # kg/m3, which with the gas gives a feed flow where nothing else does
LONGEST_RETENTION = 200 * DAY  # less feed or waste than this is taken for a pump at rest
LEAST_METHANE = 1e-3 / DAY  # Nm3/m3/s; a cold sewage digester makes thirty times as much
RECENT = 3 * DAY  # the memory of the means that stand in for a missing signal
STARVED = 0.3  # share of the usual feed flow, over the last day
USUAL_FEED_MEMORY = 21 * DAY
THERMAL_LAG = DAY / 6  # a tank warms slowly, and the organisms do not follow a probe's noise
ADAPTATION = 120 * DAY  # over which the organisms adapt to another SRT or temperature
LONGEST_WEIGHT = 2 * DAY  # that one reading can have in a mean


@dataclass
class OperationMemory:
    methane: Mean = field(default_factory=Mean)
    dilution: Mean = field(default_factory=Mean)
    today_dilution: Mean = field(default_factory=Mean)
    usual_dilution: Mean = field(default_factory=Mean)
    wasting: Mean = field(default_factory=Mean)
    adapted_temperature: Mean = field(default_factory=Mean)
    temperature: Mean = field(default_factory=Mean)
    methane_fraction: float = ASSUMED_METHANE_FRACTION

    @property
    def starved(self) -> bool:
        """The feed has all but stopped. The gas then comes from solids, which AM2b does not digest."""
        return self.today_dilution.value < STARVED * self.usual_dilution.value


class Running(NamedTuple):
    """One quarter's operation, per m3 of digester. Flows and methane are NaN if they were not measured."""

    methane: float
    dilution: float
    wasting: float
    temperature: float


class Operation:
    def __init__(self, digester: Digester) -> None:
        self._volume = digester.volume
        self._constants = {name: each.value for name, each in digester.signals if isinstance(each, Constant)}
        self._stated_wasting = 1 / (digester.srt or ASSUMED_SRT)

    def note(self, state: OperationMemory, quarter: Quarter) -> Running:
        means = quarter.means | self._constants
        weight = min(max(quarter.elapsed, QUARTER), LONGEST_WEIGHT)
        temperature = state.temperature.add(means["temperature"], weight, THERMAL_LAG)
        if means["methane_fraction"] > 0:
            state.methane_fraction = means["methane_fraction"]
        wasting = _not_negative(means["waste_flow"]) / self._volume
        dilution = _not_negative(means["feed_flow"]) / self._volume
        if math.isnan(dilution):
            drawn = self.usual_wasting(state) if math.isnan(wasting) else wasting
            dilution = self._permeate(state, quarter) + drawn
        methane = _not_negative(means["biogas_flow"]) * state.methane_fraction / self._volume
        if not state.methane.value > LEAST_METHANE:
            state.methane = Mean()  # the time before there was gas is no part of the operating point
        state.methane.add(methane, weight, RECENT)
        state.dilution.add(dilution, weight, RECENT)
        state.today_dilution.add(dilution, weight, max(DAY, 2 * weight))
        state.usual_dilution.add(dilution, weight, USUAL_FEED_MEMORY)
        state.wasting.add(wasting, weight, ADAPTATION)
        state.adapted_temperature.add(temperature, weight, ADAPTATION)
        return Running(methane, dilution, wasting, temperature)

    def _permeate(self, state: OperationMemory, quarter: Quarter) -> float:
        """NaN over a gap, and until a train has first run."""
        permeate = quarter.permeate_flow / self._volume
        begun = permeate > 0 or state.dilution.span > 0
        return (
            max(permeate, 0.0) if begun and math.isnan(quarter.gap_start) and permeate < 1 / QUARTER else nan
        )

    def usual_wasting(self, state: OperationMemory) -> float:
        """The measured mean. It leans on the stated SRT while a batch may not have been seen yet."""
        if not state.wasting.value > 1 / LONGEST_RETENTION and state.wasting.span < 14 * DAY:
            return self._stated_wasting
        return max(state.wasting.value, 1 / LONGEST_RETENTION)

    def point(self, state: OperationMemory) -> OperatingPoint | None:
        """The recent operating point; None until the digester has made gas."""
        if not state.methane.value > LEAST_METHANE:
            return None
        dilution, flow_known = state.dilution.value, state.dilution.value > 1 / LONGEST_RETENTION
        wasting = self.usual_wasting(state)
        if not flow_known:
            feed_cod = self._constants.get("feed_cod") or ASSUMED_FEED_COD
            dilution = max(state.methane.value / METHANE_PER_COD / feed_cod, wasting)
        temperature = state.temperature.value if 0 <= state.temperature.value <= 70 else ASSUMED_TEMPERATURE
        return OperatingPoint(state.methane.value, dilution, wasting, temperature, flow_known)


def _not_negative(value: float) -> float:
    return 0.0 if value < 0 else value
