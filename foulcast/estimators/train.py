"""Estimates one train's cake and irreversible fouling from its readings."""

import dataclasses
import math

import numpy as np

from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core import wording
from foulcast.core.readings import Readings, cleaning_channel
from foulcast.estimators.membrane import ekf, loop, signals
from foulcast.estimators.membrane.cleanings import CleaningWatch
from foulcast.estimators.membrane.echo import new_echo
from foulcast.estimators.membrane.flux import new_pump
from foulcast.estimators.membrane.hours import HourEnder
from foulcast.estimators.membrane.inputs import Inputs
from foulcast.estimators.membrane.publishing import SAMPLE
from foulcast.estimators.membrane.state import TrainState
from foulcast.estimators.membrane.tracking import new_tracker
from foulcast.estimators.outputs import Event, SignalFault, TrainOutput, TrainSamples
from foulcast.estimators.parameters import robles_parameters
from foulcast.estimators.solids import SolidsEstimator

__all__ = ["TrainEstimator", "TrainState"]

_SAMPLE_FIELDS = tuple(field.name for field in dataclasses.fields(TrainSamples))
_CAUSES = {
    signals.OUT_OF_RANGE: "out of range",
    signals.STUCK: "stuck",
    signals.SILENT: "not arriving",
    signals.DEAD: "near zero while permeate flows",
}
_CONSEQUENCES = {
    "tmp": "Nothing is learned until it is back",
    "flux": "Nothing is learned until it is back",
    "temperature": "Its last good value is used",
    "mlts": "The solids balance stands in for it",
    "sparging": "Its last good value is used",
}
_RESET_EPISODE = 3600.0  # s; restarts closer together give one event


class TrainEstimator:
    def __init__(
        self, plant: Plant, train: Train, state: TrainState | None = None, tuning: ekf.Tuning | None = None
    ) -> None:
        self._tuning = tuning or ekf.Tuning()
        self.state = state or TrainState(belief=ekf.new_belief(self._tuning))
        self._parameters = robles_parameters(train)
        self._inputs = Inputs(plant, train, self._parameters)
        self._log_channel = cleaning_channel(train.name)
        self._watch = CleaningWatch(self.state.cleanings, train.membrane_resistance)
        solids = SolidsEstimator(plant, train, self.state.solids)
        constant_mlts = float(self._inputs.rules["constant"][signals.MLTS])
        self._hours = HourEnder(self.state, self._parameters, solids, self._watch, constant_mlts)

    def process(self, readings: Readings) -> TrainOutput:
        """Take the next readings, all later than any before."""
        state, inputs = self.state, self._inputs
        times = np.require(readings.time, np.float64, ["C", "W"])
        values = inputs.values(readings)
        samples = np.empty(len(times), SAMPLE.dtype)
        fixed = (self._parameters, self._tuning, inputs.rules, inputs.settings)
        parts = (
            state.monitors,
            state.moment,
            state.sequence,
            state.pump,
            state.belief,
            state.tracker,
            state.echo,
            state.pace,
            state.totals,
        )
        hours, faults = [], list[SignalFault]()
        events = self._watch.events = []
        cleanings = self._watch.cleanings = []
        logged = readings.values.get(self._log_channel)
        row = count = 0
        for stop in [*(() if logged is None else np.flatnonzero(logged > 0).tolist()), len(times)]:
            while row < stop:
                row, count, news = loop.advance(times, values, row, stop, samples, count, *fixed, *parts)
                if count:
                    state.last_sample[0] = samples[count - 1]
                if news & ~loop.HOUR_ENDED:
                    self._attend(news, float(times[row - 1]), events, faults)
                if news & loop.HOUR_ENDED:
                    hours.append(self._hours.end())
            if stop < len(times) and self._begin_cleaning(float(times[stop]), "logged"):
                self._expect_clean_membrane()
        columns = TrainSamples(*(samples[name][:count].copy() for name in _SAMPLE_FIELDS))
        return TrainOutput(columns, hours, events, faults, cleanings)

    def _attend(self, news: int, time: float, events: list[Event], faults: list[SignalFault]) -> None:
        if news & loop.UNSOUND:
            self._restart(time, events)
        if news & loop.GAP:
            began = float(self.state.moment["gap_began"][0])
            events.append(Event(began, time, "gap", f"No readings for {wording.duration(time - began)}."))
        if news & loop.EPISODE:
            self._report_episodes(time, events, faults)
        if news & loop.CLEANING_BEGAN:
            self._begin_cleaning(time, "flagged")
        if news & loop.CLEANING_ENDED:
            self._watch.end(time)
            self._expect_clean_membrane()

    def _begin_cleaning(self, time: float, evidence: str) -> bool:
        last = self.state.last_sample[0]
        return self._watch.begin(
            time, evidence, float(last["fixed_resistance"]), float(last["fixed_resistance_sd"])
        )

    def _expect_clean_membrane(self) -> None:
        self.state.tracker["unsettled"] = True
        self.state.tracker["run_floor"] = math.inf

    def _report_episodes(self, time: float, events: list[Event], faults: list[SignalFault]) -> None:
        open_since = self.state.faults
        for name, episode in zip(signals.NAMES, self.state.monitors["episode"].tolist(), strict=True):
            if bool(episode) == (name in open_since) or (
                name == "mlts" and self._inputs.settings["borrowed_mlts"][0]
            ):
                continue
            if episode:
                open_since[name] = time
                consequence = _CONSEQUENCES.get(name, "Phases are inferred without it")
                detail = f"The {name} signal is {_CAUSES[episode]}. {consequence}."
            else:
                detail = (
                    f"The {name} signal is good again after {wording.duration(time - open_since.pop(name))}."
                )
            faults.append(SignalFault(time, name, _CAUSES.get(episode)))
            events.append(Event(time, time, "sensor_fault", detail))

    def _restart(self, time: float, events: list[Event]) -> None:
        """Go back to the last good state or, if that has just failed too, to none."""
        state = self.state
        again = time - state.reset_at < _RESET_EPISODE
        state.reset_at = time
        state.belief[0] = (ekf.new_belief(self._tuning) if again else state.good_belief)[0]
        state.tracker[0] = (new_tracker() if again else state.good_tracker)[0]
        state.echo[0], state.pump[0] = new_echo()[0], new_pump()[0]
        state.moment["flux_20"] = 0.0
        if not again:
            detail = "The membrane filter's state was not finite. It restarted from its last good state."
            events.append(Event(time, time, "filter_reset", detail))
