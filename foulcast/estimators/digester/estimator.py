"""The digester's estimator: readings in; states, events and signal faults out."""

import copy
import math
from math import nan

from foulcast.config.plant import Plant
from foulcast.core.belief import Belief
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import DAY, HOUR, YEAR
from foulcast.estimators.digester import gas, limits, publish, signs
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
from foulcast.models.cod import COD_PER_SULPHATE

_ANALYSES = ("feed_sulphate", "alkalinity", *MODELLED)
_LEARNING_SAMPLES = 2
_ANALYSIS_HOLDS = 8 * DAY  # until the next weekly sample
_LEAST_LEFT = 0.1  # share of the feed's COD that sulphate leaves, however much of it there is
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
        if (belief := self.state.filter.belief).names not in ((), NAMES):  # stored with other states
            self.state.filter.belief = belief.with_states_of(Belief.of(dict.fromkeys(NAMES, (0.0, 1.0))))
        self._stated = {name: each for name, each in self._quarters.constants.items() if name in _ANALYSES}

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
        time, settings = quarter.time, self._settings
        running = note_operation(state.operation, self._digester, settings, quarter)
        self._restart_if_lost(state, quarter, running, output)
        methane, weight = gas.pooled_flow(state.rest, settings, quarter, running.gas_methane)
        stopped = gas.has_stopped(state.rest, settings)
        samples = self._new_samples(state, quarter)
        nis = self._run_filter(state, quarter, running, methane, weight, samples)

        sulphate_cod = self._sulphate_cod(state)
        found = publish.estimates(state, settings, time, self._stated.get("alkalinity", nan), sulphate_cod)
        limit = limits.vfa_limit(
            state, self._digester.vfa_limit, found["feed_cod"].mean, found["alkalinity"].mean
        )
        vfa = state.samples.get("vfa", Samples())
        if "vfa" in samples:
            limits.learn_usual_vfa(state, time, samples["vfa"], limit)
        ph = state.operation.ph.value if time - state.operation.ph_at < _ANALYSIS_HOLDS else nan
        ph = nan if "ph" in quarter.faults else ph
        sour = math.exp(vfa.last) >= limit or ph < self._digester.ph_limit

        analysed = time - state.samples.get("feed_cod", Samples()).time < _ANALYSIS_HOLDS
        feed_cod = math.exp(state.samples["feed_cod"].smoothed) if analysed else nan
        if state.signs.by_feed != (running.feed >= 0):  # what was usual before has another unit
            state.signs = SignsMemory(by_feed=running.feed >= 0)
        if state.rest.resting_for and not stopped:
            methane = state.rest.flow.value
        signs.measure_signs(state.signs, settings, time, running, methane, feed_cod, self._digester.volume)
        judged = signs.judge_signs(state.signs, settings, time, sour, state.healthy_vfa_at)
        if "vfa" in samples:
            state.signs.sampled_shortfall = judged.shortfall

        suspect_meter = stopped and ("biogas_flow" in state.faults or not (sour or running.starved))
        _report(state, quarter, ({"biogas_flow": _NO_GAS} if suspect_meter else {}) | quarter.faults, output)
        flow = running.gas_methane
        if state.filter.belief.names and not (running.starved or (stopped and sour)):
            flow = self._filter.gas_methane(state.filter, running)
        output.states.append(
            DigesterState(
                time,
                self._quality(state, quarter, running, stopped),
                **found,
                ph=ph,
                methane_flow=flow,
                dissolved_methane=running.dissolved_methane,
                cod_shares=publish.cod_shares(
                    state.cod_flows, quarter.weight, running, flow, sulphate_cod, found
                ),
                vfa_limit=limit,
                vfa_sample=math.exp(vfa.last),
                vfa_sampled_at=vfa.time,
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
        output.events.append(
            Event(
                quarter.time, quarter.time, "filter_reset", f"Digester: {reason}, so the filter started anew."
            )
        )
        state.filter.started_at = nan
        if running.gas_methane > 0:
            state.operation.methane = Mean(running.gas_methane, QUARTER)
        if running.feed > 0:
            state.operation.feed = Mean(running.feed, QUARTER)

    def _new_samples(self, state: DigesterMemory, quarter: Quarter) -> dict[str, float]:
        """Lab values, and every few hours an analyser's reading."""
        due = {
            name: quarter.means[name]
            for name in _ANALYSES
            if name in quarter.means
            and name not in self._stated
            and not quarter.time - state.samples.get(name, Samples()).time < self._settings.analyser_interval
        }
        return due | quarter.samples

    def _run_filter(
        self,
        state: DigesterMemory,
        quarter: Quarter,
        running: Running,
        methane: float,
        weight: float,
        samples: dict[str, float],
    ) -> float:
        """Predict, then use the gas and the samples. Gives the gas reading's NIS."""
        memory, settings, nis = state.filter, self._settings, nan
        tracking = bool(memory.belief.names) and self._filter.is_warm(memory, quarter)
        if tracking:
            before = memory.belief["vfa"]
            self._filter.predict(memory, running, quarter.elapsed)
            if methane >= 0 and not running.starved:
                nis = self._filter.use_gas(memory, running, methane, weight).nis
            if vfa := state.samples.get("vfa"):
                follow_model(vfa, memory.belief["vfa"] - before, quarter.elapsed)
        for name in filter(samples.__contains__, _ANALYSES):
            value, modelled = self._log_value(state, name, samples[name]), tracking and name in MODELLED
            expected = expected_analysis(memory.belief, name)[0] if modelled else nan
            time = quarter.time - (YEAR if quarter.undated and name in quarter.samples else 0.0)
            add_sample(state.samples.setdefault(name, Samples()), settings, time, value, expected)
            if modelled:
                self._filter.use_sample(memory, running, name, value, settings.lab_sd)
        if not (tracking and memory.belief.is_sound()):
            self._filter.start(
                memory, quarter.time, state.operation, running, self._known(state, quarter.time)
            )
        return nis

    def _known(self, state: DigesterMemory, time: float) -> dict[str, tuple[float, float]]:
        """The logarithm and the sd of each analysis that the filter can start from."""
        settings, known = self._settings, {}
        for name in MODELLED:
            if samples := state.samples.get(name):
                known[name] = (
                    samples.last,
                    settings.lab_sd if time - samples.time < DAY else settings.guess_sd,
                )
            elif name in self._stated:
                known[name] = self._log_value(state, name, self._stated[name]), settings.guess_sd
        return known

    def _sulphate_cod(self, state: DigesterMemory) -> float:
        """The COD that sulphate takes from a m3 of feed."""
        samples = state.samples.get("feed_sulphate")
        return COD_PER_SULPHATE * (
            math.exp(samples.smoothed) if samples else self._stated.get("feed_sulphate", 0.0)
        )

    def _log_value(self, state: DigesterMemory, name: str, value: float) -> float:
        """The feed's COD counts without what sulphate takes."""
        taken = self._sulphate_cod(state) if name == "feed_cod" else 0.0
        return math.log(max(value - taken, _LEAST_LEFT * value))

    def _quality(self, state: DigesterMemory, quarter: Quarter, running: Running, stopped: bool) -> Quality:
        vfa = state.samples.get("vfa", Samples())
        if "biogas_flow" in state.faults:
            return Quality.STALE
        fed = running.feed >= 0 and not running.starved
        if state.faults or stopped or not fed or not publish.is_recent(vfa, self._settings, quarter.time):
            return Quality.DEGRADED
        warm = self._filter.is_warm(state.filter, quarter)
        return Quality.OK if warm and vfa.count >= _LEARNING_SAMPLES else Quality.LEARNING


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
