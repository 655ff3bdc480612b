"""The flow that a counter shows, in its own unit a second."""

from dataclasses import dataclass, field
from math import nan

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from foulcast.core.readings import Floats
from foulcast.core.units import MINUTE
from foulcast.signals.recent import Recent

COUNTS_WANTED = 200  # a rise of so many of a counter's smallest steps is known to 0.5 %
LONGEST_SPAN = 15 * MINUTE  # over which a rise is taken
LONGEST_UNSURE_SPAN = MINUTE  # the same for permeate, where the span may hide a pause
MOST_READINGS_SPANNED = 512
GAP = 2.5  # times the usual interval between two readings
STEADY = 0.2  # share of TMP by which it changes between two readings only if the pump starts or stops
SAME_FLOW = 0.03  # share of the flux within which a counter's own mean is kept at a start or stop
DIP = 0.9  # a fall of the flux to less than this share under a steady TMP is a pause between two readings
_STEPS_SEEN = 4  # that must each follow a standstill, before a counter counts as moving in jumps

Mask = NDArray[np.bool_]


def _origin() -> Recent:
    return Recent(np.zeros(1), np.zeros(1))


@dataclass
class Counter:
    readings: Recent = field(default_factory=Recent)
    last_digit: float = 1.0  # the finest decimal place that it has shown
    single_precision: bool = True  # every value so far fits a 32-bit float
    jumps: list[float] = field(default_factory=lambda: [0.0] * _STEPS_SEEN)  # see `_resolution`
    filtering: Recent = field(default_factory=_origin)  # time and count, summed over intervals of filtration
    otherwise: Recent = field(default_factory=_origin)  # the same, over the other intervals
    tmp: float = nan  # at its last reading
    filtration_tmp: float = nan  # this and the next two are of the last interval of filtration
    filtration_mean: float = nan
    filtration_flow: float = nan


@dataclass(frozen=True)
class _Steps:
    """From the reading before to each new one. The rise is NaN where it is no flow."""

    rise: Floats
    duration: Floats
    resolution: Floats


def flow(counter: Counter, time: Floats, counts: Floats) -> Floats:
    """Of gas, feed or waste: the mean since the reading before."""
    steps = _steps(counter, time, counts, permeate=False)
    return _mean_flow(counter.otherwise, steps, np.ones(len(time), dtype=bool), LONGEST_SPAN)


def permeate_flow(counter: Counter, time: Floats, counts: Floats, tmp: Floats, least: float) -> Floats:
    """The flow at each reading, given the TMP there where it is known. Below `least` it is no filtration.

    The mean over an interval in which the pump started or stopped belongs to neither phase, and would read
    as a change of the membrane's resistance. TMP tells such an interval, and which phase holds at its end.
    """
    steps = _steps(counter, time, counts, permeate=True)
    change = np.abs(np.diff(tmp, prepend=counter.tmp))
    own = steps.rise / steps.duration
    filtration_tmp = _latest(counter.filtration_tmp, tmp, (change < STEADY * tmp) & (own / least > 1))
    share = tmp / filtration_tmp
    switched = change >= STEADY * filtration_tmp
    filtering = ~switched & (share > 0.5) & ~np.isnan(steps.rise + change)

    means = _mean_flow(counter.filtering, steps, filtering, LONGEST_SPAN)
    before = np.append(counter.filtration_mean, _latest(counter.filtration_mean, means, filtering))
    dipped = means < DIP * before[:-1] - 2 * steps.resolution / steps.duration
    running = _latest(counter.filtration_flow, np.where(dipped, before[:-1], means), filtering)

    # After a relaxation TMP is lower at the same flux
    expected = running * np.select([np.abs(share) < 0.3, (share > 0.6) & (share < 1 + STEADY)], [0, 1], nan)
    # In a backwash or on a ramp the mean counts only if it is as large as TMP implies
    whole = np.where(
        np.isnan(expected), own / (running * share) > DIP, np.abs(own - expected) < SAME_FLOW * running
    )
    at_switch = np.where(whole, own, expected)
    otherwise = _mean_flow(counter.otherwise, steps, ~switched & ~filtering, LONGEST_UNSURE_SPAN)

    counter.tmp, counter.filtration_tmp = float(tmp[-1]), float(filtration_tmp[-1])
    counter.filtration_mean, counter.filtration_flow = float(before[-1]), float(running[-1])
    flows = np.select([filtering, switched], [running, at_switch], otherwise)
    return np.where(np.isnan(steps.rise), nan, flows)


