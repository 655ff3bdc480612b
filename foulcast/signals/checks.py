"""The checks on a signal: range, spikes, a stuck value and silence.

What is normal is learned from the signal itself. One that is logged on change may be silent for hours, and a
coarse one may stand still for as long. A reading's verdict is final, so one that looks wrong is set aside at
once, long before there is enough evidence to report a fault.
"""

import enum
import math
from dataclasses import dataclass
from math import inf, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foulcast.core.compiled import kernel, kernel_part
from foulcast.core.readings import Floats
from foulcast.core.records import Table, as_record, layout
from foulcast.core.units import DAY, HOUR, MINUTE

Mask = NDArray[np.bool_]
Codes = NDArray[np.int_]

SPARSE = 30 * MINUTE  # between readings, beyond which one says little about the next
_HABIT_READINGS = 100.0  # memory of a signal's habits
_HABIT_TIME = 30 * DAY  # memory of its longest silence, longest standstill and highest value
_KNOWN_AFTER = 20  # readings, or changes of value, before its habits count
_IRREGULAR = 0.15  # share of uneven intervals above which a tag is not read on a clock
_BEYOND_USUAL = 4.0  # a silence or a standstill is a fault at this many times the longest lately
_CONFIRMING = 3  # readings in a row that make a step real, or a value out of range a fault
_SPIKE_STEPS = 8.0  # times the usual step between two readings
_SUSPECT_ODDS, _STUCK_ODDS = 9.0, 25.0  # against so many repeats by chance, as natural logarithms
_LEAST_REPEATS = 0.02  # share of readings; even a fine sensor repeats itself at times
_COARSE = 4.0  # repeats between two changes, from which a signal may also stand far longer at a turning point
_RESTING = 0.05  # share of the highest recent flow that an idle meter may read, either side of zero


class Fault(enum.IntEnum):
    """The last three need TMP and flux together, and are found with the phase."""

    NONE = 0
    OUT_OF_RANGE = 1
    STUCK = 2
    SILENT = 3
    NO_PRESSURE = 4
    TOO_LOW = 5
    NO_FLOW = 6


CAUSES = {
    Fault.OUT_OF_RANGE: "out of range",
    Fault.STUCK: "stuck",
    Fault.SILENT: "not arriving",
    Fault.NO_PRESSURE: "near zero while permeate flows",
    Fault.TOO_LOW: "too near the end of the gauge's range to use",
    Fault.NO_FLOW: "near zero while TMP shows filtration",
}


class Rules(NamedTuple):
    """What physics and practice say of a quantity, in SI."""

    low: float = -inf
    high: float = inf
    least_spike: float = inf  # the least jump that can be a spike,
    spike_share: float = 0.0  # plus this share of the value
    least_stuck: float = 30 * MINUTE
    least_silence: float = 2 * HOUR
    may_rest: bool = False  # a flow that may stand at zero, and go unlogged there
    hold: float = 0.0  # s for which a tag that is not read on a clock may always keep its value
    may_be_set: bool = False  # it may be a set point, logged when it is changed and then never again
    least_out_of_range: float = 0.0  # s, before that is a fault
    recovery: float = 10 * MINUTE  # of good readings that end a fault, so that a loose wire gives one


@dataclass
class SignalState:
    """Durations count only the time in which the source was delivering."""

    raw: float = nan  # the last reading
    value: float = nan  # the last good one, while it may stand for the present
    read_at: float = nan
    row_at: float = nan  # when the source last delivered anything
    good_at: float = -inf
    readings: int = 0
    interval: float = nan  # s, running median
    last_interval: float = nan
    irregular: float = 0.0  # share of intervals far from the one before
    silent_for: float = 0.0
    longest_silence: float = 0.0
    resting: bool = False
    read_at_rest: float = 0.0  # share of readings at rest that the next one followed on time
    peak: float = 0.0
    changes: int = 0  # of value, when not at rest
    repeats: float = 0.0  # the usual number of repeats between two changes
    has_repeated: bool = False
    still_for: float = 0.0
    still_readings: int = 0
    longest_still: float = 0.0
    usual_step: float = 0.0
    jumped_for: float = 0.0
    jumped_readings: int = 0
    bad_for: float = 0.0
    bad_readings: int = 0
    well_for: float = 0.0
    verdict: int = 0  # the open `Fault`

    @property
    def fault(self) -> str | None:
        return CAUSES.get(Fault(self.verdict))

    def rescale(self, factor: float, shift: float = 0.0) -> None:
        self.raw, self.value = self.raw * factor + shift, self.value * factor + shift
        self.peak, self.usual_step = self.peak * abs(factor), self.usual_step * abs(factor)


class Checked(NamedTuple):
    """A signal at each instant of a batch."""

    good: Mask  # it was read then, and the reading is to be used
    value: Floats  # that reading, or an earlier one that still stands; else NaN
    good_at: Floats  # when it was last known to be good
    faults: Codes  # the open `Fault`
    interval: Floats  # s, usual between its readings
    on_change: Mask  # it seems to be logged only when it changes
    changes: list[tuple[float, str | None]]  # when a fault began, with its cause, or ended, with None


