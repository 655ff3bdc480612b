"""Turns the belief and the samples into estimates, with an sd that includes what the filter cannot know."""

import math
from collections.abc import Mapping
from math import nan

from foulcast.core.units import WEEK, YEAR
from foulcast.estimators.digester.analyses import Analyses
from foulcast.estimators.digester.means import Mean
from foulcast.estimators.digester.model import expected_analysis
from foulcast.estimators.digester.operation import Running
from foulcast.estimators.digester.outputs import Estimate
from foulcast.estimators.digester.prior import typical_vfa
from foulcast.estimators.digester.samples import blend, within_reach
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import DigesterMemory
from foulcast.models.cod import COD_PER_VFA, METHANE_PER_COD

# The sd of each logarithm that only an analysis can remove, and that returns over a year without one.
# A linearised filter comes to believe that the gas has told it these levels, which it has not.
_UNANALYSED_SD = {
    "acidogens": 0.35,  # no signal tells the two kinds of organism from each other or from inert solids
    "methanogens": 0.35,
    "smp": 0.55,  # their level rests on the paper's yields
    "cod": 0.5,
    "vfa": 0.7,
    "feed_cod": 0.25,
    "mlts": 0.4,
    "alkalinity": 0.4,
}
_LEAST_SD, _LARGEST_VARIANCE = 0.02, 1.6


def estimates(
    state: DigesterMemory, analyses: Analyses, settings: Settings, time: float
) -> dict[str, Estimate]:
    belief, logs = state.filter.belief, {}
    for name, unanalysed in _UNANALYSED_SD.items():
        samples, value, variance = state.samples.get(name), nan, 0.0
        if belief.names and name != "alkalinity":
            value, gradient = expected_analysis(belief, name)
            variance = belief.variance(gradient)
        if samples and name != "mlts":
            value, scatter = blend(samples, settings, time, value)
            variance = max(variance, scatter)
        forgotten = -math.expm1((samples.time - time) / YEAR) if samples else 1.0
        logs[name] = value, max(variance, forgotten * unanalysed**2)
    if "alkalinity" not in state.samples:
        logs["alkalinity"] = math.log(analyses.stated.get("alkalinity", nan)), settings.guess_sd**2
    vfa, variance = logs["vfa"] = _bounded_vfa(state, analyses, settings, time, *logs["vfa"])
    logs["vfa_ratio"] = vfa - logs["alkalinity"][0], variance + logs["alkalinity"][1]
    found = {name: _estimate(*each) for name, each in logs.items()}
    return found | {
        "feed_cod": Estimate(found["feed_cod"].mean + analyses.sulphate_cod, found["feed_cod"].sd)
    }


def _bounded_vfa(
    state: DigesterMemory, analyses: Analyses, settings: Settings, time: float, vfa: float, variance: float
) -> tuple[float, float]:
    belief, lately = state.filter.belief, time - settings.lab_life
    if belief.names and not analyses["vfa"].count:
        typical = math.log(typical_vfa(math.exp(belief["usual_degradable_feed"])))
        vfa = within_reach(vfa, typical, settings.unsampled_reach)
        variance += (vfa - typical) ** 2
    if analyses["cod"].time > lately and not analyses["vfa"].time > lately:
        vfa = min(vfa, analyses["cod"].last - math.log(COD_PER_VFA))  # VFA is part of the soluble COD
    # Missing methane may be a weaker feed, as the filter thinks, or VFA piling up. Only a sample tells.
    shortfall = state.signs.shortfall
    if (unsampled := shortfall - max(settings.suspect_shortfall, state.signs.sampled_shortfall)) > 0:
        variance += (settings.shortfall_sd * min(unsampled, 1.0)) ** 2
    return vfa, variance


def _estimate(log_value: float, log_variance: float) -> Estimate:
    """The median of a log-normal belief, and the root mean square distance of the truth from it."""
    median, variance = math.exp(log_value), min(log_variance + _LEAST_SD**2, _LARGEST_VARIANCE)
    return Estimate(median, median * math.sqrt(math.exp(2 * variance) - 2 * math.exp(variance / 2) + 1))


def cod_shares(
    state: DigesterMemory,
    analyses: Analyses,
    weight: float,
    running: Running,
    methane: float,
    found: Mapping[str, Estimate],
) -> dict[str, float]:
    """Where the feed's COD has gone over about a week. What no other way explains has stayed as solids."""
    flows, sulphate_cod, fed = state.cod_flows, analyses.sulphate_cod, running.feed * found["feed_cod"].mean
    if math.isnan(fed + methane):
        return {}
    now = {
        "feed": fed,
        "gas": methane / METHANE_PER_COD,
        "dissolved_methane": running.dissolved_methane / METHANE_PER_COD,
        "effluent": running.feed * (found["cod"].mean + COD_PER_VFA * found["vfa"].mean),
    } | ({"sulphate": running.feed * sulphate_cod} if sulphate_cod else {})
    lately = {name: flows.setdefault(name, Mean()).add(flow, weight, WEEK) for name, flow in now.items()}
    lately["solids"] = max(lately.pop("feed") - sum(lately.values()), 0.0)
    total = sum(lately.values())
    return {name: flow / total for name, flow in lately.items()} if total > 0 else {}
