"""The fouling laws of the three kinds of train, each as one time step.

`train` is a record of a `TrainSpec`, `layers` the fouling on its membrane and `now` the conditions during the
step. Flux is corrected to 20 °C, and negative in a backwash.
"""

import math
from typing import Any, NamedTuple

from foulcast.core.compiled import kernel_part
from foulcast.simulator.specs import LMH

SAME, OTHER, JUMP = 0, 1, 2
VISCOSITY = 1e-3  # Pa s at 20 °C

# Robles et al. (2013). K_S and q_BF belong to a module of 30 m2.
_MODULE_AREA = 30.0
_SCOURING = 6.31  # q_MS
_BACKFLUSH = 1.0 * _MODULE_AREA  # q_BF, 1/m
_CONSOLIDATION = 3e-7  # q_IF, 1/s
_HALF_CAKE = 0.2 / _MODULE_AREA  # K_S, kg/m2
_DOUBLING_TMP = 18.9e3  # TMP_a, Pa
_COMPRESSION_RATE = 1.0  # k_t, 1/s
_CREEP = 4.09e10  # k_SF, m/kg/s
_INHIBITION = 5.6e-4  # K_F
_BY_SPARGING = -2.48e8  # beta1
_BY_SOLIDS = 5.1e4  # beta2
_BASE = 2.81e6  # gamma0
_BY_RESISTANCE = 1.6e-7  # k_RI
IRREVERSIBLE_SPECIFIC = 1e14  # alpha_I, m/kg
_MOST_COMPRESSION = 30.0  # times fresh cake; the creep term has no bound of its own if filtration never stops

# The laws of the other two kinds are made up, to differ from what the filters assume.
_DETACHMENT = 0.02  # 1/s in a pause, at the pilot's sparging
_PILOT_SPARGING = 0.23  # Nm3/m2/h
_DETACHMENT_FILTERING = 0.2  # suction holds the cake on: the share of the detachment that is left
_DETACHMENT_BACKWASH = 3.0  # times that of a pause
_POWER_LAW_TMP = 5e3  # Pa, above which compression matters
_TYPICAL_FLUX = 15.0 * LMH
_LEAST_POROSITY = 0.005  # keeps the Kozeny-Carman resistance finite


class Layers(NamedTuple):
    cake_mass: float  # kg/m2
    specific_resistance: float  # m/kg
    irreversible: float  # 1/m
    porosity: float


class Conditions(NamedTuple):
    flux: float  # m/s
    filtering: bool
    mlts: float  # kg/m3
    foulant: float  # relative to the usual


@kernel_part
def resistance(train: Any, layers: Layers, flux: float) -> float:
    """What the pump works against. A backwash lifts the cake off."""
    cake = layers.cake_mass * layers.specific_resistance if flux >= 0.0 else 0.0
    return float(train.membrane_resistance + layers.irreversible + cake)


@kernel_part
def _settle(mass: float, gain: float, loss_rate: float, seconds: float) -> float:
    """The exact solution of dm/dt = gain - loss_rate m."""
    if loss_rate * seconds < 1e-9:
        return mass + gain * seconds
    return mass - (gain / loss_rate - mass) * math.expm1(-loss_rate * seconds)


@kernel_part
def _compress(specific: float, target: float, seconds: float) -> float:
    """The solution of d alpha/dt = max(k_SF, k_t (target - alpha))."""
    handover = _CREEP / _COMPRESSION_RATE
    if target - specific <= handover:
        return specific + _CREEP * seconds
    quick_s = math.log((target - specific) / handover) / _COMPRESSION_RATE
    if quick_s < seconds:
        return target - handover + _CREEP * (seconds - quick_s)
    return target - (target - specific) * math.exp(-_COMPRESSION_RATE * seconds)


