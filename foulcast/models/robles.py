"""The filtration model of Robles et al. (2013), per square metre of membrane and in SI.

    TMP     = J20 mu20 (R_M + alpha_C x_C + alpha_I x_I)
    dx_C/dt = J20 MLTS - (q_MS I_MS BRFV + q_BF A J_BF) x_C^2 / (K_S / A + x_C) - q_IF x_C
    dx_I/dt = q_IF x_C
    I_MS    = 1 / (1 + K_F exp(J20 (beta1 BRFV + beta2 MLTS + gamma0 + k_RI R_I)))

A is the 30 m2 of the paper's module, so a larger train behaves like many modules. docs/membrane.md lists
what is assumed beyond the paper.
"""

import math
from typing import NamedTuple, TypeVar

from foulcast.core.compiled import kernel, kernel_part
from foulcast.core.readings import Floats

_Values = TypeVar("_Values", float, Floats)

REFERENCE_TEMPERATURE = 20.0  # °C, to which flux and permeability are corrected
VISCOSITY = 1.0e-3  # Pa s, of permeate at 20 °C
VISCOSITY_SLOPE = 0.0239  # 1/K
MODULE_AREA = 30.0  # m2, to which the printed K_S and q_BF belong
LONGEST_CREEP = 900.0  # s; k_SF was fitted on cycles of minutes, and would grow without end with no pause
MAX_CAKE_MASS = 1.0  # kg/m2; closes any membrane, and keeps supercritical results finite
_RUNAWAY = 0.9  # compression has a pole at 1; past this share it goes on along its tangent
_MAX_EXPONENT = 50.0  # scouring has long stopped by then
_INTERVALS = 6  # of Simpson's rule over one filtration
_ITERATIONS = 20  # at most, for the repeating cycle; three or four are usual
_TOLERANCE = 1e-5  # of the cake mass


class Parameters(NamedTuple):
    """The defaults are the paper's."""

    scouring: float = 6.31  # q_MS
    backwash_removal: float = 1.0 * MODULE_AREA  # q_BF A, 1/m
    consolidation: float = 3e-7  # q_IF, 1/s
    half_saturation: float = 0.2 / MODULE_AREA  # K_S / A, kg/m2
    specific_resistance: float = 1.02e13  # alpha_C0, m/kg
    compression_pressure: float = 18.9e3  # TMP_a, Pa
    creep: float = 4.09e10  # k_SF, m/kg/s
    inhibition: float = 5.6e-4  # K_F
    inhibition_by_sparging: float = -2.48e8  # beta1, s2/m
    inhibition_by_solids: float = 5.1e4  # beta2, s m2/kg
    inhibition_by_flux: float = 2.81e6  # gamma0, s/m
    inhibition_by_fouling: float = 1.6e-7  # k_RI, s
    irreversible_specific_resistance: float = 1e14  # alpha_I, m/kg


class Operation(NamedTuple):
    """How a train is run. With no pause, or a filtration time that is NaN, filtration is continuous."""

    flux_20: float  # m/s, in filtration
    mlts: float  # kg/m3
    sparging: float  # BRFV, Nm3/s per m3 of tank
    filtration_time: float = math.nan  # s
    relaxation_time: float = 0.0
    backwash_time: float = 0.0  # of one backwash
    backwash_flux: float = 0.0  # m/s, positive
    backwashes_per_cycle: float = 0.0


class CycleAverage(NamedTuple):
    cake_mass: float  # kg/m2, over all the time
    cake_resistance: float  # 1/m, over filtration
    tmp: float  # Pa, over filtration
    fouling_rate: float  # dx_I/dt, kg/m2/s; times `irreversible_specific_resistance` for dR_I/dt


@kernel_part
def darcy_tmp(flux_20: _Values, resistance: _Values) -> _Values:
    """Darcy's law: the TMP that drives a flux through a resistance."""
    return flux_20 * VISCOSITY * resistance


@kernel_part
def darcy_resistance(tmp: _Values, flux_20: _Values) -> _Values:
    return tmp / (flux_20 * VISCOSITY)


@kernel_part
def darcy_flux(tmp: _Values, resistance: _Values) -> _Values:
    """The flux at 20 °C. With a TMP of 1 Pa, it is the permeability."""
    return tmp / (resistance * VISCOSITY)


