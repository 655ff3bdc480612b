"""Watches, hour by hour, for a cake that runs away after a change.

Just past the critical flux the scouring no longer keeps up, and no model of ours says where that is. So the
watch needs none: it holds each hour against earlier ones of the last day that ran at as high a flux.
"""

import math
from dataclasses import replace

from foulcast.advice.operating.learning import PRIOR
from foulcast.advice.operating.running import gas_tolerance, same_cycle
from foulcast.advice.operating.search import Bounds
from foulcast.advice.operating.state import AdvisorState, Cliff, Observed, Running, Setting
from foulcast.advice.operating.tuning import TUNING


def watch(state: AdvisorState, sees_gas: bool) -> bool:
    """Take in the newest of the day's hours. True if it has gone over a cliff."""
    hour, running, cliff = state.day[-1], state.running, state.cliff
    if cliff and cliff.outcome == "open":
        if state.cleaned_at > cliff.time:
            cliff.outcome = "unresolved"
        elif _rise(state, cliff.before, hour) < _threshold(state, cliff.before) / 2:
            cliff.outcome = "recovered"
        elif not way_out(state) and hour.time - running.changed_at > TUNING.measuring:
            cliff.outcome = "unresolved"
        return False
    if cliff and hour.time - cliff.time > TUNING.cliff_memory:
        state.cliff = None
    safe = _way_back(state, sees_gas)
    earlier = (each for each in state.day[:-1] if each.time > state.cleaned_at)
    alike = [each for each in earlier if each.flux >= TUNING.like_flux * hour.flux]
    if safe is None or not alike or not state.learned.measured:  # there is no trend to rise above yet
        return False
    before = Observed.mean_of(alike[: TUNING.compared_hours])
    if (rise := _rise(state, before, hour)) < _threshold(state, before):
        return False
    state.cliff = Cliff(hour.time, running.setting, safe, before, rise)
    return True


def way_out(state: AdvisorState) -> Setting | None:
    """The safe setting, while the train has not left the one that failed."""
    cliff = state.cliff
    if cliff is None or cliff.outcome == "recovered":
        return None
    return None if 1 in cliff.failed.agreement(state.running.setting, cliff.safe) else cliff.safe


def clear_of(cliff: Cliff | None, bounds: Bounds, running: Running) -> Bounds:
    """The bounds, without what lies beyond the safe setting the way that failed. The plant's own stays in."""
    if cliff is None:
        return bounds
    narrowed = dict(bounds)
    for name, (low, high) in bounds.items():
        kept = [getattr(each, name) for each in (cliff.safe, running.setting, running.origin or cliff.safe)]
        if getattr(cliff.failed, name) < kept[0]:
            narrowed[name] = (min(max(low, min(kept)), high), high)
        elif getattr(cliff.failed, name) > kept[0]:
            narrowed[name] = (low, max(min(high, max(kept)), low))
    return narrowed


def _way_back(state: AdvisorState, sees_gas: bool) -> Setting | None:
    """The setting before a recent change. Later, only gas that is below the plant's own is still suspect."""
    running, now = state.running, state.running.setting
    recent = state.time - running.changed_at < TUNING.measuring
    earlier = running.previous if recent else running.origin
    if earlier is None or earlier.has_cycle != now.has_cycle:
        return None
    less_gas = sees_gas and now.sparging < earlier.sparging * (1 - gas_tolerance(running))
    gas = earlier.sparging if less_gas else now.sparging
    if not recent:
        gas = min(gas, now.sparging * (1 + TUNING.step))
    back = replace(earlier if recent and not same_cycle(running, earlier, now) else now, sparging=gas)
    return back if back != now else None


def _rise(state: AdvisorState, before: Observed, hour: Observed) -> float:
    """Of the resistance beyond its trend, as a share."""
    rate = max(state.learned.belief["rate"], 0.0)
    return hour.resistance / (before.resistance + rate * (hour.service - before.service)) - 1


def _threshold(state: AdvisorState, before: Observed) -> float:
    least, most = TUNING.cliff_rise
    residual = state.learned.belief.with_states_of(PRIOR)["residual"]
    doubling = min(max((before.cake_resistance + residual) / before.resistance, least), most)
    return math.hypot(doubling, TUNING.scatters * state.learned.noise)
