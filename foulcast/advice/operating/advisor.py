"""Follows a train hour by hour, and gives advice every six hours, or at once at a cliff."""

import math
from collections.abc import Sequence
from dataclasses import replace
from math import nan

from foulcast.advice.costs import Prices
from foulcast.advice.operating import cliff, reasons
from foulcast.advice.operating.days import A_DAY, flux_for, measure, ramp_loss
from foulcast.advice.operating.decision import Decision, decide
from foulcast.advice.operating.response import ResponseModel
from foulcast.advice.operating.search import Bounds, Search, bounds_of, within
from foulcast.advice.operating.state import AdvisorState, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.advice.outputs import Advice
from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.parameters import robles_parameters
from foulcast.forecast.outputs import HORIZON, Forecast
from foulcast.forecast.plan import Plan
from foulcast.forecast.projection import Fouling, Response


class Advisor:
    def __init__(self, plant: Plant, train: Train, state: AdvisorState | None = None) -> None:
        self.train = train
        self.state = state or AdvisorState()
        self._parameters = robles_parameters(train)
        prices, costs = Prices.of(plant.costs, train), plant.costs
        self._prices = prices if prices.electricity + prices.recovery_clean > 0 else None
        self._sets_gas = bool(self._prices and train.gas_is_known and train.sparging_range)
        self.reasons = reasons.Reasons(
            "settings" if self._sets_gas else "cycle", costs.currency if costs else None, train.metered_gas
        )
        self._note = reasons.NO_PRICE if costs and train.costs.recovery_clean is None else ""
        limits = (train.tmp_limit, train.tmp_rise_limit, train.permeability_limit, train.max_interval)
        bounds = (train.cycle, train.sparging_bounds, train.max_flux)
        self._terms = repr((costs, train.costs, limits, bounds))  # an edit of these brings new advice

    def update(self, hour: Hour, forecast: Forecast, fouling: Fouling | None) -> Advice | None:
        """Take in every hour. Advises on the first of each six, on first seeing a cycle, and at a cliff."""
        state, had_cycle = self.state, self.state.running.setting.has_cycle
        over_cliff = measure(state, hour, self._parameters) and cliff.watch(state, self.train.gas_is_known)
        due = hour.time // TUNING.period != state.advised_at // TUNING.period
        if not (due or over_cliff or state.running.setting.has_cycle > had_cycle):
            return None
        quality = self._quality(hour, forecast, fouling)
        bounds = bounds_of(self.train, state.running.setting, self._sets_gas)
        forced = self._forced(forecast, fouling, quality, bounds)
        basis = repr((state.running.setting, quality, forced, state.cleaned_at, self._terms))
        stands = 2 * A_DAY if forecast.time_to_clean.p50 > TUNING.far else A_DAY
        if state.advice is None or basis != state.basis or hour.time - state.advice.time >= stands:
            state.advice = self._work_out(fouling, quality, bounds, forced)
        state.basis, state.advised_at = basis, hour.time
        return replace(state.advice, time=hour.time)

    def response(self, fouling: Fouling, plans: Sequence[Plan]) -> Response:
        """How this train would answer each of these plans, for the projection."""
        return ResponseModel(self.train, self.state, fouling).of(plans)

    def as_running(self, fouling: Fouling) -> Fouling:
        """With the plan's cycle and gas flow as they are set, and the production that pump ramps take."""
        setting, day = self.state.running.setting, self.state.day
        if not day:
            return fouling
        plan = setting.put_in(fouling.plan, fouling.plan.flux)
        return replace(fouling, plan=replace(plan, ramp_loss=ramp_loss(day, setting)))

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
        self, forecast: Forecast, fouling: Fouling | None, quality: Quality, bounds: Bounds
    ) -> tuple[Decision, str] | None:
        """The decision and its reason, where there is no step to look for."""
        state, setting = self.state, self.state.running.setting
        nearest, hold = within(bounds, setting), Decision("hold", setting)
        if (safe := cliff.way_out(state)) and (safe := within(bounds, safe)) != nearest:
            reason = f"Step back at once to {self.reasons.setting(safe, setting)}: the cake ran away."
            return Decision("back", safe), reason
        shown = state.service >= TUNING.cycle_shows
        if not (setting.has_cycle or (self._sets_gas and shown and state.day)):
            return hold, reasons.NO_CYCLE if shown else reasons.NO_CYCLE_YET
        if math.isclose(nearest.sparging, setting.sparging, rel_tol=TUNING.same_gas):
            nearest = replace(nearest, sparging=setting.sparging)
        if nearest != setting:
            reason = "The running setting is outside the bounds in the plant file. The nearest within them is"
            return Decision("step", nearest), f"{reason} {self.reasons.setting(nearest, setting)}."
        belief, far_off = state.learned.belief, forecast.time_to_clean.p50 >= HORIZON
        by_head = fouling and fouling.plan.constant_tmp
        measuring = state.time - state.running.changed_at < TUNING.measuring
        unsteady = belief.names and belief["rate"] < 2 * belief.sd("rate")
        causes = {
            ": TMP or flux is not being read": quality == Quality.STALE,
            " while the fouling rate is being learned": quality == Quality.LEARNING,
            ": the train runs at constant TMP, so a change would alter what it produces": by_head,
            ": TMP is running away, which calls for a cleaning": forecast.jump,
            " while the fouling rate after the change is measured": measuring,
            ": no cleaning is due within 180 days": far_off and not self._prices,
            ": the fouling rate is too unsteady to judge a change by": unsteady and not far_off,
        }
        return next(((hold, self.reasons.hold(cause)) for cause, applies in causes.items() if applies), None)

    def _work_out(
        self, fouling: Fouling | None, quality: Quality, bounds: Bounds, forced: tuple[Decision, str] | None
    ) -> Advice:
        state, running, last = self.state, self.state.running, self.state.advice
        hold = Decision("hold", running.setting)
        decision, reason = forced or (hold, self.reasons.hold(": the train has produced nothing"))
        advice = Advice(state.time, quality, "", cleaning_cost=last.cleaning_cost if last else nan)
        pumped = not (fouling and fouling.plan.constant_tmp)
        if fouling and state.learned.measured and (fouling := self.as_running(fouling)).plan.net_flux > 0:
            search = Search(self.train, ResponseModel(self.train, state, fouling), state, self._prices)
            advice = replace(
                advice,
                cleaning_cost=search.cleaning_cost(),
                sustainable_flux=search.sustainable_flux() if pumped else nan,
            )
            if pumped and (running.setting.has_cycle or self._sets_gas):
                free = cliff.clear_of(state.cliff, bounds, running)
                state.optimum = search.best(free, state.optimum)
                advice = self._with_best(advice, state.optimum)
                if not forced:
                    found = decide(search, free, state.optimum, self._standing(free))
                    decision = found if found and found.action != "hold" else hold
                    reason = self.reasons.of(found, search)
        if decision.action != "hold":
            running.advised = decision.setting
        elif quality != Quality.LEARNING and (running.setting.has_cycle or self._sets_gas):
            saving = 0.0 if self._prices else nan
            decision = replace(hold, time_gained=0.0, time_gained_sd=0.0, saving=saving, saving_sd=saving)
        setting = within(bounds, decision.setting)
        return replace(
            advice,
            reason=reason + self._note,
            action=decision.action,
            filtration_time=setting.filtration if setting.has_cycle else nan,
            relaxation_time=setting.relaxation if setting.has_cycle else nan,
            sparging=setting.sparging if state.day and self.train.gas_is_known else nan,
            flux=flux_for(state.day, running.setting, setting) if pumped else nan,
            time_gained=decision.time_gained,
            time_gained_sd=decision.time_gained_sd,
            saving_per_year=decision.saving,
            saving_per_year_sd=decision.saving_sd,
        )

    def _standing(self, bounds: Bounds) -> Setting | None:
        """The step that was advised last, if nothing has changed since."""
        last, step = self.state.advice, self.state.running.advised
        stands = last and last.action != "hold" and self.state.running.changed_at < last.time
        return step if stands and step and within(bounds, step) == step else None

    def _with_best(self, advice: Advice, best: Setting) -> Advice:
        return replace(
            advice,
            best_filtration_time=best.filtration if best.has_cycle else nan,
            best_relaxation_time=best.relaxation if best.has_cycle else nan,
            best_sparging=best.sparging if self._sets_gas else nan,
        )
