"""The digester's estimator: readings in; states, events and signal faults out."""

import copy
import math
from math import nan

from foulcast.config.plant import Plant
from foulcast.core.belief import Belief
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.digester import gas, limits, publish, signs
from foulcast.estimators.digester.analyses import Analyses
from foulcast.estimators.digester.filter import MODELLED, Filter
from foulcast.estimators.digester.means import Mean
from foulcast.estimators.digester.model import NAMES, expected_analysis
from foulcast.estimators.digester.operation import Running, note_operation
from foulcast.estimators.digester.outputs import DigesterOutput, DigesterState
from foulcast.estimators.digester.quarters import QUARTER, Quarter, Quarters
from foulcast.estimators.digester.samples import add_sample, follow_model
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import DigesterMemory, RestMemory, Samples, SignsMemory
from foulcast.estimators.outputs import Event, Quality, SignalFault

_NO_GAS = "reads next to nothing: the meter has failed, or the digester has stopped"
_SETTINGS = Settings()


class DigesterEstimator:
    def __init__(
        self, plant: Plant, state: DigesterMemory | None = None, settings: Settings = _SETTINGS
    ) -> None:
        if plant.digester is None:
            raise InputError("the plant file has no [digester] section.")
        self.state = state or DigesterMemory()
        self._digester, self._settings = plant.digester, settings
        self._quarters = Quarters(plant.digester)
        self._filter = Filter(plant.digester.volume, settings)
        if (belief := self.state.filter.belief).names not in ((), NAMES):  # a state was added or dropped
            self.state.filter.belief = belief.with_states_of(Belief.of(dict.fromkeys(NAMES, (0.0, 1.0))))

    @property
    def good_at(self) -> float:
        """The time of the last good biogas reading; NaN before the first."""
        if "biogas_flow" in self.state.faults and gas.has_stopped(self.state.rest, self._settings):
            return self.state.rest.flowed_at
        signal = self.state.quarters.signals.get("biogas_flow")
        return signal.checks.good_at if signal else nan

    def process(self, readings: Readings, permeate: Floats) -> DigesterOutput:
        """`permeate` is the cumulative net permeate of all trains in m3, at the readings' times; or NaN."""
        output = DigesterOutput()
        for quarter in self._quarters.process(self.state.quarters, readings, permeate):
            self._step(self.state, quarter, output)
        return output

    def current(self) -> DigesterState | None:
        """The state at the very last reading, as `process` would give it if its quarter ended there."""
        quarter, output = self._quarters.open_quarter(self.state.quarters), DigesterOutput()
        if quarter is None:
            return None
        self._step(copy.deepcopy(self.state), quarter, output)
        return output.states[0]

    def _step(self, state: DigesterMemory, quarter: Quarter, output: DigesterOutput) -> None:
        time, settings, digester = quarter.time, self._settings, self._digester
        analyses = Analyses(state.samples, self._quarters.constants, settings)
        running = note_operation(state.operation, digester, settings, quarter)
        self._restart_if_lost(state, quarter, running, output)
        methane, weight = gas.pooled_flow(state.rest, settings, quarter, running)
        stopped = gas.has_stopped(state.rest, settings)
        sampled = "vfa" in analyses.new_in(quarter)
        nis = self._run_filter(state, analyses, quarter, running, methane, weight)

        found = publish.estimates(state, analyses, settings, time)
        limit = limits.vfa_limit(state, settings, digester.vfa_limit, found)
        vfa_sample = math.exp(analyses["vfa"].last)
        ph_known = time - state.operation.ph_at < settings.analysis_holds and "ph" not in quarter.faults
        ph = state.operation.ph.value if ph_known else nan
        sour = vfa_sample >= limit or ph < digester.ph_limit

        methane = state.rest.flow.value if state.rest.resting_for and not stopped else methane
        feed_cod = analyses.level("feed_cod", time - settings.analysis_holds)
        if state.signs.by_feed != (running.feed >= 0):  # what was usual before has another unit
            state.signs = SignsMemory(by_feed=running.feed >= 0)
        signs.measure_signs(state.signs, settings, quarter, running, methane, feed_cod, digester.volume)
        judged = signs.judge_signs(state.signs, settings, time, sour, state.healthy_vfa_at)
        if sampled:
            limits.learn_usual_vfa(state, settings, time, vfa_sample, limit)
            state.signs.sampled_shortfall = judged.shortfall

        explained = sour or running.starved or state.rest.fed_for <= settings.least_stop
        suspect_meter = stopped and ("biogas_flow" in state.faults or not explained)
        _report(state, quarter, ({"biogas_flow": _NO_GAS} if suspect_meter else {}) | quarter.faults, output)
        metered = (stopped and sour) or (running.starved and running.gas_methane >= 0)
        flow = running.gas_methane if metered else state.filter.gas_methane
        shares = publish.cod_shares(state, analyses, quarter.weight, running, flow, found)
        output.states.append(
            DigesterState(
                time,
                self._quality(state, analyses["vfa"], quarter, running, stopped),
                **found,
                ph=ph,
                methane_flow=flow,
                dissolved_methane=running.dissolved_methane,
                cod_shares=shares,
                vfa_limit=limit,
                vfa_sample=vfa_sample,
                vfa_sampled_at=analyses["vfa"].time,
                signs=judged,
                failed=stopped and sour,
                nis=nis,
            )
        )

    def _restart_if_lost(
        self, state: DigesterMemory, quarter: Quarter, running: Running, output: DigesterOutput
    ) -> None:
        reason = self._filter.reason_to_restart(state.filter, quarter, running)
        if gas.is_new_normal(state.rest, self._settings):
            reason, state.rest = "there has been very little gas for weeks", RestMemory()
        if reason is None:
            return
        detail = f"Digester: {reason}, so the filter started anew."
        output.events.append(Event(quarter.time, quarter.time, "filter_reset", detail))
        state.filter.started_at = nan
        if running.gas_methane > 0:
            state.operation.methane = Mean(running.gas_methane, QUARTER)
        if running.feed > 0:
            state.operation.feed = Mean(running.feed, QUARTER)

    def _run_filter(
        self,
        state: DigesterMemory,
        analyses: Analyses,
        quarter: Quarter,
        running: Running,
        methane: float,
        weight: float,
    ) -> float:
        """Predict, then use the gas and the samples. Gives the gas reading's NIS."""
        memory, settings, nis = state.filter, self._settings, nan
        tracking = bool(memory.belief.names) and self._filter.is_warm(memory, quarter)
        if tracking:
            before = memory.belief["vfa"]
            self._filter.predict(memory, running, quarter.elapsed)
            nis = self._filter.use_gas(memory, running, methane, weight)
            follow_model(analyses["vfa"], memory.belief["vfa"] - before, quarter.elapsed)
        for name, (time, sample) in analyses.new_in(quarter).items():
            value, modelled = analyses.logarithm(name, sample), tracking and name in MODELLED
            expected = expected_analysis(memory.belief, name)[0] if modelled else nan
            add_sample(state.samples.setdefault(name, Samples()), settings, time, value, expected)
            if modelled:
                self._filter.use_sample(memory, running, name, value, settings.lab_sd)
        if not (tracking and memory.belief.is_sound()):
            known = analyses.to_start_from(quarter.time)
            self._filter.start(memory, quarter.time, state.operation, running, known)
        return nis

    def _quality(
        self, state: DigesterMemory, vfa: Samples, quarter: Quarter, running: Running, stopped: bool
    ) -> Quality:
        if "biogas_flow" in state.faults:
            return Quality.STALE
        fed = running.feed >= 0 and not running.starved
        if state.faults or stopped or not fed or not quarter.time - vfa.time < self._settings.lab_life:
            return Quality.DEGRADED
        warm = self._filter.is_warm(state.filter, quarter)
        return Quality.OK if warm and vfa.count >= self._settings.learning_samples else Quality.LEARNING


def _report(state: DigesterMemory, quarter: Quarter, faults: dict[str, str], output: DigesterOutput) -> None:
    """Gaps, refused lab values, and faults as they begin and end."""
    time, elapsed = quarter.time, quarter.elapsed
    if quarter.after_gap:
        length = f"{elapsed / HOUR:.1f} hours" if elapsed < 2 * DAY else f"{elapsed / DAY:.1f} days"
        output.events.append(Event(time - elapsed, time, "gap", f"No digester readings for {length}."))
    for name in quarter.refused:
        detail = f"The logged {name} is out of range, and was not used. Check its unit."
        output.events.append(Event(time, time, "sensor_fault", detail))
    for name, cause in faults.items():
        if name not in state.faults:
            output.faults.append(SignalFault(time, name, cause))
            output.events.append(Event(time, time, "sensor_fault", f"Digester {name}: {cause}."))
    output.faults.extend(SignalFault(time, name, None) for name in state.faults if name not in faults)
    state.faults = list(faults)
