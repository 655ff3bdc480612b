"""Passes values between the trains and the digester as they were known at the time, whatever the batches."""

from bisect import bisect_right
from dataclasses import dataclass
from math import inf, nan

import numpy as np

from foulcast.core.readings import Floats
from foulcast.core.units import MINUTE

LONGEST_HOLD = 15 * MINUTE  # over a longer pause the last flux says less than the last hour's mean


@dataclass(frozen=True)
class Steps:
    """A value that changes at ascending `times`, and was `initial` before the first."""

    initial: float
    times: list[float]
    values: list[float]

    def at(self, time: float) -> float:
        """Including a change at that very time."""
        changes = bisect_right(self.times, time)
        return self.values[changes - 1] if changes else self.initial

    def before(self, times: Floats) -> Floats:
        return np.array([self.initial, *self.values])[np.searchsorted(self.times, times, side="left")]


@dataclass
class PermeateMeter:
    """A train's net permeate so far in m3, and its flows in m3/s, at its last sample."""

    time: float = -inf
    volume: float = 0.0
    flow: float = 0.0
    mean_flow: float = nan

    def advance(self, time: Floats, flow: Floats, mean_flow: Floats, wanted: Floats) -> Floats:
        """Count in new samples, and give the volume at the `wanted` times from what was known by each."""
        times = np.append(self.time, time)
        flows = np.append(self.flow, np.nan_to_num(flow))
        means = np.append(self.mean_flow, mean_flow)
        volumes = np.cumsum(np.append(self.volume, _passed(np.diff(times), flows[:-1], means[:-1])))
        self.time, self.volume, self.flow, self.mean_flow = (
            float(each[-1]) for each in (times, volumes, flows, means)
        )
        last = np.searchsorted(times, wanted, side="right") - 1
        return np.asarray(volumes[last] + _passed(wanted - times[last], flows[last], means[last]))


def _passed(elapsed: Floats, flow: Floats, mean_flow: Floats) -> Floats:
    rate = np.where((elapsed > LONGEST_HOLD) & ~np.isnan(mean_flow), mean_flow, flow)
    return rate * np.where(np.isinf(elapsed), 0.0, elapsed)
