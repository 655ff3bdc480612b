"""Derives the signals that no tag holds: a bit of a status word, a sum of gauges, a flow from a counter.

Each becomes a channel of its own beside the raw ones, so the estimators see one channel a signal, and the
store keeps only raw readings. A value depends on a few readings before it and on none after it.
"""

from dataclasses import dataclass, field

import numpy as np

from foulcast.config.plant import Plant
from foulcast.config.signals import HIGHEST_BIT, Flag, Signal, Tagged, rise_of
from foulcast.config.train import Train
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import DAY, HOUR, LMH
from foulcast.signals import counters
from foulcast.signals.counters import Counter
from foulcast.signals.recent import Recent

OVERDUE = 1.5  # of its intervals, after which a gauge on a clock has missed a reading
LEAST_HOLD = 6 * HOUR  # for which a gauge that is logged on change keeps its value
LONGEST_HOLD = 2 * DAY
LEAST_FLUX = 1 * LMH  # of filtration; a counter may creep in a pause


@dataclass
class DerivedState:
    """By channel. It holds raw values, and TMP only to compare, so an edit of a unit needs no conversion."""

    gauges: dict[str, Recent] = field(default_factory=dict)
    counters: dict[str, Counter] = field(default_factory=dict)


class DerivedSignals:
    """The same readings give the same values in any batches, and across a restart from `state`."""

    def __init__(self, plant: Plant, state: DerivedState | None = None) -> None:
        self.state = state or DerivedState()
        self._signals: dict[str, tuple[Tagged, Train | None]] = {}  # with the train whose flux it is
        for train in plant.trains:
            for name, signal in train.signals.tagged():  # TMP comes before the flux
                self._add(signal, train if name == "flux" else None)
        for _, signal in plant.digester.signals.tagged() if plant.digester else ():
            self._add(signal, None)

    def _add(self, signal: Tagged, train: Train | None) -> None:
        if signal.raw != (signal,):
            self._signals.setdefault(signal.channel, (signal, train))

    def add_to(self, readings: Readings) -> Readings:
        """The next readings, all later than any before, with the derived channels beside the raw ones."""
        batch = _Batch(readings, self.state)
        with np.errstate(all="ignore"):
            for channel, (signal, train) in self._signals.items():
                if isinstance(signal, Flag) and signal.bit is not None:
                    batch.columns[channel] = _bit(readings.column(signal.raw[0].channel), signal.bit)
                elif isinstance(signal, Signal):
                    terms = [batch.rise(tag, train) if signal.total else tag.channel for tag in signal.raw]
                    if signal.sum:
                        gauges = zip(
                            map(batch.gauge, terms), (term.scale for term in signal.sum), strict=True
                        )
                        batch.columns[channel] = _sum(list(gauges), readings.time)
        self.state.gauges = {channel: gauge.last() for channel, gauge in batch.gauges.items()}
        return batch.readings


class _Batch:
    """Works out each channel once, however many signals use it."""

    def __init__(self, readings: Readings, state: DerivedState) -> None:
        self.columns = dict(readings.values)
        self.readings = Readings(readings.time, self.columns)
        self.gauges: dict[str, Recent] = {}
        self._state = state

    def gauge(self, channel: str) -> Recent:
        """A channel's readings in this batch, after its latest before."""
        if channel not in self.gauges:
            before = self._state.gauges.get(channel, Recent())
            self.gauges[channel] = before.followed_by(self.readings.time, self.readings.column(channel))
        return self.gauges[channel]

    def rise(self, tag: Tagged, train: Train | None) -> str:
        """Add the flow of a counter, and give its channel. With a train, it counts that train's permeate."""
        if (channel := rise_of(tag.channel)) in self.columns:
            return channel
        time, counts = self.readings.time, self.gauge(tag.channel)
        known_at, tmp = counts.time, np.full(len(counts.time), np.nan)
        if train and isinstance(signal := train.signals.tmp, Signal):
            known_at, tmp = _with_tmp(counts.time, self.gauge(signal.channel))
            tmp = signal.to_si(tmp)
        self.columns[channel] = np.full(len(time), np.nan)
        if len(time) and (new := known_at >= time[0]).any():
            given = self._state.counters.setdefault(channel, Counter()), counts.time[new], counts.value[new]
            if train and isinstance(flux := train.signals.flux, Signal):
                least = LEAST_FLUX / train.per_area(flux) / float(flux.to_si(np.ones(1))[0])
                flows = counters.permeate_flow(*given, tmp[new], least)
            else:
                flows = counters.flow(*given)
            self.columns[channel][np.searchsorted(time, known_at[new])] = flows
        return channel


def _with_tmp(time: Floats, tmp: Recent) -> tuple[Floats, Floats]:
    """For each reading of a counter: when the TMP that goes with it is known, and that TMP.

    It is the last one if that is recent, or the next if that is about to be read. Until then the time is NaN.
    """
    if not len(tmp.time):
        return time, np.full(len(time), np.nan)
    last = np.searchsorted(tmp.time, time, side="right") - 1
    age, spacing = np.where(last >= 0, time - tmp.time[last], np.inf), np.diff(time, prepend=np.nan)
    interval = tmp.rhythm()[0][last]
    awaited = np.abs(interval - age) < np.minimum(interval, spacing) / 4
    next_time, next_value = (np.append(each, np.nan)[last + 1] for each in (tmp.time, tmp.value))
    next_time[next_time >= np.append(time[1:], np.inf)] = np.nan  # too late: the next count covers both
    held = np.where(age <= np.nan_to_num(spacing) / 2, tmp.value[last], np.nan)
    return np.where(awaited, next_time, time), np.where(awaited, next_value, held)


def _bit(words: Floats, bit: int) -> Floats:
    """A negative word is in two's complement, as in a PLC. What is no whole number has no bits."""
    whole = (words == np.floor(words)) & (np.abs(words) < 2.0 ** (HIGHEST_BIT + 1))
    return np.where(whole, np.floor(words / 2.0**bit) % 2, np.nan)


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
        interval, longest = (each[last] for each in gauge.rhythm())
        age = np.where(last >= 0, time - gauge.time[last], np.inf)
        on_change = np.fmin(np.fmax(LEAST_HOLD, 4 * longest), LONGEST_HOLD)
        hold = np.where(np.isnan(interval), on_change, OVERDUE * interval)
        total += np.where(age <= hold, factor * gauge.value[last], np.nan)
        ages.append(age)
        intervals.append(interval)
    shortly = np.fmin.reduce(intervals) / (2 * len(terms))
    awaited = (np.abs(np.subtract(intervals, ages)) < shortly).any(axis=0)
    return np.where((np.min(ages, axis=0) == 0) & ~awaited & np.isfinite(total), total, np.nan)
