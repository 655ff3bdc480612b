"""The membrane's extended Kalman filter: the Robles model, its Jacobians, and the covariance algebra.

The states are cake mass, R_M + R_I, the TMP sensor's offset, the logarithms of four multipliers on the
Robles parameters, and the share of the cake's resistance that remains in a backwash. TMP shows only the
product of cake mass and specific resistance, so each multiplier is pulled back to its prior (an
Ornstein-Uhlenbeck process) and cannot slide along that ridge.
"""

import math
from typing import NamedTuple

import numpy as np

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane.records import Record, Records, records
from foulcast.models import robles
from foulcast.models.robles import VISCOSITY, Parameters

CAKE, FIXED, OFFSET, SCOURING, CONSOLIDATION, STIFFNESS, CREEP, CLINGING = range(8)
STATES = 8
DAY = 86400.0
LEAST_RESISTANCE = 1e10  # 1/m: 36,000 LMH/bar, beyond any membrane
MOST_RESISTANCE = 1e16  # 1/m
MOST_MULTIPLIER = 4.0  # as a logarithm
_LEAST_NOISE_SHARE = 1e-8  # of the predicted variance; with less, rounding could spoil the covariance


class Tuning(NamedTuple):
    """How far the filter lets the plant stray from the model."""

    scouring_sd: float = 0.6  # of the logarithm: a factor of three is two standard deviations
    consolidation_sd: float = 1.0  # wider, since it also stands in for fouling that Robles leaves out
    stiffness_sd: float = 0.6
    creep_sd: float = 0.25
    clinging_sd: float = 0.2  # of that share: the paper's equation keeps all, and a lifted cake leaves none
    memory: float = 60 * DAY  # s in which a multiplier forgets what it has learned
    cake_wander: float = 0.0005  # share of the cake per square root of a second
    offset_wander: float = 50.0  # Pa per square root of a day
    least_wander: float = 0.005  # share of R_M + R_I per square root of a day
    cake_error: float = 0.5  # share of the cake's pressure, counted as noise on each reading
    start_error: float = 1.0  # the same, added at the very start of a filtration
    tolerated_error: float = 0.015  # share of TMP over a cycle, before R_M + R_I is let wander faster


class Drive(NamedTuple):
    """What acts on the membrane during a step."""

    flux_20: float  # m/s; zero outside filtration
    backwash_flux: float
    mlts: float
    sparging: float
    membrane_resistance: float


class Transition(NamedTuple):
    """The entries of the Jacobian F that differ from the identity, and the diagonal of Q."""

    cake_by_cake: float
    cake_by_scouring: float
    fixed_by_cake: float
    fixed_by_consolidation: float
    multiplier_kept: float
    cake_noise: float
    fixed_noise: float
    offset_noise: float


class Expectation(NamedTuple):
    """The TMP that the sensor should read, and the row H.

    Only a reading at rest informs the offset. With flow, noise in the flux would pass for offset.
    """

    tmp: float
    by_cake: float
    by_fixed: float
    by_stiffness: float
    by_creep: float
    by_offset: float
    by_clinging: float


def new_belief(tuning: Tuning | None = None) -> Records:
    tuning = tuning or Tuning()
    spread = [0, 0, 0, *tuning[: STATES - SCOURING]]
    return records(
        mean=np.zeros(STATES),
        covariance=np.diag(np.square(spread)),
        work=np.zeros(STATES),  # P H'
        wander=0.05,  # share of R_M + R_I per square root of a day; learned
        compressed=0.0,  # alpha_C when compression last set it, without its multiplier
        crept=0.0,  # what k_SF has added since, without its multiplier
        pressed_for=0.0,  # s since filtration began
    )


