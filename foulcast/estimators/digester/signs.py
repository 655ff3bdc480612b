"""Three signs of inhibited methanogens that need no lab value, and no model.

They make less methane from the same feed. The gas holds less methane, as the acids drive out carbon dioxide.
And near their highest rate they stop following the feed's daily swing, which shows even where the loss of
methane hides in the wander of the feed's strength.
"""

import cmath
import math
from math import nan

from foulcast.core.units import DAY
from foulcast.estimators.digester.operation import Running
from foulcast.estimators.digester.outputs import MethaneSigns
from foulcast.estimators.digester.quarters import QUARTER, Quarter
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import Sign, SignsMemory, Swing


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
    retention = volume / recent_feed if recent_feed else math.inf
    feed_lag = min(settings.feed_lag_share * retention, settings.longest_feed_lag)
    fed = min(recent_feed, state.lagged_feed.add(recent_feed, quarter.weight, feed_lag))
    waiting = state.recovering_for + (quarter.weight if running.starved else -quarter.weight)
    state.recovering_for = min(max(waiting, 0.0), settings.longest_recovery)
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
        swings = methane / recent_methane, feed / recent_feed
        values["response"] = _response(state, settings, time, weight, *swings)
    values["fraction"] = math.log(state.fraction.add(running.methane_fraction, weight, _lag(weight)))
    for name, value in values.items():
        state.signs.setdefault(name, Sign()).value = value


def _lag(weight: float) -> float:
    """Half a day, and long enough that one daily reading makes no sign."""
    return max(0.5 * DAY, 1.5 * weight)


def _response(
    state: SignsMemory, settings: Settings, time: float, weight: float, methane: float, feed: float
) -> float:
    """The daily swing of methane over that of the feed, as a share of the usual one in size and timing.

    `methane` and `feed` are each over its recent mean.
    """
    turn = cmath.rect(2.0, time % DAY / DAY * math.tau)

    def harmonic(swing: Swing, share: float) -> complex:
        turned, lag = turn * (share - 1), settings.swing_lag
        return complex(swing.cosine.add(turned.real, weight, lag), swing.sine.add(turned.imag, weight, lag))

    of_methane, of_feed = harmonic(state.methane_swing, methane), harmonic(state.feed_swing, feed)
    state.swinging_for = state.swinging_for + weight if weight <= settings.swing_spacing else 0.0
    if abs(of_feed) < settings.least_swing or state.swinging_for < settings.swing_known_after:
        return nan
    response = of_methane / of_feed
    if math.isnan(state.low_since):
        state.usual_in_step.add(time, response.real, settings.response_days)
        state.usual_lagging.add(time, response.imag, settings.response_days)
    usual = complex(state.usual_in_step.median, state.usual_lagging.median)
    if not abs(usual) > 1e-3:
        return nan
    if math.isnan(state.low_since):
        state.response_miss.add(time, abs(response / usual - 1) ** 2, settings.usual_days)
    return state.response.add((response / usual).real, weight, settings.response_lag)


def judge_signs(
    state: SignsMemory, settings: Settings, time: float, sour: bool, healthy_at: float
) -> MethaneSigns:
    """Learns what is usual, but not in an upset. `healthy_at` is when a sample last showed normal VFA."""
    drops = {name: sign.usual.median - sign.value for name, sign in state.signs.items()}
    allowed = {name: _allowed_drop(state, settings, name) for name in state.signs}
    shortfalls = {
        name: max(share, 0.0) for name in drops if math.isfinite(share := drops[name] / allowed[name])
    }
    state.shortfall = max(shortfalls.values()) if "yield" in shortfalls else nan
    just_cut = state.feed.value < settings.feed_cut * state.lagged_feed.value
    if state.shortfall > 1 and math.isnan(state.low_since):
        state.low_since = time
        for name, sign in state.signs.items():
            sign.before_drop = sign.usual.median if name in shortfalls else nan
    elif state.shortfall < settings.back_shortfall and not (sour or just_cut):
        state.low_since = nan
    low = not math.isnan(state.low_since)

    healthy = not sour and (not low or healthy_at - state.low_since > settings.relearn_after)
    for name, sign in state.signs.items():
        if healthy or math.isnan(sign.usual.median):
            sign.usual.add(time, sign.value, settings.usual_days)
        if not sour:
            sign.departures.add(time, drops[name], settings.spread_days)

    if math.isnan(state.shortfall):
        return MethaneSigns(low=low)
    worst = max(shortfalls, key=shortfalls.__getitem__)
    drop = min(drops[worst], 1.0) if worst == "response" else -math.expm1(-drops[worst])
    behind = [
        (sign.before_drop - sign.value) / allowed[name]
        for name, sign in state.signs.items()
        if name == "yield" or not math.isnan(sign.before_drop)
    ]
    recovered = all(each < settings.recovered_shortfall for each in behind)
    return MethaneSigns(state.shortfall, shortfalls["yield"], worst, drop, low, recovered)


def _allowed_drop(state: SignsMemory, settings: Settings, name: str) -> float:
    """How far a healthy digester may fall short. NaN for a response that could vanish in its own noise."""
    sd = state.signs[name].departures.sd
    if name != "response":
        return max(settings.yield_drop if name == "yield" else settings.fraction_drop, settings.drop_sd * sd)
    # The response is smoothed over days, so a few days of it may be steady by chance. Its misses in size
    # and timing, before that smoothing, show the noise sooner.
    noise = settings.drop_sd * max(sd, math.sqrt(state.response_miss.median))
    return max(noise, settings.response_drop) if noise < 1 else nan
