"""Takes a batch of the plant's readings, and returns results. It does no I/O and never reads the clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nan

import numpy as np
import polars as pl

from foulcast.advice.alerts import silence
from foulcast.advice.alerts.episodes import WARNING, Episodes, EpisodeState, OpenAlert
from foulcast.config.digester import Digester
from foulcast.config.plant import DIGESTER, Plant
from foulcast.config.train import Train
from foulcast.core import state as codec
from foulcast.core.readings import Readings
from foulcast.core.results import Results, Status, Table
from foulcast.engine import digester, rows, train
from foulcast.engine.digester import DigesterRunner
from foulcast.engine.edits import Edits, parts_under, prefix_of
from foulcast.engine.rows.forecast import fan_columns
from foulcast.engine.timeline import Steps
from foulcast.engine.train import TrainRunner
from foulcast.signals.derived import DerivedSignals, DerivedState


@dataclass
class PlantMemory:
    time: float = -inf
    late_readings: int = 0
    resumed: float = -inf  # when the source last came back
    derived: DerivedState = field(default_factory=DerivedState)
    rhythm: silence.Rhythm = field(default_factory=silence.Rhythm)
    alerts: EpisodeState = field(default_factory=EpisodeState)


class Engine:
    """The same readings give the same results in any batches, and across a restart from `snapshot()`.

    `every` is the interval of the `membrane` table in seconds; 0 gives a row for each reading. Without
    `convert`, a size or a unit that was edited since the snapshot holds only for the readings to come.
    """

    def __init__(
        self,
        plant: Plant,
        snapshot: Mapping[str, bytes] | None = None,
        *,
        every: float = 60.0,
        convert: bool = True,
    ) -> None:
        self.plant = plant
        self._stored = dict(snapshot or {})
        self._memory = codec.load(PlantMemory, self._stored.get("plant", b"{}"))
        self._alerts = Episodes(None, f"plant {plant.name}", plant.zone, self._memory.alerts)
        self._derived = DerivedSignals(plant, self._memory.derived)
        self.edits = Edits(
            plant, self._stored, {Train: train.PARTS, Digester: digester.PARTS}, self.time, convert
        )
        parts = self.edits.parts
        self.trains = {
            each.name: TrainRunner(plant, each, parts_under(parts, prefix_of(each.name)), every)
            for each in plant.trains
        }
        self._digester = None
        if plant.digester:
            self._digester = DigesterRunner(plant, plant.digester, parts_under(parts, DIGESTER))
        # A lab value that is typed in does not show that the source works
        online = [name for name, signal in plant.channels().items() if not getattr(signal, "lab", False)]
        self._channels = online or list(plant.channels())

    @property
    def time(self) -> float:
        """Of the newest reading; minus infinity before the first."""
        return self._memory.time

    @property
    def late_readings(self) -> int:
        return self._memory.late_readings

    @property
    def rejected_readings(self) -> int:
        return sum(runner.rejected_readings for runner in self.trains.values())

    def process(self, readings: Readings) -> Results:
        """The new rows of each table that has any. Readings no newer than `time` are counted and left out."""
        memory, fresh = self._memory, readings.between(self.time)
        memory.late_readings += len(readings) - len(fresh)
        if not len(fresh):
            return {}
        memory.time, fresh = float(fresh.time[-1]), self._derived.add_to(fresh)
        resumed = [memory.resumed]
        if len(arrivals := fresh.select(self._channels).time):
            resumed += silence.judge_source(self._alerts, memory.rhythm, arrivals, self.plant.stale_after)
        memory.resumed = resumed[-1]
        source = silence.SourceActivity(arrivals, resumed)
        collector = rows.Collector()
        for runner in self.trains.values():
            runner.estimate(fresh, source)
        smp = Steps(nan, [], [])
        if self._digester:
            own = fresh.select(self._digester.channels)
            volumes = [runner.permeate(own.time) for runner in self.trains.values()]
            permeate = sum(volumes, np.full(len(own), 0.0 if volumes else nan))
            smp = self._digester.process(own, permeate, source, memory.time, collector)
        for runner in self.trains.values():
            runner.advise(smp, memory.time, collector)
        return self._results(collector)

    def flush(self, until: float = inf) -> Results:
        """The rows of intervals that have ended by `until`, for when no later reading will end them."""
        collector = rows.Collector()
        for runner in self.trains.values():
            runner.flush(until, collector)
        if self._digester:
            self._digester.flush(until, collector)
        return self._results(collector)

    def idle(self, silent_for: float) -> Results:
        """Tell the engine how long the source has been silent since `time`."""
        silence.judge_silence(self._alerts, self._memory.rhythm, silent_for, self.plant.stale_after)
        return self._results(rows.Collector())

    def report(
        self, kind: str, subject: str, problem: str | None, time: float, removed: bool = False
    ) -> Results:
        """Raise an alert about the plant's connections, once an episode. With no `problem`, close it."""
        if removed:
            self._alerts.end(kind, time, f"{subject} is no longer in the plant file.", subject)
        elif problem is None:
            self._alerts.clear(kind, time, f"{subject} works again.", subject)
        else:
            text = f"{subject}, on {self._alerts.when(time)}: {problem}"
            self._alerts.raise_(kind, time, WARNING, text, subject)
        return self._results(rows.Collector())

    def status(self, silent_for: float = 0.0) -> Status:
        """The newest value of every column, and `valid`, after that much silence since `time`."""
        now = self.time + silent_for
        return {
            "trains": {name: runner.status(now) for name, runner in self.trains.items()},
            "digester": self._digester.status(now) if self._digester else None,
        }

    def open_alerts(self) -> list[OpenAlert]:
        return [alert for episodes in self._episodes() for alert in episodes.open_alerts()]

    def fan(self) -> Results:
        """The newest forecast of each train's TMP."""
        collector = rows.Collector()
        for runner in self.trains.values():
            collector.add_columns("fan", fan_columns(runner.train, runner.forecaster.fan()))
        return collector.results()

    def snapshot(self, changed_only: bool = False) -> dict[str, bytes]:
        """All that the engine remembers, in parts. `changed_only` gives those not given before."""
        parts = self.edits.parts | {"plant": codec.dump(self._memory)}
        for name, runner in self.trains.items():
            parts |= {f"{prefix_of(name)}/{part}": data for part, data in runner.parts().items()}
        if self._digester:
            parts |= {f"digester/{part}": data for part, data in self._digester.parts().items()}
        if changed_only:
            parts = {key: data for key, data in parts.items() if data != self._stored.get(key)}
            self._stored |= parts
        return parts

    def _episodes(self) -> list[Episodes]:
        of_digester = [self._digester.alerts] if self._digester else []
        return [self._alerts, *(runner.alerts for runner in self.trains.values()), *of_digester]

    def _results(self, collector: rows.Collector) -> Results:
        alerts = [*self.edits.ended, *(row for episodes in self._episodes() for row in episodes.take_rows())]
        self.edits.ended.clear()
        collector.add("alerts", [vars(row) for row in alerts])
        return collector.results()


def in_order(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """By time, then by tags. Years of rows are copied only if they are out of order."""
    if (rows["time"].to_physical().diff() > 0).all():
        return rows
    return rows.sort("time", *table.tags, maintain_order=True)