@dataclass
class _Verdict:
    """One instant of `Checked`."""

    value: float = nan
    good_at: float = nan
    interval: float = nan
    faults: int = 0
    good: bool = False
    on_change: bool = False


def check(
    state: SignalState, rules: Rules, time: Floats, values: Floats, idle: Mask | None = None
) -> Checked:
    """`values` is NaN where only other signals were read. When `idle`, a signal need not move or arrive."""
    was_open, verdicts = state.verdict != Fault.NONE, np.empty(len(time), layout(_Verdict))
    time, values = np.require(time, float, ["C", "W"]), np.require(values, float, ["C", "W"])
    with as_record(state) as record:
        _check(record, rules, time, values, np.zeros(len(time), bool) if idle is None else idle, verdicts)
    columns = (verdicts[name] for name in Checked._fields[:-1])
    return Checked._make([*columns, fault_changes(time, verdicts["faults"], was_open)])


def fault_changes(time: Floats, faults: Codes, was_open: bool) -> list[tuple[float, str | None]]:
    if not (was_open or np.count_nonzero(faults)):
        return []
    rows = np.flatnonzero(np.diff(faults != 0, prepend=was_open))
    return [(float(time[row]), CAUSES.get(Fault(faults[row]))) for row in rows]


@kernel
def _check(signal: SignalState, rules: Rules, time: Floats, values: Floats, idle: Mask, out: Table) -> None:
    for row in range(len(time)):
        verdict: _Verdict = out[row]
        if math.isnan(values[row]):
            verdict.good = False
            _miss(signal, rules, time[row], idle[row])
        else:
            verdict.good = _read(signal, rules, time[row], values[row], idle[row])
        signal.row_at = time[row]
        verdict.value, verdict.good_at, verdict.faults = signal.value, signal.good_at, signal.verdict
        verdict.interval = signal.interval
        verdict.on_change = signal.irregular >= _IRREGULAR and not signal.has_repeated


@kernel_part
def running_mean(mean: float, value: float, count: float) -> float:
    """Over about `count` values. It ends at zero, and not at a subnormal number, which slows a processor."""
    mean += (value - mean) / count
    return 0.0 if abs(mean) < 1e-100 else mean


@kernel_part
def _on_clock(signal: SignalState) -> bool:
    """A slow tag that never repeats a value may be logged on change, however even its intervals are."""
    even = signal.readings >= _CONFIRMING and signal.irregular < _IRREGULAR
    return even and signal.interval < (SPARSE if signal.has_repeated else 2 * MINUTE)


@kernel_part
def _patience(signal: SignalState, rules: Rules) -> float:
    """How long the signal may be silent."""
    if _on_clock(signal):
        return max(rules.least_silence, 5.0 * signal.interval)
    new = signal.readings < _CONFIRMING
    on_change = signal.readings > 0 and not signal.has_repeated
    if rules.may_be_set and on_change and (new or signal.longest_silence > HOUR):
        return inf
    least = max(rules.least_silence, rules.hold, _BEYOND_USUAL * signal.longest_silence)
    return 7.0 * least if new else max(least, 5.0 * signal.interval)  # a weekly sample, perhaps


@kernel_part
def _miss(signal: SignalState, rules: Rules, time: float, idle: bool) -> None:
    """Note an instant at which the source delivered, but not this signal."""
    resting = idle or (rules.may_rest and signal.resting)
    patience, on_clock = _patience(signal, rules), _on_clock(signal)
    if not (resting and signal.readings) or (on_clock and signal.read_at_rest > 0.8):
        longest_step = max(rules.least_silence / 3.0, signal.interval if signal.readings > 1 else HOUR)
        signal.silent_for += min(time - signal.row_at, longest_step) if signal.row_at < time else 0.0
    if signal.silent_for > patience:
        signal.value, signal.well_for = nan, 0.0
        signal.verdict = signal.verdict or Fault.SILENT.value
    elif on_clock and signal.silent_for > 3.0 * signal.interval:
        signal.value = nan
    elif not (math.isnan(signal.value) or (on_clock and signal.silent_for)):
        signal.good_at = time


@kernel_part
def _read(signal: SignalState, rules: Rules, time: float, value: float, idle: bool) -> bool:
    """Take a reading, and say whether it is good."""
    waited = _note_timing(signal, rules, time)
    resting = idle or (rules.may_rest and abs(value) <= _RESTING * signal.peak)
    moved, was_resting = value != signal.raw, signal.resting
    signal.raw, signal.resting = value, resting
    signal.has_repeated |= not moved
    if not rules.low - rules.may_rest * _RESTING * signal.peak <= value <= rules.high:
        signal.bad_readings += 1
        signal.bad_for += waited
        lasting = signal.bad_readings >= _CONFIRMING and signal.bad_for >= rules.least_out_of_range
        return _set_aside(signal, Fault.OUT_OF_RANGE, lasting)
    signal.bad_readings, signal.bad_for = 0, 0.0
    odds = _odds_against_stillness(signal, moved, not (resting or was_resting), waited)
    unusual = signal.longest_still * _BEYOND_USUAL ** (1 if signal.repeats < _COARSE else 2)
    if odds > _SUSPECT_ODDS and signal.still_for > 0.5 * unusual and rules.least_stuck < inf:
        certain = odds > _STUCK_ODDS and signal.still_for >= max(rules.least_stuck, unusual)
        return _set_aside(signal, Fault.STUCK, certain)
    if signal.verdict and not _recovers(signal, rules, waited):
        return False
    if _is_spike(signal, rules, value, moved, waited):
        return False
    signal.peak = max(signal.peak * (1.0 - waited / _HABIT_TIME), min(value, 2.0 * signal.peak or inf))
    signal.value, signal.good_at = value, time
    return True


