"""Projects a train's plan with some settings changed, beside today's."""

import math
from dataclasses import dataclass, replace
from math import inf, nan
from typing import Protocol

import numpy as np

from foulcast.advice.costs import Prices, UnitCosts
from foulcast.advice.operating import Advisor
from foulcast.advice.operating.search import mean_backwash_flux
from foulcast.advice.what_if.options import Changes
from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core.errors import InputError
from foulcast.core.units import DAY, HOUR, LMH
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.smp import smp_under_srt
from foulcast.estimators.solids import present_srt, under_srt
from foulcast.forecast import Forecaster
from foulcast.forecast.hours import Hours, grouped_means
from foulcast.forecast.outputs import HORIZON, Forecast, Range
from foulcast.forecast.plan import Plan
from foulcast.forecast.projection import Fouling, project, run_lengths

_FAR = 1.25  # times the highest value seen, or the lowest over it: beyond, an answer is an extrapolation
_RESOLVING_INTERVAL = 30.0  # s between readings; with more, pauses may go unseen
_SRT_ROUNDS = 3  # the run's length and its mean MLTS and SMP depend on each other
_UNSEEN_SHARES = (0.1, 0.4, 0.6)  # that a maintenance clean may remove, on a train that has had none
_RUN_SD = 0.2  # of the log of a run's length about the projected one
_NOUNS = {
    "flux": "flux",
    "filtration": "filtration time",
    "relaxation": "relaxation time",
    "mlts": "MLTS",
    "sparging": "sparging",
}


class Watched(Protocol):
    """A train as the engine has followed it. `hour` and `forecast` are the last."""

    @property
    def advisor(self) -> Advisor: ...
    @property
    def forecaster(self) -> Forecaster: ...
    @property
    def hour(self) -> Hour | None: ...
    @property
    def forecast(self) -> Forecast | None: ...


@dataclass(frozen=True)
class Case:
    """A plan and what it gives, in SI. NaN is unknown."""

    plan: Plan
    sparging: float  # Nm3/s per m2, as the meter reads it
    srt: float
    smp: float
    time_to_clean: Range
    net_production: float  # m3/s
    gas_per_permeate: float  # Nm3/m3
    costs: UnitCosts[float]  # over a whole run
    cost_sd: float


@dataclass(frozen=True)
class Comparison:
    time: float  # of the forecast, from which the times to cleaning count
    quality: Quality
    today: Case
    changed: Case
    extrapolated: bool
    notes: tuple[str, ...]


def compare(plant: Plant, watched: Watched, changes: Changes) -> Comparison:
    """Raises `InputError` where there is no answer."""
    train, hour, forecast, fouling = (
        watched.advisor.train,
        watched.hour,
        watched.forecast,
        watched.forecaster.fouling,
    )
    if forecast and forecast.lacks_limit:
        raise InputError(f"{train.name} runs at constant TMP, and has no permeability_limit to forecast.")
    if hour is None or forecast is None or fouling is None or math.isnan(forecast.time_to_clean.p50):
        raise InputError(
            f"{train.name} has no forecast to compare with yet. It needs about three days of data."
        )
    question = _Question(plant, watched, hour, watched.advisor.as_running(fouling))
    today, srt = question.fouling.plan, present_srt(plant, train, hour)
    plan = _changed(train, today, hour, changes)
    steady = plan.mlts
    if changes.srt is not None:
        plan, steady = question.at_srt(plan, changes.srt)
    far = _far_from_seen(watched.forecaster.state.hours, today, replace(plan, mlts=steady))
    unchanged = all(value is None for value in vars(changes).values())
    time_to_clean = forecast.time_to_clean if unchanged else question.time_to_clean(plan)
    return Comparison(
        time=forecast.time,
        quality=forecast.quality,
        today=question.case(today, srt, forecast.time_to_clean, train.gas_is_known),
        changed=question.case(
            plan, changes.srt or srt, time_to_clean, train.gas_is_known or bool(changes.sparging)
        ),
        extrapolated=bool(far) or question.is_first_maintenance(plan),
        notes=(*far, *question.notes(plan, changes, steady), *_jump_note(forecast)),
    )