@kernel
def scaled(
    parameters: Parameters, scouring: float, consolidation: float, specific_resistance: float
) -> Parameters:
    """The parameters with the three multipliers that the filter learns, given as natural logarithms."""
    stiffness = math.exp(specific_resistance)
    return Parameters(
        parameters.scouring * math.exp(scouring),
        parameters.backwash_removal,
        parameters.consolidation * math.exp(consolidation),
        parameters.half_saturation,
        parameters.specific_resistance * stiffness,
        parameters.compression_pressure,
        parameters.creep * stiffness,
        parameters.inhibition,
        parameters.inhibition_by_sparging,
        parameters.inhibition_by_solids,
        parameters.inhibition_by_flux,
        parameters.inhibition_by_fouling,
        parameters.irreversible_specific_resistance,
    )


@kernel
def flux_at_20(flux: float, temperature: float) -> float:
    """J20: the flux that the same TMP would give at 20 °C."""
    return flux * math.exp(-VISCOSITY_SLOPE * (temperature - REFERENCE_TEMPERATURE))


@kernel
def scouring_rate(
    parameters: Parameters, flux_20: float, mlts: float, sparging: float, irreversible_resistance: float
) -> float:
    """q_MS I_MS BRFV, in 1/s. Outside filtration, `flux_20` is zero."""
    exponent = flux_20 * (
        parameters.inhibition_by_sparging * sparging
        + parameters.inhibition_by_solids * mlts
        + parameters.inhibition_by_flux
        + parameters.inhibition_by_fouling * irreversible_resistance
    )
    return (
        parameters.scouring
        * sparging
        / (1.0 + parameters.inhibition * math.exp(min(exponent, _MAX_EXPONENT)))
    )


@kernel
def removable_cake(parameters: Parameters, cake_mass: float) -> float:
    """M x_C: what scouring and backwash act on, in kg/m2."""
    return cake_mass * cake_mass / (parameters.half_saturation + cake_mass)


@kernel
def cake_rate(parameters: Parameters, cake_mass: float, deposition: float, removal: float) -> float:
    """dx_C/dt. `deposition` is J20 MLTS; `removal` is the scouring rate plus q_BF A J_BF."""
    return deposition - removal * removable_cake(parameters, cake_mass) - parameters.consolidation * cake_mass


@kernel
def steady_cake(parameters: Parameters, deposition: float, removal: float) -> float:
    """The cake mass at which `cake_rate` is zero."""
    loss = removal + parameters.consolidation
    half = 0.5 * (deposition - parameters.consolidation * parameters.half_saturation) / loss
    return min(half + math.sqrt(half * half + deposition * parameters.half_saturation / loss), MAX_CAKE_MASS)


@kernel
def step_cake(
    parameters: Parameters, cake_mass: float, deposition: float, removal: float, duration: float
) -> tuple[float, float, float]:
    """The cake mass after `duration`, and its derivatives by the mass before and by a rate added throughout.

    An exponential Rosenbrock step: of second order, and stable however long it is.
    """
    free = parameters.half_saturation / (parameters.half_saturation + cake_mass)
    decay = (removal * (1.0 - free * free) + parameters.consolidation) * duration
    if decay < 0.05:  # the series saves an exponential on most steps
        share = 1.0 - decay * (0.5 - decay * (1.0 / 6.0 - decay / 24.0))
    else:
        share = (1.0 - math.exp(-decay)) / decay
    after = cake_mass + duration * share * cake_rate(parameters, cake_mass, deposition, removal)
    if after > cake_mass and cake_rate(parameters, after, deposition, removal) < 0.0:
        after = steady_cake(parameters, deposition, removal)
    return min(max(after, 0.0), MAX_CAKE_MASS), max(1.0 - decay * share, 0.0), duration * share


@kernel
def relaxed_cake(parameters: Parameters, cake_mass: float, removal: float, duration: float) -> float:
    """The cake mass after a pause of any length, from the closed form u + ln u = u0 + ln u0 + removal t."""
    if cake_mass <= 1e-12:
        return cake_mass
    start = parameters.half_saturation / cake_mass
    target = start + math.log(start) + removal * duration
    thinness = target - math.log(target) if target > 1.0 else 1.0 / (math.exp(-target) + 0.75)
    for _ in range(2):
        thinness *= (1.0 + target - math.log(thinness)) / (1.0 + thinness)
    return parameters.half_saturation / thinness


@kernel
def compressed_specific_resistance(
    parameters: Parameters, flux_20: float, fixed_resistance: float, cake_mass: float
) -> float:
    """alpha_C0 (1 + TMP / TMP_a), at the TMP that it causes itself. It settles within seconds (k_t = 1/s)."""
    softness = flux_20 * VISCOSITY / parameters.compression_pressure
    feedback = softness * parameters.specific_resistance * cake_mass
    slack = 1.0 - min(feedback, _RUNAWAY)
    gain = (1.0 + max(feedback - _RUNAWAY, 0.0) / slack) / slack
    return parameters.specific_resistance * (1.0 + softness * fixed_resistance) * gain


