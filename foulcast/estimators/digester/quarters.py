"""Checks the digester's readings, and gathers the good ones into the means of each quarter of an hour."""

import math
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from foulcast.config.digester import LAB_SIGNALS, Digester
from foulcast.config.signals import Constant, Signal
from foulcast.core.readings import Floats, Readings, lab_channel
from foulcast.core.units import DAY, HOUR, MINUTE
from foulcast.estimators.digester.state import QuarterMemory, SignalMemory
from foulcast.signals.checks import CAUSES, Codes, Fault, Rules, check

QUARTER = 15 * MINUTE
_LEAST_GAP, _GAP_SPACINGS = HOUR, 4.0  # a gap is longer than that, and than so many usual spacings
_SPACING_MEMORY = 30 * DAY
_FIRST_POLLS = 20 * MINUTE  # from the first reading, in which a lab tag shows an old sample
_LAB_REPEAT_AFTER = 36 * HOUR  # of silence, after which the same value is a new sample


@dataclass(frozen=True)
class Quarter:
    """The good readings of a quarter of an hour, in SI."""

    time: float  # of its last reading
    elapsed: float  # since the last reading before it
    after_gap: bool
    permeate_flow: float
    means: dict[str, float]  # of the signals that have a value, constants included
    samples: dict[str, float]  # lab values, from a tag or from the log
    undated: bool  # they are from the first polls, so of unknown age
    faults: dict[str, str]  # the cause, by signal
    refused: list[str]  # logged values that are out of range

    @property
    def weight(self) -> float:
        """The time that it speaks for. One reading says little about a gap."""
        return QUARTER if self.after_gap else min(max(self.elapsed, QUARTER), DAY)


def _rules(volume: float) -> dict[str, Rules]:
    """What is physically possible. Flows are judged against the digester's volume."""
    a_day = volume / DAY
    slow = Rules(least_stuck=12 * HOUR, least_out_of_range=30 * MINUTE, recovery=30 * MINUTE)
    flow = slow._replace(
        low=-0.01 * a_day, high=100 * a_day, least_spike=0.0, least_stuck=6 * HOUR, may_rest=True
    )
    analysis = slow._replace(least_spike=0.0, spike_share=0.2)
    return {
        "biogas_flow": flow._replace(least_stuck=3 * HOUR),
        "feed_flow": flow,
        "waste_flow": flow,
        "methane_fraction": slow._replace(low=0.01, high=1.0, least_spike=0.05),
        "temperature": slow._replace(low=1.0, high=70.0, least_spike=3.0, least_stuck=DAY),
        "ph": slow._replace(low=3.0, high=10.0, least_spike=0.3, least_stuck=DAY),
        "mlts": analysis._replace(low=0.05, high=300.0),
        "feed_cod": analysis._replace(low=0.02, high=2000.0),
        "vfa": analysis._replace(low=1e-4, high=80.0),
        "cod": analysis._replace(low=1e-3, high=300.0),
        "alkalinity": analysis._replace(low=0.02, high=60.0),
        "feed_sulphate": analysis._replace(low=1e-4, high=50.0),
    }


