"""The AM2b digester model of Charfi et al. (2017), equations 1 to 8 and 17, in SI, with inert solids added.

Each balance is written as d(value)/dt = gain - loss * value, which can be stepped without going negative.
"""

import math
from typing import NamedTuple

from foulcast.core.compiled import kernel
from foulcast.core.units import DAY

PAPER_FEED_COD = 16.2  # kg/m3, for which the default kinetics hold
PAPER_COD, PAPER_VFA = 2.45, 0.649  # kg/m3, their steady state
PAPER_TEMPERATURE = 30.0  # °C
_LONGEST_STEP = 900.0  # s; VFA in a sewage digester settles within half an hour


class Kinetics(NamedTuple):
    """Rates in 1/s and concentrations in kg/m3. The defaults are the paper's Tables 2 and 3."""

    acidogen_growth: float = 0.252 / DAY  # mu_max1
    methanogen_growth: float = 0.132 / DAY  # mu_max2
    smp_growth: float = 0.12 / DAY  # mu_max3
    cod_half: float = 7.1  # K1
    vfa_half: float = 0.54  # K2
    smp_half: float = 15.0  # K3, which Table 3 calls K
    vfa_inhibition: float = 15.0  # Ki
    decay: float = 0.0384 / DAY  # kd1 and kd2
    methane_yield: float = 2.49  # k6, Nm3 per kg of methanogens grown; the nomenclature says moles


COD_USED = 11.0  # k1
VFA_MADE = 15.0  # k2
VFA_USED = 16.0  # k3
VFA_FROM_SMP = 0.6  # b
SMP_FROM_ACIDOGENS = 2.5  # b1
SMP_USED = 50.0  # b2
SMP_FROM_METHANOGENS = 1.3  # b3
SMP_RETAINED = 0.5  # sigma


class Liquor(NamedTuple):
    """kg/m3: X1, X2, S1, S2, S, and solids that take no part."""

    acidogens: float
    methanogens: float
    cod: float
    vfa: float
    smp: float
    inerts: float


class Feed(NamedTuple):
    """Flows over the volume in 1/s, and concentrations in kg/m3. The feed has no VFA."""

    dilution: float
    wasting: float
    cod: float
    inerts: float = 0.0


@kernel
def _methanogen_rate(kinetics: Kinetics, vfa: float) -> float:
    """mu2 / S2 (Haldane, equation 7)."""
    return kinetics.methanogen_growth / (kinetics.vfa_half + vfa + vfa * vfa / kinetics.vfa_inhibition)


@kernel
def methane_rate(kinetics: Kinetics, liquor: Liquor) -> float:
    """Nm3 per m3 of digester and second (equation 17)."""
    return kinetics.methane_yield * _methanogen_rate(kinetics, liquor.vfa) * liquor.vfa * liquor.methanogens


@kernel
def balances(kinetics: Kinetics, liquor: Liquor, feed: Feed) -> tuple[Liquor, Liquor]:
    """Equations 1 to 8 as gains in kg/m3/s and losses in 1/s. A biomass that grows has a negative loss."""
    acidogens, methanogens, cod, vfa, smp, _ = liquor
    per_cod = kinetics.acidogen_growth / (kinetics.cod_half + cod)
    per_vfa = _methanogen_rate(kinetics, vfa)
    per_smp = kinetics.smp_growth / (kinetics.smp_half + smp)
    on_cod, on_vfa, on_smp = per_cod * cod, per_vfa * vfa, per_smp * smp
    gains = Liquor(
        0.0,
        0.0,
        feed.dilution * feed.cod,
        (VFA_MADE * on_cod + VFA_FROM_SMP * on_smp) * acidogens,
        (SMP_FROM_ACIDOGENS * on_cod + kinetics.decay) * acidogens
        + (SMP_FROM_METHANOGENS * on_vfa + kinetics.decay) * methanogens,
        feed.dilution * feed.inerts,
    )
    losses = Liquor(
        kinetics.decay + feed.wasting - on_cod - on_smp,
        kinetics.decay + feed.wasting - on_vfa,
        feed.dilution + COD_USED * per_cod * acidogens,
        feed.dilution + VFA_USED * per_vfa * methanogens,
        _smp_outflow(feed) + SMP_USED * per_smp * acidogens,
        feed.wasting,
    )
    return gains, losses


