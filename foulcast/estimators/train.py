"""Estimates one train's cake and irreversible fouling from its readings."""

import math
from dataclasses import fields, replace
from math import nan

import numpy as np

from foulcast.config.plant import Plant
from foulcast.config.signals import Signal
from foulcast.config.train import Train
from foulcast.core import assumptions, wording
from foulcast.core.belief import Belief
from foulcast.core.readings import NOT_CLEANED, CleaningKind, Readings, cleaning_channel
from foulcast.core.records import Table, layout
from foulcast.estimators.cleanings import LedgerKeeper
from foulcast.estimators.membrane import loop, model
from foulcast.estimators.membrane.block import Block
from foulcast.estimators.membrane.filter import Adaptation, Filter
from foulcast.estimators.membrane.hours import HourEnder
from foulcast.estimators.membrane.loop import Loop
from foulcast.estimators.membrane.model import Workspace
from foulcast.estimators.membrane.publishing import Sample
from foulcast.estimators.membrane.state import TrainState
from foulcast.estimators.membrane.switches import Step
from foulcast.estimators.membrane.tuning import Tuning
from foulcast.estimators.outputs import Event, Hour, SignalFault, TrainOutput, TrainSamples
from foulcast.estimators.parameters import carried_over, robles_parameters
from foulcast.models.robles import Operation, Parameters
from foulcast.signals.checks import CAUSES, Checked, Fault, fault_changes
from foulcast.signals.cycles import running_cycle
from foulcast.signals.instant import CLEANING, Instant
from foulcast.signals.train import TrainReader

__all__ = ["TrainEstimator", "TrainState"]

_CONSEQUENCES = {
    **dict.fromkeys(("tmp", "flux"), "Nothing is learned until it is back"),
    **dict.fromkeys(("temperature", "sparging", "crossflow"), "Its last good value is used"),
    "mlts": "The solids balance stands in for it",
}


