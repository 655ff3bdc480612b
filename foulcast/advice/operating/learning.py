"""Learns how a train answers a change, from its total resistance.

The cake answers within the hour, as a jump in the resistance. The fouling rate answers as a bend, which takes
days to see. One extended Kalman filter predicts both from each period to the next, and so learns how the cake
answers from the jumps and the mechanism of fouling from the bends. It reads the measured total, and not
the membrane filter's split of it, which takes days to settle after a change.
"""

import math
from dataclasses import replace

import numpy as np

from foulcast.advice.operating.cake import fitted, log_gas, log_residual, log_throughput, model_cake
from foulcast.advice.operating.mechanisms import WIDE
from foulcast.advice.operating.state import Learned, Observed, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.belief import Belief, Gate
from foulcast.core.units import DAY, HOUR, WEEK
from foulcast.models.robles import Parameters

PRIOR = Belief.of(
    {
        "resistance": (0.0, 0.0),  # total, 1/m
        "rate": (0.0, 0.0),  # of R_I in service, 1/m/s
        "residual": (0.0, 0.0),  # of the cake that outlasts a pause, which the membrane filter takes for R_I
        **WIDE,
        "by_ageing": (0.0, TUNING.ageing),  # the rate also goes with the resistance to this power
        "cake_by_gas": (0.0, TUNING.gas_elasticity),  # the cake is the model's, times the gas to this power
    }
)
_GATE = Gate(full_weight=2.0, reject=5.0)
_MOST_CHANGE = 3.0  # of a logarithm, that the model is trusted with between two periods


def learn(learned: Learned, parameters: Parameters, period: Observed, setting: Setting, hours: int) -> None:
    """Take in the mean of some `hours` that ran on one setting."""
    last, belief = learned.last, learned.belief.with_states_of(PRIOR)
    noise = learned.noise * period.resistance * math.sqrt(max(DAY / HOUR / hours, 1.0))
    follows = last is not None and not learned.interrupted and period.service - last.service < WEEK
    if last is not None:
        # The scatter of a steady gas flow would pass for changes that the cake ignores.
        if math.isclose(period.sparging, last.sparging, rel_tol=TUNING.same_gas):
            period = replace(period, sparging=last.sparging)
        belief = _predict(belief, learned, parameters, last, period, setting)
    elif not learned.measured:
        belief = belief.reset("rate", 0.0, TUNING.first_rate * period.resistance)
    if not belief.sd("residual"):
        belief = belief.reset("residual", 0.0, TUNING.residual_cake * period.resistance)
    if last and follows and setting.has_cycle == learned.last_setting.has_cycle:
        miss = period.resistance - belief["resistance"]
        belief, innovation = belief.update(miss, {"resistance": 1.0}, noise**2, _GATE)
        fit = min(innovation.nis, _GATE.full_weight**4)
        learned.noise = max(
            learned.noise * math.sqrt(1.0 + (fit - 1.0) / TUNING.noise_periods), TUNING.least_noise
        )
        learned.measured += period.service - last.service
        follows = innovation.accepted  # else the resistance took a step, which says little about the rate
    else:
        follows = False
    if not follows:
        belief = belief.reset("resistance", period.resistance, 2.0 * noise)
        belief = belief.widened({"rate": (TUNING.rate_at_cleaning * belief["rate"]) ** 2})
    most = belief.vector({"residual": TUNING.most_residual * (period.resistance - period.cake_resistance)})
    belief = belief.within(np.where(most > 0, 0.0, -np.inf), np.where(most > 0, most, np.inf))
    learned.belief, learned.last, learned.last_setting, learned.interrupted = belief, period, setting, False


def _predict(
    belief: Belief,
    learned: Learned,
    parameters: Parameters,
    last: Observed,
    period: Observed,
    setting: Setting,
) -> Belief:
    parameters = fitted(parameters, last, learned.last_setting)
    before, after = last.plan(learned.last_setting), period.plan(setting)
    fixed = np.array([each.resistance - each.cake_resistance for each in (last, period)])
    irreversible = np.array([last.irreversible_resistance, period.irreversible_resistance])
    mass, resistance = model_cake(parameters, [before.operation(), after.operation()], fixed, irreversible)
    gas = log_gas(after) - log_gas(before)
    slopes, correction = belief.vector({"cake_by_gas": gas}), belief["cake_by_gas"] * gas

    cake_change = _bounded(resistance[1, 1] - resistance[0, 0] + correction)
    cake = last.cake_resistance * math.exp(cake_change)
    throughput = log_throughput(after) - log_throughput(before)
    residual, thickening = belief["residual"], _bounded(log_residual(after) - log_residual(before))
    unseen = residual / (residual + last.cake_resistance + 1.0)
    by_settings = (1 - unseen) * (mass[1, 1] - mass[0, 1]) + unseen * thickening
    causes = belief.vector(
        {
            "by_cake": _bounded(by_settings + correction) - throughput,
            "by_flux": math.log(after.flux / before.flux),
            "by_ageing": math.log(max(fixed[1], 1.0) / max(fixed[0], 1.0)),
        }
    )
    rate_change = _bounded(float(causes @ belief.mean) + throughput)
    elapsed, factor = period.service - last.service, math.exp(rate_change)
    rate = belief["rate"] * factor

    moved, jacobian = belief.mean.copy(), np.eye(len(belief.names))
    growth = math.exp(thickening) * (period.resistance / last.resistance) ** TUNING.compressibility
    jump = cake - last.cake_resistance + residual * (growth - 1)
    moved[:3] = belief["resistance"] + jump + (belief["rate"] + rate) * elapsed / 2, rate, residual * growth
    jacobian[0, 2], jacobian[2, 2] = growth - 1, growth
    jacobian[1] = factor * jacobian[1] + rate * (causes + belief["by_cake"] * slopes)
    jacobian[0] += cake * slopes + (belief.vector({"rate": 1.0}) + jacobian[1]) * elapsed / 2

    fading = min(elapsed / TUNING.memory, 1.0)
    noise = np.diag(fading * np.maximum(PRIOR.covariance.diagonal() - belief.covariance.diagonal(), 0.0))
    scatter = learned.noise * period.resistance
    # A train that is not fouling may start to, so the rate's wander has a floor that the scatter sets.
    noise[1, 1] = TUNING.rate_wander**2 * elapsed / DAY * (rate**2 + (scatter / DAY) ** 2)
    noise[1, 1] += (TUNING.cake_error * rate_change * rate) ** 2
    noise[0, 0] = (TUNING.lasting_noise * scatter) ** 2 * elapsed / DAY + noise[1, 1] * elapsed**2 / 3
    noise[0, 0] += (TUNING.cake_error * jump) ** 2
    noise[2, 2] = fading * (TUNING.residual_cake * period.resistance) ** 2
    noise[0, 1] = noise[1, 0] = noise[1, 1] * elapsed / 2
    return belief.predict(moved, jacobian, noise)


def _bounded(change: float) -> float:
    return min(max(float(change), -_MOST_CHANGE), _MOST_CHANGE)
