"""The state of a train's operating advice, from format 1 to format 2.

Format 1 weighed 144 mechanisms of fouling one by one. Format 2 holds a normal distribution over their three
exponents, which is fitted to those weights.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY

_BY_CAKE, _BY_FLUX = (-0.5, 0.0, 0.33, 0.67, 1.0, 1.33), (0.0, 0.5, 1.5, 4.0)
_MECHANISMS = np.array(list(itertools.product(_BY_CAKE, _BY_CAKE, _BY_FLUX)))
_EXPONENTS = ("by_cake", "by_drift", "by_flux")
_WIDE_MEAN, _WIDE_SD = np.array([0.5, 0.5, 0.5]), np.array([0.7, 0.7, 1.5])  # format 2's prior
_COPIED = ("time", "flux", "net_flux", "backwash", "backwash_flux", "sparging", "mlts", "temperature")


def convert(parts: Mapping[str, Any]) -> dict[str, Any]:
    """`parts` holds what was stored of one train, arrays decoded. Gives the parts that change."""
    if not (old := parts.get("advice")):
        return {}
    recent, hours = old["recent"], old["recent"]["hours"]
    hours = np.sort(hours[hours["time"] > recent["time"] - DAY], order="time")
    day = [_observed(hour, recent["membrane_resistance"]) for hour in hours]
    state = {
        "time": recent["time"],
        "service": recent["in_service"],
        "day": day,
        "running": _running(old["running"], day[-1]["sparging"] if day else 0.0),
        "learned": _learned(old["evidence"]),
        "advised_at": -math.inf if old["block"] is None else recent["time"],
    }
    return {"advice": state}


def _observed(hour: Any, membrane_resistance: float) -> dict[str, float]:
    cake = float(np.nan_to_num(hour["cake_resistance"]))
    return {name: float(hour[name]) for name in _COPIED} | {
        "service": float(hour["in_service"]),
        "ramp_loss": max(float(hour["ramp_loss"]), 0.0),
        "resistance": float(hour["fixed_resistance"]) + cake,
        "cake_resistance": cake,
        "irreversible_resistance": max(float(hour["fixed_resistance"]) - membrane_resistance, 0.0),
    }


def _running(old: Mapping[str, Any], sparging: float) -> dict[str, Any]:
    def setting(cycle: list[float] | None) -> dict[str, float] | None:
        return {"filtration": cycle[0], "relaxation": cycle[1], "sparging": sparging} if cycle else None

    return {
        "setting": setting(old["cycle"]) or {"sparging": sparging},
        "origin": setting(old["origin"]),
        "advised": setting(old["advised"]),
        "changed_at": old["changed_at"],
        "cycle_seen_at": old["seen_at"],
        "reading_interval": old["interval"],
        "blur": old["blur"],
        "settling": [setting(cycle) for cycle in old["settling"]],
        "period_scatter": old["scatter"],
    }


def _learned(evidence: Mapping[str, Any]) -> dict[str, Any]:
    if not evidence["measured"]:
        return {}
    mean, variance = _exponents(evidence["log_odds"])
    belief = {
        "names": ["rate", *_EXPONENTS],
        "mean": np.array([evidence["rate"], *mean]),
        "covariance": np.diag([evidence["rate_sd"] ** 2, *variance]),
    }
    return {"belief": belief, "noise": evidence["noise"], "measured": evidence["measured"] * DAY}


def _exponents(log_odds: Floats) -> tuple[Floats, Floats]:
    """Fit a parabola in each exponent to the log likelihood, most closely where it is highest."""
    likelihood = np.exp(log_odds).mean(axis=0)
    terms = np.column_stack([_MECHANISMS, -(_MECHANISMS**2) / 2, np.ones(len(_MECHANISMS))])
    weights = likelihood**0.25
    fitted = np.linalg.lstsq(terms * weights[:, None], np.log(likelihood) * weights, rcond=None)[0]
    slope, curvature = fitted[:3], fitted[3:6]
    slope, curvature = slope - np.minimum(curvature, 0.0) * _WIDE_MEAN, np.maximum(curvature, 0.0)
    variance = 1 / (1 / _WIDE_SD**2 + curvature)
    return variance * (_WIDE_MEAN / _WIDE_SD**2 + slope), variance
