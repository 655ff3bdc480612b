"""The VFA at which this digester is in trouble, in kg/m3."""

import statistics

from foulcast.core.units import DAY
from foulcast.estimators.digester.state import DigesterMemory

WARNING_RATIO = 0.4  # of VFA to alkalinity; at twice that a digester is sour
_ANY_DIGESTER = 4.0  # is in trouble above it, whatever it is used to,
_FEED_SHARE, _WEAK_FEED = 0.25, 0.5  # or above this share of the feed's COD, if that is over so much
_HARMLESS = 0.3  # no digester sours below it,
_HARMLESS_SHARE = 0.1  # though on weak feed this share of the COD is already a loss worth knowing
_TIMES_USUAL = 2.0
_KEPT_SAMPLES, _LEAST_SPACING = 104, 3 * DAY  # about a year or two, so that a slow souring drags little along


def vfa_limit(state: DigesterMemory, stated: float | None, feed_cod: float, alkalinity: float) -> float:
    """The lowest of the limits that can be had. `feed_cod` and `alkalinity` may be NaN."""
    limit = stated or min(_ANY_DIGESTER, max(_FEED_SHARE * feed_cod, _WEAK_FEED))
    if state.healthy_vfa and not stated:
        margin = 1 + 1 / len(state.healthy_vfa) ** 2  # the first samples may have been low ones
        unusual = _TIMES_USUAL * margin * statistics.median(state.healthy_vfa)
        limit = min(limit, max(unusual, min(_HARMLESS, _HARMLESS_SHARE * feed_cod)))
    return min(limit, WARNING_RATIO * alkalinity)


def learn_usual_vfa(state: DigesterMemory, time: float, sample: float, limit: float) -> None:
    if sample < limit and not time - state.healthy_vfa_at < _LEAST_SPACING:
        state.healthy_vfa, state.healthy_vfa_at = [*state.healthy_vfa[1 - _KEPT_SAMPLES :], sample], time