class Quarters:
    def __init__(self, digester: Digester) -> None:
        self._rules = _rules(digester.volume)
        self._tags = {name: each for name, each in digester.signals if isinstance(each, Signal)}
        self.constants = {
            name: each.value
            for name, each in digester.signals
            if isinstance(each, Constant) and self._rules[name].low <= each.value <= self._rules[name].high
        }

    def process(self, state: QuarterMemory, readings: Readings, permeate: Floats) -> list[Quarter]:
        """The quarters that these readings end."""
        if not len(readings):
            return []
        time = np.append(state.last_at, readings.time)  # row 0 stands for the open quarter so far
        begins = np.append(False, np.diff(time // QUARTER) > 0)
        number, ends = np.cumsum(begins), np.flatnonzero(begins) - 1
        if math.isnan(state.first_at):
            state.first_at = state.opened_at = float(time[1])
        columns = {name: signal.read(readings) for name, signal in self._tags.items()}
        columns |= {
            key: readings.values[key] for key in map(lab_channel, LAB_SIGNALS) if key in readings.values
        }
        closed: dict[str, list[tuple[float, float, int]]] = {}
        for key in self._keys():
            memory = state.signals.setdefault(key, SignalMemory())
            verdict = memory.checks.verdict
            values, weights, faults = self._checked(key, memory, time, columns.get(key))
            totals = np.bincount(number, np.append(memory.total, np.nan_to_num(values) * weights)).tolist()
            sums = np.bincount(number, np.append(memory.weight, weights)).tolist()
            memory.total, memory.weight = totals.pop(), sums.pop()
            closed[key] = list(zip(totals, sums, np.append(verdict, faults)[ends].tolist(), strict=True))
        volumes, quarters = np.append(state.permeate, permeate).tolist(), []
        for index, end in enumerate(ends.tolist()):
            state.last_at, state.permeate = float(time[end]), volumes[end]
            quarters.append(self._close(state, {key: each[index] for key, each in closed.items()}))
            state.opened_at = float(time[end + 1])
        state.last_at, state.permeate = float(time[-1]), volumes[-1]
        return quarters

    def open_quarter(self, state: QuarterMemory) -> Quarter | None:
        """The quarter that is still open, as it would be if it ended now."""
        if math.isnan(state.last_at):
            return None
        signals = {key: state.signals.get(key, SignalMemory()) for key in self._keys()}
        sums = {key: (each.total, each.weight, each.checks.verdict) for key, each in signals.items()}
        return self._close(replace(state), sums)

    def _keys(self) -> list[str]:
        return [*self._tags, *map(lab_channel, LAB_SIGNALS)]

    def _checked(
        self, key: str, memory: SignalMemory, time: Floats, values: Floats | None
    ) -> tuple[Floats, Floats, Codes]:
        """At each reading: the value to use, its weight in the quarter's mean, and the open fault."""
        values = np.full(len(time) - 1, nan) if values is None else values
        if key not in self._tags:
            return values, np.isfinite(values) * 1.0, np.zeros(len(values), np.intp)
        if self._tags[key].lab:
            return _new_samples(memory, self._rules[key], time, values)
        earlier = memory.checks.value
        checked = check(memory.checks, self._rules[key], time[1:], values)
        if key in LAB_SIGNALS or key == "biogas_flow":  # it counts when it is read, or stands at zero
            return checked.value, (checked.good | (checked.value <= 0)).astype(float), checked.faults
        # Close readings hold until the next; a far one, such as a daily total, speaks for its interval.
        spacing, before = np.diff(time), np.append(earlier, checked.value[:-1])
        standing = np.where((spacing < QUARTER) & np.isfinite(before), before, checked.value)
        return standing, np.where(np.isfinite(standing), np.fmin(spacing, QUARTER), 0.0), checked.faults

    def _close(self, state: QuarterMemory, sums: dict[str, tuple[float, float, int]]) -> Quarter:
        means, samples, refused = dict(self.constants), {}, []
        faults = {key: CAUSES[Fault(fault)] for key, (_, _, fault) in sums.items() if fault}
        for key, (total, weight, fault) in sums.items():
            name = key.removeprefix(lab_channel(""))
            if not weight or fault:
                continue
            if name == key and not (self._tags[key].lab and key in LAB_SIGNALS):
                means[name] = total / weight
            elif self._rules[name].low <= total / weight <= self._rules[name].high:
                samples[name] = total / weight
            else:
                refused.append(name)
        elapsed = 0.0 if math.isnan(state.closed_at) else state.last_at - state.closed_at
        permeate = (state.permeate - state.closed_permeate) / elapsed if elapsed else nan
        logged = any(sums[lab_channel(name)][1] for name in samples)
        undated = state.last_at - state.first_at < _FIRST_POLLS and not logged
        after_gap = _is_gap(state, state.opened_at - state.closed_at)
        state.closed_at, state.closed_permeate = state.last_at, state.permeate
        return Quarter(state.last_at, elapsed, after_gap, permeate, means, samples, undated, faults, refused)


def _is_gap(state: QuarterMemory, spacing: float) -> bool:
    """Gaps that keep coming, such as a hand log's nights, become usual."""
    if math.isnan(spacing):
        return False
    usual = spacing if math.isnan(state.usual_spacing) else state.usual_spacing
    faded = usual * (1 - min(max(spacing, QUARTER), DAY) / _SPACING_MEMORY)
    state.usual_spacing = max(faded, min(spacing, 2 * usual))
    return spacing > max(_LEAST_GAP, _GAP_SPACINGS * usual)


def _new_samples(
    memory: SignalMemory, rules: Rules, time: Floats, values: Floats
) -> tuple[Floats, Floats, Codes]:
    """A lab tag repeats its value until the next result, and shows zero while it has none."""
    last = memory.checks
    weights, faults = np.zeros(len(values)), np.full(len(values), last.verdict, np.intp)
    rows = np.flatnonzero(np.isfinite(values))
    if not rows.size:
        return values, weights, faults
    read, read_before = values[rows], np.append(last.read_at, time[rows[:-1] + 1])
    returned = (time[rows] > read_before) & (time[rows + 1] - read_before > _LAB_REPEAT_AFTER)
    for row in rows[((read != np.append(last.raw, read[:-1])) | returned) & (read != 0)]:
        weights[row] = in_range = rules.low <= values[row] <= rules.high
        faults[row:] = last.verdict = int(Fault.NONE if in_range else Fault.OUT_OF_RANGE)
    last.raw, last.read_at = float(read[-1]), float(time[rows[-1] + 1])
    return values, weights, faults
