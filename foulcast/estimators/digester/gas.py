"""How far gas readings can be trusted: their noise, the model's misfit, and gas that rests or stops."""

import math
from math import nan

from foulcast.core.units import DAY
from foulcast.estimators.digester.operation import Running
from foulcast.estimators.digester.quarters import Quarter
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import GasMemory, RestMemory


def has_stopped(rest: RestMemory, settings: Settings) -> bool:
    """The gas has rested for longer than it does between two batches of feed, or two pulses of a counter."""
    longest = rest.longest if rest.level.span > settings.rests_known_after else DAY
    return (
        rest.resting_for > max(settings.least_stop, 2 * longest)
        and rest.resting_readings >= settings.stop_readings
    )


def pooled_flow(
    rest: RestMemory, settings: Settings, quarter: Quarter, running: Running
) -> tuple[float, float]:
    """The mean methane flow, and the time that it speaks for. NaN in a rest, which may be a failed meter.

    When the gas returns, a rest counts in the mean, unless it was a stop or lasted a day. Gas that rests
    often comes in bursts that no model follows, and is smoothed over them.
    """
    methane = running.gas_methane
    if math.isnan(methane):
        return nan, quarter.weight
    since, rest.read_at = quarter.time - rest.read_at, quarter.time
    weight = min(since, DAY) if since > quarter.weight and not quarter.after_gap else quarter.weight
    volume, rested = methane * weight, 0.0
    if methane < settings.resting_gas * rest.level.value:
        rest.methane += volume
        rest.resting_for += weight
        rest.fed_for += weight if rest.fed_for or running.feed != 0 else 0.0
        rest.resting_readings += 1
        return nan, weight
    if rest.resting_for < DAY and not has_stopped(rest, settings):
        volume, weight, rested = volume + rest.methane, weight + rest.resting_for, rest.resting_for
    habit = rest.resting_for if rest.resting_for < settings.longest_usual_rest else 0.0
    rest.longest = max(rest.longest * (1 - weight / settings.rest_memory), habit)
    rest.methane = rest.resting_for = rest.fed_for = 0.0
    rest.resting_readings, rest.flowed_at = 0, quarter.time
    rest.level.add(volume / weight, weight, settings.gas_level_memory)
    daily_rest = DAY * rest.share.add(rested / weight, weight, settings.gas_level_memory)
    return rest.flow.add(volume / weight, weight, 2 * min(daily_rest, rest.longest)), weight


def is_new_normal(rest: RestMemory, settings: Settings) -> bool:
    """Little gas for weeks, but not none, is no failed meter."""
    trickles = rest.methane > settings.resting_gas / 10 * rest.level.value * rest.resting_for
    return trickles and rest.resting_for > settings.new_normal_after


def weigh(gas: GasMemory, settings: Settings, ratio: float, elapsed: float) -> tuple[float, float]:
    """The innovation of a reading that is `ratio` times the expected flow, and the variance of its noise."""
    far_off = not 1 / settings.far_off < ratio < settings.far_off
    gas.lost_for = max(0.0, gas.lost_for + (elapsed if far_off else -elapsed))
    innovation, least = min(ratio - 1, settings.far_off), settings.least_gas_noise**2

    gas.readings += 1
    weight = max(
        1 / (gas.readings + 4), min(elapsed / settings.gas_noise_memory, 1 / settings.least_noise_readings)
    )
    jitter = (innovation - gas.innovation) ** 2 / 2
    gas.noise += weight * (min(jitter, 25 * max(gas.noise, least)) - gas.noise)
    gas.innovation = innovation

    fresh = min(1.0, elapsed / settings.misfit_time)
    gas.recent_innovation += fresh * (innovation - gas.recent_innovation)
    from_noise = gas.noise * fresh / (2 - fresh)
    limit = settings.upset_sd**2 * (from_noise + max(gas.misfit, least))
    gas.jump = gas.recent_innovation if gas.recent_innovation**2 > limit else 0.0
    gas.misfit += weight * (min(gas.recent_innovation**2, limit) - from_noise - gas.misfit)
    # Misfit lasts for hours, so the many readings within them count as one.
    repeats = max(1.0, 2 * settings.misfit_time / elapsed)
    return innovation, max(gas.noise, least) + max(gas.misfit, 0.0) * repeats
