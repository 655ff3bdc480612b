"""Derives the signals that no tag holds: a bit of a status word, a sum of gauges, a flow from a counter.

Each becomes a channel of its own beside the raw ones, so the estimators see one channel a signal, and the
store keeps only raw readings. A value depends on a few readings before it and on none after it.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from foulcast.config.plant import Plant
from foulcast.config.signals import HIGHEST_BIT, Flag, Signal
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import DAY, HOUR, MINUTE

INTERVALS_SEEN = 7  # between a tag's latest readings; they show whether it is read on a clock
MISSED_INTERVALS = 2.5  # a tag on a clock that is silent for longer has dropped out
LEAST_HOLD = 6 * HOUR  # for which a tag that is logged on change keeps its value
LONGEST_HOLD = 2 * DAY
COUNTS_WANTED = 50  # a rise of so many of a counter's smallest steps is known to 2 %
PERMEATE_SPAN = MINUTE  # the longest time over which a rise is taken; a longer one would hide pauses
FLOW_SPAN = 15 * MINUTE  # the same for gas, feed and waste
MOST_READINGS_SPANNED = 1024
_STEPS_SEEN = 4  # of a counter, that must each follow a standstill before it counts as moving in jumps


@dataclass
class Recent:
    """A channel's latest readings, oldest first, in the source's own unit."""

    time: Floats = field(default_factory=lambda: np.empty(0))
    value: Floats = field(default_factory=lambda: np.empty(0))

    def followed_by(self, time: Floats, column: Floats) -> "Recent":
        read = ~np.isnan(column)
        return Recent(np.append(self.time, time[read]), np.append(self.value, column[read]))

    def last(self, count: int) -> "Recent":
        return Recent(self.time[-count:].copy(), self.value[-count:].copy())


@dataclass
class Counter:
    recent: Recent = field(default_factory=Recent)
    last_digit: float = 1.0  # the finest decimal place that it has shown
    single_precision: bool = True  # every value so far fits a 32-bit float
    jumps: list[float] = field(default_factory=lambda: [0.0] * _STEPS_SEEN)  # see `_resolution`


@dataclass
class DerivedState:
    """By channel. It holds raw values, so no edit of a unit, scale or offset touches it."""

    gauges: dict[str, Recent] = field(default_factory=dict)
    counters: dict[str, Counter] = field(default_factory=dict)


class DerivedSignals:
    """The same readings give the same values in any batches, and across a restart from `state`."""

    def __init__(self, plant: Plant, state: DerivedState | None = None) -> None:
        self.state = state or DerivedState()
        self._bits: dict[str, tuple[str, int]] = {}  # the word's channel, and the bit
        self._counters: dict[str, tuple[str, bool]] = {}  # its channel, and whether it counts permeate
        self._sums: dict[str, dict[str, float]] = {}  # the factor of each channel
        for owner in (*plant.trains, *filter(None, [plant.digester])):
            for name, signal in owner.signals.tagged():
                if isinstance(signal, Flag) and signal.bit is not None:
                    self._bits[signal.channel] = signal.raw[0].channel, signal.bit
                elif isinstance(signal, Signal):
                    self._add(signal, permeate=name == "flux")

    def _add(self, signal: Signal, permeate: bool) -> None:
        channels = [tag.channel for tag in signal.raw]
        if signal.total:
            channels = [f"rise of {each}" for each in channels] if signal.sum else [signal.channel]
            for channel, tag in zip(channels, signal.raw, strict=True):
                self._counters.setdefault(channel, (tag.channel, permeate))
        if signal.sum:
            self._sums[signal.channel] = dict(zip(channels, (term.scale for term in signal.sum), strict=True))

    def add_to(self, readings: Readings) -> Readings:
        """The next readings, all later than any before, with the derived channels beside the raw ones."""
        time, columns, state = readings.time, dict(readings.values), self.state
        extended = Readings(time, columns)
        with np.errstate(all="ignore"):
            for channel, (word, bit) in self._bits.items():
                columns[channel] = _bit(readings.column(word), bit)
            for channel, (raw, permeate) in self._counters.items():
                counter = state.counters.setdefault(channel, Counter())
                columns[channel] = _rise(counter, time, readings.column(raw), permeate)
            gauges = {
                channel: state.gauges.get(channel, Recent()).followed_by(time, extended.column(channel))
                for factors in self._sums.values()
                for channel in factors
            }
            for channel, factors in self._sums.items():
                columns[channel] = _sum([(gauges[each], factor) for each, factor in factors.items()], time)
        state.gauges = {channel: gauge.last(INTERVALS_SEEN + 1) for channel, gauge in gauges.items()}
        return extended


def _bit(words: Floats, bit: int) -> Floats:
    """A negative word is in two's complement, as in a PLC. What is no whole number has no bits."""
    whole = (words == np.floor(words)) & (np.abs(words) < 2.0 ** (HIGHEST_BIT + 1))
    return np.where(whole, np.floor(words / 2.0**bit) % 2, np.nan)


