"""Projects other settings at the same net production, finds the best, and weighs the steps towards it."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from foulcast.advice.costs import Prices
from foulcast.advice.operating.response import ResponseModel
from foulcast.advice.operating.state import LEVERS, Running, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.core.units import HOUR, YEAR
from foulcast.forecast.plan import Plan
from foulcast.forecast.projection import run_lengths

Bounds = dict[str, tuple[float, float]]
"""The lowest and the highest value of each lever."""

_MOST_MOVES = 40  # of the pattern search
_MOST_GAIN = math.log(2.0)  # either way, so that no remote mechanism rules a mean
_BLUR_SHARE = 1 / 3  # of the reading interval: the mean error of a time that is read on the beat
_READINGS_A_PAUSE = 1.95  # two, at an interval that is itself measured
_FLUX_FACTORS = np.array([0.2, 0.35, 0.55, 0.72, 0.87, 1.0, 1.12, 1.28, 1.5])  # of today's


def bounds_of(train: Train, running: Setting, with_gas: bool) -> Bounds:
    """The plant file's, else the usual ones stretched to hold the running setting."""
    bounds = {name: (getattr(running, name),) * 2 for name in LEVERS}
    if running.has_cycle:
        for name, usual in (("filtration", TUNING.usual_filtration), ("relaxation", TUNING.usual_relaxation)):
            time = getattr(running, name)
            stretched = (min(usual[0], time), max(usual[1], time)) if time else (0.0, 0.0)
            bounds[name] = getattr(train.cycle, name) or stretched
    if with_gas and train.sparging_bounds:
        bounds["sparging"] = train.sparging_bounds
    return bounds


def within(bounds: Bounds, setting: Setting) -> Setting:
    return Setting(*(min(max(getattr(setting, name), bounds[name][0]), bounds[name][1]) for name in LEVERS))


class Estimate(NamedTuple):
    mean: float
    sd: float


@dataclass(frozen=True)
class Forecasted:
    """What a step is expected to do, over some of the hypotheses."""

    gain: Estimate  # as a share of the cost, or else of the run
    time_gained: Estimate  # s a run
    saving: Estimate  # a year; NaN unless cost is the aim


@dataclass(frozen=True)
class Step:
    setting: Setting
    expected: Forecasted  # over all mechanisms
    likeliest: Forecasted  # if the likeliest is the true one
    chance: float  # that it gains at all
    unlucky_loss: float  # as a share, like the gain
    present_gain: float  # the same, from here to the coming cleaning, as a share of a whole run
    time_to_clean_gained: float  # s, expected


