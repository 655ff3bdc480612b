"""The extended Kalman filter on AM2b: the gas sets the rates, and lab values set the levels."""

import math
from collections.abc import Mapping
from math import nan

import numpy as np

from foulcast.core.belief import Belief, Gate
from foulcast.core.units import DAY, YEAR
from foulcast.estimators.digester import gas
from foulcast.estimators.digester.model import (
    LOG_RANGE,
    NAMES,
    Conditions,
    expected_analysis,
    expected_methane,
    propagate,
)
from foulcast.estimators.digester.operation import LEAST_METHANE, Running
from foulcast.estimators.digester.prior import METHANE_PER_REMOVED_COD, OperatingPoint, first_belief
from foulcast.estimators.digester.quarters import Quarter
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import FilterMemory, GasMemory, OperationMemory

MODELLED = ("cod", "feed_cod", "mlts", "vfa")  # the analyses that the filter knows
_LONGEST_STEP = DAY / 4  # the covariance is moved at least this often
_LARGEST_SD = 2.0  # of a logarithm; a linearised filter means nothing beyond it
_ITERATIONS = 6  # of an update by MLTS, which is not linear in the logarithms
# How fast each state wanders off the model, as the sd of its logarithm after a day
_DRIFT = {
    "acidogens": 0.003,
    "methanogens": 0.003,
    "cod": 0.01,
    "vfa": 0.01,
    "smp": 0.02,
    "inerts": 0.02,
    "degradable_feed": 0.05,
    "usual_degradable_feed": 0.015,
    "feed_inerts": 0.03,
    "acidogen_activity": 0.005,
    "methanogen_activity": 0.007,
    "cod_half": 0.005,
    "vfa_half": 0.007,
    "solids_factor": 0.002,
    "feed_factor": 0.02,
}
_NOISE = np.diag([_DRIFT[name] ** 2 / DAY for name in NAMES])
# Sparse gas readings cannot show these, and would push them about with their noise.
_KINETICS = ("acidogen_activity", "methanogen_activity", "cod_half", "vfa_half")
# The states that move together to meet a sample that the model cannot explain. None of this changes a rate.
_UPSETS = {
    "vfa": ("vfa", "vfa_half"),
    "cod": ("cod", "cod_half"),
    "mlts": ("inerts", "feed_inerts"),
    "feed_cod": ("feed_factor",),
}


