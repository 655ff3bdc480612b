"""The SMP balance and the respirometry of Benaliouche et al. (2017), in SI."""

import enum
from typing import NamedTuple

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR

SMP_YIELD = 0.07  # alpha: SMP of each size made per unit of COD fed
SMP_CONSUMPTION = 1.38e-3 / HOUR  # kg/m3/s, r_D
PAPER_LOADING = 0.56 / DAY  # kg/m3/s, at which r_D was measured


def passing_smp(loading: float, hrt: float) -> float:
    """The steady SMP that pass the membrane, kg/m3 (equation 2)."""
    return SMP_YIELD * loading * hrt


def held_smp(loading: float, srt: float, consumption: float = SMP_CONSUMPTION) -> float:
    """The steady SMP that the membrane holds back, kg/m3 (equation 3)."""
    return max(0.0, SMP_YIELD * loading - consumption) * srt


class SludgeModel(enum.StrEnum):
    ASM1 = "asm1"
    ASM3 = "asm3"


class Uptake(NamedTuple):
    """Endogenous oxygen uptake rates, kg/m3/s: plain, and with each nitrifier inhibited."""

    endogenous: float
    with_atu: float
    with_chlorate: float


class Biomass(NamedTuple):
    """Active biomass as COD, kg/m3: X_BH, X_BAI and X_BAA."""

    heterotrophs: float
    ammonia_oxidisers: float
    nitrite_oxidisers: float


# Table 3. Arrays are in the order of `Biomass`.
_DECAY = {SludgeModel.ASM1: (0.12, 0.04, 0.04), SludgeModel.ASM3: (0.1, 0.061, 0.061)}  # 1/d
_HETEROTROPH_YIELD, _AMMONIA_YIELD, _NITRITE_YIELD = _YIELDS = (0.62, 0.2, 0.1)
_DEBRIS_SHARE = {SludgeModel.ASM1: 0.08, SludgeModel.ASM3: 0.2}  # f_P and f_XI
_NITROGEN_SHARE = 0.08  # i_bn
_OXYGEN_TO_NITRITE, _OXYGEN_TO_NITRATE = 3.42, 1.14  # kg per kg of nitrogen
_ACTIVE = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 0]])  # who respires in each test of `Uptake` (Table 2)


def uptake_matrix(model: SludgeModel) -> Floats:
    """`Uptake` = matrix @ `Biomass`: equations 6 to 8 for ASM1, and 12 to 14 for ASM3."""
    released = 1 - _DEBRIS_SHARE[model]
    oxygen_per_decay = np.full((3, 3), released)
    if model is SludgeModel.ASM1:
        to_nitrite = _OXYGEN_TO_NITRITE - _AMMONIA_YIELD
        to_nitrate = _OXYGEN_TO_NITRATE - _NITRITE_YIELD
        nitrified = np.array([[to_nitrite + to_nitrate], [0.0], [to_nitrite]])
        assimilated = np.outer([1, 0, 1], _YIELDS)
        oxygen_per_decay *= 1 - _HETEROTROPH_YIELD
        oxygen_per_decay += _NITROGEN_SHARE * (released * nitrified - assimilated)
    return np.asarray(_ACTIVE * oxygen_per_decay * _DECAY[model] / DAY, dtype=np.float64)


def oxygen_uptake(biomass: Biomass, model: SludgeModel) -> Uptake:
    return Uptake(*(uptake_matrix(model) @ biomass).tolist())


def active_biomass(uptake: Uptake, model: SludgeModel) -> Biomass:
    """The biomass that explains three rates. Rates that contradict the model give a negative one."""
    return Biomass(*np.linalg.solve(uptake_matrix(model), uptake).tolist())


def biomass_sd(uptake: Uptake, model: SludgeModel, precision: float) -> Biomass:
    """The sd of `active_biomass` when each rate has an independent error of `precision` times its value."""
    spread = np.linalg.inv(uptake_matrix(model)) * np.asarray(uptake) * precision
    return Biomass(*np.linalg.norm(spread, axis=1).tolist())
