"""What the dashboards of the plant, the digester and the daemon show, and what all four share."""

from functools import partial

from deploy.grafana.panels import (
    NEWEST,
    PLANT,
    STATES,
    Json,
    Query,
    Series,
    by_train,
    chart,
    if_null,
    over_time,
    series,
    sorted_by,
    stat,
    steps,
    table,
    with_sd,
)
from foulcast.core import results
from foulcast.core.assumptions import HORIZON_DAYS
from foulcast.core.results import (
    ALERTS,
    DIGESTER,
    FORECAST,
    HEALTH,
    HOURLY,
)
from foulcast.report.digester_charts import COD_FATES

ALIVE = "5m"  # five health rows missed
CURRENT = "3h"  # two forecasts missed
LATE_S = 900  # an InfluxDB source counts as stale after 600 s
SOON_DAYS = (3, 14)  # for red and orange; the second is the default `cleaning_lead`

BAND = "The band is two standard deviations either side."
AGE = {"displayName": "As of", "unit": "dateTimeFromNow", "custom.width": 130}
WHEN = {"displayName": "When", "unit": "time: YYYY-MM-DD HH:mm", "custom.width": 150}
DASHED = {"custom_lineStyle": {"fill": "dash", "dash": [10, 10]}, "custom_showPoints": "never"}
STACKED = {"fillOpacity": 60, "stacking": {"mode": "normal"}}
FATE_COLOURS = ("green", "light-blue", "purple", "#8e8e8e", "orange")
NARROW = {"custom_width": 110}
DAYS = {"decimals": 0, **NARROW}
_KEYS = {tag: {"displayName": tag.capitalize(), "custom.width": 150} for tag in ("train", "kind", "subject")}
LATEST = f"$timeFilter {NEWEST}"
LOG = "$timeFilter ORDER BY time DESC LIMIT 200"


def banner() -> list[Json]:
    """On top of every dashboard: whether the rest can be believed."""
    alerts = series(HEALTH, "open_alerts", "Open alerts")
    lag = series(HEALTH, "lag_s", "Age", unit="s")
    running = {
        "type": "range",
        "options": {"from": 0, "to": None, "result": {"text": "Running", "color": "green"}},
    }
    newest = partial(Query, HEALTH, clauses=f"{PLANT} AND {LATEST}")
    silent = "SILENT: nothing here is current"
    about = (
        "Whether Foulcast has reported in the last five minutes. If it runs and this says SILENT, the data "
        "source may be reading another database or retention policy than the sink writes."
    )
    late = "Orange from 15 minutes, which is usual only where readings are logged by hand."
    return [
        stat("Foulcast", about, newest([alerts]), 10, ALIVE, silent, mappings=[running])
        | {"description": about},
        stat(
            "Age of the newest reading", late, newest([lag, alerts]), 7, ALIVE, "Unknown", **_rising(LATE_S)
        ),
        stat(
            "Open alerts",
            "The plant dashboard lists them.",
            newest([alerts]),
            7,
            ALIVE,
            "Unknown",
            **_rising(1),
        ),
    ]


def _rising(orange: float) -> Json:
    return steps("green", (orange, "orange"))


def _next_cleanings() -> Json:
    column = partial(series, FORECAST)
    red, orange = SOON_DAYS
    horizon = {
        "type": "value",
        "options": {str(HORIZON_DAYS): {"text": f"over {HORIZON_DAYS} d"}},
    }
    days = DAYS | {"mappings": [horizon, if_null("unknown", "text")]}
    columns = [
        column("days_to_clean_p50", "Due in", **days, **steps("red", (red, "orange"), (orange, "green"))),
        column("days_to_clean_p10", "Earliest", **days),
        column("days_to_clean_p90", "Latest", **days),
        column("status", "Status", **NARROW),
        column("summary", "Forecast"),
        # Grafana sorts an empty cell as zero, which by the days themselves would put it first
        Series("_urgency", f'{HORIZON_DAYS + 1} - "days_to_clean_p50"', {}),
    ]
    chosen = "${datasource:queryparam}&${plant:queryparam}"
    address = "/d/foulcast-train?" + chosen + "&var-train=${__value.raw:percentencode}"
    linked = _KEYS["train"] | {"links": [{"title": "Open this train", "url": address}]}
    query = Query(FORECAST, columns, f'{PLANT} AND $timeFilter GROUP BY "train" {NEWEST}')
    about = 'Each train\'s newest forecast of its recovery clean, soonest first. Days count from "As of".'
    soonest = sorted_by("_urgency", descending=True)
    return table("Next cleanings", about, query, (24, 7), "No forecast", soonest, train=linked, Time=AGE)


def _alerts(clauses: str, *tags: str) -> Query:
    columns = [series(ALERTS, name, name.capitalize(), **NARROW) for name in (*tags, "severity", "state")]
    return Query(ALERTS, [*columns, series(ALERTS, "message", "Message")], f"{PLANT} {clauses}")


