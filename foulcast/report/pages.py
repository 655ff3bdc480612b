"""The replay report and the status page: one self-contained HTML file each, the answer first."""

import base64
import functools
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Any, Protocol

import jinja2
import polars as pl

from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core import wording
from foulcast.core.assumptions import HORIZON_DAYS
from foulcast.core.results import Results, Status
from foulcast.core.units import DAY
from foulcast.report import figures, record, tables
from foulcast.report.chart import Chart

LATEST_ROWS = 20  # of events and alerts; the CSV files and InfluxDB have them all
SOON_DAYS = 3


class Alert(Protocol):
    @property
    def kind(self) -> str: ...
    @property
    def severity(self) -> str: ...
    @property
    def message(self) -> str: ...


@dataclass(frozen=True)
class TrainView:
    anchor: str
    settings: Train
    now: Status
    tone: str
    charts: list[Chart]
    cleanings: list[record.PastCleaning]
    errors: list[tuple[int, int, float, float]]
    quality: record.DataQuality


def render_report(
    plant: Plant, results: Results, status: Status, alerts: Sequence[Alert], notes: Sequence[str]
) -> str:
    """`notes` say how many readings were used and skipped."""
    return _render(plant, results, status, alerts, live=False, notes=notes)


def render_status_page(
    plant: Plant, results: Results, status: Status, alerts: Sequence[Alert], now: float
) -> str:
    return _render(plant, results, status, alerts, live=True, now=now)


@functools.cache
def content_security_policy() -> str:
    """Allows the pages' own styles and the status page's one script, and nothing from elsewhere."""
    script = _environment().get_template("refresh.js").render()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; "
        f"script-src 'sha256-{digest}'"
    )


def _render(plant: Plant, results: Results, status: Status, alerts: Sequence[Alert], **context: Any) -> str:
    results = tables.complete(results)
    trains = [
        _view(
            plant,
            train,
            f"train-{number}",
            tables.of_train(results, train.name),
            status["trains"][train.name],
        )
        for number, train in enumerate(plant.trains, 1)
    ]
    trains.sort(key=lambda view: math.inf if (days := view.now["days_to_clean_p50"]) is None else days)
    times = pl.concat([results[name]["time"] for name in ("hourly", "digester", "membrane")])
    return (
        _environment()
        .get_template("page.html")
        .render(
            context,
            plant=plant,
            policy=content_security_policy(),
            first=times.min(),
            last=times.max(),
            trains=trains,
            digester=status.get("digester"),
            digester_charts=figures.digester_charts(results["digester"], plant.zone),
            open_alerts=sorted(alerts, key=lambda alert: alert.severity != "critical"),
            events=results["events"].filter(pl.col("kind") != "cleaning"),
            alerts=results["alerts"],
        )
    )


def _view(plant: Plant, train: Train, anchor: str, results: Results, now: Status) -> TrainView:
    days = now["days_to_clean_p50"]
    if not now["valid"] or days is None:
        tone = "unknown"
    elif days <= SOON_DAYS:
        tone = "critical"
    else:
        tone = "warning" if days * DAY <= plant.alerts.cleaning_lead else "good"
    cleanings = record.past_cleanings(results)
    charts = figures.train_charts(train, results, plant.zone)
    quality = record.data_quality(results)
    return TrainView(anchor, train, now, tone, charts, cleanings, record.median_errors(cleanings), quality)


def _epoch(time: float | str | datetime) -> float:
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    return time.timestamp() if isinstance(time, datetime) else time


def _figure(value: float | None, digits: int = 3) -> str:
    """To that many significant digits, without an exponent. Unknown is a dash."""
    if value is None:
        return "–"
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{min(max(decimals, 0), 5)}f}"


def _estimate(value: float, sd: float | None) -> str:
    """Both to the same decimal place, which the standard deviation sets."""
    if not sd:
        return _figure(value)
    decimals = min(max(-math.floor(math.log10(sd / 2)), 0), 5)
    return f"{value:,.{decimals}f} ± {sd:,.{decimals}f}"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("foulcast.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "epoch": _epoch,
        "figure": _figure,
        "estimate": _estimate,
        "duration": wording.duration,
        "moment": lambda time, zone: wording.moment(_epoch(time), zone),
        "day": lambda time, zone: wording.day(_epoch(time), zone),
    }
    environment.globals |= {
        "DAY": DAY,
        "HORIZON_DAYS": HORIZON_DAYS,
        "LATEST_ROWS": LATEST_ROWS,
        "LEAD_DAYS": record.LEAD_DAYS,
        "LIMITS": wording.LIMITS,
        "version": version("foulcast"),
    }
    return environment
