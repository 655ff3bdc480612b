"""Takes the digester's readings through its filter and alerts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from math import inf, nan

import numpy as np

from foulcast.advice.alerts import signals, silence
from foulcast.advice.alerts.digester import DigesterAlertState, judge_digester
from foulcast.advice.alerts.episodes import Episodes, EpisodeState
from foulcast.config.digester import LAB_SIGNALS, Digester
from foulcast.config.plant import Plant
from foulcast.core import state as codec
from foulcast.core.readings import Floats, Readings, lab_channel
from foulcast.core.results import DIGESTER, DIGESTER_STATUS, Status
from foulcast.engine import rows
from foulcast.engine.cadence import interval_end
from foulcast.engine.guard import Guarded
from foulcast.engine.rows.digester import digester_row
from foulcast.engine.timeline import Steps
from foulcast.estimators.digester import DigesterEstimator, DigesterMemory
from foulcast.estimators.digester.outputs import DigesterState
from foulcast.estimators.digester.quarters import QUARTER
from foulcast.estimators.outputs import Event


@dataclass
class RunnerMemory:
    open_until: float = inf  # the end of the interval whose row is still to come
    latest: DigesterState | None = None
    earlier_smp: float = nan  # of the row before `latest`
    last_gas: float = nan
    rhythm: silence.Rhythm = field(default_factory=silence.Rhythm)
    alerts: EpisodeState = field(default_factory=EpisodeState)
    judged: DigesterAlertState = field(default_factory=DigesterAlertState)


PARTS: dict[str, type] = {"memory": RunnerMemory, "filter": DigesterMemory}


class DigesterRunner:
    """`parts` is its stored state by part name; it is empty on a first start."""

    def __init__(self, plant: Plant, digester: Digester, parts: Mapping[str, bytes]) -> None:
        self._plant = plant
        self._digester = digester
        self._memory = codec.load(RunnerMemory, parts.get("memory", b"{}"))
        self.alerts = Episodes(None, "the digester", plant.zone, self._memory.alerts)
        self._estimator = Guarded(
            "The digester filter", partial(DigesterEstimator, plant), DigesterMemory, parts.get("filter")
        )
        self.channels = [
            *(signal.channel for _, signal in digester.signals.tagged()),
            *map(lab_channel, LAB_SIGNALS),
        ]

    def process(
        self,
        own: Readings,
        permeate: Floats,
        source: silence.SourceActivity,
        until: float,
        collector: rows.Collector,
    ) -> Steps:
        """Filter its readings of a batch, and give the SMP as it became known."""
        memory = self._memory
        silence.judge_part(self.alerts, memory.rhythm, self._arrivals(own), self._plant.stale_after, source)
        earlier_smp, earlier = memory.earlier_smp, [memory.latest] if memory.latest else []
        states = self._estimate(own, permeate, collector) if len(own) else []
        known = earlier + self.flush(until, collector, states)
        return Steps(
            earlier_smp,
            [interval_end(each.time, QUARTER) for each in known],
            [each.smp.mean for each in known],
        )

    def flush(
        self, until: float, collector: rows.Collector, states: list[DigesterState] | None = None
    ) -> list[DigesterState]:
        """Publish the states that are new, with that of the open interval if it has ended by `until`."""
        memory, states = self._memory, list(states or ())
        if memory.open_until <= until and memory.open_until < inf:
            memory.open_until = inf
            states += filter(None, [self._estimator.component.current()])
        published = []
        for state in states:
            if memory.latest is None or state.time > memory.latest.time:
                memory.earlier_smp = memory.latest.smp.mean if memory.latest else nan
                memory.latest = state
                judge_digester(self.alerts, memory.judged, self._digester, state)
                published.append(state)
        collector.add("digester", [digester_row(state) for state in published])
        return published

    def status(self, now: float) -> Status:
        status: Status = dict.fromkeys(("time", *DIGESTER_STATUS))
        if state := self._memory.latest or self._estimator.component.current():
            status |= DIGESTER.record(digester_row(state))
        allowed = silence.patience(self._memory.rhythm.steps, self._plant.stale_after)
        status["valid"] = bool(now - self._estimator.component.good_at <= allowed)
        status["status"] = (status["status"] or "learning") if status["valid"] else "stale"
        return status

    def parts(self) -> dict[str, bytes]:
        return {"memory": codec.dump(self._memory), "filter": self._estimator.saved or b""}

    def _arrivals(self, own: Readings) -> Floats:
        """When the gas was read. Logged on change, it is silent at zero, so then any reading counts."""
        gas = np.append(self._memory.last_gas, self._digester.signals.biogas_flow.read(own))
        read = np.isfinite(gas)
        standing = gas[np.maximum.accumulate(np.arange(len(gas)) * read)]
        self._memory.last_gas = float(standing[-1])
        return np.compress((read | (standing <= 0))[1:], own.time)

    def _estimate(self, own: Readings, permeate: Floats, collector: rows.Collector) -> list[DigesterState]:
        memory, start = self._memory, float(own.time[0])
        events: list[Event] = []
        if not self._estimator.saved:
            signals.forget_faults(self.alerts, start)
        output = self._estimator.call(lambda estimator: estimator.process(own, permeate), start, events)
        if output is not None:
            self._estimator.save()
            memory.open_until = float(interval_end(own.time[-1], QUARTER))
            events += output.events
            for fault in output.faults:
                signals.judge_fault(self.alerts, fault)
        collector.add("events", [rows.event_row(None, event) for event in events])
        return output.states if output else []
