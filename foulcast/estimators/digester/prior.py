"""The filter's first belief: AM2b, scaled so that the plant's own operating point is a steady state.

What is not known about a digester is listed as independent factors. The covariance is their effect on that
steady state, so a first lab value moves the kinetics with the concentration, and the state stays steady.
"""

import math
from typing import NamedTuple

import numpy as np

from foulcast.core.belief import Belief
from foulcast.core.readings import Floats
from foulcast.estimators.digester.model import NAMES, State
from foulcast.estimators.digester.state import FixedKinetics
from foulcast.models import am2b

METHANE_PER_REMOVED_COD = 0.30  # Nm3/kg: 0.35 in theory, less what goes into growth
_FEED_RANGE = (0.05, 500.0)  # kg/m3; beyond it, the gas or the feed meter is wrong
_TYPICAL_VFA, _VFA_EXPONENT = 0.55, 0.85  # kg/m3 on the paper's feed; 20 mg/L on sewage, 1.3 g/L on 50 g/L
_DECAY_PER_KELVIN = 1.05  # slower below the paper's temperature
# How far each state may be from that steady state when first seen, as the sd of its logarithm
_UNSTEADY = {
    "acidogens": 0.1,
    "methanogens": 0.1,
    "cod": 0.15,
    "vfa": 0.15,
    "smp": 0.3,
    "degradable_feed": 0.1,
    "usual_degradable_feed": 0.15,
    "feed_inerts": 0.3,
}


class OperatingPoint(NamedTuple):
    methane: float  # Nm3/m3/s, dissolved methane included
    dilution: float  # 1/s
    wasting: float  # 1/s
    temperature: float


class _Factors(NamedTuple):
    cod_left: float  # over the COD removed
    vfa: float  # over the typical one
    cod_over_half: float  # S1 / K1; the paper has 0.35
    vfa_over_half: float  # S2 / K2; the paper has 1.2, at a high load
    inerts: float  # over the biomass
    solids: float
    feed: float


_TYPICAL = _Factors(0.14, 1.0, 0.3, 0.9, 0.6, 1.15, 1.15)
_SD = _Factors(0.6, 0.8, 0.5, 0.5, 0.9, 0.4, 0.4)  # of each one's logarithm


def typical_vfa(degradable_feed: float) -> float:
    return float(_TYPICAL_VFA * (degradable_feed / am2b.PAPER_FEED_COD) ** _VFA_EXPONENT)


def first_belief(point: OperatingPoint) -> tuple[Belief, FixedKinetics]:
    mean, kinetics = _steady_state(point, _TYPICAL)
    covariance = np.diag([_UNSTEADY.get(name, 0.01) ** 2 for name in NAMES])
    for name, sd in _SD._asdict().items():
        nudged = _TYPICAL._replace(**{name: getattr(_TYPICAL, name) * math.exp(-sd / 4)})
        effect = (mean - _steady_state(point, nudged)[0]) * 4
        covariance += np.outer(effect, effect)
    return Belief(NAMES, mean, covariance), kinetics


def _steady_state(point: OperatingPoint, factors: _Factors) -> tuple[Floats, FixedKinetics]:
    removed = min(
        max(point.methane / METHANE_PER_REMOVED_COD / point.dilution, _FEED_RANGE[0]), _FEED_RANGE[1]
    )
    cod = removed * factors.cod_left
    feed = am2b.Feed(point.dilution, point.wasting, removed + cod)
    vfa, strength = typical_vfa(feed.cod) * factors.vfa, feed.cod / am2b.PAPER_FEED_COD
    pace = _DECAY_PER_KELVIN ** min(point.temperature - am2b.PAPER_TEMPERATURE, 0.0)
    paper = am2b.Kinetics()
    scaled = paper._replace(
        smp_growth=paper.smp_growth * pace,
        cod_half=cod / factors.cod_over_half,
        vfa_half=vfa / factors.vfa_over_half,
        smp_half=paper.smp_half * strength,
        vfa_inhibition=paper.vfa_inhibition * max(strength, 1.0) ** _VFA_EXPONENT,
        decay=paper.decay * pace,
    )
    kinetics, liquor = am2b.held_steady(scaled, feed, cod, vfa)
    turnover = kinetics.decay + point.wasting
    inerts = (liquor.acidogens + liquor.methanogens) * _TYPICAL.solids * factors.inerts
    values = np.empty(len(State))
    values[: len(liquor)] = liquor._replace(inerts=inerts)
    values[State.DEGRADABLE_FEED] = values[State.USUAL_DEGRADABLE_FEED] = feed.cod
    values[State.FEED_INERTS] = inerts * feed.wasting / feed.dilution
    values[State.ACIDOGEN_ACTIVITY] = kinetics.acidogen_growth / turnover
    values[State.METHANOGEN_ACTIVITY] = kinetics.methanogen_growth / turnover
    values[State.COD_HALF], values[State.VFA_HALF] = kinetics.cod_half, kinetics.vfa_half
    values[State.SOLIDS_FACTOR], values[State.FEED_FACTOR] = factors.solids, factors.feed
    methane_yield = point.methane / (turnover * liquor.methanogens)
    return np.log(values), FixedKinetics(
        kinetics.decay, kinetics.smp_growth, kinetics.smp_half, kinetics.vfa_inhibition, methane_yield
    )
