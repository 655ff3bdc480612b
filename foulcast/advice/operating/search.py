"""Projects other settings at the same net production, and finds the best and the steps towards it."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from foulcast.advice.costs import Prices
from foulcast.advice.operating.response import ResponseModel, by_hypothesis
from foulcast.advice.operating.running import shows
from foulcast.advice.operating.state import LEVERS, AdvisorState, Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.core.units import DAY, HOUR, YEAR
from foulcast.forecast.plan import Plan
from foulcast.forecast.projection import run_lengths

Bounds = dict[str, tuple[float, float]]
"""The lowest and the highest value of each lever."""

_MOST_MOVES = 40  # of the pattern search
_MOST_GAIN = math.log(2.0)  # either way, so that no remote mechanism rules a mean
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


@dataclass(frozen=True)
class Outcomes:
    """Of some settings beside the running one: a row a setting, and a column a hypothesis."""

    gain: Floats  # the logarithm of the running setting's cost over this one's
    doubt: Floats  # its standard deviation, by the model's own error
    longer: Floats  # the logarithm of the run's length over today's
    present_gain: Floats  # from now to the coming cleaning, as a share of a whole run's cost
    cleaning_delayed: Floats  # s, that one
    # Of the running setting
    run: Floats  # s
    yearly_cost: Floats  # NaN without prices


class Search:
    """With `prices`, the aim is the least cost of a cubic metre. Without, only recovery cleans count."""

    def __init__(
        self, train: Train, model: ResponseModel, state: AdvisorState, prices: Prices | None
    ) -> None:
        self.train, self.model, self.running, self.day, self.prices = (
            train,
            model,
            state.running,
            state.day,
            prices,
        )
        self.today = today = model.fouling.plan
        highest = max([today.flux * today.peak, *(hour.flux for hour in state.day)])
        self._most_flux = self._flux(self.running.setting) * max((train.max_flux or math.inf) / highest, 1.0)

    def best(self, bounds: Bounds, start: Setting | None) -> Setting:
        """Under the likeliest cause of fouling, by a pattern search from the last best."""
        running = within(bounds, self.running.setting)
        chances = by_hypothesis(self.model.mechanisms.causes[0].weights)
        best, size = (within(bounds, start), 1) if start else (running, 8)
        for _ in range(_MOST_MOVES):
            factors = (math.exp(-size * TUNING.finest), 1.0, math.exp(size * TUNING.finest))
            axes = [[getattr(best, name) * factor for factor in factors] for name in LEVERS]
            settings = [running, *self._allowed(bounds, axes)]
            penalty = TUNING.preference * np.array([running.doublings(each) for each in settings])
            cost = np.log(self._project(settings)[0]) @ chances
            found = settings[int(np.argmin(cost + penalty))]
            if found == best and size == 1:
                break
            best, size = found, size // 2 if found == best else size
        return best

    def towards(self, bounds: Bounds, goal: Setting) -> list[Setting]:
        """The settings one step towards `goal`, in any of the levers."""
        running, axes = self.running.setting, []
        goal = replace(goal, relaxation=max(goal.relaxation, min(self._visible_pause(), running.relaxation)))
        for name in LEVERS:
            now, end = getattr(running, name), getattr(goal, name)
            move = 0.0 if now == end else self._longest_step(name, now, end)
            axes.append([now, min(max(end, now - move), now + move)])
        return [setting for setting in self._allowed(bounds, axes) if shows(running, setting)]

    def _longest_step(self, lever: str, now: float, end: float) -> float:
        if lever == "sparging":
            return now * (TUNING.step if end > now else TUNING.step_down_in_gas)
        blur = TUNING.blur_share * self.running.blur
        return math.floor(max(TUNING.step * now - blur, TUNING.least_step * now))

    def _visible_pause(self) -> int:
        """A pause with no reading hides the cycle. If the PLC does not flag it, the ramp may hide one."""
        signals, interval = self.train.signals, self.running.reading_interval
        flagged = signals.phase or signals.filtration or signals.relaxation
        return round(interval + 1 if flagged else 2 * interval)

    def outcomes(self, settings: Sequence[Setting]) -> Outcomes:
        total, recovery, whole, left = self._project([self.running.setting, *settings])
        longer = np.log(whole[1:] / whole[0]).clip(-_MOST_GAIN, _MOST_GAIN)
        # Each second until the coming cleaning is worth today's cost of one, less what is spent in it.
        worth = (total[0] - total + recovery) * left
        yearly = self.today.net_flux * self.today.in_service * self.train.area * YEAR
        return Outcomes(
            gain=np.log(total[0] / total[1:]).clip(-_MOST_GAIN, _MOST_GAIN),
            doubt=np.hypot(TUNING.model_error * longer * recovery[0] / total[0], TUNING.least_doubt),
            longer=longer,
            present_gain=(worth[1:] - worth[0]) / (total[0] * whole[0]),
            cleaning_delayed=left[1:] - left[0],
            run=whole[0],
            yearly_cost=total[0] * (yearly if self.prices else math.nan),
        )

    def run_length(self) -> float:
        """Of a whole run on the running setting."""
        return float(self._project([self.running.setting])[2][0] @ self.model.chances)

    def cleaning_cost(self) -> float:
        """For a cubic metre, on the running setting."""
        today, produced = self.today, self.today.net_flux * self.today.in_service
        return (
            self.prices.cleaning(produced, self.run_length(), today.maintenance_interval)
            if self.prices
            else math.nan
        )

    def sustainable_flux(self) -> float:
        """The highest mean flux that leaves 30 days to the limits; NaN if a fifth of today's does not."""
        fouling, fluxes = self.model.fouling, self.today.flux * _FLUX_FACTORS
        fouling = replace(fouling, limits=replace(fouling.limits, interval=math.inf, interval_left=math.inf))
        plans = [replace(self.today, flux=flux) for flux in fluxes.tolist()]
        left = quantile(run_lengths(fouling, plans, self.model.of(plans)).left, self.model.chances, 0.5)
        shortfall = np.maximum.accumulate(np.log((TUNING.sustained + DAY) / (left + DAY)))
        flux = float(np.interp(0.0, shortfall, fluxes, left=math.nan))
        return min(flux, (self.train.max_flux or math.inf) / self.today.peak)

    def _flux(self, setting: Setting) -> float:
        if not setting.has_cycle:
            return self.today.flux
        return self.today.flux_for(self.today.net_flux, setting.filtration, setting.relaxation)

    def _project(self, settings: Sequence[Setting]) -> tuple[Floats, Floats, Floats, Floats]:
        """By setting and hypothesis: the cost, its recovery cleans, a whole run and what is left."""
        plans, today = [each.put_in(self.today, self._flux(each)) for each in settings], self.today
        lengths = run_lengths(self.model.fouling, plans, self.model.of(plans))
        whole = np.maximum(lengths.whole, HOUR)
        if self.prices is None:
            return 1 / whole, 1 / whole, whole, lengths.left
        flows = np.array([(plan.net_flux, plan.sparging, mean_backwash_flux(plan)) for plan in plans])
        net_flux, sparging, backwash = flows.T[:, :, None]
        cleaning = self.prices.cleaning(net_flux * today.in_service, whole, today.maintenance_interval)
        costs = self.prices.unit_costs(net_flux, sparging, lengths.mean_tmp, backwash, cleaning)
        recovery = self.prices.cleaning(net_flux * today.in_service, whole, math.inf)
        return np.nan_to_num(costs.sparging) + costs.pumping + costs.cleaning, recovery, whole, lengths.left

    def _allowed(self, bounds: Bounds, axes: Iterable[list[float]]) -> list[Setting]:
        """Settings that can be typed in, and take the peak flux no further over `max_flux` than today."""
        values = []
        for name, axis in zip(LEVERS, axes, strict=True):
            (low, high), now = bounds[name], getattr(self.running.setting, name)
            rounded = (value if value == now else self._rounded(name, value) for value in axis)
            values.append(sorted({min(max(value, low), high) for value in rounded}))
        settings = itertools.starmap(Setting, itertools.product(*values))
        return [
            each
            for each in settings
            if each.filtration > self.today.ramp_loss and self._flux(each) <= self._most_flux
        ]

    def _rounded(self, lever: str, value: float) -> float:
        to_meter = self.train.metered_gas * HOUR
        return float(f"{value * to_meter:.3g}") / to_meter if lever == "sparging" else float(round(value))


def quantile(values: Floats, chances: Floats, share: float) -> Floats:
    """A quantile of each row of `values`, whose columns have the given chances."""
    order = np.argsort(values, axis=1, kind="stable")
    position = np.argmax(np.cumsum(chances[order], axis=1) >= share, axis=1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, position]])


def mean_backwash_flux(plan: Plan) -> float:
    """Over the time in service."""
    period = plan.filtration + plan.relaxation + plan.backwash
    return plan.backwash_flux * plan.backwash / period if period > 0 else 0.0