@kernel_part
def advance_mean(
    belief: Record, parameters: Parameters, tuning: Tuning, drive: Drive, duration: float
) -> Transition:
    mean = belief.mean
    before = mean[CAKE]
    irreversible = max(mean[FIXED] - drive.membrane_resistance, 0.0)
    scouring = math.exp(mean[SCOURING]) * robles.scouring_rate(
        parameters, drive.flux_20, drive.mlts, drive.sparging, irreversible
    )
    removal = scouring + parameters.backwash_removal * drive.backwash_flux
    after, kept, gain = robles.step_cake(parameters, before, drive.flux_20 * drive.mlts, removal, duration)
    middle = 0.5 * (before + after)
    hardening = parameters.irreversible_specific_resistance * parameters.consolidation * duration
    hardening *= math.exp(mean[CONSOLIDATION])
    multiplier_kept = 1.0 / (1.0 + duration / tuning.memory)
    mean[CAKE] = after
    mean[FIXED] = min(mean[FIXED] + hardening * middle, MOST_RESISTANCE)
    for state in range(SCOURING, STATES):
        mean[state] *= multiplier_kept
    if drive.flux_20 > 0.0:
        belief.crept += robles.creep_between(parameters, belief.pressed_for, belief.pressed_for + duration)
        belief.pressed_for += duration
    else:
        belief.compressed = belief.crept = belief.pressed_for = 0.0
    return Transition(
        kept,
        -gain * scouring * robles.removable_cake(parameters, middle),
        0.5 * hardening * (1.0 + kept),
        hardening * middle,
        multiplier_kept,
        (tuning.cake_wander * middle) ** 2 * gain,
        (belief.wander * mean[FIXED]) ** 2 * duration / DAY,
        tuning.offset_wander**2 * duration / DAY,
    )


@kernel_part
def advance_covariance(belief: Record, tuning: Tuning, step: Transition) -> None:
    """P = F P F' + Q, using that only two rows of F have entries off the diagonal."""
    covariance = belief.covariance
    for other in range(STATES):
        cake = covariance[CAKE, other]
        covariance[CAKE, other] = (
            step.cake_by_cake * cake + step.cake_by_scouring * covariance[SCOURING, other]
        )
        covariance[FIXED, other] += (
            step.fixed_by_cake * cake + step.fixed_by_consolidation * covariance[CONSOLIDATION, other]
        )
        for state in range(SCOURING, STATES):
            covariance[state, other] *= step.multiplier_kept
    for other in range(STATES):
        cake = covariance[other, CAKE]
        covariance[other, CAKE] = (
            step.cake_by_cake * cake + step.cake_by_scouring * covariance[other, SCOURING]
        )
        covariance[other, FIXED] += (
            step.fixed_by_cake * cake + step.fixed_by_consolidation * covariance[other, CONSOLIDATION]
        )
        for state in range(SCOURING, STATES):
            covariance[other, state] *= step.multiplier_kept
    covariance[CAKE, FIXED] = covariance[FIXED, CAKE]
    forgotten = 1.0 - step.multiplier_kept**2
    covariance[CAKE, CAKE] += step.cake_noise
    covariance[FIXED, FIXED] += step.fixed_noise
    covariance[OFFSET, OFFSET] += step.offset_noise
    covariance[SCOURING, SCOURING] += forgotten * tuning.scouring_sd**2
    covariance[CONSOLIDATION, CONSOLIDATION] += forgotten * tuning.consolidation_sd**2
    covariance[STIFFNESS, STIFFNESS] += forgotten * tuning.stiffness_sd**2
    covariance[CREEP, CREEP] += forgotten * tuning.creep_sd**2
    covariance[CLINGING, CLINGING] += forgotten * tuning.clinging_sd**2


@kernel_part
def predict(belief: Record, parameters: Parameters, tuning: Tuning, drive: Drive, duration: float) -> None:
    advance_covariance(belief, tuning, advance_mean(belief, parameters, tuning, drive, duration))


@kernel_part
def expect_filtration(belief: Record, parameters: Parameters, flux_20: float) -> Expectation:
    """The reading in filtration. It also brings the cake's compression up to date."""
    mean = belief.mean
    stiffness, creep = math.exp(mean[STIFFNESS]), math.exp(mean[CREEP])
    # Stiffer cake acts on the TMP, and so on its own compression, as more cake would
    compressed = robles.compressed_specific_resistance(
        parameters, flux_20, mean[FIXED], stiffness * mean[CAKE]
    )
    feedback = 1.0
    if stiffness * compressed >= stiffness * belief.compressed + creep * belief.crept:
        belief.compressed, belief.crept = compressed, 0.0
        softness = flux_20 * VISCOSITY / parameters.compression_pressure
        feedback = compressed / (parameters.specific_resistance * (1.0 + softness * mean[FIXED]))
    pressure = flux_20 * VISCOSITY
    elastic, crept = pressure * stiffness * belief.compressed, pressure * creep * belief.crept
    return Expectation(
        mean[OFFSET] + pressure * mean[FIXED] + (elastic + crept) * mean[CAKE],
        feedback * elastic + crept,
        feedback * pressure,
        feedback * elastic * mean[CAKE],
        crept * mean[CAKE],
        0.0 if flux_20 else 1.0,
        0.0,
    )


