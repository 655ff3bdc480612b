"""The fouling laws of the four kinds of train, each as one time step.

`train` is a record of a `TrainSpec`, `layers` the fouling on its membrane and `now` the conditions during the
step. Flux is corrected to 20 °C, and negative in a backwash.
"""

import math
from typing import Any, NamedTuple

from foulcast.core.compiled import kernel_part
from foulcast.simulator.chance import DAY
from foulcast.simulator.specs import LMH

SAME, OTHER, JUMP, ZUTHI = 0, 1, 2, 3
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

# Zuthi et al. (2017). The paper's run ends on day 49 with R_p = 3.5e12 and R_c = 1.07e13.
_PORE_GROWTH = 0.097 / DAY  # n_p
_CAKE_GROWTH = 0.065 / DAY  # n_c
_CAKE_PER_LOAD = 0.087  # m2/kg: R_c over the first R_p, which gives that run at 12 LMH and 12 g/L

# The remaining laws are made up, to differ from what the filters assume.
_DETACHMENT = 0.02  # 1/s in a pause, at the pilot's sparging
_PILOT_SPARGING = 0.23  # Nm3/m2/h
_PILOT_CROSSFLOW = 1.5  # m/s, that scours as well as that gas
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
    age: float  # s since the last recovery clean
    load: float  # kg/m2 of solids brought to the membrane since then


class Conditions(NamedTuple):
    flux: float  # m/s
    filtering: bool
    mlts: float  # kg/m3
    foulant: float  # relative to the usual
    sparging: float  # Nm3/m2/h, or the gas that would scour as the cross-flow does


@kernel_part
def as_sparging(crossflow: float) -> float:
    """The gas that scours as well as a cross-flow. Shear at the wall goes with velocity to the 1.75."""
    return float(_PILOT_SPARGING * (crossflow / _PILOT_CROSSFLOW) ** 1.75)


@kernel_part
def cake_resistance(train: Any, layers: Layers, badness: float) -> float:
    """Bad sludge makes a tighter cake, and lays down a gel. Neither compresses the cake further."""
    tightness = 1.0 + (train.bad_sludge_cake - 1.0) * badness
    return float(layers.cake_mass * layers.specific_resistance * tightness + badness * train.bad_sludge_gel)


@kernel_part
def resistance(train: Any, layers: Layers, flux: float, badness: float) -> float:
    """What the pump works against. A backwash lifts the cake off."""
    cake = cake_resistance(train, layers, badness) if flux >= 0.0 else 0.0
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
    sparging = now.sparging / 3600.0 / train.tank_m3_per_m2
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
        tmp = forward * VISCOSITY * resistance(train, layers, forward, 0.0)
        target = specific * (1.0 + tmp / _DOUBLING_TMP)
        specific = min(_compress(layers.specific_resistance, target, seconds), _MOST_COMPRESSION * specific)
    return Layers(cake_mass, specific, irreversible, layers.porosity, layers.age, layers.load)


@kernel_part
def _detachment(train: Any, now: Conditions) -> float:
    rate = float(train.scouring * _DETACHMENT * now.sparging / _PILOT_SPARGING)
    return rate * _DETACHMENT_BACKWASH if now.flux < 0.0 else rate


@kernel_part
def _loose_cake(train: Any, layers: Layers, now: Conditions, seconds: float) -> tuple[float, float]:
    """Linear detachment and power-law compression: the cake's mass and specific resistance."""
    forward = max(now.flux, 0.0)
    detachment = _detachment(train, now) * (_DETACHMENT_FILTERING if now.filtering else 1.0)
    cake_mass = _settle(layers.cake_mass, forward * now.mlts, detachment, seconds)
    tmp = forward * VISCOSITY * resistance(train, layers, forward, 0.0)
    return cake_mass, train.specific_resistance * (1.0 + tmp / _POWER_LAW_TMP) ** train.compressibility


@kernel_part
def _throughput(train: Any, layers: Layers, now: Conditions, seconds: float) -> Layers:
    """Irreversible fouling by filtered volume, whatever the cake."""
    forward = max(now.flux, 0.0)
    cake_mass, specific = _loose_cake(train, layers, now, seconds)
    per_metre = train.resistance_per_m_filtered * (forward / _TYPICAL_FLUX) ** train.flux_exponent
    irreversible = layers.irreversible + train.fouling * now.foulant * per_metre * forward * seconds
    return Layers(cake_mass, specific, irreversible, layers.porosity, layers.age, layers.load)


@kernel_part
def _aged(train: Any, age: float, load: float) -> float:
    """Zuthi's R_p + R_c."""
    pores = math.exp(train.growth * _PORE_GROWTH * age)
    cake = _CAKE_PER_LOAD * load * math.exp(train.growth * _CAKE_GROWTH * age)
    return float(train.pore_resistance * (pores + cake))


@kernel_part
def _exponential(train: Any, layers: Layers, now: Conditions, seconds: float) -> Layers:
    """Zuthi et al. (2017): blocked pores and a cake that no pause removes grow with the age of the run."""
    cake_mass, specific = _loose_cake(train, layers, now, seconds)
    age, load = layers.age + seconds, layers.load + max(now.flux, 0.0) * now.mlts * seconds
    grown = _aged(train, age, load) - _aged(train, layers.age, layers.load)
    irreversible = layers.irreversible + train.fouling * now.foulant * grown
    return Layers(cake_mass, specific, irreversible, layers.porosity, age, load)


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
    specific = train.specific_resistance * kozeny_carman
    return Layers(cake_mass, specific, irreversible, porosity, layers.age, layers.load)


@kernel_part
def foul(train: Any, layers: Layers, now: Conditions, seconds: float) -> Layers:
    """The layers after `seconds`."""
    if train.law == SAME:
        return _robles(train, layers, now, seconds)
    if train.law == OTHER:
        return _throughput(train, layers, now, seconds)
    if train.law == ZUTHI:
        return _exponential(train, layers, now, seconds)
    return _collapse(train, layers, now, seconds)
