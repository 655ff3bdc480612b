"""How the digester is run: each quarter's flows, temperature and methane, and their recent means."""

import math
from dataclasses import dataclass
from math import nan

from foulcast.config.digester import Digester
from foulcast.core import assumptions
from foulcast.core.units import DAY
from foulcast.estimators.digester.means import Mean
from foulcast.estimators.digester.quarters import QUARTER, Quarter
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import OperationMemory
from foulcast.models.cod import methane_solubility

LEAST_METHANE = 1e-3 / DAY  # Nm3/m3/s; a cold sewage digester makes thirty times as much


@dataclass(frozen=True)
class Running:
    """One quarter's operation. Flows are in m3/s, and NaN where they are not known."""

    gas_methane: float
    dissolved_methane: float  # at the last day's feed flow, as the liquid buffers it
    methane_fraction: float  # the last that was measured
    solubility: float  # Nm3 of methane in a m3 of effluent
    feed: float  # the recent mean stands in for a missing reading
    waste: float  # the usual one does
    usual_waste: float
    temperature: float
    warming: float  # K above the temperature that the organisms are adapted to
    starved: bool  # the feed has all but stopped. Gas then comes from solids, which AM2b does not digest


def note_operation(
    state: OperationMemory, digester: Digester, settings: Settings, quarter: Quarter
) -> Running:
    means, weight, volume = quarter.means, quarter.weight, digester.volume
    state.methane_fraction = means.get("methane_fraction", state.methane_fraction)
    fraction = state.methane_fraction if state.methane_fraction > 0 else settings.assumed_methane_fraction
    gas, feed, waste = (max(means.get(name, nan), 0.0) for name in ("biogas_flow", "feed_flow", "waste_flow"))

    state.usual_waste.add(waste, weight, settings.adaptation)
    usual_waste = _usual_waste(state.usual_waste, digester, settings)
    waste = usual_waste if math.isnan(waste) or quarter.after_gap else waste
    if math.isnan(feed):
        feed = _permeate(state, quarter, volume) + waste
    recent_feed = state.feed.add(feed, weight, settings.recent_memory)
    today = state.feed_today.add(feed, weight, max(DAY, 2 * weight))
    usual_feed = state.usual_feed.add(feed, weight, settings.usual_feed_memory)
    if not usual_feed > volume / settings.longest_retention:
        feed = nan
    elif math.isnan(feed) or quarter.after_gap:
        feed = recent_feed

    if not state.methane.value > LEAST_METHANE * volume:
        state.methane = Mean()  # the time before there was gas is no part of the operating point
    state.methane.add(gas * fraction, weight, settings.recent_memory)
    if ph := quarter.samples.get("ph", means.get("ph")):
        since = quarter.time - state.ph_at
        elapsed = since if since > 0 and "ph" not in quarter.samples else settings.probe_lag
        state.ph.add(ph, elapsed, settings.probe_lag)
        state.ph_at = quarter.time

    temperature = state.temperature.add(means.get("temperature", nan), weight, settings.probe_lag)
    warming = temperature - state.usual_temperature.add(temperature, weight, settings.adaptation)
    if math.isnan(temperature):
        temperature, warming = assumptions.TEMPERATURE, 0.0
    solubility = methane_solubility(temperature, fraction)
    return Running(
        gas_methane=gas * fraction,
        dissolved_methane=solubility * today if feed >= 0 else nan,
        methane_fraction=state.methane_fraction,
        solubility=solubility,
        feed=feed,
        waste=waste,
        usual_waste=usual_waste,
        temperature=temperature,
        warming=warming,
        starved=today < settings.starved_feed * usual_feed,
    )


def _permeate(state: OperationMemory, quarter: Quarter, volume: float) -> float:
    """NaN over a gap, and until a train has first run."""
    begun = quarter.permeate_flow > 0 or state.feed.span > 0
    known = begun and not quarter.after_gap and quarter.permeate_flow < volume / QUARTER
    return max(quarter.permeate_flow, 0.0) if known else nan


def _usual_waste(measured: Mean, digester: Digester, settings: Settings) -> float:
    """The measured mean. The stated SRT stands in while a batch may not have been seen yet."""
    least = digester.volume / settings.longest_retention
    if not measured.value > least and measured.span < settings.rarest_wasting:
        return digester.volume / (digester.srt or assumptions.SRT)
    return max(measured.value, least)