@kernel_part
def expect_without_cake(belief: Record, flux_20: float) -> Expectation:
    """The reading at rest, or with the cake left out."""
    pressure = flux_20 * VISCOSITY
    return Expectation(
        belief.mean[OFFSET] + pressure * belief.mean[FIXED],
        0.0,
        pressure,
        0.0,
        0.0,
        0.0 if flux_20 else 1.0,
        0.0,
    )


@kernel_part
def expect_backwash(belief: Record, parameters: Parameters, flux_20: float) -> Expectation:
    """The reading at a negative flux, which lifts some or all of the loose cake off."""
    mean, pressure = belief.mean, flux_20 * VISCOSITY
    loose = pressure * math.exp(mean[STIFFNESS]) * parameters.specific_resistance
    by_cake = mean[CLINGING] * loose
    tmp = mean[OFFSET] + pressure * mean[FIXED] + by_cake * mean[CAKE]
    return Expectation(tmp, by_cake, pressure, by_cake * mean[CAKE], 0.0, 0.0, loose * mean[CAKE])


@kernel_part
def project(belief: Record, expected: Expectation) -> float:
    """H P H': the variance of the expected reading. `update` must follow before the covariance changes."""
    covariance, work = belief.covariance, belief.work
    for state in range(STATES):
        work[state] = (
            expected.by_cake * covariance[CAKE, state]
            + expected.by_fixed * covariance[FIXED, state]
            + expected.by_offset * covariance[OFFSET, state]
            + expected.by_stiffness * covariance[STIFFNESS, state]
            + expected.by_creep * covariance[CREEP, state]
            + expected.by_clinging * covariance[CLINGING, state]
        )
    variance = (
        expected.by_cake * work[CAKE] + expected.by_fixed * work[FIXED] + expected.by_offset * work[OFFSET]
    )
    variance += expected.by_stiffness * work[STIFFNESS] + expected.by_creep * work[CREEP]
    return float(max(variance + expected.by_clinging * work[CLINGING], 0.0))


@kernel_part
def update(belief: Record, innovation: float, variance: float, noise: float) -> None:
    """Use a reading. `variance` is what `project` gave, and `noise` the reading's own."""
    mean, covariance, work = belief.mean, belief.covariance, belief.work
    precision = 1.0 / (variance + max(noise, _LEAST_NOISE_SHARE * variance))
    for state in range(STATES):
        mean[state] += work[state] * precision * innovation
        for other in range(STATES):
            covariance[state, other] -= work[state] * work[other] * precision
    mean[CAKE] = min(max(mean[CAKE], 0.0), robles.MAX_CAKE_MASS)
    mean[FIXED] = min(max(mean[FIXED], LEAST_RESISTANCE), MOST_RESISTANCE)
    for state in range(SCOURING, STATES):
        mean[state] = min(max(mean[state], -MOST_MULTIPLIER), MOST_MULTIPLIER)
    mean[CLINGING] = min(max(mean[CLINGING], 0.0), 1.0)


@kernel_part
def restart(belief: Record, state: int, value: float, sd: float) -> None:
    """Forget one state, and what it had to do with the others."""
    belief.mean[state] = value
    for other in range(STATES):
        belief.covariance[state, other] = belief.covariance[other, state] = 0.0
    belief.covariance[state, state] = sd * sd


@kernel_part
def is_sound(belief: Record) -> bool:
    total = belief.wander + belief.compressed + belief.crept
    for state in range(STATES):
        total += belief.mean[state] + math.sqrt(belief.covariance[state, state])
    return math.isfinite(total)
