"""Zuthi et al. (2017): pore blocking and a cake, each growing exponentially with the age of the run.

The paper's printed coefficients do not reproduce its own results, so only its structure and its two exponents
are taken, and the amplitudes are fitted. Everything is in SI. The functions take numbers or arrays.
"""

from typing import TypeVar

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY

_Value = TypeVar("_Value", float, Floats)

PORE_GROWTH = 0.097 / DAY  # 1/s, n_p
CAKE_GROWTH = 0.065 / DAY  # 1/s, n_c
PORE_SHARE = 3.5e12 / (3.5e12 + 1.07e13)  # of the fouling resistance, as measured at the end of the run


def pore_resistance(age: _Value, open_pores: _Value | float, narrowing: float = 0.0) -> _Value:
    """Equation 3, R_p = exp(n_p t) 8 h_m / (f r_p^2), where `open_pores` is 8 h_m / (f r_p^2) at the start.

    `narrowing` is the share of both the porosity f and the radius r_p that SMP has taken (equations 5 and 7).
    """
    resistance: _Value = open_pores * np.exp(PORE_GROWTH * age) / (1 - narrowing) ** 3
    return resistance


def cake_resistance(age: _Value, solids_load: _Value | float, per_load: _Value | float) -> _Value:
    """Equations 8 and 9, R_c = alpha_c (1 - k) exp(n_c t) times `solids_load`, the integral of J MLSS dt.

    `per_load` is alpha_c (1 - k), in m/kg.
    """
    resistance: _Value = per_load * solids_load * np.exp(CAKE_GROWTH * age)
    return resistance


def tmp(flux: float, viscosity: float, membrane: float, pores: float, cake: float) -> float:
    """Equations 1 and 10: Darcy's law over the three resistances in series."""
    return flux * viscosity * (membrane + pores + cake)
