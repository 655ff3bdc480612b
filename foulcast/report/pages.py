"""The report and the status page, the answer first.

Both have the same sections. The report is one file that holds them all. The status page holds the answers,
and fetches a section when it comes into view.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.config.plant import DIGESTER, Plant
from foulcast.config.train import Train
from foulcast.core.results import Results, Status
from foulcast.core.units import DAY
from foulcast.report import chart, digester_charts, followed, marks, record, tables, train_charts
from foulcast.report.templating import PLOTLY, asset, content_security_policy, render

SCRIPTS = ("charts.js", "live.js", "forms.js", PLOTLY)  # of the status page, which need not wait for the last
SOON_DAYS = 3
MOST_CARDS = 4  # trains. With more, a page opens on a table, and shows a train when it is chosen
REPORT_POINTS = 60_000  # of a series, over all trains, so that the file stays small enough to open
FEWEST_POINTS = 1000
LATEST_ROWS = 50  # of events and alerts; the CSV files and InfluxDB have them all


@dataclass(frozen=True)
class Live:
    """What the status page knows beside the results. A section is fetched again when `edition` changes."""

    now: float
    edition: str = ""
    fault: str | None = None  # why the daemon has no current results, where the source is not the cause
    problems: Sequence[str] = ()
    catching_up: bool = False
    forms: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class TrainAnswer:
    anchor: str
    settings: Train
    now: Status
    tone: str
    alerts: list[OpenAlert]


def render_report(
    plant: Plant, results: Results, status: Status, alerts: Sequence[OpenAlert], notes: Sequence[str]
) -> str:
    """`notes` say how many readings were used and skipped."""
    results = tables.complete(results)
    most = min(max(REPORT_POINTS // max(len(plant.trains), 1), FEWEST_POINTS), chart.MOST_POINTS)
    sections = {DIGESTER: digester_section(plant, results, most)} if plant.digester else {}
    close_ups = {}
    for train in plant.trains:
        own = tables.of_train(results, train.name)
        sections[train.name] = train_section(plant, train, own, most)
        close_ups[train.name] = close_up(plant, own["membrane"], most)
    times = pl.concat([results[name]["time"] for name in ("hourly", "digester", "membrane")])
    scripts = [asset(PLOTLY), asset("charts.js")]
    return render(
        "report.html",
        **_answers(plant, status, alerts),
        live=None,
        policy=content_security_policy(scripts),
        scripts=scripts,
        first=times.min(),
        last=times.max(),
        notes=notes,
        sections=sections,
        close_ups=close_ups,
        messages=messages_section(plant, results),
    )


def render_status_page(plant: Plant, status: Status, alerts: Sequence[OpenAlert], live: Live) -> str:
    return render("status.html", **_answers(plant, status, alerts), live=live, scripts=SCRIPTS)


def train_section(plant: Plant, train: Train, results: Results, most: int = chart.MOST_POINTS) -> str:
    """`results` holds this train's rows only."""
    results = tables.complete(results)
    cleanings, money = record.past_cleanings(results), _money(plant)
    marked = [*marks.of_cleanings(cleanings), *marks.of_alerts(results["alerts"])]
    return render(
        "train.html",
        plant=plant,
        train=train,
        charts=_charts(plant, train_charts.history(train, results, money["cost_unit"], most), marked, most),
        cleanings=cleanings,
        **money,
        priced=plant.costs is not None,
        changes=followed.advised_changes(results, "cost_per_m3" if plant.costs else "energy_kwh_m3"),
        moves=record.forecast_moves(results),
        errors=record.median_errors(cleanings),
        quality=record.data_quality(results),
    )


def close_up(plant: Plant, membrane: pl.DataFrame, most: int = chart.MOST_POINTS) -> str:
    return _charts(plant, train_charts.close_up(membrane), [], most)


def digester_section(plant: Plant, results: Results, most: int = chart.MOST_POINTS) -> str:
    results = tables.complete(results)
    marked = marks.of_alerts(results["alerts"].filter(pl.col("train").is_null()))
    most //= 3  # nearly every series has a band
    charts = _charts(plant, digester_charts.history(results["digester"], plant.digester), marked, most)
    return charts or '<p class="soft">There is no estimate in these dates.</p>'


def messages_section(plant: Plant, results: Results) -> str:
    results = tables.complete(results)
    events = results["events"].filter(pl.col("kind") != "cleaning")
    return render("messages.html", plant=plant, events=events, alerts=results["alerts"], most=LATEST_ROWS)


def log_section(plant: Plant, lines: Sequence[Any]) -> str:
    """`lines` are the logbook's, oldest first."""
    return render("log.html", plant=plant, lines=lines, writing=plant.daemon.password is not None)


def what_if_section(plant: Plant, answer: Mapping[str, Any], rows: Sequence[tuple[str, str, int]]) -> str:
    """`answer` is what `foulcast what-if --json` prints. A row is a label, a key and its decimals."""
    return render("what_if.html", plant=plant, trains=answer["trains"], rows=rows)


def _charts(plant: Plant, charts: Sequence[chart.Chart], marked: Sequence[chart.Mark], most: int) -> str:
    if not (charts := chart.drawable(charts, most)):
        return ""
    return render("charts.html", charts=charts, data=chart.as_json(charts, marked, plant.site.timezone))


def _answers(plant: Plant, status: Status, alerts: Sequence[OpenAlert]) -> dict[str, Any]:
    alerts = sorted(alerts, key=lambda alert: alert.severity != "critical")
    trains = []
    for number, train in enumerate(plant.trains, 1):
        now, own = status["trains"][train.name], [alert for alert in alerts if alert.train == train.name]
        trains.append(TrainAnswer(f"train-{number}", train, now, _tone(plant, now), own))
    trains.sort(key=lambda each: math.inf if (days := each.now["days_to_clean_p50"]) is None else days)
    return {
        "plant": plant,
        **_money(plant),
        "trains": trains,
        "many": len(trains) > MOST_CARDS,
        "digester": status.get("digester"),
        "open_alerts": alerts,
    }


def _money(plant: Plant) -> dict[str, str]:
    currency = (plant.costs and plant.costs.currency) or ""
    return {"currency": currency, "cost_unit": f"{currency}/m³" if currency else "per m³"}


def _tone(plant: Plant, now: Status) -> str:
    days = now["days_to_clean_p50"]
    if not now["valid"] or days is None:
        return "unknown"
    if days <= SOON_DAYS:
        return "critical"
    return "warning" if days * DAY <= plant.alerts.cleaning_lead else "good"
