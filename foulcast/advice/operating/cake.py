"""The cake that the Robles model gives under several plans, and how those plans differ."""

import math
from collections.abc import Sequence

import numpy as np

from foulcast.advice.operating.state import Observed, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.forecast.plan import Plan
from foulcast.models.robles import Operation, Parameters, cycle_average, scaled

_FITTING_ROUNDS, _FITTING_GAIN = 4, 0.7  # below 1, since a stiffer cake also compresses itself more
_SHORTEST_PAUSE = 5.0  # s; keeps the logarithm of no pause finite
_LEAST_GAS = 1e-5  # BRFV; likewise
_LEAST_CAKE = 1e-12  # kg/m2; likewise, on a train with no solids


def fitted(parameters: Parameters, observed: Observed, setting: Setting) -> Parameters:
    """The parameters that give the cake's resistance as it was observed."""
    parameters = parameters._replace(
        scouring=parameters.scouring * math.exp(observed.scouring),
        creep=parameters.creep * math.exp(observed.creep - observed.specific_resistance),
    )
    operation, fixed = observed.plan(setting).operation(), observed.resistance - observed.cake_resistance
    levels = np.array([fixed]), np.array([observed.irreversible_resistance])
    for _ in range(_FITTING_ROUNDS):
        miss = (
            math.log(max(observed.cake_resistance, 1.0))
            - model_cake(parameters, [operation], *levels)[1].item()
        )
        parameters = scaled(parameters, 0.0, 0.0, _FITTING_GAIN * min(max(miss, -2.0), 2.0))
    return parameters


def model_cake(
    parameters: Parameters, operations: Sequence[Operation], fixed: Floats, irreversible: Floats
) -> tuple[Floats, Floats]:
    """The logarithms of the mean mass and resistance, by operation and level of fouling.

    `fixed` is each level's R_M + R_I, and `irreversible` the part of it that hinders the scouring.
    """
    mass, resistance = np.empty((2, len(operations), len(fixed)))
    _cycle_averages(parameters, np.array(operations, dtype=float), fixed, irreversible, mass, resistance)
    return np.log(np.maximum(mass, _LEAST_CAKE)), np.log(np.maximum(resistance, 1.0))


@kernel
def _cycle_averages(
    parameters: Parameters,
    operations: Floats,
    fixed: Floats,
    irreversible: Floats,
    mass: Floats,
    resistance: Floats,
) -> None:
    for row in range(len(operations)):
        flux, mlts, sparging, filtration, relaxation, backwash, backwash_flux, backwashes = operations[row]
        operation = Operation(
            flux, mlts, sparging, filtration, relaxation, backwash, backwash_flux, backwashes
        )
        for level in range(len(fixed)):
            cake = cycle_average(
                parameters, operation, fixed[level] - irreversible[level], irreversible[level]
            )
            mass[row, level], resistance[row, level] = cake.cake_mass, cake.cake_resistance


def log_gas(plan: Plan) -> float:
    return math.log(plan.sparging + _LEAST_GAS)


def log_throughput(plan: Plan) -> float:
    """Of what passes through the membrane, over the time in service."""
    share = (
        plan.filtration / (plan.filtration + plan.relaxation + plan.backwash) if plan.filtration > 0 else 1.0
    )
    return math.log(plan.flux * share)


def log_residual(plan: Plan) -> float:
    """Of a cake that outlasts the pauses, but for a constant: what is brought, over what scours it off."""
    pause = plan.relaxation + plan.backwash + _SHORTEST_PAUSE
    share = pause / (pause + plan.filtration) if plan.filtration > 0 else 0.0
    scoured = share + TUNING.scoured_filtering * (1 - share)
    return log_throughput(plan) + math.log(max(plan.mlts, _LEAST_CAKE) / scoured) - log_gas(plan)
