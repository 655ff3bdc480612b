"""A train's past: its cleanings, what was forecast before each, and the quality of its data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from foulcast.core.results import Results
from foulcast.core.units import DAY, HOUR
from foulcast.report.tables import seconds

LEAD_DAYS = (14, 7, 3)
OLDEST_FORECAST = 3 * DAY  # a weekend in a hand-read log; an older forecast says nothing of that day
AT_THE_LIMIT = 0.98  # of the TMP limit, on the day before a cleaning: as near as an hour's mean can tell
SAME_CLEANING = HOUR  # between an event and its row of `cleanings`
_NAMES = {"recovery": "Recovery clean", "maintenance": "Maintenance clean", "replacement": "Replacement"}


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

    @property
    def kind(self) -> str | None:
        return self.outcome["kind"] if self.outcome else None

    @property
    def name(self) -> str:
        return _NAMES.get(self.kind or "", "Cleaning")

    @property
    def inferred(self) -> bool:
        return self.outcome is not None and self.outcome["evidence"] == "detected"


@dataclass(frozen=True)
class DataQuality:
    readings: int
    rejected: int
    nis: float | None  # the filter's normalised innovation squared, in a usual hour
    status_shares: dict[str, float]
    event_counts: dict[str, int]


def past_cleanings(train: Results) -> list[PastCleaning]:
    """Oldest first. Forecasts are of the recovery clean, so only that has hindsight."""
    forecasts, issued = train["forecast"], seconds(train["forecast"])
    reached = seconds(forecasts.filter(pl.col("days_to_clean_p90") <= 0))
    nearly = seconds(train["hourly"].filter(pl.col("mean_tmp_kpa") >= AT_THE_LIMIT * pl.col("tmp_limit_kpa")))
    cleanings, run_start = [], -np.inf
    for time, outcome in _cleanings(train):
        if outcome and outcome["kind"] in ("maintenance", "replacement"):
            cleanings.append(PastCleaning(time, None, outcome, []))
            run_start = time if outcome["kind"] == "replacement" else run_start
            continue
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
        cleanings.append(PastCleaning(time, due, outcome, hindsight))
        run_start = time
    return cleanings


def _cleanings(train: Results) -> list[tuple[float, dict[str, Any] | None]]:
    """The rows of `cleanings`, and the cleanings that so far have only an event."""
    measured = seconds(train["cleanings"])
    found: dict[float, dict[str, Any] | None] = dict(
        zip(measured.tolist(), train["cleanings"].iter_rows(named=True), strict=True)
    )
    for time in seconds(train["events"].filter(pl.col("kind") == "cleaning")).tolist():
        if not np.any(np.abs(measured - time) <= SAME_CLEANING):
            found[time] = None
    return sorted(found.items())


def forecast_moves(train: Results) -> list[dict[str, Any]]:
    """The forecasts that say what moved them, each reason once, oldest first."""
    said = train["forecast"].filter(pl.col("moved_by") != "")
    return said.filter(pl.col("moved_by").ne_missing(pl.col("moved_by").shift())).to_dicts()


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
        hourly["nis"].quantile(0.5, "linear"),
        dict(hourly["status"].value_counts(normalize=True).sort("status").iter_rows()),
        dict(train["events"]["kind"].value_counts().iter_rows()),
    )
