"""How long a run lasts under other settings, for each fouling mechanism.

A length is given as the resistance that today's fouling rate would add in that time. Divided by the measured
rate it is a time, and the ratio of two lengths needs no rate at all.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from foulcast.advice.cycle.mechanisms import MECHANISMS
from foulcast.advice.cycle.operating_point import OperatingPoint, Options
from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.models.robles import VISCOSITY, Operation, Parameters, cycle_average, flux_at_20

_INTERVALS = 10  # of resistance over a run; lengths then lie within a percent of the exact integral
_ITERATIONS = 30  # at most, to find where the limit is reached; five are usual
_TOLERANCE = 1e-4  # of TMP at the limit
_LEAST_CAKE = 1e-12  # kg/m2; keeps logarithms finite on a train with no solids


class Lengths(NamedTuple):
    """In 1/m, with a row for each option and a column for each mechanism."""

    whole: Floats  # of a run from a cleaned membrane
    left: Floats  # of the present run


def project(
    parameters: Parameters, today: OperatingPoint, options: Options, least_headroom: float = 0.0
) -> Lengths:
    """`least_headroom`, in 1/m, is what today's settings are known to have left before the limit."""
    lengths = Lengths(*np.empty((2, len(options), len(MECHANISMS))))
    _project(parameters, today, today.options(), options, MECHANISMS, least_headroom, *lengths)
    return lengths


def rate_change(parameters: Parameters, before: OperatingPoint, after: OperatingPoint) -> Floats:
    """The logarithm of the fouling rate `after` over that `before`, for each mechanism."""
    drifted = after._replace(
        flux=before.flux, filtration=before.filtration, relaxation=before.relaxation, sparging=before.sparging
    )
    first, between, last = (
        math.log(max(cake_at(parameters, point)[0], _LEAST_CAKE)) for point in (before, drifted, after)
    )
    throughput = math.log(_throughput(after, after.options()[0]) / _throughput(after, before.options()[0]))
    return np.asarray(
        MECHANISMS["by_cake"] * (last - between - throughput)
        + throughput
        + MECHANISMS["by_flux"] * math.log(after.flux / before.flux)
        + MECHANISMS["by_drift"] * (between - first)
    )


def cake_at(parameters: Parameters, point: OperatingPoint) -> tuple[float, float]:
    """The model's mean cake mass, and its mean cake resistance in filtration."""
    operation = Operation(
        flux_at_20(point.flux, point.temperature),
        point.mlts,
        point.sparging,
        point.filtration,
        point.relaxation,
        point.backwash,
        point.backwash_flux,
        1.0,
    )
    irreversible = point.fixed_resistance - point.membrane_resistance
    average = cycle_average(parameters, operation, point.membrane_resistance, irreversible)
    return average.cake_mass, average.cake_resistance


@kernel
def _throughput(today: OperatingPoint, option: Any) -> float:
    return float(option.flux * option.filtration / (option.filtration + option.relaxation + today.backwash))


@kernel
def _operation(today: OperatingPoint, option: Any, flux_factor: float) -> Operation:
    return Operation(
        flux_at_20(option.flux * flux_factor, today.temperature),
        option.mlts,
        option.sparging,
        option.filtration,
        option.relaxation,
        today.backwash,
        today.backwash_flux,
        1.0,
    )


@kernel
def _log_cake(parameters: Parameters, today: OperatingPoint, option: Any, fixed: float) -> float:
    membrane = today.membrane_resistance
    average = cycle_average(parameters, _operation(today, option, 1.0), membrane, fixed - membrane)
    return math.log(max(average.cake_mass, _LEAST_CAKE))


