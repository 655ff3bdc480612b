"""The Robles model as the filter sees it: its states, how they move, and the resistance that they predict.

TMP shows only the product of cake mass and specific resistance. So each multiplier on a Robles parameter is
pulled back to its prior (an Ornstein-Uhlenbeck process), and cannot slide along that ridge.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foulcast.core import belief
from foulcast.core.belief import Belief
from foulcast.core.compiled import kernel_part
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.estimators.membrane.tuning import Tuning
from foulcast.models import robles
from foulcast.models.robles import Parameters

STATES = (
    "cake_mass",  # kg/m2
    "fixed_resistance",  # R_M + R_I, 1/m; while cycles are not seen, all the resistance
    "tmp_offset",  # Pa, what the sensor reads with no flow
    "scouring",  # this and the next three are logarithms of multipliers on the parameters so named
    "consolidation",
    "specific_resistance",
    "creep",
    "backwash_cake",  # the share of the cake's resistance that remains in a backwash
)
CAKE_MASS, FIXED, OFFSET, SCOURING, CONSOLIDATION, SPECIFIC, CREEP, BACKWASH_CAKE = range(SIZE := len(STATES))
MOST_RESISTANCE = 1e16  # 1/m
_LONGEST_STEP = 30.0  # s, of the cake's integration
_MOST_STEPS = 100
_VECTOR, _MATRIX = np.zeros(SIZE), np.zeros((SIZE, SIZE))


@dataclass
class Workspace:
    """The belief while the compiled loop has it, and room for the filter's other vectors and matrices."""

    mean: Floats = field(default_factory=_VECTOR.copy)
    covariance: Floats = field(default_factory=_MATRIX.copy)
    moved: Floats = field(default_factory=_VECTOR.copy)
    jacobian: Floats = field(default_factory=_MATRIX.copy)
    noise: Floats = field(default_factory=_MATRIX.copy)
    spare: Floats = field(default_factory=_MATRIX.copy)
    gradient: Floats = field(default_factory=_VECTOR.copy)
    gain: Floats = field(default_factory=_VECTOR.copy)


@dataclass
class Compression:
    """The cake's specific resistance in the open filtration, without the multipliers, in m/kg."""

    compressed: float = 0.0  # when TMP last compressed it
    crept: float = 0.0  # what k_SF has added since
    pressed_for: float = 0.0  # s


class Drive(NamedTuple):
    """What acts on the membrane during a step."""

    flux_20: float  # m/s; negative in backwash
    mlts: float
    sparging: float
    membrane_resistance: float
    wander: float  # of R_M + R_I, as a share per square root of a day


def prior(tuning: Tuning) -> Belief:
    covariance = np.diag([getattr(tuning, f"{name}_sd", 0.0) ** 2 for name in STATES])
    return Belief(STATES, _VECTOR.copy(), covariance)


@kernel_part
def steps_in(duration: float) -> int:
    return min(math.ceil(duration / _LONGEST_STEP), _MOST_STEPS)


@kernel_part
def predict(
    work: Workspace, cake: Compression, parameters: Parameters, tuning: Tuning, drive: Drive, duration: float
) -> None:
    steps = steps_in(duration)
    for _ in range(steps):
        linearise(work, parameters, tuning, drive, duration / steps)
        belief.predict(work.mean, work.covariance, work.moved, work.jacobian, work.noise, work.spare)
    press(cake, parameters, drive.flux_20, duration)


@kernel_part
def press(cake: Compression, parameters: Parameters, flux_20: float, duration: float) -> None:
    """The cake creeps in filtration, and springs back in a pause."""
    if flux_20 > 0.0:
        cake.crept += robles.creep_between(parameters, cake.pressed_for, cake.pressed_for + duration)
        cake.pressed_for += duration
    else:
        cake.compressed = cake.crept = cake.pressed_for = 0.0


