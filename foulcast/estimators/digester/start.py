"""The filter's first belief: AM2b, scaled so that the plant's own operating point is a steady state.

What is not known about a digester is listed as independent factors. The covariance is their effect on that
steady state, so a first lab value moves the kinetics with the concentration, and the state stays steady.
"""

import math
from typing import NamedTuple

import numpy as np

from foulcast.core.readings import Floats
from foulcast.estimators.digester import process
from foulcast.estimators.digester.process import SIZE
from foulcast.models import am2b

METHANE_PER_COD = 0.26  # Nm3/kg removed: 0.35 in theory, less growth, sulphate and dissolved methane
COD_LEFT = 0.14  # over the COD removed
PAPER_VFA = 0.65  # kg/m3 at the paper's feed strength
VFA_EXPONENT = 0.8  # gives 40 mg/L on sewage and 1.6 g/L on feed of 50 g/L
COD_OVER_HALF = 0.3  # S1 / K1; the paper has 0.35
VFA_OVER_HALF = 0.9  # S2 / K2; the paper has 1.2, at a high load
INERT_RATIO = 0.6  # inert solids over biomass
DECAY_PER_KELVIN = 1.05  # slower below the paper's temperature
FEED_COD_RANGE = (0.05, 500.0)  # kg/m3; beyond it, the gas or the feed meter is wrong
MEASURED_FLOW_SD, ASSUMED_FLOW_SD = 0.03, 1.0
# How far each state may be from that steady state when first seen, as the sd of its logarithm
_UNSTEADY = {
    process.ACIDOGENS: 0.1,
    process.METHANOGENS: 0.1,
    process.COD: 0.15,
    process.VFA: 0.15,
    process.SMP: 0.3,
    process.FEED_COD: 0.1,
    process.USUAL_FEED_COD: 0.15,
    process.FEED_INERTS: 0.3,
}


class OperatingPoint(NamedTuple):
    methane: float  # Nm3/m3/s
    dilution: float  # 1/s
    wasting: float  # 1/s
    temperature: float
    flow_known: bool


class _Factors(NamedTuple):
    """Multipliers on the typical values. The defaults are the sd of each one's logarithm."""

    flow: float = MEASURED_FLOW_SD
    methane_per_cod: float = 0.25
    cod_left: float = 0.6
    vfa: float = 0.8
    cod_over_half: float = 0.5
    vfa_over_half: float = 0.5
    solids: float = 0.35
    inert_ratio: float = 0.9


def base_kinetics(point: OperatingPoint) -> am2b.Kinetics:
    """The paper's kinetics at this plant's feed strength and temperature, before the growth rates are set."""
    paper = am2b.Kinetics()
    strength = _removed_cod(point.methane, point.dilution) * (1 + COD_LEFT) / am2b.PAPER_FEED_COD
    pace = DECAY_PER_KELVIN ** min(point.temperature - am2b.PAPER_TEMPERATURE, 0.0)
    return paper._replace(
        smp_growth=paper.smp_growth * pace,
        smp_half=paper.smp_half * strength,
        vfa_inhibition=paper.vfa_inhibition * max(strength, 1.0) ** VFA_EXPONENT,
        decay=paper.decay * pace,
    )


def first_belief(point: OperatingPoint) -> tuple[Floats, Floats]:
    """The mean and covariance of the state vector."""
    sds = _Factors(flow=MEASURED_FLOW_SD if point.flow_known else ASSUMED_FLOW_SD)
    typical = _Factors(*[1.0] * len(sds))
    mean = _steady_state(point, typical)
    covariance = np.diag([_UNSTEADY.get(state, 0.01) ** 2 for state in range(SIZE)])
    for name, sd in sds._asdict().items():
        effect = (mean - _steady_state(point, typical._replace(**{name: math.exp(-sd / 4)}))) * 4
        covariance += np.outer(effect, effect)
    return mean, covariance


def _removed_cod(methane: float, dilution: float) -> float:
    return min(max(methane / METHANE_PER_COD / dilution, FEED_COD_RANGE[0]), FEED_COD_RANGE[1])


def _steady_state(point: OperatingPoint, factors: _Factors) -> Floats:
    removed = _removed_cod(point.methane, point.dilution) / factors.methane_per_cod / factors.flow
    cod = removed * COD_LEFT * factors.cod_left
    feed = am2b.Feed(point.dilution * factors.flow, point.wasting, removed + cod)
    vfa = PAPER_VFA * (feed.cod / am2b.PAPER_FEED_COD) ** VFA_EXPONENT * factors.vfa
    kinetics = base_kinetics(point)._replace(
        cod_half=cod / COD_OVER_HALF / factors.cod_over_half,
        vfa_half=vfa / VFA_OVER_HALF / factors.vfa_over_half,
    )
    kinetics, liquor = am2b.held_steady(kinetics, feed, cod, vfa)
    turnover = kinetics.decay + point.wasting
    inerts = (liquor.acidogens + liquor.methanogens) * INERT_RATIO * factors.inert_ratio
    values = np.empty(SIZE)
    values[: process.INERTS + 1] = liquor._replace(inerts=inerts)
    values[process.FEED_COD] = values[process.USUAL_FEED_COD] = feed.cod
    values[process.FEED_INERTS] = inerts * feed.wasting / feed.dilution
    values[process.ACIDOGEN_VIGOUR] = kinetics.acidogen_growth / turnover
    values[process.METHANOGEN_VIGOUR] = kinetics.methanogen_growth / turnover
    values[process.COD_HALF], values[process.VFA_HALF] = kinetics.cod_half, kinetics.vfa_half
    values[process.METHANE_YIELD] = point.methane / (turnover * liquor.methanogens)
    values[process.FLOW_FACTOR], values[process.SOLIDS_FACTOR] = factors.flow, factors.solids
    return np.log(values)
