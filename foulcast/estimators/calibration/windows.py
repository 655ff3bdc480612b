"""Cuts a train's history into windows of unbroken cycling, and keeps a bounded, evenly spread choice."""

import heapq
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foulcast.estimators.calibration.outcome import Reason
from foulcast.estimators.outputs import Hour, Phase, TrainOutput
from foulcast.models.robles import REFERENCE_TEMPERATURE, VISCOSITY_SLOPE, darcy_tmp

Rows = NDArray[Any]

SPAN = 10800.0  # s; many cycles, over which R_M + R_I is still a straight line
MOST_ROWS = 90_000  # kept of a train; more would narrow no interval, since model error does not average out
_HALF_HOUR = 1800.0
_MOST_WINDOWS = 300
_LEAST_STEP = 4.9  # s; faster readings are thinned, as cake takes half a minute to change
_RUN_IN = 2400.0  # s in which the model forgets the cake that it was started with
_SETTLING = 10.0  # s into a filtration, before pump and transmitter can be trusted
_STEADY = 0.05  # share of the usual flux, beyond which the pump is ramping
_LONGEST_STEP = 3.5  # times the usual; a longer one could hide a whole pause
_MISSED_PAUSE = 1.5  # times the usual filtration
_LEAST_CYCLES = 3
_LEAST_SCORED = 20  # readings
_MOST_MLTS_SD = 0.3  # share; beyond it MLTS is a guess
_FAITHFUL = (0.5, 1.05)  # resistance in backwash over that in filtration, where the sensor reads a backwash
_LEAST_NOISE = 0.001  # share of TMP
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0  # its multiples spread evenly, and never fall in step with the day

_SAMPLED = ("time", "phase", "tmp", "tmp_predicted", "flux", "permeability")
_SAMPLE = np.dtype([(name, float) for name in _SAMPLED])
_DRIVE = ("elapsed", "flux_20", "mlts", "sparging", "fixed", "membrane")
_READ = ("time", "tmp", "tmp_predicted", "pressure", "conductance", "weight", "into_filtration")
ROW = np.dtype([(name, float) for name in (*_DRIVE, *_READ)])
"""`flux_20` is smoothed, zero at rest and negative in backwash. `pressure` is TMP less its offset, and
`conductance` the viscosity times the flux as read. `weight` is one over the noise in Pa; zero if unused."""


