"""Checks the digester's readings, and gathers them into the means of each quarter of an hour."""

import itertools
import math
from dataclasses import dataclass, field
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foulcast.config.digester import Digester
from foulcast.config.signals import Signal
from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats, Readings, lab_channel
from foulcast.estimators.digester.checks import (
    BEYOND_USUAL,
    GOOD,
    HABIT_MEMORY,
    HOUR,
    LIMITS,
    accept,
    new_habits,
    note_absence,
)

QUARTER = 900.0
DAY = 24 * HOUR
LEAST_GAP = HOUR
FIRST_POLLS = 1200.0  # s from the first reading, in which a lab tag shows an old sample
ANALYSED = ("mlts", "feed_cod", "vfa", "cod")
SIGNALS = ("biogas_flow", "feed_flow", "waste_flow", "methane_fraction", "temperature", *ANALYSED)
_HELD = ("feed_flow", "waste_flow", "methane_fraction", "temperature")  # stand until the next reading
_ANALYSIS_RANGE = {
    "mlts": (0.05, 300.0),
    "feed_cod": (0.02, 2000.0),
    "vfa": (1e-4, 80.0),
    "cod": (1e-3, 300.0),
}
_CLOCK = np.dtype(
    [
        (name, "f8")
        for name in ("first", "last", "closed", "usual_spacing", "gap_start", "permeate", "closed_permeate")
    ]
)
_TIME, _ELAPSED, _GAP_START, _PERMEATE, _FIRST, _MEANS = range(6)  # columns of a closed quarter
_FAULTS = _MEANS + len(SIGNALS) + len(ANALYSED)


class Quarter(NamedTuple):
    """The good readings of a quarter of an hour, in SI. NaN where there are none."""

    time: float  # of its last reading
    elapsed: float  # since the last reading before it
    gap_start: float  # the last reading before a gap that ends in it
    permeate_flow: float
    first: bool  # it holds the first polls, at which a lab tag shows a sample of unknown age
    means: dict[str, float]  # by signal
    logged: dict[str, float]  # lab values from `foulcast log`
    faults: list[float]  # in the order of `SIGNALS`
    refused: list[str]  # logged values that are out of range


def _new_clock() -> NDArray[Any]:
    return np.full(1, np.array((nan,) * len(_CLOCK.names or ()), _CLOCK))


@dataclass
class QuarterMemory:
    clock: NDArray[Any] = field(default_factory=_new_clock)
    habits: NDArray[Any] = field(default_factory=lambda: new_habits(len(SIGNALS) + len(ANALYSED)))


