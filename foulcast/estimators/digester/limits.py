"""The VFA at which this digester is in trouble, in kg/m3."""

import statistics
from collections.abc import Mapping

from foulcast.estimators.digester.outputs import Estimate
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import DigesterMemory

WARNING_RATIO = 0.4  # of VFA to alkalinity; at twice that a digester is sour


def vfa_limit(
    state: DigesterMemory, settings: Settings, stated: float | None, found: Mapping[str, Estimate]
) -> float:
    """The lowest of the limits that can be had. The feed's COD and the alkalinity may be NaN."""
    feed_cod = found["feed_cod"].mean
    limit = stated or min(settings.high_vfa, max(settings.high_vfa_share * feed_cod, settings.least_high_vfa))
    if state.healthy_vfa and not stated:
        margin = 1 + 1 / len(state.healthy_vfa) ** 2  # the first samples may have been low ones
        unusual = settings.times_usual_vfa * margin * statistics.median(state.healthy_vfa)
        harmless = min(settings.harmless_vfa, settings.harmless_vfa_share * feed_cod)
        limit = min(limit, max(unusual, harmless))
    return min(limit, WARNING_RATIO * found["alkalinity"].mean)


def learn_usual_vfa(
    state: DigesterMemory, settings: Settings, time: float, sample: float, limit: float
) -> None:
    if sample < limit and not time - state.healthy_vfa_at < settings.usual_vfa_spacing:
        state.healthy_vfa = [*state.healthy_vfa[1 - settings.usual_vfa_samples :], sample]
        state.healthy_vfa_at = time
