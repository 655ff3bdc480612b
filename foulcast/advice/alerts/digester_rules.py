"""When the digester's VFA is high, and when it makes less methane than its feed explains.

Each rule gives a severity or None. An alert that is `raised` holds until the value is well back.
"""

import math
from typing import Literal

from foulcast.config.digester import Digester
from foulcast.estimators.digester.outputs import DigesterState
from foulcast.estimators.digester.watch import methane_shortfall, response_shortfall

Severity = Literal["warning", "critical"]

HIGH_VFA = 2.0  # times the usual VFA, where the plant file sets no limit
HARMLESS_VFA = 0.3  # kg/m3: no digester sours below it,
HARMLESS_VFA_SHARE = 0.1  # though on weak feed this share of the COD is already a loss worth knowing
CRITICAL_VFA = 2.0  # times the threshold
VFA_CLEARS_AT = 0.8  # times the threshold
VFA_CERTAINTY = 0.6  # times the threshold, which the estimate less its sd must pass: a guess raises nothing
CRITICAL_SHORTFALL = 2.4  # of methane: 43 % less on a quiet digester
METHANE_CLEARS_AT = 0.3  # times the shortfall of a warning


def vfa_threshold(state: DigesterState, digester: Digester) -> float:
    """The VFA in kg/m3 above which `vfa_high` warns; NaN while there is no limit and nothing is usual."""
    if digester.vfa_limit is not None:
        return digester.vfa_limit
    if math.isnan(state.usual_vfa):
        return math.nan
    return max(HIGH_VFA * state.usual_vfa, min(HARMLESS_VFA, HARMLESS_VFA_SHARE * state.feed_cod.mean))


def vfa_high(state: DigesterState, digester: Digester, raised: bool) -> Severity | None:
    threshold = vfa_threshold(state, digester)
    level, surely = state.vfa.mean / threshold, (state.vfa.mean - state.vfa.sd) / threshold
    if level > CRITICAL_VFA and surely > VFA_CERTAINTY * CRITICAL_VFA:
        return "critical"
    if level > 1 and surely > VFA_CERTAINTY:
        return "warning"
    return "warning" if raised and not level < VFA_CLEARS_AT else None


def methane_low(state: DigesterState, digester: Digester, raised: bool) -> Severity | None:
    """While the ratio is unknown, as with a failed gas meter, nothing is raised and nothing is cleared."""
    if not state.methane_ratio > 0:
        return "warning" if raised else None
    of_methane, of_response = _shortfalls(state)
    if of_methane > CRITICAL_SHORTFALL:
        return "critical"
    return "warning" if math.hypot(of_methane, of_response) > (METHANE_CLEARS_AT if raised else 1) else None


def stopped_following_feed(state: DigesterState) -> bool:
    """Whether `methane_low` rests more on the lost daily swing of methane than on its amount."""
    of_methane, of_response = _shortfalls(state)
    return of_response > of_methane


def _shortfalls(state: DigesterState) -> tuple[float, float]:
    return (
        methane_shortfall(state.methane_ratio, state.methane_ratio_sd),
        response_shortfall(state.daily_response, state.daily_response_sd),
    )