@kernel
def _limit(parameters: Parameters, today: OperatingPoint, option: Any, drifting: bool) -> float:
    """R_M + R_I at which the day's peak reaches the limit, by the Illinois method.

    In the model, fouling hinders scouring and so thickens the cake. Unless `drifting`, that stays as today.
    """
    peak = _operation(today, option, today.peak)
    allowed = today.tmp_limit / (VISCOSITY * peak.flux_20)
    if today.permeability_limit > 0.0:
        allowed = min(allowed, 1.0 / (VISCOSITY * today.permeability_limit))
    low, high, low_excess, high_excess = 0.0, allowed, 0.0, 0.0
    fixed, side = 0.0, 0
    for iteration in range(_ITERATIONS):
        irreversible = (fixed if drifting else today.fixed_resistance) - today.membrane_resistance
        cake = cycle_average(parameters, peak, fixed - irreversible, irreversible).cake_resistance
        total = fixed + today.cake_scale * cake
        excess = total / allowed - 1.0 if total < allowed else math.log(total / allowed)
        if abs(excess) < _TOLERANCE or (iteration == 0 and excess > 0.0):
            break
        if excess < 0.0:
            low, low_excess, high_excess = fixed, excess, high_excess * (0.5 if side < 0 else 1.0)
            side = -1
        else:
            high, high_excess, low_excess = fixed, excess, low_excess * (0.5 if side > 0 else 1.0)
            side = 1
        fixed = (low * high_excess - high * low_excess) / (high_excess - low_excess)
    return fixed


@kernel
def _blend(mechanism: Any, frozen: float, drifting: float) -> float:
    return frozen + (drifting - frozen) * min(max(float(mechanism.by_drift), 0.0), 1.0)


@kernel
def _integral(slowness: Floats, first: float, step: float, start: float, end: float) -> float:
    """Of the straight lines through `slowness`, whose nodes lie `step` apart from `first`."""
    total = 0.0
    for node in range(_INTERVALS):
        left = first + node * step
        low, high = max(left, start), min(left + step, end)
        if high > low:
            share = (0.5 * (low + high) - left) / step
            total += (high - low) * (slowness[node] + (slowness[node + 1] - slowness[node]) * share)
    return total


@kernel
def _project(
    parameters: Parameters,
    today: OperatingPoint,
    running: Options,
    options: Options,
    mechanisms: Any,
    least_headroom: float,
    whole: Floats,
    left: Floats,
) -> None:
    cake_now = _log_cake(parameters, today, running[0], today.fixed_resistance)
    frozen_now, drifting_now = (
        _limit(parameters, today, running[0], False),
        _limit(parameters, today, running[0], True),
    )
    first = max(min(today.clean_resistance, today.fixed_resistance - least_headroom), 0.0)
    by_settings, by_drift, slowness = (
        np.empty(_INTERVALS + 1),
        np.empty(_INTERVALS + 1),
        np.empty(_INTERVALS + 1),
    )
    for row in range(len(options)):
        option = options[row]
        frozen, drifting = _limit(parameters, today, option, False), _limit(parameters, today, option, True)
        step = max(max(frozen, drifting) - first, 1.0) / _INTERVALS
        throughput = math.log(_throughput(today, option) / _throughput(today, running[0]))
        for node in range(_INTERVALS + 1):
            cake = _log_cake(parameters, today, running[0], first + node * step)
            by_settings[node] = _log_cake(parameters, today, option, first + node * step) - cake - throughput
            by_drift[node] = cake - cake_now
        by_flux = math.log(option.flux / today.flux)
        whole_run = rest = 0.0
        for column in range(len(mechanisms)):
            mechanism, previous = mechanisms[column], mechanisms[column - 1]
            if mechanism.by_cake != previous.by_cake or mechanism.by_drift != previous.by_drift:
                for node in range(_INTERVALS + 1):
                    change = mechanism.by_cake * by_settings[node] + mechanism.by_drift * by_drift[node]
                    slowness[node] = math.exp(-change)
                end, now = _blend(mechanism, frozen, drifting), today.fixed_resistance
                if least_headroom > 0.0:
                    now = min(now, _blend(mechanism, frozen_now, drifting_now) - least_headroom)
                whole_run = _integral(slowness, first, step, today.clean_resistance, end)
                rest = _integral(slowness, first, step, now, end)
            scale = math.exp(-throughput - mechanism.by_flux * by_flux)
            whole[row, column], left[row, column] = whole_run * scale, rest * scale
