"""The solids balance of Giménez et al. (2020), in SI.

    dVS/dt  = VS_in / HRT - (1 / SRT + k_sol) VS
    dNVS/dt = NVS_in / HRT - NVS / SRT

The paper's equations 6 and 7 print solubilisation as a source of solids. It is a sink.
"""

import math

from foulcast.core.units import DAY

_SLOPE = 3.0615e-4  # 1/d per day of SRT: the line through Table 3
_INTERCEPT = -6.654e-3  # 1/d
_LONGEST_FITTED_SRT = 70.0  # d; the line is not followed beyond the data
_TEMPERATURE_COEFFICIENT = 1.0234  # per K, equation 15
VOLATILE_SHARE = 0.75  # of the feed's solids; assumed, as usual in sewage


def solubilisation(srt: float, temperature: float) -> float:
    """k_sol in 1/s. It is zero below an SRT of 22 days, where the line turns negative."""
    at_20 = max(0.0, _SLOPE * min(srt / DAY, _LONGEST_FITTED_SRT) + _INTERCEPT) / DAY
    return at_20 * math.pow(_TEMPERATURE_COEFFICIENT, temperature - 20)


def arrhenius_solubilisation(temperature: float) -> float:
    """k_sol in 1/s at an SRT of 70 days, by equation 11."""
    return 17.78 * math.exp(-17.28 / (0.008314 * (temperature + 273.15))) / DAY


def response(loss_rate: float, duration: float) -> tuple[float, float]:
    """Equations 7 and 8 for either kind of solids: after `duration`, solids = kept * solids + gained * load.

    The load is the feed's concentration over the HRT. Returns (kept, gained).
    """
    lost = -math.expm1(-loss_rate * duration)
    return 1 - lost, lost / loss_rate if lost > 0 else duration


def residence_times(srt: float, temperature: float) -> tuple[float, float]:
    """The steady volatile and non-volatile solids per unit of total solids load, in s."""
    return VOLATILE_SHARE / (1 / srt + solubilisation(srt, temperature)), (1 - VOLATILE_SHARE) * srt


def steady_solids(feed_solids: float, hrt: float, srt: float, temperature: float) -> float:
    """The MLTS at which the balance comes to rest, kg/m3."""
    return feed_solids / hrt * sum(residence_times(srt, temperature))