@kernel_part
def _robles(train: Any, layers: Layers, now: Conditions, seconds: float) -> Layers:
    forward = max(now.flux, 0.0)
    sparging = train.sparging_nm3_m2_h / 3600.0 / train.tank_m3_per_m2
    gamma = _BASE + _BY_RESISTANCE * (layers.irreversible - train.irreversible_at_start)
    exponent = forward * (_BY_SPARGING * sparging + _BY_SOLIDS * now.mlts + gamma)
    removal = train.scouring * _SCOURING * sparging / (1.0 + _INHIBITION * math.exp(min(exponent, 50.0)))
    removal += _BACKFLUSH * max(-now.flux, 0.0)
    consolidation = train.fouling * train.consolidation * _CONSOLIDATION
    deposit = forward * now.mlts

    start = layers.cake_mass
    midway = (start + deposit * seconds / 2) / (1.0 + removal * start / (_HALF_CAKE + start) * seconds / 2)
    cake_mass = _settle(start, deposit, removal * midway / (_HALF_CAKE + midway) + consolidation, seconds)
    irreversible = layers.irreversible + IRREVERSIBLE_SPECIFIC * consolidation * midway * seconds

    specific = train.specific_resistance
    if now.filtering:
        tmp = forward * VISCOSITY * resistance(train, layers, forward)
        target = specific * (1.0 + tmp / _DOUBLING_TMP)
        specific = min(_compress(layers.specific_resistance, target, seconds), _MOST_COMPRESSION * specific)
    return Layers(cake_mass, specific, irreversible, layers.porosity)


@kernel_part
def _detachment(train: Any, now: Conditions) -> float:
    rate = float(train.scouring * _DETACHMENT * train.sparging_nm3_m2_h / _PILOT_SPARGING)
    return rate * _DETACHMENT_BACKWASH if now.flux < 0.0 else rate


@kernel_part
def _throughput(train: Any, layers: Layers, now: Conditions, seconds: float) -> Layers:
    """Linear detachment, power-law compression, and irreversible fouling by filtered volume."""
    forward = max(now.flux, 0.0)
    detachment = _detachment(train, now) * (_DETACHMENT_FILTERING if now.filtering else 1.0)
    cake_mass = _settle(layers.cake_mass, forward * now.mlts, detachment, seconds)
    tmp = forward * VISCOSITY * resistance(train, layers, forward)
    specific = train.specific_resistance * (1.0 + tmp / _POWER_LAW_TMP) ** train.compressibility
    per_metre = train.resistance_per_m_filtered * (forward / _TYPICAL_FLUX) ** train.flux_exponent
    irreversible = layers.irreversible + train.fouling * now.foulant * per_metre * forward * seconds
    return Layers(cake_mass, specific, irreversible, layers.porosity)


@kernel_part
def _collapse(train: Any, layers: Layers, now: Conditions, seconds: float) -> Layers:
    """Charfi et al. (2017): the cake levels off, and trapped SMP closes its pores."""
    forward = max(now.flux, 0.0)
    deposit = forward * now.mlts
    loss_rate = deposit / train.cake_most + (0.0 if now.filtering else _detachment(train, now))
    cake_mass = _settle(layers.cake_mass, deposit, loss_rate, seconds)
    filtered = train.fouling * now.foulant * forward * seconds
    porosity = max(layers.porosity - train.porosity_loss_per_m * filtered, _LEAST_POROSITY)
    fresh = train.porosity_at_start
    kozeny_carman = (1.0 - porosity) / (1.0 - fresh) * (fresh / porosity) ** 3
    irreversible = layers.irreversible + train.resistance_per_m_filtered * filtered
    return Layers(cake_mass, train.specific_resistance * kozeny_carman, irreversible, porosity)


@kernel_part
def foul(train: Any, layers: Layers, now: Conditions, seconds: float) -> Layers:
    """The layers after `seconds`."""
    if train.law == SAME:
        return _robles(train, layers, now, seconds)
    if train.law == OTHER:
        return _throughput(train, layers, now, seconds)
    return _collapse(train, layers, now, seconds)