def _latest(initial: float, values: Floats, chosen: Mask) -> Floats:
    """At each row, the value of the last chosen row up to it."""
    return np.append(initial, values[chosen])[np.cumsum(chosen)]


def _steps(counter: Counter, time: Floats, counts: Floats, permeate: bool) -> _Steps:
    """A counter that loses over half of its count was reset or has rolled over. One that is back after a
    single zero had only failed. Permeate may run backwards, but its mean over a gap is not its present flow.
    """
    seen = counter.readings.followed_by(time, counts)
    counter.readings, new = seen.last(), slice(-len(time), None)
    padded = np.append([nan, nan], seen.value)
    before, earlier = padded[1:-1][new], padded[:-2][new]
    duration = np.diff(seen.time, prepend=nan)[new]
    broken = np.where(before == 0, (earlier > 0) & (counts >= earlier), counts / before < 0.5)
    if permeate:
        broken |= duration > GAP * np.append(nan, seen.rhythm()[0][:-1])[new]
    else:
        broken |= counts < before
    resolution = _resolution(counter, counts, np.abs(counts - before), before == earlier)
    return _Steps(np.where(broken, nan, counts - before), duration, resolution)


def _resolution(counter: Counter, counts: Floats, step: Floats, stood_still: Mask) -> Floats:
    """The smallest step that a counter can make, as far as each reading shows.

    That is its last digit, or that of a 32-bit float. But a counter of pulses, or one that is refreshed more
    slowly than it is read, stands still before each step, and those steps are then its resolution.
    """
    single = np.logical_and.accumulate(counts.astype(np.float32) == counts) & counter.single_precision
    precision = np.where(
        single, np.spacing(np.abs(counts).astype(np.float32)), 4 * np.spacing(np.abs(counts))
    )
    digit = np.zeros(len(counts))
    for place in range(6, -1, -1):
        digit[np.abs(np.round(counts, place) - counts) <= precision / 2] = 10.0**-place
    digit = np.minimum.accumulate(np.minimum(digit, counter.last_digit))
    jumps = np.append(counter.jumps, np.where(stood_still, step, 0.0)[step > 0])
    jump = sliding_window_view(jumps, _STEPS_SEEN).min(axis=1)[np.cumsum(step > 0)]
    counter.last_digit, counter.single_precision = float(digit[-1]), bool(single[-1])
    counter.jumps = jumps[-_STEPS_SEEN:].tolist()
    return np.asarray(np.maximum.reduce([digit, precision, jump]))


def _mean_flow(summed: Recent, steps: _Steps, chosen: Mask, span: float) -> Floats:
    """The flow in each chosen step, which is added to `summed`.

    Where a step is only a few counts, its rise is taken over as many chosen steps before it as fit one
    steady flow: the adaptive window that is used for the speed of an encoder.
    """
    chosen = chosen & ~np.isnan(steps.rise)
    time = np.append(summed.time[:-1], np.cumsum(np.append(summed.time[-1], steps.duration[chosen])))
    count = np.append(summed.value[:-1], np.cumsum(np.append(summed.value[-1], steps.rise[chosen])))
    rows, resolution = np.arange(len(summed.time), len(time)), steps.resolution[chosen]
    mean, rise, elapsed = (steps.rise / steps.duration)[chosen], steps.rise[chosen], steps.duration[chosen]
    lowest, highest, widening = np.full(len(rows), -np.inf), np.full(len(rows), np.inf), rows > 0
    lag = 1
    while (lag := 2 * lag) <= MOST_READINGS_SPANNED and widening.any():
        error = 0.99 * resolution  # rounding cannot reach a whole count
        lowest, highest = (
            np.maximum(lowest, (rise - error) / elapsed),
            np.minimum(highest, (rise + error) / elapsed),
        )
        widening &= (np.abs(rise) < COUNTS_WANTED * resolution) & (rows >= lag)
        start = np.maximum(rows - lag, 0)
        rise, elapsed = count[rows] - count[start], time[rows] - time[start]
        widening &= (elapsed <= span) & (lowest < rise / elapsed) & (rise / elapsed < highest)
        mean = np.where(widening, rise / elapsed, mean)
    kept = min(int((time >= time[-1] - span).sum()), MOST_READINGS_SPANNED)
    summed.time, summed.value = time[-kept:].copy(), count[-kept:].copy()
    flows = np.full(len(chosen), nan)
    flows[chosen] = mean
    return flows
