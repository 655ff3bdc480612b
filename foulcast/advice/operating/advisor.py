"""Follows a train hour by hour, and gives advice every six hours, or at once at a cliff."""

import math
from collections.abc import Sequence
from dataclasses import replace
from math import nan

from foulcast.advice.costs import Prices
from foulcast.advice.operating import cliff
from foulcast.advice.operating.decision import Decision, Wording, decide
from foulcast.advice.operating.learning import learn
from foulcast.advice.operating.observed import mean_of, observe, plan_of, ramp_loss, shows_filtration
from foulcast.advice.operating.response import ResponseModel
from foulcast.advice.operating.running import follow
from foulcast.advice.operating.search import Bounds, Search, bounds_of, with_setting, within
from foulcast.advice.operating.state import AdvisorState, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.advice.outputs import Advice
from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core.units import DAY, HOUR
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.parameters import robles_parameters
from foulcast.forecast.outputs import HORIZON, Forecast
from foulcast.forecast.plan import Plan
from foulcast.forecast.projection import Fouling, Response
from foulcast.models.robles import Parameters, scaled

_A_DAY = DAY - HOUR / 2  # hours end at slightly irregular times
_NO_CYCLE_YET = "No cycle is advised yet: the running one is still being measured."
_NO_CYCLE = (
    "No cycle is advised, because none is seen: the train filters without pause, or the readings are too far "
    "apart to show the pauses."
)


