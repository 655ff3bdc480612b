"""A train's past: its cleanings, what was forecast before each, and the quality of its data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from foulcast.core.results import Results
from foulcast.core.units import DAY
from foulcast.report.tables import cleaning_times, seconds

LEAD_DAYS = (14, 7, 3)
OLDEST_FORECAST = 3 * DAY  # a weekend in a hand-read log; an older forecast says nothing of that day
AT_THE_LIMIT = 0.98  # of the TMP limit, on the day before a cleaning: as near as an hour's mean can tell
SAME_CLEANING = 3600.0  # s between an event and its row of `cleanings`


@dataclass(frozen=True)
class Hindsight:
    """The forecast that stood some days before a cleaning. `true_days` runs from it to the due time."""

    lead_days: int
    forecast: dict[str, Any] | None
    true_days: float | None

    @property
    def held(self) -> bool | None:
        if self.forecast is None or self.true_days is None or self.forecast["days_to_clean_p50"] is None:
            return None
        low, high = (round(self.forecast[f"days_to_clean_{each}"], 1) for each in ("p10", "p90"))
        return bool(low <= round(self.true_days, 1) <= high)  # as they are shown


@dataclass(frozen=True)
class PastCleaning:
    """`due` is when its run first reached a limit, if it did; `outcome` its row of `cleanings`, if known."""

    time: float
    due: float | None
    outcome: dict[str, Any] | None
    hindsight: list[Hindsight]


@dataclass(frozen=True)
class DataQuality:
    readings: int
    rejected: int
    status_shares: dict[str, float]
    event_counts: dict[str, int]


def past_cleanings(train: Results) -> list[PastCleaning]:
    forecasts, issued = train["forecast"], seconds(train["forecast"])
    reached = seconds(forecasts.filter(pl.col("days_to_clean_p90") <= 0))
    nearly = seconds(train["hourly"].filter(pl.col("mean_tmp_kpa") >= AT_THE_LIMIT * pl.col("tmp_limit_kpa")))
    measured = seconds(train["cleanings"])
    cleanings, run_start = [], -np.inf
    for time in cleaning_times(train).tolist():
        in_run = reached[(reached > run_start + DAY) & (reached <= time + SAME_CLEANING)]
        if not len(in_run):
            in_run = nearly[(nearly > max(run_start + DAY, time - DAY)) & (nearly <= time + SAME_CLEANING)]
        due = float(in_run[0]) if len(in_run) else None
        hindsight = []
        for lead in LEAD_DAYS:
            index = int(np.searchsorted(issued, time - lead * DAY, side="right")) - 1
            if index < 0 or issued[index] <= max(run_start, time - lead * DAY - OLDEST_FORECAST):
                hindsight.append(Hindsight(lead, None, None))
                continue
            true_days = None if due is None else max(due - float(issued[index]), 0.0) / DAY
            hindsight.append(Hindsight(lead, forecasts.row(index, named=True), true_days))
        same = np.flatnonzero(np.abs(measured - time) <= SAME_CLEANING)
        outcome = train["cleanings"].row(int(same[0]), named=True) if len(same) else None
        cleanings.append(PastCleaning(time, due, outcome, hindsight))
        run_start = time
    return cleanings


def median_errors(cleanings: list[PastCleaning]) -> list[tuple[int, int, float, float]]:
    """For each lead: how many cleanings both methods forecast, and the median error of each in days."""
    errors: dict[int, list[tuple[float, float]]] = {}
    for look in (look for cleaning in cleanings for look in cleaning.hindsight):
        if look.forecast is None or look.true_days is None:
            continue
        ours, trend = look.forecast["days_to_clean_p50"], look.forecast["trend_days_to_clean"]
        if ours is not None and trend is not None:
            errors.setdefault(look.lead_days, []).append(
                (abs(ours - look.true_days), abs(trend - look.true_days))
            )
    medians = {lead: np.median(errors[lead], axis=0) for lead in LEAD_DAYS if lead in errors}
    return [(lead, len(errors[lead]), ours, trend) for lead, (ours, trend) in medians.items()]


def data_quality(train: Results) -> DataQuality:
    hourly = train["hourly"]
    return DataQuality(
        int(hourly["readings"].sum()),
        int(hourly["rejected"].sum()),
        dict(hourly["status"].value_counts(normalize=True).sort("status").iter_rows()),
        dict(train["events"]["kind"].value_counts().iter_rows()),
    )