class _Question:
    def __init__(self, plant: Plant, watched: Watched, hour: Hour, fouling: Fouling) -> None:
        self._plant, self._train, self._advisor, self._hour = (
            plant,
            watched.advisor.train,
            watched.advisor,
            hour,
        )
        self._published, self._to_interval = watched.forecaster.time_left(hour.time)
        self._smp = fouling.plan.smp
        # Where the level of SMP is not known, its change still is.
        self.fouling = fouling if self._smp > 0 else replace(fouling, plan=replace(fouling.plan, smp=1.0))
        self._projected = self._project(self.fouling, self.fouling.plan)

    def time_to_clean(self, plan: Plan) -> Range:
        """The published days, moved as the projection moves. They are a little newer, and steadier."""
        new = self._project(self.fouling, plan)
        if self.is_first_maintenance(plan):
            low, middle, high = (
                self._project(replace(self.fouling, maintenance_share=share), plan)
                for share in _UNSEEN_SHARES
            )
            new = Range(low.p10, middle.p50, high.p90)
        times = [_moved(*each) for each in zip(self._published, self._projected, new, strict=True)]
        ordered = (min(times[:2]), times[1], max(times[1:]))
        return Range(*(min(max(time, 0.0), self._to_interval, HORIZON) for time in ordered))

    def is_first_maintenance(self, plan: Plan) -> bool:
        return plan.maintenance_interval < self.fouling.plan.maintenance_interval == inf

    def at_srt(self, plan: Plan, srt: float) -> tuple[Plan, float]:
        """`plan` with the mean MLTS and SMP up to the cleaning, and the MLTS at which it settles.

        Today's forecast already follows MLTS on its present course, so only the departure from that is added.
        """
        plant, train, hour, today = self._plant, self._train, self._hour, self.fouling.plan
        steady, rate = under_srt(plant, train, hour, srt)
        if not math.isfinite(steady):
            raise InputError(
                f"--srt needs the present SRT of {train.name}. Add srt under [train.sludge] "
                "or [digester], or give --mlts."
            )
        present = under_srt(plant, train, hour, present_srt(plant, train, hour))
        for _ in range(_SRT_ROUNDS):
            span = max(self.time_to_clean(plan).p50, DAY)
            thickening = _mean_mlts(hour.mlts, steady, rate, span) / _mean_mlts(hour.mlts, *present, span)
            smp = today.smp * smp_under_srt(plant, train, hour, srt, span)
            plan = replace(plan, mlts=today.mlts * thickening, smp=smp)
        return plan, steady

    def case(self, plan: Plan, srt: float, time_to_clean: Range, gas_known: bool) -> Case:
        train, prices = self._train, Prices.of(self._plant.costs, self._train)
        gas = plan.sparging * train.metered_gas if gas_known else nan
        response = self._advisor.response(self.fouling, [plan])
        runs, chances = run_lengths(self.fouling, [plan], response), response.chances / response.chances.sum()
        produced = plan.net_flux * plan.in_service
        cleaning = prices.cleaning(
            np.asarray(produced), np.maximum(runs.whole[0], DAY), plan.maintenance_interval
        )
        mean, tmp = float(cleaning @ chances), float(runs.mean_tmp[0] @ chances)
        return Case(
            plan=plan,
            sparging=gas / train.area,
            srt=srt,
            smp=plan.smp if self._smp > 0 else nan,
            time_to_clean=time_to_clean,
            net_production=produced * train.area,
            gas_per_permeate=gas * train.sparging_correction / (plan.net_flux * train.area),
            costs=prices.unit_costs(plan.net_flux, plan.sparging, tmp, mean_backwash_flux(plan), mean),
            cost_sd=math.sqrt(np.square(cleaning - mean) @ chances + (_RUN_SD * mean) ** 2),
        )

    def notes(self, plan: Plan, changes: Changes, steady: float) -> list[str]:
        train, today, notes = self._train, self.fouling.plan, []
        if (
            changes.flux is None
            and (changes.filtration, changes.relaxation) != (None, None)
            and not today.constant_tmp
        ):
            flux = today.flux_for(today.net_flux, plan.filtration, plan.relaxation)
            notes.append(f'To keep today\'s net production on this cycle, add --flux "{flux / LMH:.1f} LMH".')
        if train.max_flux and plan.flux * plan.peak > train.max_flux and plan.flux > today.flux:
            notes.append("At the day's peak this flux is above max_flux.")
        if changes.srt is not None:
            notes.append(
                f"At this SRT, MLTS settles at {steady:.1f} g/L; the table has its mean up to the cleaning. "
                f"Over that time SMP is {100 * (plan.smp / today.smp - 1):+.0f} % from today's."
            )
        if changes.sparging is not None and train.signals.sparging is None:
            assumed = today.sparging * train.metered_gas / train.area * HOUR
            notes.append(f"The plant file gives no sparging, so it is assumed to be {assumed:.2f} Nm3/m2/h.")
        if self.is_first_maintenance(plan):
            notes.append(
                "No maintenance cleans have been seen on this train. Each is assumed to remove 10 to 60 % of "
                "the fouling since the last."
            )
        elif plan.maintenance_interval != today.maintenance_interval and plan.maintenance_interval < inf:
            notes.append(
                f"Each is taken to remove {100 * self.fouling.maintenance_share:.0f} % of the "
                "fouling since the last, as at today's interval."
            )
        if math.isnan(today.filtration) and not _shows_pauses(self._hour) and self._hour.filtering_readings:
            notes.append(
                "The readings show no cycle, so net production is counted as if filtration never paused."
            )
        return notes

    def _project(self, fouling: Fouling, plan: Plan) -> Range:
        paths = project(fouling, plan, self._advisor.response(fouling, [plan]))
        return paths.range_of(paths.to_limit)


