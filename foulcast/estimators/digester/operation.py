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
RECENT = 3 * DAY  # the memory of the means that stand in for a missing signal
ADAPTATION = 120 * DAY  # over which the organisms adapt to another SRT or temperature
LONGEST_WEIGHT = 2 * DAY  # that one reading can have in a mean


@dataclass
class OperationMemory:
    methane: Mean = field(default_factory=Mean)
    dilution: Mean = field(default_factory=Mean)
    wasting: Mean = field(default_factory=Mean)
    adapted_temperature: Mean = field(default_factory=Mean)
    temperature: float = nan
    methane_fraction: float = ASSUMED_METHANE_FRACTION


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
        if not math.isnan(means["temperature"]):
            state.temperature = min(max(means["temperature"], 0.0), 70.0)
        if means["methane_fraction"] > 0:
            state.methane_fraction = means["methane_fraction"]
        wasting = _not_negative(means["waste_flow"]) / self._volume
        dilution = _not_negative(means["feed_flow"]) / self._volume
        if (
            math.isnan(dilution)
            and math.isnan(quarter.gap_start)
            and quarter.permeate_flow < self._volume / QUARTER
        ):
            permeate = max(quarter.permeate_flow, 0.0) / self._volume
            dilution = permeate + (self.usual_wasting(state) if math.isnan(wasting) else wasting)
        methane = _not_negative(means["biogas_flow"]) * state.methane_fraction / self._volume
        weight = min(max(quarter.elapsed, QUARTER), LONGEST_WEIGHT)
        state.methane.add(methane, weight, RECENT)
        state.dilution.add(dilution, weight, RECENT)
        state.wasting.add(wasting, weight, ADAPTATION)
        state.adapted_temperature.add(state.temperature, weight, ADAPTATION)
        return Running(methane, dilution, wasting, state.temperature)

    def usual_wasting(self, state: OperationMemory) -> float:
        """The measured mean. It leans on the stated SRT while a batch may not have been seen yet."""
        if not state.wasting.value > 1 / LONGEST_RETENTION and state.wasting.span < 14 * DAY:
            return self._stated_wasting
        return max(state.wasting.value, 1 / LONGEST_RETENTION)

    def point(self, state: OperationMemory) -> OperatingPoint | None:
        """The recent operating point; None until the digester has made gas."""
        if not state.methane.value > 1e-4 / DAY:
            return None
        dilution, flow_known = state.dilution.value, state.dilution.value > 1 / LONGEST_RETENTION
        wasting = self.usual_wasting(state)
        if not flow_known:
            feed_cod = self._constants.get("feed_cod") or ASSUMED_FEED_COD
            dilution = max(state.methane.value / METHANE_PER_COD / feed_cod, wasting)
        temperature = ASSUMED_TEMPERATURE if math.isnan(state.temperature) else state.temperature
        return OperatingPoint(state.methane.value, dilution, wasting, temperature, flow_known)


def _not_negative(value: float) -> float:
    return 0.0 if value < 0 else value