class TrainEstimator:
    def __init__(
        self, plant: Plant, train: Train, state: TrainState | None = None, tuning: Tuning | None = None
    ) -> None:
        self.state = state = state or TrainState()
        self._plant, self._train, self._tuning = plant, train, tuning or Tuning()
        self._parameters = Parameters._make(map(float, robles_parameters(train)))
        self._assumed_sparging = assumptions.SPARGING * train.area / train.liquid_volume
        self._reader = TrainReader(plant, train, state.signals)
        self._keeper = LedgerKeeper(state.cleanings, train.membrane_resistance)
        self._hours = HourEnder(plant, train, state, self._keeper, self._parameters)
        signals = train.signals
        self._flagged_apart = bool(signals.maintenance or (signals.phase and signals.phase.maintenance))
        if bool(signals.crossflow) == (state.learned.sparging_per_flow == 1.0):
            state.learned.sparging_per_flow, state.now.scouring_flow = nan if signals.crossflow else 1.0, nan
        state.belief = state.belief.with_states_of(model.prior(self._tuning))
        old = self._parameters._replace(**state.parameters)
        if old != self._parameters and state.learned.started:
            state.belief = self._carried_over(old)
        state.parameters = self._parameters._asdict()

    def process(self, readings: Readings, keep_steps: bool = False) -> TrainOutput:
        """Take the next readings, all later than any before."""
        state = self.state
        rows, checked = self._reader.read(readings)
        self._keeper.events, self._keeper.results = [], []
        events, cleanings = self._keeper.events, self._keeper.results
        if len(rows) and not (state.belief.is_sound() and math.isfinite(state.learned.noise_share)):
            self._restart(float(rows["time"][0]), events)
        steps = np.empty(len(rows) * keep_steps, layout(Step))
        samples, hours = self._run(rows, readings, steps)
        columns = TrainSamples(*(samples[each.name] for each in fields(TrainSamples)))
        faults = self._faults(rows, checked, events)
        events.sort(key=lambda event: event.known_at)
        return TrainOutput(columns, hours, events, faults, cleanings, steps[: len(samples)])

    def _loop(self) -> Loop:
        state, train = self.state, self._train
        its_filter = Filter(
            work=Workspace(state.belief.mean, state.belief.covariance),
            cake=state.cake,
            learned=state.learned,
            outliers=state.outliers,
            rest_outliers=state.rest_outliers,
            parameters=self._parameters,
            tuning=self._tuning,
            stated_membrane=train.membrane_resistance or nan,
            assumed_sparging=self._assumed_sparging,
        )
        return Loop(
            now=state.now,
            filter=its_filter,
            pump=state.pump,
            pair=state.pair,
            timer=state.timer,
            clock=state.clock,
            sums=state.sums,
            correction=state.correction,
            published=state.published,
            step=Step(),
            stale_after=self._plant.stale_after,
            most_offset=0.5 * train.tmp_limit,
            tmp_measured=isinstance(train.signals.tmp, Signal),
            flux_measured=isinstance(train.signals.flux, Signal),
        )

    def _run(self, rows: Table, readings: Readings, steps: Table) -> tuple[Table, list[Hour]]:
        """Go through the rows, and through the log's entries at their places between them."""
        state, block = self.state, Block(self._loop())
        view, work = block.view, block.table["filter"]["work"]
        state.belief = Belief(model.STATES, work["mean"][0], work["covariance"][0])  # as the loop has it
        samples, hours, at, count = np.empty(len(rows), layout(Sample)), [], 0, 0
        log = readings.select([cleaning_channel(self._train.name)])
        entries = zip(log.time.tolist(), log.column(cleaning_channel(self._train.name)).tolist(), strict=True)
        for logged_at, entry in (*entries, (math.inf, nan)):
            stop = len(rows) if logged_at == math.inf else int(np.searchsorted(rows["time"], logged_at))
            while at < stop:
                at, count, news = loop.run(block.table, rows, at, stop, samples, steps, count)
                self._attend(news, view.now, rows, at - 1)
                if news & loop.HOUR_ENDED:
                    hours.append(self._hours.end(view))
            if entry == NOT_CLEANED:
                self._keeper.rejected(logged_at)
            elif entry in tuple(CleaningKind):
                self._keeper.logged(logged_at, CleaningKind(int(entry)))
                view.filter.learned.disturbed = True
        block.write_back()
        state.belief = state.belief.copy()
        return samples[:count], hours

    def _attend(self, news: int, now: Instant, rows: Table, row: int) -> None:
        cleanings = self.state.cleanings
        if math.isnan(cleanings.ledger.first_reading):
            cleanings.ledger = replace(cleanings.ledger, first_reading=now.first_time)
        if news & loop.GAP:
            detail = f"No readings for {wording.duration(now.elapsed)}."
            self._keeper.events.append(Event(now.time - now.elapsed, now.time, "gap", detail))
        if news & loop.CLEANING_FLAG and now.phase == CLEANING:
            kind = CleaningKind.MAINTENANCE if rows["maintenance"][row] else CleaningKind.RECOVERY
            self._keeper.flag_raised(now.time, kind if self._flagged_apart else None)
        elif news & loop.CLEANING_FLAG:
            self._keeper.flag_fell(now.time)

    def _faults(self, rows: Table, checked: dict[str, Checked], events: list[Event]) -> list[SignalFault]:
        """The faults that began or ended, each with an event."""
        open_since, faults = self.state.faults, []
        for name, signal in checked.items():
            changes = signal.changes
            if name in ("tmp", "flux"):
                changes = fault_changes(rows["time"], rows[f"{name}_fault"], name in open_since)
            if name != "mlts" or not self._reader.borrows_mlts:  # else the digester reports it
                faults += [
                    SignalFault(time, name, cause, cause != CAUSES[Fault.TOO_LOW]) for time, cause in changes
                ]
        for fault in sorted(faults, key=lambda fault: fault.time):
            if fault.cause:
                open_since[fault.signal] = fault.time
                news = f"{fault.cause}. {_CONSEQUENCES.get(fault.signal, 'Phases are inferred without it')}"
            else:
                lasted = fault.time - open_since.pop(fault.signal, fault.time)
                news = f"good again after {wording.duration(lasted)}"
            events.append(
                Event(fault.time, fault.time, "sensor_fault", f"The {fault.signal} signal is {news}.")
            )
        return sorted(faults, key=lambda fault: fault.time)

    def _carried_over(self, old: Parameters) -> Belief:
        now, learned, fixed = self.state.now, self.state.learned, self.state.published.fixed_resistance
        mlts, gas = (
            now.mlts if now.mlts > 0 else learned.bridged_mlts,
            now.scouring_flow * learned.sparging_per_flow,
        )
        cycle = running_cycle(self.state.timer, now.interval)
        operation = Operation(learned.last_flux_20, mlts, gas if gas > 0 else self._assumed_sparging, *cycle)
        membrane = self._train.membrane_resistance or min(learned.membrane_resistance, fixed)
        return carried_over(
            self.state.belief, old, self._parameters, operation, membrane, max(fixed - membrane, 0.0)
        )

    def _restart(self, time: float, events: list[Event]) -> None:
        lowest, per_flow = self.state.learned.membrane_resistance, self.state.learned.sparging_per_flow
        self.state.belief = model.prior(self._tuning)
        self.state.learned = Adaptation(membrane_resistance=lowest, sparging_per_flow=per_flow)
        events.append(
            Event(time, time, "filter_reset", "The membrane filter's state was not finite. It starts afresh.")
        )
