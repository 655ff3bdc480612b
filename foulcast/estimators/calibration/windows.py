"""Cuts a train's history into windows of unbroken cycling, and keeps a bounded, evenly spread choice."""

import heapq
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.records import Table, layout
from foulcast.estimators.calibration.outcome import Reason
from foulcast.estimators.membrane.switches import Step
from foulcast.estimators.outputs import Hour, TrainOutput
from foulcast.models.robles import darcy_resistance, darcy_tmp

SPAN = 10800.0  # s; many cycles, over which R_M + R_I is still a straight line
MOST_STEPS = 90_000  # kept of a train; more would narrow no interval, since model error does not average out
RUN_IN = 2400.0  # s in which the model forgets the cake that it was started with
_HALF_HOUR = 1800.0
_MOST_WINDOWS = 300
_LEAST_STEP = 4.9  # s; faster readings are thinned, as cake takes half a minute to change
_SETTLING = 10.0  # s into a filtration, before pump and transmitter can be trusted
_LEAST_CYCLES = 3
_LEAST_SCORED = 20  # readings
_MOST_MLTS_SD = 0.3  # share; beyond it MLTS is a guess
_FAITHFUL = (0.5, 1.05)  # resistance in backwash over that in filtration, where the sensor reads a backwash
_LEAST_NOISE = 0.001  # share of TMP
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0  # its multiples spread evenly, and never fall in step with the day


@dataclass(frozen=True)
class Window:
    steps: Table  # the filter's
    weights: Floats  # one over the noise of each step's reading in Pa; zero if it is not scored
    time: float  # of its middle
    ran_for: float  # s that the train had been seen running, by its end
    mlts_sd: float  # share


class WindowKeeper:
    """Takes what a train's filter gives, batch by batch."""

    def __init__(self) -> None:
        self.seen = 0  # windows with any reading
        self.refused = Counter[Reason]()
        self.cleanings: list[float] = []
        self._kept: list[tuple[float, int, Window]] = []
        self._kept_steps = 0
        self._steps: Table = np.empty(0, layout(Step))
        self._hours: list[Hour] = []
        self._ran_for = 0.0

    def add(self, output: TrainOutput) -> None:
        self.cleanings += [event.time for event in output.events if event.kind == "cleaning"]
        steps = np.concatenate([self._steps, output.steps])
        *whole, self._steps = np.split(steps, np.flatnonzero(np.diff(steps["time"] // SPAN)) + 1)
        self._hours += output.hours
        taken = 0
        for part in whole:
            number, first = int(part["time"][0] // SPAN), taken
            # The first reading of the next window ends this one's last hour
            while taken < len(self._hours) and self._hours[taken].time < (number + 1) * SPAN + _HALF_HOUR:
                taken += 1
            self._consider(number, part, [hour for hour in self._hours[first:taken] if hour.flux_20 > 0])
        del self._hours[:taken]

    def windows(self) -> list[Window]:
        return sorted((window for _, _, window in self._kept), key=lambda window: window.time)

    def _consider(self, number: int, steps: Table, hours: list[Hour]) -> None:
        self.seen += 1
        self._ran_for += sum(hour.duration for hour in hours)
        if not hours:
            return
        mlts_sd = max(hour.mlts_sd / hour.mlts for hour in hours)
        if any(hour.averaged for hour in hours):
            self.refused[Reason.UNRESOLVED] += 1
        elif mlts_sd > _MOST_MLTS_SD:
            self.refused[Reason.NO_MLTS] += 1
        elif (weights := _weights(steps := _thinned(steps))) is None:
            self.refused[Reason.BROKEN] += 1
        else:
            window = Window(
                steps, weights, (number + 0.5) * SPAN, self._ran_for, mlts_sd if mlts_sd > 0 else 0.0
            )
            heapq.heappush(self._kept, (number * _GOLDEN % 1.0, number, window))
            self._kept_steps += len(steps)
            while self._kept_steps > MOST_STEPS or len(self._kept) > _MOST_WINDOWS:
                self._kept_steps -= len(heapq.heappop(self._kept)[2].steps)


def _thinned(steps: Table) -> Table:
    """The time of a step that is left out goes to the start of the next. Every switch of the pump is kept."""
    switched = (np.sign(steps["flux"]) != np.sign(steps["flux_before"])) | (
        steps["before"] + steps["pause"] > 0
    )
    kept = switched | (np.diff(steps["time"] // _LEAST_STEP, prepend=-1.0) > 0)
    thinned: Table = steps[kept]
    thinned["before"] += np.diff(np.cumsum(steps["after"] * ~kept)[kept], prepend=0.0)
    return thinned


def _weights(steps: Table) -> Floats | None:
    """None where the train did not cycle steadily throughout, or too little of it was read."""
    time, flux = steps["time"], steps["flux_20"]
    covered = (steps["before"] + steps["pause"] + steps["after"])[1:].sum()
    cycles = np.count_nonzero(np.diff(steps["pressed_for"]) < 0)
    used = steps["used"] & (time > time[0] + RUN_IN)
    filtering, backwash = used & (flux > 0) & (steps["pressed_for"] > _SETTLING), used & (flux < 0)
    unbroken = covered >= max(0.8 * SPAN, time[-1] - time[0] - 1.0) and not steps["cleaning"].any()
    if not unbroken or cycles < _LEAST_CYCLES or filtering.sum() < _LEAST_SCORED:
        return None
    resistance, weights = (
        darcy_resistance(steps["pressure"][filtering], flux[filtering]),
        np.zeros(len(steps)),
    )
    usual = float(np.median(resistance))
    # The median is deaf to the fall at each pause; the mean still hears a sensor that rounds coarsely
    jumps = np.abs(np.diff(resistance))
    noise = max(1.05 * float(np.median(jumps)), 0.6 * float(jumps.mean()), _LEAST_NOISE * usual)
    weights[filtering] = 1.0 / darcy_tmp(float(np.median(flux[filtering])), noise)
    share = darcy_resistance(steps["pressure"][backwash], flux[backwash]) / usual
    if share.size and _FAITHFUL[0] < np.median(share) < _FAITHFUL[1]:
        weights[backwash] = 1.0 / np.abs(darcy_tmp(flux[backwash], np.full(share.size, noise)))
    return weights