@kernel
def creep_between(parameters: Parameters, since: float, until: float) -> float:
    """What k_SF adds to alpha_C between two times after the start of filtration."""
    return parameters.creep * (min(until, LONGEST_CREEP) - min(since, LONGEST_CREEP))


@kernel
def cycle_average(
    parameters: Parameters, operation: Operation, membrane_resistance: float, irreversible_resistance: float
) -> CycleAverage:
    """The means over a cycle that repeats. Past the critical flux they rise steeply, and stay finite."""
    flux = max(operation.flux_20, 0.0)
    fixed = membrane_resistance + irreversible_resistance
    deposition = flux * operation.mlts
    removal = scouring_rate(parameters, flux, operation.mlts, operation.sparging, irreversible_resistance)
    backwash = operation.backwash_time * operation.backwashes_per_cycle
    backwash = backwash if backwash > 0.0 else 0.0
    pause = backwash + (operation.relaxation_time if operation.relaxation_time > 0.0 else 0.0)
    if pause > 0.0 and 0.0 < operation.filtration_time < math.inf:
        pause_removal = scouring_rate(parameters, 0.0, operation.mlts, operation.sparging, 0.0)
        if operation.backwash_flux > 0.0:
            pause_removal += parameters.backwash_removal * operation.backwash_flux * backwash / pause
        filtration = operation.filtration_time
        start = _repeating_cake(parameters, deposition, removal, filtration, pause_removal, pause)
        filtering, end, resistance = _filtration_means(
            parameters, flux, fixed, start, deposition, removal, filtration
        )
        pausing = (end + 4.0 * relaxed_cake(parameters, end, pause_removal, 0.5 * pause) + start) / 6.0
        cake_mass = (filtering * filtration + pausing * pause) / (filtration + pause)
    else:
        cake_mass = steady_cake(parameters, deposition, removal)
        crept = (
            compressed_specific_resistance(parameters, flux, fixed, 0.0) + parameters.creep * LONGEST_CREEP
        )
        resistance = cake_mass * max(
            crept, compressed_specific_resistance(parameters, flux, fixed, cake_mass)
        )
    tmp = darcy_tmp(flux, fixed + resistance)
    return CycleAverage(cake_mass, resistance, tmp, parameters.consolidation * cake_mass)


@kernel
def _repeating_cake(
    parameters: Parameters,
    deposition: float,
    removal: float,
    filtration: float,
    pause_removal: float,
    pause: float,
) -> float:
    """The cake mass at the start of filtration that a cycle brings back, by Newton's method."""
    mean_removal = (removal * filtration + pause_removal * pause) / filtration
    peak = steady_cake(parameters, deposition, mean_removal) + 0.5 * deposition * filtration
    peak = min(peak, steady_cake(parameters, deposition, removal))
    start = relaxed_cake(parameters, peak, pause_removal, pause)
    if start <= 1e-12:
        return 0.0
    for _ in range(_ITERATIONS):
        end, slope = start, 1.0
        for _ in range(_INTERVALS):
            end, kept, _gain = step_cake(parameters, end, deposition, removal, filtration / _INTERVALS)
            slope *= kept
        after = relaxed_cake(parameters, end, pause_removal, pause)
        slope *= removable_cake(parameters, after) / removable_cake(parameters, end)
        change = (after - start) / max(1.0 - slope, 1e-9)
        start = min(max(start + change, 0.1 * start), MAX_CAKE_MASS)
        if change * change < _TOLERANCE * start * start:  # the error left is about the square of the change
            break
    return start


@kernel
def _filtration_means(
    parameters: Parameters,
    flux_20: float,
    fixed_resistance: float,
    cake_mass: float,
    deposition: float,
    removal: float,
    filtration: float,
) -> tuple[float, float, float]:
    """Over one filtration from `cake_mass`: the mean mass, the last mass, and the mean cake resistance."""
    step = filtration / _INTERVALS
    specific = compressed_specific_resistance(parameters, flux_20, fixed_resistance, cake_mass)
    mass_sum, resistance_sum = cake_mass, cake_mass * specific
    for node in range(1, _INTERVALS + 1):
        cake_mass = step_cake(parameters, cake_mass, deposition, removal, step)[0]
        specific = max(
            specific + creep_between(parameters, (node - 1) * step, node * step),
            compressed_specific_resistance(parameters, flux_20, fixed_resistance, cake_mass),
        )
        weight = 1.0 if node == _INTERVALS else 2.0 + 2.0 * (node % 2)
        mass_sum += weight * cake_mass
        resistance_sum += weight * cake_mass * specific
    return mass_sum / (3 * _INTERVALS), cake_mass, resistance_sum / (3 * _INTERVALS)