class Quarters:
    def __init__(self, digester: Digester, state: QuarterMemory) -> None:
        self.state = state
        self._signals = [getattr(digester.signals, name) for name in SIGNALS]
        self._limits = _limits(digester)
        self._held = np.array([name in _HELD for name in (*SIGNALS, *ANALYSED)])

    @property
    def gas_good_at(self) -> float:
        return float(self.state.habits["good_at"][0])

    def process(self, readings: Readings, permeate: Floats) -> list[Quarter]:
        """The quarters that these readings end."""
        values = np.full((len(readings), len(self._limits)), nan)
        for column, signal in enumerate(self._signals):
            if isinstance(signal, Signal):
                values[:, column] = signal.read(readings)
        for column, name in enumerate(ANALYSED, len(SIGNALS)):
            values[:, column] = readings.column(lab_channel(name))
        time = np.array(readings.time, dtype=float)
        closed = np.empty((np.count_nonzero(np.diff(time // QUARTER)) + 1, _FAULTS + len(self._limits)))
        volumes, state = np.array(permeate, dtype=float), self.state
        count = _gather(state.clock, state.habits, self._limits, self._held, time, values, volumes, closed)
        return [_quarter(row) for row in closed[:count].tolist()]

    def open_quarter(self) -> Quarter | None:
        """The quarter that is still open, as it would be if it ended now."""
        clock, habits = self.state.clock.copy(), self.state.habits.copy()
        if math.isnan(clock["last"][0]):
            return None
        row = np.empty(_FAULTS + len(self._limits))
        _close(clock, habits, self._held, row)
        return _quarter(row.tolist())


def _limits(digester: Digester) -> NDArray[Any]:
    """What is physically possible. Flows are judged against the digester's volume."""
    a_day = digester.volume / DAY
    rows = {
        "biogas_flow": (-0.01 * a_day, 100 * a_day, 0.0, 0.3, 3 * HOUR, False),
        "feed_flow": (-0.005 * a_day, 100 * a_day, inf, 0.0, 6 * HOUR, True),
        "waste_flow": (-0.005 * a_day, 100 * a_day, inf, 0.0, 6 * HOUR, True),
        "methane_fraction": (0.05, 1.0, 0.05, 0.0, 12 * HOUR, False),
        "temperature": (1.0, 70.0, 3.0, 0.0, 24 * HOUR, False),
    } | {name: (*_ANALYSIS_RANGE[name], 0.0, 0.2, 12 * HOUR, False) for name in ANALYSED}
    lab = {name: getattr(getattr(digester.signals, name), "lab", False) for name in SIGNALS}
    return np.array(
        [*((*rows[name], lab[name]) for name in SIGNALS), *((*rows[n], True) for n in ANALYSED)], LIMITS
    )


def _quarter(row: list[float]) -> Quarter:
    logged = row[_MEANS + len(SIGNALS) : _FAULTS]
    return Quarter(
        row[_TIME],
        row[_ELAPSED],
        row[_GAP_START],
        row[_PERMEATE],
        bool(row[_FIRST]),
        dict(zip(SIGNALS, row[_MEANS:], strict=False)),
        {name: value for name, value in zip(ANALYSED, logged, strict=True) if not math.isnan(value)},
        row[_FAULTS : _FAULTS + len(SIGNALS)],
        list(itertools.compress(ANALYSED, row[_FAULTS + len(SIGNALS) :])),
    )


@kernel
def _close(clocks: Any, habits: Any, held: Any, row: Floats) -> None:
    clock = clocks[0]
    row[_TIME] = clock.last
    row[_ELAPSED] = 0.0 if math.isnan(clock.closed) else clock.last - clock.closed
    row[_GAP_START] = clock.gap_start
    row[_PERMEATE] = (clock.permeate - clock.closed_permeate) / (clock.last - clock.closed)
    row[_FIRST] = 1.0 if clock.last - clock.first < FIRST_POLLS else 0.0
    for column in range(len(habits)):
        signal = habits[column]
        mean = signal.total / signal.count
        if held[column]:
            mean = signal.integral / signal.covered if signal.covered > 0 else signal.value
        row[_MEANS + column] = mean if signal.fault == GOOD else math.nan
        row[_FAULTS + column] = signal.fault
        if column >= len(SIGNALS):
            signal.fault = GOOD
        signal.total, signal.count, signal.integral, signal.covered = 0.0, 0.0, 0.0, 0.0
    clock.closed, clock.closed_permeate, clock.gap_start = clock.last, clock.permeate, math.nan


@kernel
def _tick(clock: Any, time: float) -> float:
    """Move the clock on, and return the time for which the source was watched: next to none over a gap."""
    spacing = time - clock.last
    if math.isnan(spacing):
        clock.first, clock.last = time, time
        return 0.0
    if math.isnan(clock.usual_spacing):
        clock.usual_spacing = spacing
    usual = clock.usual_spacing
    gap = spacing > max(LEAST_GAP, BEYOND_USUAL * usual)
    if gap:
        clock.gap_start = clock.last
    # Gaps that keep coming, such as a hand log's nights, become usual.
    clock.usual_spacing = max(usual * (1 - min(spacing, DAY) / HABIT_MEMORY), min(spacing, 2 * usual))
    clock.last = time
    return float(usual if gap else spacing)


@kernel
def _gather(
    clocks: Any,
    habits: Any,
    limits: Any,
    held: Any,
    times: Floats,
    values: Floats,
    permeate: Floats,
    out: Floats,
) -> int:
    clock, closed = clocks[0], 0
    for row in range(len(times)):
        time = times[row]
        if math.floor(time / QUARTER) > np.floor(clock.last / QUARTER):
            _close(clocks, habits, held, out[closed])
            closed += 1
        watched = _tick(clock, time)
        clock.permeate = permeate[row]
        for column in range(len(habits)):
            signal, reading = habits[column], values[row, column]
            before, skipped_a_row = signal.value, signal.silent_for > 0
            signal.silent_for += watched
            if column >= len(SIGNALS):
                signal.raw = math.nan  # each logged value is a sample of its own
            if math.isnan(reading):
                note_absence(signal, limits[column])
            elif accept(signal, limits[column], reading, skipped_a_row):
                signal.value, signal.good_at = reading, time
                signal.total += reading
                signal.count += 1
            # Close readings hold until the next; a far one, such as a daily total, speaks for its interval.
            standing = before if watched < QUARTER and not math.isnan(before) else signal.value
            if not math.isnan(standing):
                signal.integral += standing * watched
                signal.covered += watched
    return closed
