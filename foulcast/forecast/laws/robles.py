"""Robles et al. (2013): the cake consolidates into irreversible fouling, which in turn hinders scouring.

The cycle-averaged model runs with the parameters that the membrane filter has learned, through the conditions
of each point and then those of the plan. There is a curve for each of several speeds of consolidation.
"""

import math

import numpy as np

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.forecast.laws import Curves
from foulcast.forecast.laws._priors import by_pauses, student
from foulcast.forecast.run import AHEAD, Run
from foulcast.models.robles import VISCOSITY_SLOPE, Operation, Parameters, cycle_average

_PRIOR_WITH_PAUSES, _PRIOR_WITHOUT = 0.45, 0.13
_SPEEDS = np.geomspace(1 / 5, 5, 11)[:, None]
_SPEED_PRIOR = student(np.log(_SPEEDS[:, 0]) / 0.5)
_SIZE_SD = 0.15
_FILTER_ERROR = 0.02  # of R_M + R_I at a point
_SHORTEST_STEP = 1.5 * DAY  # R_I changes slowly, and the times between are interpolated
_HIGHEST = 30.0  # times today's R_M + R_I; the model is not followed further


def curves(run: Run) -> Curves | None:
    plan, model, hours = run.plan, run.model, run.hours
    if run.sparse:  # its cycle and its solids would be guesses
        return None
    log_flux = np.log(hours["flux_20"].astype(float))
    mean = run.means(log_flux)
    spread = np.sqrt(np.maximum(run.means(log_flux**2) - mean**2, 0.0))
    names = ("mlts", "sparging", "filtration", "relaxation", "backwash", "backwash_flux", "fixed_resistance")
    mlts, sparging, *cycle, fixed = (run.means(hours[name]) for name in names)
    if not np.isfinite(model.membrane_resistance + plan.mlts + plan.sparging + mlts + sparging + fixed).all():
        return None
    fixed = _smooth(run.volume[: run.now], fixed, run.error)
    peak = np.exp(mean) if plan.constant_tmp else np.full(run.now, plan.flux_20 * plan.peak)
    past = np.column_stack([np.exp(mean), mlts, sparging, *cycle, np.ones(run.now)])
    rate, cake = _past(model.parameters, model.membrane_resistance, past, spread, peak, fixed)
    growth = run.clock(run.by_hour(rate) * run.in_service, 0.0)[: run.now + 1]
    cooling = np.exp(-VISCOSITY_SLOPE * plan.temperature_drift.expected(run.calendar_days))
    future = _future(
        model.parameters,
        model.membrane_resistance,
        plan.operation(math.exp(plan.pattern.mean())),
        plan.flux_20 * plan.peak,
        float(plan.pattern.std()),
        plan.constant_tmp,
        cooling,
        plan.mlts * np.exp(plan.mlts_drift.expected(run.calendar_days)),
        float(fixed[-1]),
    )
    behind = _SPEEDS * (growth[:-1] - growth[-1]) + (cake - cake[-1])
    ahead = np.interp(_SPEEDS * AHEAD, AHEAD, future)
    prior = by_pauses(run, _PRIOR_WITH_PAUSES, _PRIOR_WITHOUT) * _SPEED_PRIOR / _SPEED_PRIOR.sum()
    return Curves(np.hstack([behind, ahead]), prior, _SIZE_SD, explains_all=True)


def _smooth(volume: Floats, fixed: Floats, error: Floats) -> Floats:
    """A parabola. The filter's R_I follows the readings, and a curve that did would seem to predict them."""
    powers = np.vander((volume - volume.mean()) / (np.ptp(volume) + 1e-9), 3)
    weighted = powers.T / (error**2 + _FILTER_ERROR**2)
    smooth = powers @ np.linalg.solve(weighted @ powers + 1e-3 * np.eye(3), weighted @ fixed)
    return np.asarray(np.maximum(smooth, fixed.min() / 2))


@kernel
def _average(
    parameters: Parameters, membrane: float, usual: Operation, spread: float, peak: float, fixed: float
) -> tuple[float, float]:
    """The rise of R_I a second over a flux that swings, and the cake's resistance at `peak`."""
    rate = cake = 0.0
    for index, flux in enumerate((usual.flux_20 * math.exp(-spread), usual.flux_20 * math.exp(spread), peak)):
        average = cycle_average(parameters, Operation(flux, *usual[1:]), membrane, max(fixed - membrane, 0.0))
        cake = average.cake_resistance
        if index < 2:
            rate += average.fouling_rate * parameters.irreversible_specific_resistance / 2
    return rate, cake


@kernel
def _past(
    parameters: Parameters, membrane: float, operations: Floats, spread: Floats, peak: Floats, fixed: Floats
) -> tuple[Floats, Floats]:
    rate, cake = np.empty(len(fixed)), np.empty(len(fixed))
    for point in range(len(fixed)):
        flux, mlts, sparging, filtration, relaxation, backwash, backwash_flux, count = operations[point]
        usual = Operation(flux, mlts, sparging, filtration, relaxation, backwash, backwash_flux, count)
        rate[point], cake[point] = _average(
            parameters, membrane, usual, spread[point], peak[point], fixed[point]
        )
    return rate, cake


@kernel
def _future(
    parameters: Parameters,
    membrane: float,
    today: Operation,
    peak: float,
    spread: float,
    constant_tmp: bool,
    cooling: Floats,
    mlts: Floats,
    start: float,
) -> Floats:
    """The rise of resistance at the peak flux, by the trapezoid rule. Time is counted at today's flux."""
    rate, first_cake = _average(parameters, membrane, today, spread, peak, start)
    rise, fixed, done = np.zeros(len(AHEAD)), start, 0
    for node in range(1, len(AHEAD)):
        step = AHEAD[node] - AHEAD[done]
        if fixed > _HIGHEST * start:
            rise[node] = rise[done]
        elif step >= _SHORTEST_STEP:
            falling = (start + first_cake) / (start + first_cake + rise[done])
            factor = falling if constant_tmp else cooling[node]
            usual = Operation(today.flux_20 * factor, mlts[node], *today[2:])
            end_rate, cake = _average(parameters, membrane, usual, spread, peak * factor, fixed + rate * step)
            end_rate /= falling if constant_tmp else 1.0
            fixed, rate = fixed + (rate + end_rate) / 2 * step, end_rate
            rise[node] = fixed - start + cake - first_cake
            for skipped in range(done + 1, node):
                rise[skipped] = rise[done] + (rise[node] - rise[done]) * (AHEAD[skipped] - AHEAD[done]) / step
            done = node
    return rise
