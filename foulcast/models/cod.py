"""What methane, VFA and sulphate count for in a digester's COD balance, in SI."""

import math

from foulcast.core.units import ZERO_CELSIUS

METHANE_PER_COD = 0.35  # Nm3/kg
COD_PER_VFA = 64 / 60  # as acetic acid
COD_PER_SULPHATE = 64 / 96  # taken by the sulphate reducers, before any methane is made
_MOLAR_VOLUME = 22.414e-3  # Nm3/mol
_HENRY_25C = 1.4  # mol/m3 under one atmosphere of methane
_HENRY_SLOPE = 1713.0  # K


def methane_solubility(temperature: float, methane_fraction: float) -> float:
    """Nm3 of methane in a m3 of water that is saturated under biogas at one atmosphere (Henry's law)."""
    colder = 1 / (temperature + ZERO_CELSIUS) - 1 / (25 + ZERO_CELSIUS)
    return _HENRY_25C * math.exp(_HENRY_SLOPE * colder) * methane_fraction * _MOLAR_VOLUME
