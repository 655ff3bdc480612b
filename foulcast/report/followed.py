"""What was advised, whether the plant followed it, and what a cubic metre cost afterwards."""

from dataclasses import dataclass, replace
from math import inf, log, nan

import numpy as np
import polars as pl

from foulcast.core.results import Results
from foulcast.core.units import DAY, HOUR
from foulcast.report.tables import numbers, seconds

CYCLE = ("filtration_s", "relaxation_s")
SETTINGS = (*CYCLE, "sparging_nm3_h")  # of `advice`; `hourly` has "running_" ones
SMOOTHING = 6 * HOUR  # s over which a running setting is a median, since one hour's times are coarse
FEWEST_HOURS = 3  # in such a median, so that one odd hour does not make it
IN_SERVICE = 90.0  # % of an hour; with less, its gas flow and the next hour's tell of the stop
SMALLEST_STEP = 0.03  # a setting that is advised to change by less is left as it is
COMPARED = 3 * DAY  # s of cost on each side of a change
SETTLING = 3 * DAY  # s after a change until the cost of cleaning reflects it

Settings = dict[str, float]


@dataclass(frozen=True)
class AdvisedChange:
    """One change, however often it was repeated. The costs are a cubic metre's, and None where unknown."""

    time: float
    action: str
    before: Settings
    advised: Settings  # only those that change
    saving: tuple[float | None, float | None]  # a year, and its standard deviation
    followed_at: float | None = None
    standing: bool = False  # it is still the advice
    cost_before: float | None = None
    cost_after: float | None = None


def advised_changes(train: Results, cost: str) -> list[AdvisedChange]:
    """Oldest first. `cost` is the column of `hourly` to compare.

    A change counts as followed once the running settings are nearer to the advised ones than to those before.
    """
    hours, advice = _Hours(train["hourly"], cost), train["advice"]
    times = [*seconds(advice).tolist(), inf]
    changes: list[AdvisedChange] = []
    for number, row in enumerate(advice.iter_rows(named=True)):
        time, replaced = times[number], times[number + 1]
        # Advice still waits after a hold, as at a cleaning.
        waiting = changes.pop() if changes and changes[-1].followed_at is None else None
        before = hours.running(time)
        advised = {
            name: row[name]
            for name in before
            if row["action"] not in (None, "hold")
            and row[name]
            and _apart(row[name], before[name]) > SMALLEST_STEP
        }
        if waiting and _same_way(advised, before, waiting):
            time = waiting.time
        elif waiting:
            changes.append(replace(waiting, standing=False))
        if not advised or (changes and _made_already(changes[-1], times[number], advised, before)):
            continue
        change = AdvisedChange(
            time, row["action"], before, advised, (row["saving_per_year"], row["saving_per_year_sd"])
        )
        for seen in (replaced, replaced + SMOOTHING):
            if _nearer(hours.running(seen), advised, before):
                made = min(seen, hours.last) - SMOOTHING / 2
                costs = hours.cost(made - COMPARED), hours.cost(made + SETTLING)
                changes.append(
                    replace(change, followed_at=max(made, time), cost_before=costs[0], cost_after=costs[1])
                )
                break
        else:
            changes.append(replace(change, standing=True))
    return changes


class _Hours:
    def __init__(self, hourly: pl.DataFrame, cost: str) -> None:
        self._time = seconds(hourly)
        self.last = float(self._time[-1]) if hourly.height else -inf
        serving = pl.col("in_service_percent").fill_null(100.0) >= IN_SERVICE
        medians = hourly.select(
            pl.when(serving & serving.shift(fill_value=True))
            .then(f"running_{name}")
            .rolling_median_by("time", f"{SMOOTHING:.0f}s", min_samples=FEWEST_HOURS)
            .forward_fill()
            .alias(name)
            for name in SETTINGS
        )
        self._running = {name: numbers(medians, name) for name in SETTINGS}
        self._cost, self._production = numbers(hourly, cost), numbers(hourly, "net_flux_lmh")

    def running(self, time: float) -> Settings:
        """Those that are known."""
        hour = int(self._time.searchsorted(time, side="right")) - 1
        values = {name: float(column[hour]) for name, column in self._running.items() if hour >= 0}
        return {name: value for name, value in values.items() if value > 0}

    def cost(self, start: float) -> float | None:
        """Of all the permeate in `COMPARED` from then, once that has passed."""
        hours = slice(*self._time.searchsorted([start, start + COMPARED]))
        cost, production = self._cost[hours], self._production[hours]
        known = np.isfinite(cost) & (production > 0)
        if start + COMPARED > self.last or not known.any():
            return None
        return float(np.average(cost[known], weights=production[known]))


def _apart(one: float, other: float) -> float:
    return abs(log(one / other))


def _same_way(advised: Settings, before: Settings, earlier: AdvisedChange) -> bool:
    shared = advised.keys() & earlier.advised.keys()
    return bool(shared) and all(
        (advised[name] > before[name]) == (earlier.advised[name] > earlier.before[name]) for name in shared
    )


def _made_already(change: AdvisedChange, time: float, advised: Settings, running: Settings) -> bool:
    """The advice of that time only repeats a change that was about to be made, or has been."""
    if change.followed_at is None:
        return False
    if time < change.followed_at:
        return _same_way(advised, running, change)
    made = running | change.before | change.advised
    same = all(_apart(value, made[name]) <= SMALLEST_STEP for name, value in advised.items())
    return same and _nearer(running, change.advised, change.before)


def _nearer(running: Settings, advised: Settings, before: Settings) -> bool:
    """Coarse readings shift time between pause and filtration, so a cycle is judged by its length first."""
    now, wanted, was = (
        sum((before | each).get(name, nan) for name in CYCLE) for each in (running, advised, before)
    )
    if _apart(wanted, was) > SMALLEST_STEP and _apart(now, wanted) >= _apart(now, was):
        return False
    names = [name for name in advised if name in running]
    to_advised, to_before = (
        sum(_apart(running[name], each[name]) for name in names) for each in (advised, before)
    )
    return to_advised < to_before