class Search:
    """With `prices`, the aim is the least cost of a cubic metre. Without, it is the fewest cleanings."""

    def __init__(self, train: Train, model: ResponseModel, running: Running, prices: Prices | None) -> None:
        self.train, self.model, self.running, self.prices = train, model, running, prices
        self.today = model.fouling.plan

    def best(self, bounds: Bounds, start: Setting | None) -> Setting:
        """Under the likeliest mechanism, by a pattern search from the last best."""
        running = within(bounds, self.running.setting)
        best, size = (within(bounds, start), 1) if start else (running, 8)
        for _ in range(_MOST_MOVES):
            factors = (math.exp(-size * TUNING.finest), 1.0, math.exp(size * TUNING.finest))
            axes = [[getattr(best, name) * factor for factor in factors] for name in LEVERS]
            settings = [running, *self._allowed(bounds, axes)]
            total = self._project(settings)[0]
            distance = [sum(abs(math.log2(ratio)) for ratio in _ratios(each, running)) for each in settings]
            found = settings[
                int(np.argmin(np.log(total) @ self.model.likeliest + TUNING.preference * np.array(distance)))
            ]
            if found == best and size == 1:
                break
            best, size = found, size // 2 if found == best else size
        return best

    def towards(
        self, bounds: Bounds, goal: Setting, shares: Sequence[float] = (0.0, 0.5, 1.0)
    ) -> list[Setting]:
        """Steps of these shares of the longest, in any of the levers."""
        running = self.running.setting
        # A pause that the readings can miss would blind the filter, and with it the check on the step.
        visible = min(math.ceil(_READINGS_A_PAUSE * self.running.reading_interval), running.relaxation)
        goal = replace(goal, relaxation=max(goal.relaxation, visible))
        axes = []
        for name in LEVERS:
            now, end = getattr(running, name), getattr(goal, name)
            if name == "sparging":
                moves = [
                    share * now * (TUNING.step if end > now else TUNING.step_down_in_gas) for share in shares
                ]
            elif now != end:
                longest = max(TUNING.step * now - _BLUR_SHARE * self.running.blur, TUNING.least_step * now)
                moves = [math.floor(share * longest) for share in shares]
            axes.append([now] if now == end else [min(max(end, now - move), now + move) for move in moves])
        return [setting for setting in self._allowed(bounds, axes) if setting != running]

    def weigh(self, settings: Sequence[Setting]) -> list[Step]:
        total, running_cost, whole, left = self._project([self.running.setting, *settings])
        gain = np.log(total[0] / total[1:]).clip(-_MOST_GAIN, _MOST_GAIN)
        longer = np.log(whole[1:] / whole[0]).clip(-_MOST_GAIN, _MOST_GAIN)
        # Until the coming cleaning, each second is worth what the cleanings cost a second on today's plan.
        worth = (total[0] - running_cost) * left
        present = (worth[1:] - worth[0]) / (total[0] * whole[0])
        worst = np.minimum(gain, present / np.maximum(left[0] / whole[0], 0.5))
        doubt = np.hypot(TUNING.model_error * longer * (1 - running_cost[0] / total[0]), TUNING.least_doubt)
        yearly = total[0] * self._produced * self.train.area * YEAR if self.prices else math.nan
        quantities = (
            (gain, doubt),
            (
                whole[0] * np.expm1(longer),
                whole[0] * np.hypot(TUNING.model_error * longer, TUNING.least_doubt),
            ),
            (-yearly * np.expm1(-gain), yearly * doubt),
        )
        chances = self.model.chances
        expected, likeliest = (
            [
                Forecasted(*row)
                for row in zip(*(_estimates(*each, weights) for each in quantities), strict=True)
            ]
            for weights in (chances, self.model.likeliest)
        )
        numbers = (
            (gain > 0) @ chances,
            -quantile(worst, chances, TUNING.unlucky),
            present @ chances,
            (left[1:] - left[0]) @ chances,
        )
        return [
            Step(*row)
            for row in zip(settings, expected, likeliest, *(each.tolist() for each in numbers), strict=True)
        ]

    def run_length(self) -> float:
        """Of a whole run on today's plan."""
        return float(self._project([self.running.setting])[2][0] @ self.model.chances)

    def sustainable_flux(self) -> float:
        """The highest mean flux that leaves 30 days to the limits; NaN if a fifth of today's does not."""
        fouling, fluxes = self.model.fouling, self.today.flux * _FLUX_FACTORS
        fouling = replace(fouling, limits=replace(fouling.limits, interval=math.inf, interval_left=math.inf))
        plans = [replace(self.today, flux=flux) for flux in fluxes.tolist()]
        left = quantile(run_lengths(fouling, plans, self.model.of(plans)).left, self.model.chances, 0.5)
        shortfall = np.maximum.accumulate(np.log((TUNING.sustained + 24 * HOUR) / (left + 24 * HOUR)))
        flux = float(np.interp(0.0, shortfall, fluxes, left=math.nan))
        return min(flux, (self.train.max_flux or math.inf) / self.today.peak)

    @property
    def _produced(self) -> float:
        return self.today.net_flux * self.today.in_service

    def flux_for(self, setting: Setting) -> float:
        if not setting.has_cycle:
            return self.today.flux
        return self.today.flux_for(self.today.net_flux, setting.filtration, setting.relaxation)

    def _plan(self, setting: Setting) -> Plan:
        return with_setting(self.today, setting, self.flux_for(setting))

    def _project(self, settings: Sequence[Setting]) -> tuple[Floats, Floats, Floats, Floats]:
        """By setting and hypothesis: the aim, that less recovery cleans, the whole run and what is left."""
        plans, today = [self._plan(setting) for setting in settings], self.today
        lengths = run_lengths(self.model.fouling, plans, self.model.of(plans))
        whole = np.maximum(lengths.whole, HOUR)
        if self.prices is None:
            return 1 / whole, np.zeros_like(whole), whole, lengths.left
        flows = np.array([(plan.net_flux, plan.sparging, mean_backwash_flux(plan)) for plan in plans])
        net_flux, sparging, backwash = flows.T[:, :, None]
        cleaning = self.prices.cleaning(net_flux * today.in_service, whole, today.maintenance_interval)
        costs = self.prices.unit_costs(net_flux, sparging, lengths.mean_tmp, backwash, cleaning)
        total = np.nan_to_num(costs.sparging) + costs.pumping + costs.cleaning
        recovery = self.prices.cleaning(net_flux * today.in_service, whole, math.inf)
        return total, total - recovery, whole, lengths.left

    def _allowed(self, bounds: Bounds, axes: Iterable[list[float]]) -> list[Setting]:
        """Settings that can be typed in, and take the peak flux no further over `max_flux` than today."""
        today, most = self.today, max((self.train.max_flux or math.inf) / self.today.peak, self.today.flux)
        values = []
        for name, axis in zip(LEVERS, axes, strict=True):
            (low, high), now = bounds[name], getattr(self.running.setting, name)
            rounded = (value if value == now else self._rounded(name, value) for value in axis)
            values.append(sorted({min(max(value, low), high) for value in rounded}))
        settings = itertools.starmap(Setting, itertools.product(*values))
        return [
            each
            for each in settings
            if each.filtration > today.ramp_loss and self.flux_for(each) <= most * (1 + 1e-9)
        ]

    def _rounded(self, lever: str, value: float) -> float:
        if lever != "sparging":
            return float(round(value))
        to_meter = self.train.metered_gas * HOUR
        return float(f"{value * to_meter:.3g}") / to_meter


def with_setting(plan: Plan, setting: Setting, flux: float) -> Plan:
    filtration = setting.filtration if setting.has_cycle else math.nan
    return replace(
        plan, flux=flux, filtration=filtration, relaxation=setting.relaxation, sparging=setting.sparging
    )


def quantile(values: Floats, chances: Floats, share: float) -> Floats:
    """A quantile of each row of `values`, whose columns have the given chances."""
    order = np.argsort(values, axis=1, kind="stable")
    position = np.argmax(np.cumsum(chances[order], axis=1) >= share, axis=1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, position]])


def _estimates(values: Floats, doubt: Floats, chances: Floats) -> list[Estimate]:
    mean = values @ chances
    sd = np.sqrt(((values - mean[:, None]) ** 2 + doubt**2) @ chances)
    return list(map(Estimate, mean.tolist(), sd.tolist()))


def _ratios(one: Setting, other: Setting) -> list[float]:
    pairs = ((getattr(one, name), getattr(other, name)) for name in LEVERS)
    return [first / second for first, second in pairs if first != second and first * second > 0]


def mean_backwash_flux(plan: Plan) -> float:
    """Over the time in service."""
    return (
        plan.backwash_flux * plan.backwash / (plan.filtration + plan.relaxation + plan.backwash)
        if plan.filtration > 0
        else 0.0
    )