@kernel
def _smp_outflow(feed: Feed) -> float:
    return (1.0 - SMP_RETAINED) * max(feed.dilution - feed.wasting, 0.0) + feed.wasting


@kernel
def _relaxed(value: float, gain: float, loss: float, duration: float) -> float:
    lost = loss * duration
    if abs(lost) < 1e-2:
        return value + (gain - loss * value) * duration * (1.0 - lost / 2 + lost * lost / 6)
    kept = math.exp(-lost)
    return value * kept + gain * (1.0 - kept) / loss


@kernel
def _moved(liquor: Liquor, gains: Liquor, losses: Liquor, duration: float) -> Liquor:
    return Liquor(
        _relaxed(liquor.acidogens, gains.acidogens, losses.acidogens, duration),
        _relaxed(liquor.methanogens, gains.methanogens, losses.methanogens, duration),
        _relaxed(liquor.cod, gains.cod, losses.cod, duration),
        _relaxed(liquor.vfa, gains.vfa, losses.vfa, duration),
        _relaxed(liquor.smp, gains.smp, losses.smp, duration),
        _relaxed(liquor.inerts, gains.inerts, losses.inerts, duration),
    )


@kernel
def advance(kinetics: Kinetics, liquor: Liquor, feed: Feed, duration: float) -> Liquor:
    """The liquor after `duration`, by the exponential midpoint rule: positive and stable at any stiffness."""
    steps = int(duration / (_LONGEST_STEP + 1.0)) + 1
    step = duration / steps
    for _ in range(steps):
        gains, losses = balances(kinetics, liquor, feed)
        gains, losses = balances(kinetics, _moved(liquor, gains, losses, step / 2), feed)
        liquor = _moved(liquor, gains, losses, step)
    return liquor


def held_steady(kinetics: Kinetics, feed: Feed, cod: float, vfa: float) -> tuple[Kinetics, Liquor]:
    """The two growth rates under which `cod` and `vfa` are a steady state, and the liquor in that state."""
    turnover = kinetics.decay + feed.wasting
    grown_on_cod = feed.dilution * (feed.cod - cod) / COD_USED
    lowest, highest = 0.0, min(turnover, kinetics.smp_growth)
    for _ in range(45):  # bisect on the growth on SMP, until the SMP balance closes
        on_smp = (lowest + highest) / 2
        smp = kinetics.smp_half * on_smp / (kinetics.smp_growth - on_smp)
        acidogens = grown_on_cod / (turnover - on_smp)
        vfa_made = VFA_MADE * grown_on_cod + VFA_FROM_SMP * on_smp * acidogens
        methanogens = (vfa_made - feed.dilution * vfa) / VFA_USED / turnover
        made = SMP_FROM_ACIDOGENS * grown_on_cod + SMP_FROM_METHANOGENS * turnover * methanogens
        made += kinetics.decay * (acidogens + methanogens)
        if made > SMP_USED * on_smp * acidogens + _smp_outflow(feed) * smp:
            lowest = on_smp
        else:
            highest = on_smp
    scaled = kinetics._replace(
        acidogen_growth=(turnover - on_smp) * (kinetics.cod_half + cod) / cod,
        methanogen_growth=turnover * (kinetics.vfa_half + vfa + vfa * vfa / kinetics.vfa_inhibition) / vfa,
    )
    return scaled, Liquor(acidogens, methanogens, cod, vfa, smp, feed.inerts * feed.dilution / feed.wasting)