@kernel_part
def _set_aside(signal: SignalState, fault: Fault, certain: bool) -> bool:
    signal.value, signal.well_for = nan, 0.0
    if certain and signal.verdict in (Fault.NONE.value, Fault.SILENT.value):
        signal.verdict = fault.value
    return False


@kernel_part
def _recovers(signal: SignalState, rules: Rules, waited: float) -> bool:
    """Whether a sound reading may be used while a fault is open. Only a run of them ends it."""
    if not (signal.resting and signal.verdict == Fault.STUCK):
        signal.well_for += waited if signal.well_for else min(waited, 0.5 * rules.recovery)
    if signal.well_for >= rules.recovery:
        signal.verdict, signal.well_for = Fault.NONE.value, 0.0
    return signal.verdict in (Fault.NONE.value, Fault.SILENT.value)


@kernel_part
def _note_timing(signal: SignalState, rules: Rules, time: float) -> float:
    """Learn when the signal arrives. Gives the time since the last reading, less any outage."""
    elapsed = time - signal.read_at if signal.readings else 0.0
    if signal.readings == 1:
        signal.interval = elapsed
    elif signal.readings:
        uneven = not 0.6 * signal.last_interval < elapsed < 1.7 * signal.last_interval
        signal.irregular = running_mean(signal.irregular, uneven, min(signal.readings, _HABIT_READINGS))
        if elapsed != signal.interval:
            stride = 1.0 + max(0.1, 2.0 / signal.readings)
            signal.interval = min(max(elapsed, signal.interval / stride), signal.interval * stride)
        if signal.resting:
            signal.read_at_rest = running_mean(signal.read_at_rest, elapsed < 1.7 * signal.interval, 5.0)
    waited = min(elapsed, signal.silent_for + 2.0 * signal.interval) if signal.readings else 0.0
    signal.longest_silence *= 1.0 - min(elapsed / _HABIT_TIME, 0.05)
    if signal.silent_for > signal.longest_silence and not _on_clock(signal):
        signal.longest_silence = min(signal.silent_for, _patience(signal, rules))
    signal.read_at, signal.last_interval, signal.silent_for = time, elapsed, 0.0
    signal.readings += 1
    return waited


@kernel_part
def _odds_against_stillness(signal: SignalState, moved: bool, running: bool, waited: float) -> float:
    """The logarithm of the odds against a working sensor repeating its value as often as this one has."""
    if moved:
        if running and signal.verdict == Fault.NONE:  # a standstill is a habit once it has proved harmless
            signal.changes += 1
            signal.repeats = running_mean(signal.repeats, signal.still_readings, min(signal.changes, 1000.0))
        if signal.verdict == Fault.NONE:
            faded = signal.longest_still * (1.0 - min(waited / _HABIT_TIME, 0.05))
            signal.longest_still = max(faded, signal.still_for)
        signal.still_for, signal.still_readings = 0.0, 0
        return 0.0
    if running:
        signal.still_for += waited
        signal.still_readings += 1
    by_hand = signal.interval >= SPARSE and signal.irregular >= _IRREGULAR
    if signal.changes < _KNOWN_AFTER or by_hand:
        return 0.0
    return -signal.still_readings * math.log(max(signal.repeats / (1.0 + signal.repeats), _LEAST_REPEATS))


@kernel_part
def _is_spike(signal: SignalState, rules: Rules, value: float, moved: bool, waited: float) -> bool:
    """A jump counts once later readings bear it out. Exact repeats do not, as a fault code gives them."""
    step = abs(value - signal.value)
    limit = max(_SPIKE_STEPS * signal.usual_step, rules.least_spike + rules.spike_share * abs(signal.value))
    if rules.may_rest:  # pumps start and stop, so only a flow far above the recent ones is a spike
        limit = max(limit, 4.0 * signal.peak or inf)
    if step < inf and limit < inf:
        count = min(signal.readings, _HABIT_READINGS)
        signal.usual_step = running_mean(signal.usual_step, min(step, limit), count)
    signal.jumped_readings += moved
    signal.jumped_for += waited
    waiting = signal.jumped_readings < _CONFIRMING and signal.jumped_for <= HOUR
    if step > limit and waiting and signal.irregular < _IRREGULAR:
        return True
    signal.jumped_readings, signal.jumped_for = 0, 0.0
    return False