@kernel_part
def linearise(work: Workspace, parameters: Parameters, tuning: Tuning, drive: Drive, duration: float) -> None:
    """Fill in where one step moves the mean, its Jacobian, and the noise that it adds."""
    mean, moved, jacobian, noise = work.mean, work.moved, work.jacobian, work.noise
    forward, irreversible = max(drive.flux_20, 0.0), max(mean[FIXED] - drive.membrane_resistance, 0.0)
    scouring = robles.scouring_rate(parameters, forward, drive.mlts, drive.sparging, irreversible)
    scouring *= math.exp(mean[SCOURING])
    removal = scouring + parameters.backwash_removal * max(-drive.flux_20, 0.0)
    after, kept, gain = robles.step_cake(parameters, mean[CAKE_MASS], forward * drive.mlts, removal, duration)
    cake_mass = 0.5 * (mean[CAKE_MASS] + after)
    hardening = parameters.irreversible_specific_resistance * parameters.consolidation * duration
    hardening *= math.exp(mean[CONSOLIDATION])

    moved[CAKE_MASS] = after
    jacobian[CAKE_MASS, CAKE_MASS] = kept
    jacobian[CAKE_MASS, SCOURING] = -gain * scouring * robles.removable_cake(parameters, cake_mass)

    moved[FIXED] = min(mean[FIXED] + hardening * cake_mass, MOST_RESISTANCE)
    jacobian[FIXED, FIXED] = 1.0
    jacobian[FIXED, CAKE_MASS] = 0.5 * hardening * (1.0 + kept)
    jacobian[FIXED, CONSOLIDATION] = hardening * cake_mass
    noise[FIXED, FIXED] = (drive.wander * mean[FIXED]) ** 2 * duration / DAY

    moved[OFFSET], jacobian[OFFSET, OFFSET] = mean[OFFSET], 1.0
    noise[OFFSET, OFFSET] = tuning.offset_wander**2 * duration / DAY

    remembered = 1.0 / (1.0 + duration / tuning.memory)
    for state, sd in (
        (SCOURING, tuning.scouring_sd),
        (CONSOLIDATION, tuning.consolidation_sd),
        (SPECIFIC, tuning.specific_resistance_sd),
        (CREEP, tuning.creep_sd),
        (BACKWASH_CAKE, tuning.backwash_cake_sd),
    ):
        moved[state], jacobian[state, state] = remembered * mean[state], remembered
        noise[state, state] = (1.0 - remembered**2) * sd**2


@kernel_part
def observe_only(work: Workspace, state: int) -> float:
    """A reading of one state: sets the gradient, and gives what is expected."""
    for other in range(SIZE):
        work.gradient[other] = other == state
    return float(work.mean[state])


@kernel_part
def observe_filtration(work: Workspace, cake: Compression, parameters: Parameters, flux_20: float) -> float:
    """The total resistance in filtration, with its gradient. It also brings the compression up to date."""
    mean, gradient, fixed = work.mean, work.gradient, observe_only(work, FIXED)
    specific, creep = math.exp(mean[SPECIFIC]), math.exp(mean[CREEP])
    # A cake of higher specific resistance acts on TMP, and so on its own compression, as more cake would
    compressed = robles.compressed_specific_resistance(parameters, flux_20, fixed, specific * mean[CAKE_MASS])
    feedback = 1.0
    if specific * compressed >= specific * cake.compressed + creep * cake.crept:
        cake.compressed, cake.crept = compressed, 0.0 if cake.compressed else cake.crept
        feedback = compressed / robles.compressed_specific_resistance(parameters, flux_20, fixed, 0.0)
    elastic, crept = specific * cake.compressed, creep * cake.crept
    gradient[FIXED] = feedback
    gradient[CAKE_MASS] = feedback * elastic + crept
    gradient[SPECIFIC] = feedback * elastic * mean[CAKE_MASS]
    gradient[CREEP] = crept * mean[CAKE_MASS]
    return float(fixed + (elastic + crept) * mean[CAKE_MASS])


@kernel_part
def observe_backwash(work: Workspace, parameters: Parameters) -> float:
    """The same in a backwash, which lifts some or all of the loose cake off."""
    mean, gradient, fixed = work.mean, work.gradient, observe_only(work, FIXED)
    loose = math.exp(mean[SPECIFIC]) * parameters.specific_resistance
    gradient[CAKE_MASS] = mean[BACKWASH_CAKE] * loose
    gradient[SPECIFIC] = mean[BACKWASH_CAKE] * loose * mean[CAKE_MASS]
    gradient[BACKWASH_CAKE] = loose * mean[CAKE_MASS]
    return float(fixed + gradient[SPECIFIC])


@kernel_part
def cake_resistance(work: Workspace, cake: Compression, parameters: Parameters) -> float:
    specific = math.exp(work.mean[SPECIFIC]) * max(cake.compressed, parameters.specific_resistance)
    return float(work.mean[CAKE_MASS] * (specific + math.exp(work.mean[CREEP]) * cake.crept))
