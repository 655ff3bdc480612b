"""Turns a fit of the laws into the belief that is projected, and a finished run into a memory."""

import math
from dataclasses import replace
from math import nan

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast import draws
from foulcast.forecast.fit import Fit, fit
from foulcast.forecast.hours import median, since
from foulcast.forecast.projection import Fouling, Limits, allowed_resistance
from foulcast.forecast.run import AHEAD, EarlierRun, Run
from foulcast.forecast.settings import FORECAST
from foulcast.models.robles import cycle_average, darcy_resistance, darcy_tmp

_BEHIND = np.array([1.0, 0.75, 0.5, 0.25])  # shares of the run so far, at which the paths are given too
_SHORTEST_RUN, _FEWEST_POINTS = 2 * DAY, 5  # to be worth remembering
_KNOTS = 1 - (1 - np.linspace(0, 1, 33)) ** 1.7  # shares of a run; closer at the end, where a jump is
_BETWEEN = np.diff(_KNOTS)[:-1] / (_KNOTS[2:] - _KNOTS[:-2])  # where each lies between its neighbours
_LOWEST_START = 0.3  # of the oldest resistance that is known
_SMOOTHINGS = 3
_TAIL = 0.04  # the share of a run whose slope is carried on past its end
_PAST_THE_END = 100.0  # run lengths, for which it is


def believe(run: Run, limits: Limits, whole: bool, width: float) -> tuple[Fouling, Fit]:
    """`whole` says that the run began with a cleaning. `width` multiplies every standard deviation."""
    plan, hours = run.plan, run.hours
    day = since(hours, float(hours["time"][-1]) - DAY)
    allowed = darcy_resistance(1.0, max(plan.flux_20 * plan.peak / limits.tmp, limits.permeability))
    fitted = fit(run, allowed, width)
    exposure, past = _past(run, FORECAST.clean_share * allowed if not whole else math.inf)
    watched = run.age[run.now] + sum(each.volume[-2] / each.throughput for each in run.earlier)
    pace_sd = math.hypot(width * FORECAST.pace_sd, plan.in_service_sd, DAY / max(watched, DAY))
    maintained = hours["time"] > (run.maintenance[-1] if len(run.maintenance) else -math.inf)
    fouling = Fouling(
        time=float(hours["time"][-1]),
        plan=plan,
        limits=limits,
        exposure=np.concatenate([exposure, AHEAD]),
        resistance=np.hstack([np.tile(past, (draws.PATHS, 1)), fitted.resistance]),
        pace=np.exp(pace_sd * draws.PACE),
        smp_exponent=np.maximum(fitted.smp_exponent + FORECAST.smp_exponent_sd * draws.SMP, 0.0),
        tmp=median(day["tmp"]),
        elasticity=run.elasticity,
        tmp_factor=median(day["tmp"] / darcy_tmp(day["flux_20"], day["resistance"]), 1.0),
        permeability_factor=median(darcy_tmp(day["permeability"], day["resistance"]), 1.0),
        scatter=0.0 if run.sparse else run.scatter,  # a lone reading's is not the hour's
        passed=run.passed,
        width=width,
        maintenance_share=run.maintenance_share,
        since_maintenance=float(run.hourly_volume[maintained].sum()) / run.throughput,
        membrane_resistance=run.model.membrane_resistance,
        fixed_resistance=median(day["fixed_resistance"][-3:]),
        weights=fitted.weights,
    )
    return replace(fouling, cake_scale=_cake_scale(run, fouling, day["cake_resistance"])), fitted


def remember(run: Run, end: float, whole: bool, limits: Limits) -> EarlierRun | None:
    """None if the run was too short to learn from."""
    if run.now < _FEWEST_POINTS or run.age[run.now] < _SHORTEST_RUN or not run.volume[: run.now].max() > 0:
        return None
    fouling, fitted = believe(run, limits, whole, 1.0)
    volume, resistance = _lasting(run)
    length, whole_rise = volume[-1], resistance[-1] - resistance[0]
    rise = max((resistance[-1] - np.interp((1 - _TAIL) * length, volume, resistance)) / _TAIL, whole_rise / 2)
    as_long_again = fouling.exposure <= length / run.throughput
    if fouling.median[as_long_again].max() < allowed_resistance(fouling, run.plan):
        rise = min(rise, whole_rise)  # it was cleaned far from its limit, so a steep end was an upset
    collapsed = fitted.weights.get("charfi", 0.0) > FORECAST.charfi_weight
    return EarlierRun(
        end,
        np.append(volume, (1 + _PAST_THE_END) * length),
        np.append(resistance, resistance[-1] + _PAST_THE_END * rise),
        run.throughput if not run.plan.constant_tmp else float(length / run.age[run.now]),
        run.passed[-max(round((run.time[-1] - run.time[0]) / DAY), 1) :],
        whole,
        fitted.weights,
        fitted.details["collapse_load"].mean if collapsed else nan,
    )


def _lasting(run: Run) -> tuple[Floats, Floats]:
    """The run's resistance against its volume: smooth, rising, and without the fouling that passed."""
    order = np.argsort(run.volume[: run.now], kind="stable")
    levels = np.log(run.resistance - run.upset_part)[order]
    rising = (np.maximum.accumulate(levels) + np.minimum.accumulate(levels[::-1])[::-1]) / 2
    volume = _KNOTS * run.volume[order[-1]]
    first, last = run.volume[order[[0, -1]]]
    smooth = np.interp(volume, run.volume[order], rising)
    span = max((last - first) / 3, first, 1e-9)  # a long run's start is traced back by its oldest part
    early_rise = math.expm1(np.interp(first + span, run.volume[order], rising) - rising[0])
    smooth += np.log(np.maximum(1 - early_rise * np.maximum(first - volume, 0.0) / span, _LOWEST_START))
    for _ in range(_SMOOTHINGS):
        smooth[1:-1] = (smooth[1:-1] + smooth[:-2] + _BETWEEN * (smooth[2:] - smooth[:-2])) / 2
    return volume, np.exp(smooth)


def _past(run: Run, highest_start: float) -> tuple[Floats, Floats]:
    """Exposures before now, and the resistance then. A run whose start was not seen is traced back."""
    volume, resistance = _lasting(run)
    length = max(float(run.volume[run.now]) / run.throughput, 1.0)
    past = np.interp((1 - _BEHIND) * length * run.throughput, volume, resistance)
    exposure = -_BEHIND * length
    rate = (resistance[-1] - past[0]) / length
    if past[0] > highest_start and rate > 0:
        exposure[0] -= min((past[0] - highest_start) / rate, AHEAD[-1])
        past[0] += rate * (exposure[0] + length)
    return exposure, past


def _cake_scale(run: Run, fouling: Fouling, measured: Floats) -> float:
    irreversible = max(fouling.fixed_resistance - fouling.membrane_resistance, 0.0)
    modelled = cycle_average(
        run.model.parameters, run.plan.operation(), fouling.membrane_resistance, irreversible
    )
    scale = median(measured) / modelled.cake_resistance if modelled.cake_resistance > 0 else nan
    return min(scale, FORECAST.most_cake_scale) if scale > 0 else 1.0