@dataclass(frozen=True)
class Window:
    rows: Rows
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
        self._rows = 0
        self._samples = np.empty(0, _SAMPLE)
        self._hours: list[Hour] = []
        self._ran_for = 0.0

    def add(self, output: TrainOutput) -> None:
        self.cleanings += [event.time for event in output.events if event.kind == "cleaning"]
        new = np.empty(len(output.samples.time), _SAMPLE)
        for name in _SAMPLED:
            new[name] = getattr(output.samples, name)
        samples = np.concatenate([self._samples, new])
        *whole, self._samples = np.split(samples, np.flatnonzero(np.diff(samples["time"] // SPAN)) + 1)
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

    def _consider(self, number: int, samples: Rows, hours: list[Hour]) -> None:
        self.seen += 1
        self._ran_for += sum(hour.duration for hour in hours)
        if not hours:
            return
        mlts_sd = max(hour.mlts_sd / hour.mlts for hour in hours)
        if any(hour.averaged for hour in hours):
            self.refused[Reason.UNRESOLVED] += 1
        elif mlts_sd > _MOST_MLTS_SD:
            self.refused[Reason.NO_MLTS] += 1
        elif (rows := _rows(samples, hours)) is None:
            self.refused[Reason.BROKEN] += 1
        else:
            window = Window(rows, (number + 0.5) * SPAN, self._ran_for, mlts_sd if mlts_sd > 0 else 0.0)
            heapq.heappush(self._kept, (number * _GOLDEN % 1.0, number, window))
            self._rows += len(rows)
            while self._rows > MOST_ROWS or len(self._kept) > _MOST_WINDOWS:
                self._rows -= len(heapq.heappop(self._kept)[2].rows)


def _rows(samples: Rows, hours: list[Hour]) -> Rows | None:
    """None where the train did not cycle steadily throughout, or too little of it was read."""
    samples = samples[np.isfinite(samples["flux"])]
    samples = samples[np.diff(samples["time"] // _LEAST_STEP, prepend=-1.0) > 0]
    if len(samples) < _LEAST_SCORED or (samples["phase"] == Phase.CLEANING).any():
        return None
    samples["phase"] = _phase_of_pump(samples["phase"], samples["flux"])
    time, filtering = samples["time"], samples["phase"] == Phase.FILTRATION
    steps = np.diff(time)
    starts = np.flatnonzero(filtering[1:] & ~filtering[:-1]) + 1
    if len(starts) < _LEAST_CYCLES or time[-1] - time[0] < 0.8 * SPAN:
        return None
    if steps[filtering[1:] & filtering[:-1]].max(initial=0.0) > _LONGEST_STEP * np.median(steps):
        return None
    rows = _with_conditions(samples, hours)
    began = np.full(len(rows), -np.inf)
    began[starts] = time[starts] - 0.5 * steps[starts - 1]
    rows["into_filtration"] = np.where(filtering, time - np.maximum.accumulate(began), np.nan)
    steady = _smooth_flux(rows, samples["phase"]) & (time > max(time[0] + _RUN_IN, time[starts[0]]))
    steady &= np.isfinite(rows["pressure"])
    scored = steady & (samples["permeability"] > 0) & (rows["into_filtration"] > _SETTLING)
    scored &= rows["into_filtration"] < _MISSED_PAUSE * np.median(np.diff(time[starts]))
    if scored.sum() < _LEAST_SCORED or not all(np.isfinite(rows[name]).all() for name in _DRIVE):
        return None
    _weigh(rows, scored, steady & (samples["phase"] == Phase.BACKWASH))
    return rows


def _phase_of_pump(phase: Rows, flux: Rows) -> Rows:
    """A phase's first reading belongs to the one before, if the pump is not half way through its ramp."""
    before = np.concatenate([phase[:1], phase[:-1]])
    usual = np.full(len(Phase), np.nan)
    for each in np.unique(phase[phase == before]):
        usual[int(each)] = np.median(flux[(phase == each) & (before == each)])
    old, new = usual[before.astype(int)], usual[phase.astype(int)]
    distinct = np.abs(new - old) > 0.5 * np.abs(usual[Phase.FILTRATION])
    return np.where(distinct & (np.abs(flux - old) < np.abs(flux - new)), before, phase)


def _with_conditions(samples: Rows, hours: list[Hour]) -> Rows:
    time = samples["time"]
    middles = [hour.time - 0.5 * hour.duration for hour in hours]

    def hourly(name: str) -> Any:
        return np.interp(time, middles, [getattr(hour, name) for hour in hours])

    rows = np.zeros(len(samples), ROW)
    for name in ("time", "tmp", "tmp_predicted"):
        rows[name] = samples[name]
    rows["elapsed"][1:] = np.diff(time)
    rows["mlts"], rows["sparging"] = hourly("mlts"), np.maximum(hourly("sparging"), 0.0)
    rows["fixed"], rows["membrane"] = hourly("fixed_resistance"), hourly("membrane_resistance")
    rows["pressure"] = samples["tmp"] - np.nan_to_num(hourly("tmp_offset"))
    direction = 1.0 * (samples["phase"] == Phase.FILTRATION) - (samples["phase"] == Phase.BACKWASH)
    warmth = np.exp(-VISCOSITY_SLOPE * (hourly("temperature") - REFERENCE_TEMPERATURE))
    rows["flux_20"] = direction * np.abs(samples["flux"]) * warmth
    rows["conductance"] = darcy_tmp(rows["flux_20"], np.ones(len(rows)))
    return rows


def _smooth_flux(rows: Rows, phase: Rows) -> NDArray[np.bool_]:
    """Give each filtration's steady readings their mean flux, and say which readings are steady."""
    flux, spell = rows["flux_20"], np.cumsum(np.diff(phase, prepend=phase[0]) != 0)
    counts = np.bincount(spell)
    usual = flux[np.lexsort((flux, spell))][np.cumsum(counts) - (counts + 1) // 2][spell]
    if (backwash := flux < 0).any():  # too short for a median of its own
        usual[backwash] = np.quantile(flux[backwash], 0.25)
    steady: NDArray[np.bool_] = np.abs(flux - usual) < _STEADY * np.abs(usual)
    means = np.bincount(spell, flux * steady) / np.maximum(np.bincount(spell, steady), 1)
    first, last = np.diff(spell, prepend=-1) != 0, np.diff(spell, append=-1) != 0
    flux[first | last] = usual[first | last]  # the model's pump has no ramp
    flux[steady] = means[spell][steady]
    return steady


def _weigh(rows: Rows, scored: NDArray[np.bool_], backwash: NDArray[np.bool_]) -> None:
    pressure, conductance = rows["pressure"], rows["conductance"]
    resistance = pressure[scored] / conductance[scored]
    usual = float(np.median(resistance))
    # The median is deaf to the fall at each pause; the mean still hears a sensor that rounds coarsely
    jumps = np.abs(np.diff(resistance))
    noise = max(1.05 * float(np.median(jumps)), 0.6 * float(jumps.mean()), _LEAST_NOISE * usual)
    rows["weight"][scored] = 1.0 / (noise * np.median(conductance[scored]))
    share = pressure[backwash] / conductance[backwash] / usual
    if share.size and _FAITHFUL[0] < np.median(share) < _FAITHFUL[1]:
        rows["weight"][backwash] = 1.0 / (noise * np.abs(conductance[backwash]))
