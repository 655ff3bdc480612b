"""Charfi et al. (2017): a thin cake whose pores fill with SMP until TMP jumps.

Everything is in SI and per square metre of membrane. The functions take numbers or arrays.
"""

from math import expm1
from typing import TypeVar

import numpy as np

from foulcast.core.readings import Floats

_Value = TypeVar("_Value", float, Floats)

SHEAR = 125.0  # m2/kg: the paper's beta, 2.5 per gram on its 0.05 m2
POROSITY_LOSS = 1.1  # m2/kg: the paper's k_eps, 1.1e-3 m2 per gram
SMP_REJECTION = 0.5  # the share of SMP that the cake holds back
FRESH_POROSITY = 0.4
PARTICLE_DIAMETER = 30e-6  # m
CAKE_DENSITY = 1e3  # kg/m3
SMP_DENSITY = 1.32e3  # kg/m3
PAPER_SMP = 0.8  # kg/m3 in the paper's reactor

COLLAPSE_LOAD = FRESH_POROSITY / (POROSITY_LOSS * SMP_REJECTION)  # kg/m2 of SMP that shuts the paper's cake


def cake_mass(solids_load: float) -> float:
    """Equation 10, dm/dt = J X (1 - beta m), solved for `solids_load` = the integral of J X dt, in kg/m2."""
    return -expm1(-SHEAR * solids_load) / SHEAR


def porosity(smp_load: _Value, collapse_load: _Value | float = COLLAPSE_LOAD) -> _Value:
    """Equation 11, d eps/dt = -k_eps J sigma S, solved for `smp_load` = the integral of J S dt, in kg/m2.

    `collapse_load` is eps_0 / (k_eps sigma). The clamp at zero does the work of equation 12.
    """
    left: _Value = FRESH_POROSITY * np.maximum(1 - smp_load / collapse_load, 0.0)
    return left


def specific_resistance(cake_porosity: _Value) -> _Value:
    """Equation 13 (Kozeny and Carman), in m/kg, for a porosity above zero."""
    cubed = cake_porosity * cake_porosity * cake_porosity
    return 180 / (CAKE_DENSITY * PARTICLE_DIAMETER**2) * (1 - cake_porosity) / cubed


def trapped_smp(cake: float, cake_porosity: _Value) -> _Value:
    """Equation 23 for a cake that has levelled off: the SMP that fills the lost pores, in kg/m2."""
    return SMP_DENSITY / CAKE_DENSITY * cake * (FRESH_POROSITY - cake_porosity)