def _changed(train: Train, today: Plan, hour: Hour, changes: Changes) -> Plan:
    _refuse_what_has_no_answer(train, today, hour, changes)
    settings = {name: value for name, value in vars(changes).items() if value is not None and name != "srt"}
    if changes.sparging is not None:
        settings["sparging"] = changes.sparging * train.area / train.metered_gas
    if changes.crossflow is not None:
        settings["sparging"] = today.sparging * changes.crossflow / today.crossflow
    if (interval := changes.maintenance_interval) is not None:
        since = today.maintenance_interval - today.next_maintenance if today.next_maintenance < inf else inf
        settings["next_maintenance"] = max(interval - since, 0.0) if interval < inf else inf
    plan = replace(today, **settings)
    if not plan.net_flux > 0:
        raise InputError(
            f"With these settings {train.name} produces nothing: backwash and pump ramps take it all. "
            "Give a higher --flux or a longer --filtration."
        )
    return plan


def _refuse_what_has_no_answer(train: Train, today: Plan, hour: Hour, changes: Changes) -> None:
    if changes.mlts is not None and changes.srt is not None:
        raise InputError("--mlts and --srt both set the solids. Give one of them.")
    if changes.flux is not None and today.constant_tmp:
        raise InputError(f"{train.name} runs at constant TMP, so its flux cannot be set. Leave out --flux.")
    if changes.sparging is not None and today.crossflow > 0:
        raise InputError(f"{train.name} is scoured by cross-flow. Give --crossflow in place of --sparging.")
    if changes.crossflow is not None and not today.crossflow > 0:
        raise InputError(f"{train.name} has no crossflow signal to compare with. Leave out --crossflow.")
    times = (changes.filtration, changes.relaxation)
    if math.isnan(today.filtration) and times != (None, None):
        if not _shows_pauses(hour):
            raise InputError(
                f"The readings of {train.name} are too far apart to show its cycle, so another cannot be "
                "compared with it. Leave out --filtration and --relaxation."
            )
        if None in times:
            raise InputError(f"{train.name} filters without pause. Give both --filtration and --relaxation.")


def _moved(published: float, before: float, after: float) -> float:
    if after <= HOUR:  # the very first hour is at the limit
        return 0.0
    if before > published > 0:
        return (after + DAY) * (published + DAY) / (before + DAY) - DAY
    return after - before + published


def _mean_mlts(now: float, steady: float, rate: float, span: float) -> float:
    return steady + (now - steady) * -math.expm1(-rate * span) / (rate * span)


def _shows_pauses(hour: Hour) -> bool:
    return 0 < hour.duration <= _RESOLVING_INTERVAL * hour.readings


def _far_from_seen(hours: Hours, today: Plan, plan: Plan) -> list[str]:
    days = ((hours["time"] - hours["time"][0]) // DAY).astype(np.intp)
    notes = []
    for name, noun in _NOUNS.items():
        now, value = getattr(today, name), getattr(plan, name)
        seen = np.append(grouped_means(days, hours[name], days[-1] + 1), now)
        if (
            value != now
            and not math.isnan(value)
            and not np.fmin.reduce(seen) / _FAR <= value <= np.fmax.reduce(seen) * _FAR
        ):
            side = "above" if value > now else "below"
            noun = "cross-flow" if name == "sparging" and today.crossflow > 0 else noun
            notes.append(f"An extrapolation: this {noun} is far {side} any that the train has been seen at.")
    return notes


def _jump_note(forecast: Forecast) -> list[str]:
    return ["TMP is running away, and other settings are unlikely to undo that."] * forecast.jump