def _open_alerts() -> Json:
    """InfluxQL cannot filter on the newest row of a series, so Grafana drops the cleared ones."""
    query = _alerts(f'GROUP BY "train", "kind", "subject" {NEWEST}')
    about = "Raised and not yet cleared, whatever the time range. Each is worded as when it was raised."
    raised = {"fieldName": "State", "config": {"id": "equal", "options": {"value": "raised"}}}
    keep = {"id": "filterByValue", "options": {"type": "include", "match": "all", "filters": [raised]}}
    keys = {"Time": WHEN | {"displayName": "Since"}} | _KEYS
    return table("Alerts that are open", about, query, (24, 7), "None", keep, sorted_by("Severity"), **keys)


def plant() -> list[Json]:
    tmp = by_train(HOURLY, series(HOURLY, "mean_tmp_kpa", "TMP"), "max")
    permeability = by_train(HOURLY, series(HOURLY, "median_permeability_lmh_bar", "Permeability"), "mean")
    history = _alerts(f"AND {LOG}", "train")
    return [
        _next_cleanings(),
        _open_alerts(),
        chart("TMP", "The highest hourly mean of each train.", tmp),
        chart("Permeability at 20 °C", "Of each train.", permeability),
        table("Alert history", "The newest 200 in the time range.", history, (24, 9), "None", Time=WHEN),
    ]


def status(title: str, source: results.Table, where: str, width: int) -> Json:
    query = Query(source, [series(source, "status", "Status")], f"{where} AND {LATEST}")
    about = "Of the newest result, if that is under three hours old."
    return stat(title, about, query, width, CURRENT, "Not current", mappings=[STATES])


def digester() -> list[Json]:
    def estimates(title: str, *lines: tuple[str, str, str]) -> Json:
        columns = [each for line in lines for each in with_sd(DIGESTER, *line)]
        return chart(title, BAND, over_time(DIGESTER, PLANT, columns))

    def lines(*columns: Series) -> Query:
        return over_time(DIGESTER, PLANT, columns)

    column = partial(series, DIGESTER)
    warning = column("vfa_limit_g_l", "Warning level", "red", **DASHED)
    methane = (
        column("methane_nm3_d", "In the gas", "green"),
        column("dissolved_methane_nm3_d", "Dissolved", "blue"),
    )
    fates = (
        column(name, label, colour) for (name, label, _), colour in zip(COD_FATES, FATE_COLOURS, strict=True)
    )
    late = "A low pH is an alarm. A normal one is no all-clear: in a well-buffered digester it moves last."
    typical = "Without values of the feed's COD, the shares rest on typical ones."
    return [
        status("Status of the estimates", DIGESTER, PLANT, 24),
        chart("Volatile fatty acids", BAND, lines(*with_sd(DIGESTER, "vfa_g_l", "VFA", "purple"), warning)),
        estimates("VFA over alkalinity", ("vfa_alkalinity_ratio", "Ratio", "purple")),
        chart("Methane", "", lines(*methane)),
        chart("pH", late, lines(column("ph", "pH", "blue", min=5))),
        chart("Where the feed's COD goes", typical, lines(*fates), size=(24, 8), **STACKED),
        estimates(
            "Active biomass",
            ("acidogens_g_l", "Acidogens", "orange"),
            ("methanogens_g_l", "Methanogens", "green"),
        ),
        estimates("COD", ("feed_cod_g_l", "Feed", "orange"), ("cod_g_l", "In the digester", "blue")),
        estimates("Soluble microbial products", ("smp_g_l", "SMP", "red")),
        estimates("Solids", ("mlts_g_l", "MLTS", "orange")),
    ]


def health() -> list[Json]:
    def highest(*lines: tuple[str, str, str], unit: str = "none") -> Query:
        return over_time(HEALTH, PLANT, [series(HEALTH, *line, unit=unit) for line in lines], "max")

    delays = highest(("lag_s", "Lag", "blue"), ("tick_s", "Tick", "orange"), unit="s")
    outbox = highest(("outbox", "Waiting", "blue"), ("dropped", "Dropped", "red"))
    readings = [series(HOURLY, "readings", "Arrived", "blue"), series(HOURLY, "rejected", "Set aside", "red")]
    gaps = "A gap is a time when Foulcast was not running."
    waiting = "It grows while a sink is down, and shows here once InfluxDB is reached again."
    return [
        chart("Lag and tick", gaps, delays, scaleDistribution={"type": "log", "log": 10}),
        chart("Outbox", waiting, outbox),
        chart("Reconnections", "Each step is one.", highest(("reconnects", "Reconnections", "orange"))),
        chart("Readings set aside", "Of all signals.", highest(("rejected_readings", "Set aside", "red"))),
        chart("TMP readings an hour", "The mean over the trains.", over_time(HOURLY, PLANT, readings)),
        chart("Open alerts over time", "", highest(("open_alerts", "Open alerts", "orange"))),
    ]
