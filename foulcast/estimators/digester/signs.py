"""Three signs of inhibited methanogens that need no lab value, and no model.

They make less methane from the same feed. The gas holds less methane, as the acids drive out carbon dioxide.
And near their highest rate they stop following the feed's daily swing, which shows even where the loss of
methane hides in the wander of the feed's strength.
"""

import cmath
import math
from math import nan

from foulcast.core.units import DAY, HOUR
from foulcast.estimators.digester.operation import Running
from foulcast.estimators.digester.outputs import MethaneSigns
from foulcast.estimators.digester.quarters import QUARTER, Quarter
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import Sign, SignsMemory, Swing

_FEED_LAG, _LONGEST_FEED_LAG = 0.15, 4 * DAY  # share of the HRT by which the gas may lag a rise in feed
_LONGEST_RECOVERY = 14 * DAY  # after a pause of the feed, the gas is given as long again to return
_SWING_LAG, _RESPONSE_LAG = 0.8 * DAY, 0.7 * DAY
_SWING_KNOWN_AFTER = 3 * DAY
_SWING_SPACING = 3 * HOUR  # readings further apart do not show it
_LEAST_SWING = 0.015  # share of the feed flow
_RESPONSE_DAYS, _SPREAD_DAYS = 21, 120
_FEED_CUT = 0.9
_BACK = 0.3  # the shortfall under which methane is no longer low
_RECOVERED = 0.4  # the same, against what was usual before


def measure_signs(
    state: SignsMemory,
    settings: Settings,
    quarter: Quarter,
    running: Running,
    methane: float,
    feed_cod: float,
    volume: float,
) -> None:
    """`methane` is NaN while the gas is unknown or has stopped, and `feed_cod` without a recent analysis."""
    time, feed = quarter.time, running.feed if state.by_feed else 1.0
    recent_feed = state.feed.add(feed, quarter.weight, _lag(quarter.weight))
    # Gas follows feed with an unknown lag, so feed counts at once when it falls, and late when it rises.
    feed_lag = min(_FEED_LAG * volume / recent_feed, _LONGEST_FEED_LAG) if recent_feed else _LONGEST_FEED_LAG
    fed = min(recent_feed, state.lagged_feed.add(recent_feed, quarter.weight, feed_lag))
    waiting = state.recovering_for + (quarter.weight if running.starved else -quarter.weight)
    state.recovering_for = min(max(waiting, 0.0), _LONGEST_RECOVERY)
    blind = not time - state.time <= DAY
    if math.isnan(methane):
        for sign in state.signs.values() if blind else ():
            sign.value = nan
        return
    weight, state.time = quarter.weight if blind else max(time - state.time, QUARTER), time
    recent_methane = state.methane.add(methane, weight, _lag(weight))

    values = dict.fromkeys(("yield", "fraction", "response"), nan)
    if fed > 0 and recent_methane > 0 and not state.recovering_for:
        state.usual_feed_cod.add(time, feed_cod, settings.usual_days)
        strength = feed_cod / state.usual_feed_cod.median  # a weaker feed explains less methane
        values["yield"] = math.log(recent_methane / fed / (strength if strength < 1 else 1.0))
        values["response"] = _response(state, time, weight, methane / recent_methane, feed / recent_feed)
    values["fraction"] = math.log(state.fraction.add(running.methane_fraction, weight, _lag(weight)))
    for name, value in values.items():
        state.signs.setdefault(name, Sign()).value = value


def _lag(weight: float) -> float:
    """Half a day, and long enough that one daily reading makes no sign."""
    return max(0.5 * DAY, 1.5 * weight)


def _response(state: SignsMemory, time: float, weight: float, methane: float, feed: float) -> float:
    """The daily swing of methane over that of the feed, as a share of the usual one in size and timing.

    `methane` and `feed` are each over its recent mean.
    """
    turn = cmath.rect(2.0, time % DAY / DAY * math.tau)

    def harmonic(swing: Swing, share: float) -> complex:
        turned = turn * (share - 1)
        return complex(
            swing.cosine.add(turned.real, weight, _SWING_LAG), swing.sine.add(turned.imag, weight, _SWING_LAG)
        )

    of_methane, of_feed = harmonic(state.methane_swing, methane), harmonic(state.feed_swing, feed)
    state.swinging_for = state.swinging_for + weight if weight <= _SWING_SPACING else 0.0
    if abs(of_feed) < _LEAST_SWING or state.swinging_for < _SWING_KNOWN_AFTER:
        return nan
    response = of_methane / of_feed
    if math.isnan(state.low_since):
        state.usual_in_step.add(time, response.real, _RESPONSE_DAYS)
        state.usual_lagging.add(time, response.imag, _RESPONSE_DAYS)
    usual = complex(state.usual_in_step.median, state.usual_lagging.median)
    return state.response.add((response / usual).real, weight, _RESPONSE_LAG) if abs(usual) > 1e-3 else nan


def judge_signs(
    state: SignsMemory, settings: Settings, time: float, sour: bool, healthy_at: float
) -> MethaneSigns:
    """Learns what is usual, but not in an upset. `healthy_at` is when a sample last showed normal VFA."""
    drops = {name: sign.usual.median - sign.value for name, sign in state.signs.items()}
    allowed = {name: _allowed_drop(name, sign, settings) for name, sign in state.signs.items()}
    shortfalls = {
        name: max(share, 0.0) for name in drops if math.isfinite(share := drops[name] / allowed[name])
    }
    state.shortfall = math.hypot(*shortfalls.values()) if "yield" in shortfalls else nan
    just_cut = state.feed.value < _FEED_CUT * state.lagged_feed.value  # the gas has yet to follow
    if state.shortfall > 1 and math.isnan(state.low_since):
        state.low_since = time
        for name, sign in state.signs.items():
            sign.before_drop = sign.usual.median if name in shortfalls else nan
    elif state.shortfall < _BACK and not (sour or just_cut):
        state.low_since = nan
    low = not math.isnan(state.low_since)

    healthy = not sour and (not low or healthy_at - state.low_since > settings.relearn_after)
    for name, sign in state.signs.items():
        if healthy or math.isnan(sign.usual.median):
            sign.usual.add(time, sign.value, settings.usual_days)
        if not sour:
            sign.departures.add(time, drops[name], _SPREAD_DAYS)

    if math.isnan(state.shortfall):
        return MethaneSigns(low=low)
    worst = max(shortfalls, key=shortfalls.__getitem__)
    drop = min(drops[worst], 1.0) if worst == "response" else -math.expm1(-drops[worst])
    behind = [
        (sign.before_drop - sign.value) / allowed[name]
        for name, sign in state.signs.items()
        if name == "yield" or not math.isnan(sign.before_drop)
    ]
    recovered = all(each < _RECOVERED for each in behind)
    return MethaneSigns(state.shortfall, shortfalls["yield"], worst, drop, low, recovered)


def _allowed_drop(name: str, sign: Sign, settings: Settings) -> float:
    """How far a healthy digester may fall short. NaN for a response that is not known to be steady."""
    if name == "response":
        steady = sign.departures.sd < settings.steady_response
        return max(settings.response_drop_sd * sign.departures.sd, settings.response_drop) if steady else nan
    least = settings.yield_drop if name == "yield" else settings.fraction_drop
    return max(least, settings.drop_sd * sign.departures.sd)
