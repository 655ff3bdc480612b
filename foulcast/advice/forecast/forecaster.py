"""Days to cleaning from a train's hours."""

from dataclasses import dataclass, field
from math import isfinite, nan

import numpy as np

from foulcast.advice.outputs import HORIZON, Fan, Forecast, Range
from foulcast.config.train import Train
from foulcast.estimators.outputs import Hour, Quality
from foulcast.results import DAY

WINDOW = 168  # hours behind the line
SPREAD = (0.7, 1.0, 1.5)


@dataclass
class ForecastState:
    run_start: float = nan
    time: float = nan
    times: list[float] = field(default_factory=list)
    tmps: list[float] = field(default_factory=list)
    peak: float = nan
    slope: float = nan


class Forecaster:
    def __init__(self, train: Train, state: ForecastState | None = None) -> None:
        self._train = train
        self.state = state or ForecastState()

    def update(self, hour: Hour, smp: float) -> Forecast:
        state, limit = self.state, self._train.tmp_limit
        if hour.run_start != state.run_start:
            state.run_start, state.times, state.tmps, state.slope = hour.run_start, [], [], nan
        state.time = hour.time
        if isfinite(hour.tmp):
            state.times, state.tmps = [*state.times[-WINDOW:], hour.time], [*state.tmps[-WINDOW:], hour.tmp]
        if hour.tmp >= limit:
            return Forecast(hour.time, hour.quality, Range(0, 0, 0), first_limit="tmp", limit_reached="tmp")
        if len(state.times) < 4 or state.times[-1] - state.times[0] < 2 * DAY:
            return Forecast(hour.time, Quality.LEARNING)
        time = np.array(state.times) - np.mean(state.times)
        state.slope = max(float(time @ state.tmps / (time @ time)), 1e-9)
        state.peak = max(state.tmps[-24:])
        left = max(limit - state.peak, 0.0) / state.slope
        return Forecast(
            hour.time,
            hour.quality,
            Range(*(min(left * factor, HORIZON) for factor in SPREAD)),
            Range(*(hour.permeability * factor for factor in (0.9, 1.0, 1.1))),
            "trend",
            "tmp" if left < HORIZON else None,
            min(left, HORIZON),
        )

    def fan(self) -> Fan:
        state = self.state
        if not isfinite(state.slope):
            return Fan()
        time = (state.time // (DAY / 2) + np.arange(1, 121)) * (DAY / 2)
        rise = state.slope * (time - state.time)
        cap = 1.5 * self._train.tmp_limit
        return Fan(time, *(np.minimum(state.peak + rise / factor, cap) for factor in SPREAD[::-1]))
