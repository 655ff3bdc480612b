"""Decides, every six hours, whether to change the cycle."""

import math
from dataclasses import dataclass

from foulcast.advice.outputs import Advice, Forecast
from foulcast.config.train import Train
from foulcast.estimators.outputs import Hour, Quality

INTERVAL = 6 * 3600.0  # s between two pieces of advice


@dataclass
class CycleState:
    block: int | None = None
    cycle_known: bool = False


class CycleAdvisor:
    def __init__(self, train: Train, state: CycleState | None = None) -> None:
        self.train = train
        self.state = state or CycleState()

    def update(self, hour: Hour, forecast: Forecast) -> Advice | None:
        state, block = self.state, math.floor(hour.time / INTERVAL)
        known = hour.filtration_time > 0 and hour.relaxation_time > 0
        if block == state.block and (state.cycle_known or not known):
            return None
        state.block, state.cycle_known = block, state.cycle_known or known
        if not known:
            return Advice(hour.time, Quality.LEARNING, "No filtration and relaxation cycle is seen.")
        filtration = _within(hour.filtration_time, self.train.cycle.filtration)
        relaxation = _within(hour.relaxation_time, self.train.cycle.relaxation)
        reason = "Keep the running cycle while the fouling rate is being learned."
        return Advice(hour.time, Quality.LEARNING, reason, filtration, relaxation)


def _within(time: float, bounds: tuple[float, float] | None) -> float:
    return min(max(time, bounds[0]), bounds[1]) if bounds else time