class Advisor:
    def __init__(self, plant: Plant, train: Train, state: AdvisorState | None = None) -> None:
        self.train = train
        self.state = state or AdvisorState()
        self._published = robles_parameters(train)
        self._prices = prices = Prices.of(plant.costs, train)
        self._seeks_cost = prices.electricity + prices.recovery_clean > 0
        self._sets_gas = self._seeks_cost and train.gas_is_known and train.sparging_range is not None
        currency = f"{plant.costs.currency} " if plant.costs and plant.costs.currency else ""
        self.wording = Wording("settings" if self._sets_gas else "cycle", currency, train.metered_gas)
        self._note = ""
        if plant.costs and train.costs.recovery_clean is None:
            self._note = " This is for the most days: the least cost needs recovery_clean in [train.costs]."
        limits = ("tmp_limit", "tmp_rise_limit", "permeability_limit", "max_interval", "max_flux")
        self._terms = repr(
            (
                plant.costs,
                train.costs,
                train.cycle,
                train.sparging_bounds,
                *(getattr(train, name) for name in limits),
            )
        )

    def update(self, hour: Hour, forecast: Forecast, fouling: Fouling | None) -> Advice | None:
        """Take in every hour. Advises on the first of each six, on first seeing a cycle, and at a cliff."""
        state = self.state
        due = hour.time // TUNING.period != state.advised_at // TUNING.period
        had_cycle = state.running.setting.has_cycle
        over_cliff = self._measure(hour, fouling)
        if not (due or over_cliff or state.running.setting.has_cycle > had_cycle):
            return None
        state.advised_at = hour.time
        return self._advise(hour, forecast, fouling)

    def response(self, fouling: Fouling, plans: Sequence[Plan]) -> Response:
        """How this train would answer each of these plans, for the projection."""
        return ResponseModel(self.train, self.state.learned.belief, fouling).of(plans)

    def as_running(self, fouling: Fouling) -> Fouling:
        """With the plan's cycle and gas flow as they are set, and the production that pump ramps take."""
        setting, day = self.state.running.setting, self.state.day
        if not day:
            return fouling
        plan = with_setting(fouling.plan, setting, fouling.plan.flux)
        return replace(fouling, plan=replace(plan, ramp_loss=ramp_loss(day, setting)))

    def _measure(self, hour: Hour, fouling: Fouling | None) -> bool:
        """True if the hour has gone over a cliff."""
        state, setting = self.state, self.state.running.setting
        if hour.time > state.time:
            state.service += max(hour.time - state.time - hour.duration * (1 - hour.in_service), 0.0)
        state.time = hour.time
        cleanings = hour.ledger.cleanings
        if cleanings and cleanings[-1].finished_at > state.cleaned_at:
            state.cleaned_at, state.learned.interrupted = cleanings[-1].finished_at, True
            state.learned_until = hour.time
            if state.cliff and state.cliff.outcome == "open":
                state.cliff.outcome = "unresolved"
        if not shows_filtration(hour):
            return False
        changed = follow(state.running, hour)
        if changed:  # somewhere within this hour, which therefore belongs to neither period
            self._end_period(hour, fouling, setting)
        observed = observe(hour, state.running, state.service)
        state.day = [*(each for each in state.day if each.time > hour.time - _A_DAY), observed]
        if hour.time - state.learned_until >= _A_DAY:
            self._end_period(hour, fouling, state.running.setting)
        return cliff.watch(state)

    def _end_period(self, hour: Hour, fouling: Fouling | None, setting: Setting) -> None:
        state = self.state
        hours = [each for each in state.day if each.time > state.learned_until]
        if hours and math.inf > hour.time - state.learned_until >= TUNING.shortest_day:
            learn(state.learned, self._parameters(hour, fouling), mean_of(hours), setting, len(hours))
        state.learned_until = hour.time

    def _parameters(self, hour: Hour, fouling: Fouling | None) -> Parameters:
        if fouling:
            return fouling.parameters(self.train)
        multipliers = (hour.scouring, hour.consolidation, hour.specific_resistance)
        return scaled(self._published, *(float(each) if math.isfinite(each) else 0.0 for each in multipliers))

    def _advise(self, hour: Hour, forecast: Forecast, fouling: Fouling | None) -> Advice:
        """The search is run once a day, and when something has happened."""
        state, running = self.state, self.state.running
        quality = self._quality(hour, forecast, fouling)
        bounds = bounds_of(self.train, running.setting, self._sets_gas)
        forced = self._forced(hour, forecast, fouling, quality, bounds)
        basis = repr((running.setting, quality, forced, state.cleaned_at, self._terms))
        if state.advice is None or basis != state.basis or hour.time - state.advice.time >= _A_DAY:
            state.advice = self._work_out(hour.time, fouling, quality, bounds, forced)
            state.basis = basis
        return replace(state.advice, time=hour.time)

    def _quality(self, hour: Hour, forecast: Forecast, fouling: Fouling | None) -> Quality:
        if hour.quality == Quality.STALE:
            return Quality.STALE
        learning = Quality.LEARNING in (hour.quality, forecast.quality) or fouling is None
        if learning or self.state.learned.measured < TUNING.learning:
            return Quality.LEARNING
        setting = self.state.running.setting
        resolved = setting.has_cycle and not 0 < setting.relaxation < self.state.running.reading_interval
        return hour.quality if resolved else Quality.DEGRADED

    def _forced(
        self, hour: Hour, forecast: Forecast, fouling: Fouling | None, quality: Quality, bounds: Bounds
    ) -> Decision | None:
        """The decision, where there is no step to look for."""
        state, setting, wording = self.state, self.state.running.setting, self.wording
        if (over := state.cliff) and over.outcome != "recovered" and cliff.is_past(over, setting):
            safe = within(bounds, over.safe)
            if safe != within(bounds, setting):
                reason = f"Step back at once to {wording.setting(safe, setting)}: the cake ran away."
                return Decision(reason, "back", safe)
        if not setting.has_cycle and not (self._sets_gas and state.service >= TUNING.cycle_shows):
            return Decision(_NO_CYCLE if state.service >= TUNING.cycle_shows else _NO_CYCLE_YET)
        nearest = within(bounds, setting)
        if math.isclose(nearest.sparging, setting.sparging, rel_tol=TUNING.same_gas):
            nearest = replace(nearest, sparging=setting.sparging)
        if nearest != setting and state.day:
            reason = (
                "The running setting is outside the bounds in the plant file. The nearest within them is "
            )
            reason += f"{wording.setting(nearest, setting)}."
            return Decision(reason, "step", nearest)
        belief, far_off = state.learned.belief, forecast.time_to_clean.p50 >= HORIZON
        causes = {
            ": TMP or flux is not being read": quality == Quality.STALE,
            " while the fouling rate is being learned": quality == Quality.LEARNING,
            ": the train runs at constant TMP, so any other would change what it produces": fouling
            and fouling.plan.constant_tmp,
            ": TMP is running away, which calls for a cleaning": forecast.jump,
            " while the fouling rate after the change is measured": hour.time - state.running.changed_at
            < TUNING.measuring,
            ": no cleaning is due within 180 days": far_off and not self._seeks_cost,
            ": the fouling rate is too unsteady to judge a change by": not far_off
            and belief.names
            and belief["rate"] < 2 * belief.sd("rate"),
        }
        return next((Decision(wording.hold(cause)) for cause, applies in causes.items() if applies), None)

    def _work_out(
        self,
        time: float,
        fouling: Fouling | None,
        quality: Quality,
        bounds: Bounds,
        decision: Decision | None,
    ) -> Advice:
        state, running, last = self.state, self.state.running, self.state.advice
        advice = Advice(time, quality, "", cleaning_cost=last.cleaning_cost if last else nan)
        pumped = not (fouling and fouling.plan.constant_tmp)
        fouling = fouling and self.as_running(fouling)
        if fouling and state.learned.measured and fouling.plan.net_flux > 0:
            model = ResponseModel(self.train, state.learned.belief, fouling)
            search = Search(self.train, model, running, self._prices if self._seeks_cost else None)
            advice = replace(advice, cleaning_cost=self._cleaning_cost(search))
            if pumped:
                advice = replace(advice, sustainable_flux=search.sustainable_flux())
            if pumped and (running.setting.has_cycle or self._sets_gas):
                free = cliff.clear_of(state.cliff, bounds, running.setting)
                best = search.best(free, state.best)
                standing = (
                    running.advised
                    if last and last.action != "hold" and running.changed_at < last.time
                    else None
                )
                decision = decision or decide(
                    search, free, best, standing and within(free, standing), self.wording
                )
                advice, state.best = self._with_best(advice, best), best
        decision = decision or Decision(self.wording.hold(": the train has produced nothing"))
        running.advised = decision.setting or running.advised
        return self._with_decision(
            advice, decision, within(bounds, decision.setting or running.setting), pumped
        )

    def _cleaning_cost(self, search: Search) -> float:
        plan = search.today
        if not self._seeks_cost:
            return nan
        return self._prices.cleaning(
            plan.net_flux * plan.in_service, search.run_length(), plan.maintenance_interval
        )

    def _with_best(self, advice: Advice, best: Setting) -> Advice:
        if best.has_cycle:
            advice = replace(
                advice, best_filtration_time=best.filtration, best_relaxation_time=best.relaxation
            )
        return replace(advice, best_sparging=best.sparging if self._sets_gas else nan)

    def _with_decision(self, advice: Advice, decision: Decision, setting: Setting, pumped: bool) -> Advice:
        day, running = self.state.day, self.state.running.setting
        advice = replace(advice, reason=decision.reason + self._note, action=decision.action)
        if day and self.train.gas_is_known:
            advice = replace(advice, sparging=setting.sparging)
        if setting.has_cycle:
            advice = replace(advice, filtration_time=setting.filtration, relaxation_time=setting.relaxation)
        if setting.has_cycle and pumped and (mean := mean_of(day)).net_flux > 0:
            plan = plan_of(mean, running)
            flux = plan.flux_for(mean.net_flux, running.filtration, running.relaxation)
            plan = replace(plan, flux=flux, ramp_loss=ramp_loss(day, min(running, setting)))
            advice = replace(
                advice, flux=plan.flux_for(plan.net_flux, setting.filtration, setting.relaxation)
            )
        if decision.quoted:
            (days, days_sd), (saving, saving_sd) = decision.quoted.time_gained, decision.quoted.saving
        elif (
            decision.action == "hold"
            and advice.quality != Quality.LEARNING
            and (setting.has_cycle or self._sets_gas)
        ):
            days = days_sd = 0.0
            saving = saving_sd = 0.0 if self._seeks_cost else nan
        else:
            return advice
        return replace(
            advice,
            time_gained=days,
            time_gained_sd=days_sd,
            saving_per_year=saving,
            saving_per_year_sd=saving_sd,
        )
