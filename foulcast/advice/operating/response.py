"""How the cake and the fouling rate would answer other plans, by what the train has shown so far."""

import math
from collections.abc import Sequence

import numpy as np

from foulcast.advice.operating.cake import fitted, log_gas, log_residual, log_throughput, model_cake
from foulcast.advice.operating.learning import PRIOR
from foulcast.advice.operating.mechanisms import believed
from foulcast.advice.operating.state import AdvisorState, Observed
from foulcast.advice.operating.tuning import TUNING
from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.estimators.parameters import robles_parameters
from foulcast.forecast.plan import Plan
from foulcast.forecast.projection import Fouling, Response, allowed_resistance
from foulcast.models.robles import Operation

_LEVELS = np.array([0.0, 0.45, 0.8, 1.0, 1.25])  # of the way from a clean membrane to today's limit
_TRIED = np.linspace(0.0, 1.25, 12)  # the same, to find the R_M + R_I of each
_SIGNS = np.array([-1.0, 1.0])
_MOST_PACE = 8.0  # of its logarithm


def by_hypothesis(chances: Floats) -> Floats:
    """From those of the mechanisms."""
    return np.repeat(chances, len(_SIGNS)) / len(_SIGNS)


def as_expected(values: Floats) -> Floats:
    """Values by plan and hypothesis, without the doubt about how the cake answers."""
    return np.repeat(values.reshape(len(values), -1, len(_SIGNS)).mean(axis=2), len(_SIGNS), axis=1)


def _changes(by_plan: list[float]) -> Floats:
    """From the first plan's."""
    return np.asarray(np.nan_to_num(np.array(by_plan) - by_plan[0])).reshape(-1, 1, 1, 1)


class ResponseModel:
    """Each mechanism is two hypotheses: the cake answers a standard deviation less, or more."""

    def __init__(self, train: Train, state: AdvisorState, fouling: Fouling) -> None:
        belief, last = state.learned.belief.with_states_of(PRIOR), state.learned.last
        since = max(state.cleaned_at, state.running.changed_at)
        self.fouling, self._parameters = fouling, robles_parameters(train)
        if hours := [hour for hour in state.day if hour.time > since] or state.day[-1:]:
            self._parameters = fitted(self._parameters, Observed.mean_of(hours), state.running.setting)
        self.mechanisms = mechanisms = believed(belief, last)
        self.chances = by_hypothesis(mechanisms.chances)
        self._by_gas, self._by_gas_sd = belief["cake_by_gas"], belief.sd("cake_by_gas")
        # In the model, fouling hinders the scouring. Where the train has not shown that, it stays as today.
        self._hindrance = min(max(float(mechanisms.by_cake @ mechanisms.chances), 0.0), 1.0)
        self._levels, self._fixed = self._find_levels()
        compressed = (
            (self._levels / last.resistance) ** TUNING.compressibility if last else 0.0 * self._levels
        )
        self._residual = belief["residual"] * compressed
        self._residual_sd = belief.sd("residual") * compressed

    def of(self, plans: Sequence[Plan]) -> Response:
        """Within, an array's axes are plan, mechanism, sign and level."""
        plans = [self.fouling.plan, *plans]
        gas = _changes([log_gas(plan) for plan in plans])
        thickening = _changes([log_residual(plan) for plan in plans])
        cake = self._cake([plan.operation(plan.peak) for plan in plans], self._fixed)[1]
        change = self._either_way((cake - cake[0])[:, None, None], gas)
        residual = np.maximum(self._residual + self._residual_sd * _SIGNS[:, None] * np.sign(thickening), 0.0)
        added = np.exp(cake[0]) * np.expm1(np.minimum(change, _MOST_PACE)) + residual * np.expm1(thickening)
        pace = self._log_pace(plans, gas, thickening, self._residual / (self._residual + np.exp(cake[0])))
        shape = (len(plans), len(self.chances), len(self._levels))
        return Response(
            resistance=self._levels,
            pace=np.exp(pace.reshape(shape)[1:].clip(-_MOST_PACE, _MOST_PACE)),
            cake=np.broadcast_to(added, pace.shape).reshape(shape)[1:],
            chances=self.chances,
        )

    def _log_pace(self, plans: list[Plan], gas: Floats, thickening: Floats, residual_share: Floats) -> Floats:
        """The law in `mechanisms.py`, for each plan over the first."""
        mechanisms = self.mechanisms
        mass = self._cake([plan.operation() for plan in plans], self._fixed)[0]
        change = (1 - residual_share) * (mass - mass[0])[:, None, None] + residual_share * thickening
        throughput = _changes([log_throughput(plan) for plan in plans])
        return np.asarray(
            throughput
            + mechanisms.by_cake[:, None, None] * (self._either_way(change, gas) - throughput)
            + mechanisms.by_flux[:, None, None] * _changes([math.log(plan.flux) for plan in plans])
        )

    def _either_way(self, modelled: Floats, gas: Floats) -> Floats:
        """A change of the cake, with what was learned of the gas, less and plus its standard deviation."""
        change = modelled + self._by_gas * gas
        sd = np.hypot(self._by_gas_sd * gas, TUNING.cake_error * change)
        return np.asarray(change + sd * _SIGNS[:, None])

    def _cake(self, operations: Sequence[Operation], fixed: Floats) -> tuple[Floats, Floats]:
        now = self.fouling.fixed_resistance
        hindering = now + self._hindrance * (fixed - now) - self.fouling.membrane_resistance
        return model_cake(self._parameters, operations, fixed, np.maximum(hindering, 0.0))

    def _find_levels(self) -> tuple[Floats, Floats]:
        """Total resistances under today's plan, at its peak flux, and the R_M + R_I of each."""
        fouling, plan = self.fouling, self.fouling.plan
        allowed = allowed_resistance(fouling, plan)
        if math.isinf(allowed):  # at constant TMP, with no limit to reach
            allowed = 2 * fouling.fixed_resistance
        start = min(fouling.start_resistance, allowed / 2)
        tried = _TRIED * allowed
        totals = tried + np.exp(self._cake([plan.operation(plan.peak)], tried)[1][0])
        levels = start + _LEVELS * (allowed - start)
        return levels, np.interp(levels, totals, tried)