class Filter:
    def __init__(self, volume: float, settings: Settings) -> None:
        self._volume, self._settings = volume, settings

    def is_warm(self, state: FilterMemory, quarter: Quarter) -> bool:
        return quarter.time - quarter.elapsed - state.started_at >= self._settings.warm_up

    def reason_to_restart(self, state: FilterMemory, quarter: Quarter, running: Running) -> str | None:
        paused_for, state.starved_for = (
            state.starved_for,
            (state.starved_for + quarter.weight) * running.starved,
        )
        if not (state.belief.names and self.is_warm(state, quarter)):
            return None
        if not state.belief.is_sound():
            return "the estimate was no longer finite"
        if quarter.elapsed > YEAR:
            return "there were no readings for over a year"
        if paused_for > self._settings.long_pause and not running.starved:
            return "the feed is back after a long pause"
        if state.gas.lost_for > self._settings.lost_after:
            return "the gas flow was far from the model's for days"
        if state.assumed_dilution > 0 and running.feed > 0:
            return "the feed flow became known"
        return None

    def start(
        self,
        state: FilterMemory,
        time: float,
        recent: OperationMemory,
        running: Running,
        known: Mapping[str, tuple[float, float]],
    ) -> None:
        """Start from the recent means, and the logarithm and sd of each `known` analysis."""
        methane, dilution = recent.methane.value / self._volume, recent.feed.value / self._volume
        wasting = running.usual_waste / self._volume
        state.gas_methane = recent.methane.value
        if not methane > LEAST_METHANE:
            state.belief, state.started_at = Belief(), nan
            return
        if running.feed >= 0 and dilution > 0:
            methane, state.assumed_dilution = methane + running.solubility * dilution, nan
        else:
            feed_cod = (
                math.exp(known["feed_cod"][0]) if "feed_cod" in known else self._settings.assumed_feed_cod
            )
            state.assumed_dilution = dilution = max(methane / METHANE_PER_REMOVED_COD / feed_cod, wasting)
        point = OperatingPoint(methane, dilution, wasting, running.temperature)
        state.belief, state.kinetics = first_belief(point)
        state.gas, state.started_at = GasMemory(), min(time, state.started_at)
        for name, (value, sd) in known.items():
            state.belief = self._analysed(state.belief, name, value, sd)

    def predict(self, state: FilterMemory, running: Running, duration: float) -> None:
        settings, belief = self._settings, state.belief
        if state.gas.jump:  # it is taken for a sudden change in the feed
            share = min(duration, DAY) / max(settings.jump_time, duration)
            jump = min(abs(state.gas.jump), settings.largest_jump)
            belief = belief.widened({"degradable_feed": share * jump**2})
            state.gas.jump = 0.0
        conditions, steps = self._conditions(state, running), math.ceil(duration / _LONGEST_STEP)
        for _ in range(steps):
            moved, jacobian = propagate(belief.mean, conditions, duration / steps)
            belief = belief.predict(moved, jacobian, _NOISE * (duration / steps))
            belief = belief.within(-LOG_RANGE, LOG_RANGE, _LARGEST_SD)
        state.belief = belief

    def use_gas(self, state: FilterMemory, running: Running, methane: float, elapsed: float) -> float:
        """`methane` is that in the gas, or NaN. What leaves dissolved is added to it. Gives the NIS."""
        expected, gradient = expected_methane(state.belief.mean, self._conditions(state, running))
        dissolved = running.dissolved_methane if running.dissolved_methane > 0 else 0.0
        state.gas_methane = max(expected * self._volume - dissolved, 0.0)
        if math.isnan(methane) or running.starved:
            return nan
        made = (methane + dissolved) / self._volume
        value, noise = gas.weigh(state.gas, self._settings, made / expected, elapsed)
        gate = Gate(full_weight=self._settings.upset_sd)
        held = _KINETICS if elapsed > self._settings.shows_kinetics else ()
        belief, innovation = state.belief.update(value, gradient, noise, gate, held)
        state.belief = belief.within(-LOG_RANGE, LOG_RANGE)
        state.gas_methane = max(expected * (1 + state.gas.recent_innovation) * self._volume - dissolved, 0.0)
        return innovation.nis

    def use_sample(self, state: FilterMemory, running: Running, name: str, value: float, sd: float) -> None:
        """`value` is a logarithm. The methane flow is measured, so a sample leaves it as it was."""
        belief, conditions = state.belief, self._conditions(state, running)
        methane = expected_methane(belief.mean, conditions)[0]
        expected, gradient = expected_analysis(belief, name)
        if (value - expected) ** 2 > self._settings.upset_sd**2 * (belief.variance(gradient) + sd**2):
            step = belief.vector(dict.fromkeys(_UPSETS[name], value - expected))
            belief = belief.predict(belief.mean, np.eye(len(step)), np.outer(step, step))
        belief = self._analysed(belief, name, value, sd)
        change = math.log(methane / expected_methane(belief.mean, conditions)[0])
        state.belief = belief.converted({}, {"methanogen_activity": change})

    def _analysed(self, belief: Belief, name: str, value: float, sd: float) -> Belief:
        """The gas measures the degradable feed, so the feed's COD tells only what share of it that is."""
        held = [each for each in NAMES if each != "feed_factor"] if name == "feed_cod" else []
        updated = belief
        for _ in range(_ITERATIONS if name == "mlts" else 1):
            expected, gradient = expected_analysis(updated, name)
            moved = gradient.dot(updated.mean - belief.mean)
            updated = belief.update(value - expected + moved, gradient, sd**2, held=held)[0]
            updated = updated.within(-LOG_RANGE, LOG_RANGE)
        return updated

    def _conditions(self, state: FilterMemory, running: Running) -> Conditions:
        kinetics, volume, settings = state.kinetics, self._volume, self._settings
        assert kinetics is not None
        warming = min(max(running.warming, -settings.most_cooling), settings.most_warming)
        warmth = settings.growth_per_kelvin**warming
        dilution = running.feed / volume if running.feed > 0 else 0.0
        return Conditions(
            state.assumed_dilution if state.assumed_dilution > 0 else dilution,
            running.waste / volume,
            (kinetics.decay + running.usual_waste / volume) * warmth,
            kinetics.decay,
            kinetics.smp_growth * warmth,
            kinetics.smp_half,
            kinetics.vfa_inhibition,
            kinetics.methane_yield,
            settings.feed_memory,
        )
