"""The digester's estimator: readings in; states, events and signal faults out."""

import copy
import math
from dataclasses import dataclass, field
from math import nan

from foulcast.config.plant import Plant
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats, Readings
from foulcast.estimators.digester.checks import CAUSES, GOOD, HOUR
from foulcast.estimators.digester.outputs import DigesterOutput, DigesterState
from foulcast.estimators.digester.publish import estimates
from foulcast.estimators.digester.quarters import DAY, SIGNALS, Quarter, QuarterMemory, Quarters
from foulcast.estimators.digester.tracker import Step, Tracker, TrackerMemory
from foulcast.estimators.digester.usual import Days
from foulcast.estimators.digester.watch import MethaneWatch
from foulcast.estimators.outputs import Event, Quality, SignalFault

LAB_LIFE = 30 * DAY  # after the last VFA sample, the level is no longer held to be known
LEARNING_SAMPLES = 2
VFA_DAYS = 90  # whose median is the usual VFA
READS_NOTHING = "reads next to nothing: the meter has failed, or the digester has stopped"


@dataclass
class DigesterMemory:
    quarters: QuarterMemory = field(default_factory=QuarterMemory)
    tracker: TrackerMemory = field(default_factory=TrackerMemory)
    methane: MethaneWatch = field(default_factory=MethaneWatch)
    vfa: Days = field(default_factory=Days)
    faults: dict[str, str] = field(default_factory=dict)  # the cause, by signal
    gas_flowed_at: float = nan


class DigesterEstimator:
    def __init__(self, plant: Plant, state: DigesterMemory | None = None) -> None:
        if plant.digester is None:
            raise InputError("the plant file has no [digester] section.")
        self.state = state or DigesterMemory()
        self._volume = plant.digester.volume
        self._quarters = Quarters(plant.digester, self.state.quarters)
        self._tracker = Tracker(plant.digester)

    @property
    def good_at(self) -> float:
        """The time of the last good biogas reading; NaN before the first."""
        if self.state.tracker.gas.reads_nothing:
            return self.state.gas_flowed_at
        return self._quarters.gas_good_at

    def process(self, readings: Readings, permeate: Floats) -> DigesterOutput:
        """`permeate` is the cumulative net permeate of all trains in m3, at the readings' times; or NaN."""
        output = DigesterOutput()
        for quarter in self._quarters.process(readings, permeate):
            self._step(self.state, quarter, output)
        return output

    def current(self) -> DigesterState | None:
        """The state at the very last reading, as `process` would give it if its quarter ended there."""
        quarter, output = self._quarters.open_quarter(), DigesterOutput()
        if quarter is None:
            return None
        self._step(copy.deepcopy(self.state), quarter, output)
        return output.states[0]

    def _step(self, state: DigesterMemory, quarter: Quarter, output: DigesterOutput) -> None:
        time, tracker = quarter.time, state.tracker
        if not math.isnan(quarter.gap_start):
            detail = f"No digester readings for {_duration(time - quarter.gap_start)}."
            output.events.append(Event(quarter.gap_start, time, "gap", detail))
        step = self._tracker.step(tracker, quarter, state.methane.shortfall)
        if step.reset:
            output.events.append(Event(time, time, "filter_reset", f"Digester: {step.reset}."))
        for name in quarter.refused:
            detail = f"The logged {name} is out of range, and was not used. Check its unit."
            output.events.append(Event(time, time, "sensor_fault", detail))
        _report_faults(state, quarter, output)
        flowing = step.running.methane >= 0 and not tracker.gas.pooled_for
        if flowing:
            state.gas_flowed_at = time
        if (feed_cod := quarter.logged.get("feed_cod", quarter.means["feed_cod"])) > 0:
            state.methane.strength.add(time, feed_cod)
        if point := tracker.point:
            if point.flow_known != state.methane.by_feed:  # what was usual before has another unit
                state.methane = MethaneWatch(by_feed=point.flow_known, strength=state.methane.strength)
            feed = step.running.dilution if point.flow_known else 1.0
            methane = step.running.methane if flowing else nan
            state.methane.add(time, methane, feed, 1 / point.dilution)
        found = estimates(tracker, time)
        if tracker.labs["vfa"].samples and found["vfa"].mean > 0:
            state.vfa.add(time, found["vfa"].mean, VFA_DAYS)
        output.states.append(
            DigesterState(
                time,
                _quality(state, time, step),
                **found,
                methane_flow=step.methane * self._volume,
                methane_ratio=nan if "biogas_flow" in state.faults else state.methane.ratio,
                usual_vfa=state.vfa.median,
                methane_ratio_sd=state.methane.past.spread,
                daily_response=state.methane.response.value,
                daily_response_sd=state.methane.response.past.spread,
            )
        )


def _report_faults(state: DigesterMemory, quarter: Quarter, output: DigesterOutput) -> None:
    faults = {
        name: CAUSES[int(code)] for name, code in zip(SIGNALS, quarter.faults, strict=True) if code != GOOD
    }
    if state.tracker.gas.reads_nothing:
        faults.setdefault("biogas_flow", READS_NOTHING)
    if faults.keys() == state.faults.keys():
        return
    time = quarter.time
    for name in SIGNALS:
        if name in faults and name not in state.faults:
            state.faults[name] = faults[name]
            output.faults.append(SignalFault(time, name, faults[name]))
            output.events.append(Event(time, time, "sensor_fault", f"Digester {name}: {faults[name]}."))
        elif name in state.faults and name not in faults:
            del state.faults[name]
            output.faults.append(SignalFault(time, name, None))


def _quality(state: DigesterMemory, time: float, step: Step) -> Quality:
    vfa, point = state.tracker.labs["vfa"], state.tracker.point
    if "biogas_flow" in state.faults:
        return Quality.STALE
    fed = point and point.flow_known and not state.tracker.operation.starved
    if state.faults or not fed or not time - vfa.time <= LAB_LIFE:
        return Quality.DEGRADED
    return Quality.LEARNING if step.warming_up or vfa.samples < LEARNING_SAMPLES else Quality.OK


def _duration(seconds: float) -> str:
    return f"{seconds / HOUR:.1f} hours" if seconds < 2 * DAY else f"{seconds / DAY:.1f} days"