def _rhythm(time: Floats) -> tuple[Floats, Floats]:
    """At each reading: the tag's interval if it is read on a clock, else NaN; and its longest interval."""
    intervals = np.append(np.full(INTERVALS_SEEN, np.nan), np.diff(time))
    ranked = np.sort(sliding_window_view(intervals, INTERVALS_SEEN), axis=1)  # NaN goes last
    known = np.minimum(np.arange(len(time)), INTERVALS_SEEN)
    rows = np.arange(len(time))
    usual, longest = ranked[rows, known // 2], ranked[rows, known - 1]
    regular = (np.abs(ranked / usual[:, None] - 1) < 0.3).sum(axis=1) > 0.7 * np.maximum(known, 3)
    return np.where(regular, usual, np.nan), longest


def _sum(terms: list[tuple[Recent, float]], time: Floats) -> Floats:
    """The sum at each instant when a gauge is read, with the last values of the others.

    Gauges that are read one shortly after the other give one value, with the last of them: until then the
    sum would mix two phases. A gauge that has dropped out leaves the sum unknown.
    """
    if not all(len(gauge.time) for gauge, _ in terms):
        return np.full(len(time), np.nan)
    total, ages, intervals = np.zeros(len(time)), [], []
    for gauge, factor in terms:
        last = np.searchsorted(gauge.time, time, side="right") - 1
        interval, longest = (each[last] for each in _rhythm(gauge.time))
        age = np.where(last >= 0, time - gauge.time[last], np.inf)
        on_change = np.fmin(np.fmax(LEAST_HOLD, 4 * longest), LONGEST_HOLD)
        hold = np.where(np.isnan(interval), on_change, MISSED_INTERVALS * interval)
        total += np.where(age <= hold, factor * gauge.value[last], np.nan)
        ages.append(age)
        intervals.append(interval)
    shortly = np.fmin.reduce(intervals) / (2 * len(terms))
    awaited = (np.abs(np.subtract(intervals, ages)) < shortly).any(axis=0)
    return np.where((np.min(ages, axis=0) == 0) & ~awaited & np.isfinite(total), total, np.nan)


def _rise(counter: Counter, time: Floats, column: Floats, permeate: bool) -> Floats:
    """A counter's rise in a second, since its reading before.

    Where that is only a few of its smallest steps, the rise is taken over as many readings as fit one steady
    flow: the adaptive window that is used for the speed of an encoder.
    """
    flows, known = np.full(len(time), np.nan), len(counter.recent.time)
    seen = counter.recent.followed_by(time, column)
    rows = np.arange(known, len(seen.time))
    if not len(rows):
        return flows
    span = PERMEATE_SPAN if permeate else FLOW_SPAN
    breaks = np.cumsum(_breaks(seen, permeate))
    resolution = _resolution(counter, seen.value, known)
    flow, widening = np.full(len(rows), np.nan), np.ones(len(rows), dtype=bool)
    lowest, highest = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    lag = 1
    while lag <= MOST_READINGS_SPANNED and widening.any():
        start = np.maximum(rows - lag, 0)
        rise, elapsed = seen.value[rows] - seen.value[start], seen.time[rows] - seen.time[start]
        mean = rise / elapsed
        widening &= (rows >= lag) & (breaks[rows] == breaks[start]) & ((elapsed <= span) | (lag == 1))
        widening &= (lowest < mean) & (mean < highest)
        flow = np.where(widening, mean, flow)
        error = 0.99 * resolution / elapsed  # rounding cannot reach a whole step
        lowest, highest = np.maximum(lowest, mean - error), np.minimum(highest, mean + error)
        widening &= np.abs(rise) < COUNTS_WANTED * resolution
        lag *= 2
    flows[~np.isnan(column)] = flow
    spanned = min(int((seen.time >= seen.time[-1] - span).sum()), MOST_READINGS_SPANNED)
    counter.recent = seen.last(spanned + INTERVALS_SEEN + 1)
    return flows


def _breaks(seen: Recent, permeate: bool) -> NDArray[np.bool_]:
    """The readings whose step from the one before is no flow.

    A counter that loses over half of its count was reset or has rolled over. One that is back after a single
    zero had only failed. Permeate may run backwards, but its mean over a gap is not its flow at the end.
    """
    value, before = seen.value, np.append(seen.value[0], seen.value[:-1])
    earlier = np.append(before[0], before[:-1])
    broken = (before == 0) & (earlier > 0) & (value >= earlier)
    broken |= (before != 0) & (value / before < 0.5)
    if not permeate:
        return np.asarray(broken | (value < before))
    usual = np.append(np.nan, _rhythm(seen.time)[0][:-1])
    return np.asarray(broken | (np.diff(seen.time, prepend=np.nan) > MISSED_INTERVALS * usual))


def _resolution(counter: Counter, values: Floats, known: int) -> Floats:
    """The smallest step that a counter can make, as seen by each new reading.

    That is its last digit, or that of a 32-bit float. But a counter of pulses, or one that is refreshed more
    slowly than it is read, stands still before each step, and those steps are then its resolution.
    """
    new = values[known:]
    single = np.logical_and.accumulate(new.astype(np.float32) == new) & counter.single_precision
    precision = np.where(single, np.spacing(np.abs(new).astype(np.float32)), 4 * np.spacing(np.abs(new)))
    digit = np.zeros(len(new))
    for place in range(6, -1, -1):
        digit[np.abs(np.round(new, place) - new) <= precision / 2] = 10.0**-place
    digit = np.minimum.accumulate(np.minimum(digit, counter.last_digit))
    steps = np.diff(values, prepend=[np.nan, np.nan])
    step, step_before = np.abs(steps[known + 1 :]), steps[known:-1]
    jumps = np.append(counter.jumps, np.where(step_before == 0, step, 0.0)[step > 0])
    jump = sliding_window_view(jumps, _STEPS_SEEN).min(axis=1)[np.cumsum(step > 0)]
    counter.last_digit, counter.jumps = float(digit[-1]), jumps[-_STEPS_SEEN:].tolist()
    counter.single_precision = bool(single[-1])
    return np.asarray(np.maximum.reduce([digit, precision, jump]))
