"""Joins the readings of history files with the stored ones, so that an overlap counts once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from foulcast.core.readings import Floats, Readings
from foulcast.store.journal import Step
from foulcast.store.records import TagSet

_JUST = 5e-4  # s; less than the resolution of times


class Overlap:
    """Where the daemon has read a tag with no pause above `longest_pause`, the files' values are left out.

    The files end at `last`. They are read with the last of `tag_sets`, which is the plant file's.
    """

    def __init__(
        self, files: Iterable[Readings], last: float, tag_sets: Sequence[TagSet], longest_pause: float
    ) -> None:
        self.left_out = 0  # values
        self._batches = iter(files)
        self._held: Readings | None = Readings()
        self._last = last
        self._tag_set = len(tag_sets) - 1
        self._lacks_signals = [not tag_sets[-1].signals.keys() <= each.signals.keys() for each in tag_sets]
        self._longest_pause = longest_pause
        self._newest: dict[str | None, float] = {}  # stored reading so far, by channel; of any under None

    def steps(self, stored: Iterable[Step]) -> Iterator[Step]:
        for step in stored:
            first = float(step.readings.time[0]) if len(step.readings) else step.time
            for batch in self._until(first - _JUST):
                yield from self._alone(self._uncovered(batch, step))
            yield self._joined(step, first, Readings.merge(self._until(step.time)))
            for channel in (None, *step.readings.values):
                self._newest[channel] = float(self._times(step, channel)[-1])
        for batch in self._until(inf):
            yield from self._alone(batch)

    def _alone(self, batch: Readings) -> Iterator[Step]:
        if len(batch):
            yield Step(batch, float(batch.time[-1]), tag_set=self._tag_set)

    def _joined(self, step: Step, first: float, inside: Readings) -> Step:
        if self._last > step.time:  # the silence that followed it may be filled
            step = replace(step, flush_until=None, silent_for=None)
        if step.tag_set == self._tag_set:
            return replace(step, readings=Readings.merge([self._uncovered(inside, step), step.readings]))
        # Two sets of tags cannot be mixed. The files replace one that has less, such as a train less
        whole = len(inside) and np.diff([first, *inside.time, step.time]).max() <= self._longest_pause
        if whole and self._lacks_signals[step.tag_set]:
            return replace(step, readings=inside, tag_set=self._tag_set)
        self.left_out += sum(int(np.isfinite(column).sum()) for column in inside.values.values())
        return step

    def _until(self, time: float) -> Iterator[Readings]:
        while self._held is not None:
            part, self._held = self._held.between(-inf, time), self._held.between(time)
            if len(part):
                yield part
            if len(self._held):
                return
            self._held = next(self._batches, None)

    def _times(self, step: Step, channel: str | None) -> Floats:
        """When a channel, or any, has stored readings: its last before the step, and those in it."""
        readings = step.readings if channel is None else step.readings.select([channel])
        return np.append(self._newest.get(channel, -inf), readings.time)

    def _uncovered(self, batch: Readings, step: Step) -> Readings:
        columns = {}
        for channel, values in batch.values.items():
            times = np.append(self._times(step, channel if step.tag_set == self._tag_set else None), inf)
            after = np.searchsorted(times, batch.time)
            covered = (times[after] == batch.time) | (times[after] - times[after - 1] <= self._longest_pause)
            self.left_out += int(np.isfinite(values[covered]).sum())
            columns[channel] = np.where(covered, np.nan, values)
        return Readings(batch.time, columns).select(columns)
