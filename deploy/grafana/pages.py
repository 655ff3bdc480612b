"""What each dashboard shows."""

from functools import partial

from deploy.grafana.panels import (
    NEWEST,
    PLANT,
    STATES,
    TRAIN,
    Json,
    Query,
    Series,
    by_train,
    chart,
    fixed,
    if_null,
    over_time,
    series,
    sorted_by,
    stat,
    steps,
    table,
    with_range,
    with_sd,
)
from foulcast.core import results
from foulcast.core.assumptions import HORIZON_DAYS
from foulcast.core.results import (
    ADVICE,
    ALERTS,
    CLEANINGS,
    DIGESTER,
    EVENTS,
    FAN,
    FORECAST,
    HEALTH,
    HOURLY,
    MEMBRANE,
)

FAN_ROWS = 120  # of one forecast. Older forecasts leave rows behind, all of them earlier
ALIVE = "5m"  # five health rows missed
CURRENT = "3h"  # two forecasts missed
CURRENT_ADVICE = "13h"  # likewise
LATE_S = 900  # an InfluxDB source counts as stale after 600 s
SOON_DAYS = (3, 14)  # for red and orange; the second is the default `cleaning_lead`

_BAND = "The band is two standard deviations either side."
_AGE = {"displayName": "As of", "unit": "dateTimeFromNow", "custom.width": 130}
_WHEN = {"displayName": "When", "unit": "time: YYYY-MM-DD HH:mm", "custom.width": 150}
_DASHED = {"custom_lineStyle": {"fill": "dash", "dash": [10, 10]}, "custom_showPoints": "never"}
_NARROW = {"custom_width": 110}
_DAYS = {"decimals": 0, **_NARROW}
_KEYS = {tag: {"displayName": tag.capitalize(), "custom.width": 150} for tag in ("train", "kind", "subject")}
_LATEST = f"$timeFilter {NEWEST}"
_LOG = "$timeFilter ORDER BY time DESC LIMIT 200"


def banner() -> list[Json]:
    """On top of every dashboard: whether the rest can be believed."""
    alerts = series(HEALTH, "open_alerts", "Open alerts")
    lag = series(HEALTH, "lag_s", "Age", unit="s")
    running = {
        "type": "range",
        "options": {"from": 0, "to": None, "result": {"text": "Running", "color": "green"}},
    }
    newest = partial(Query, HEALTH, clauses=f"{PLANT} AND {_LATEST}")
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
    days = _DAYS | {"mappings": [horizon, if_null("unknown", "text")]}
    columns = [
        column("days_to_clean_p50", "Due in", **days, **steps("red", (red, "orange"), (orange, "green"))),
        column("days_to_clean_p10", "Earliest", **days),
        column("days_to_clean_p90", "Latest", **days),
        column("status", "Status", **_NARROW),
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
    return table("Next cleanings", about, query, (24, 7), "No forecast", soonest, train=linked, Time=_AGE)


def _alerts(clauses: str, *tags: str) -> Query:
    columns = [series(ALERTS, name, name.capitalize(), **_NARROW) for name in (*tags, "severity", "state")]
    return Query(ALERTS, [*columns, series(ALERTS, "message", "Message")], f"{PLANT} {clauses}")


def _open_alerts() -> Json:
    """InfluxQL cannot filter on the newest row of a series, so Grafana drops the cleared ones."""
    query = _alerts(f'GROUP BY "train", "kind", "subject" {NEWEST}')
    about = "Raised and not yet cleared, whatever the time range. Each is worded as when it was raised."
    raised = {"fieldName": "State", "config": {"id": "equal", "options": {"value": "raised"}}}
    keep = {"id": "filterByValue", "options": {"type": "include", "match": "all", "filters": [raised]}}
    keys = {"Time": _WHEN | {"displayName": "Since"}} | _KEYS
    return table("Alerts that are open", about, query, (24, 7), "None", keep, sorted_by("Severity"), **keys)


def plant() -> list[Json]:
    tmp = by_train(HOURLY, series(HOURLY, "mean_tmp_kpa", "TMP"), "max")
    permeability = by_train(HOURLY, series(HOURLY, "median_permeability_lmh_bar", "Permeability"), "mean")
    history = _alerts(f"AND {_LOG}", "train")
    return [
        _next_cleanings(),
        _open_alerts(),
        chart("TMP", "The highest hourly mean of each train.", tmp),
        chart("Permeability at 20 °C", "Of each train.", permeability),
        table("Alert history", "The newest 200 in the time range.", history, (24, 9), "None", Time=_WHEN),
    ]


def _headline() -> list[Json]:
    sentence = Query(FORECAST, [series(FORECAST, "summary", "Forecast")], f"{TRAIN} AND {_LATEST}")
    about = "Shown only if made in the last three hours. The plant dashboard also has older ones."
    return [
        stat("Next cleaning", about, sentence, 18, CURRENT, "No current forecast", color=fixed("#3d4b63")),
        _status("Forecast status", FORECAST, TRAIN, 6),
    ]


def _advice() -> Json:
    column = partial(series, ADVICE, **_DAYS)
    columns = [
        column("status", "Status"),
        column("filtration_s", "Filter"),
        column("relaxation_s", "Relax"),
        column("advised_flux_lmh", "At flux", decimals=1),
        column("days_gained", "Gain", decimals=1),
        column("days_gained_sd", "± 1 sd", decimals=1),
        column("sustainable_flux_lmh", "Sustainable", decimals=1),
        series(ADVICE, "reason", "Reason"),
    ]
    advice = Query(ADVICE, columns, f"{TRAIN} AND {_LATEST}")
    panel = table("Cycle advice", f"{ADVICE.meaning}.", advice, (24, 5), "No current advice", Time=_AGE)
    return panel | {"timeFrom": CURRENT_ADVICE}


def _status(title: str, source: results.Table, where: str, width: int) -> Json:
    query = Query(source, [series(source, "status", "Status")], f"{where} AND {_LATEST}")
    about = "Of the newest result, if that is under three hours old."
    return stat(title, about, query, width, CURRENT, "Not current", mappings=[STATES])


def _tmp() -> Json:
    past = [
        series(HOURLY, "mean_tmp_kpa", "TMP", "blue"),
        series(HOURLY, "tmp_limit_kpa", "Limit", "red", **_DASHED),
    ]
    unlisted = {"legend": True, "tooltip": False, "viz": False}
    ahead = [
        *with_range(FAN, "peak_tmp_kpa", "Forecast of the daily peak", "purple"),
        series(FAN, "tmp_limit_kpa", "Limit ahead", "red", custom_hideFrom=unlisted, **_DASHED),
    ]
    fan = Query(FAN, ahead, f"{TRAIN} ORDER BY time DESC LIMIT {FAN_ROWS}")
    about = (
        "A cleaning is due when TMP reaches the limit. The newest forecast starts where the readings end, "
        "in its 80 % range. To see further, let the time range end later, up to now+60d."
    )
    panel = chart("TMP and forecast", about, over_time(HOURLY, TRAIN, past, "max"), fan, size=(24, 10))
    return panel | {"transformations": [sorted_by("Time")]}


def _fouling() -> list[Json]:
    hourly, column = partial(over_time, HOURLY, TRAIN), partial(series, HOURLY)
    causes = [
        column("membrane_resistance_per_m", "Membrane", "#8e8e8e"),
        column("irreversible_resistance_per_m", "Irreversible fouling", "orange"),
        column("cake_resistance_per_m", "Cake", "green"),
    ]
    irreversible = with_sd(HOURLY, "irreversible_resistance_per_m", "Irreversible fouling", "orange")
    permeability = [column("median_permeability_lmh_bar", "Permeability", "blue")]
    days = [
        *with_range(FORECAST, "days_to_clean", "Forecast", "purple"),
        series(FORECAST, "trend_days_to_clean", "Straight line", "#8e8e8e", **_DASHED),
    ]
    flux = [column("mean_flux_lmh", "In filtration", "blue"), column("net_flux_lmh", "Net", "green")]
    sludge = [
        *with_sd(HOURLY, "mlts_g_l", "Solids", "orange"),
        column("temperature_c", "Temperature", "red", custom_axisPlacement="right"),
    ]
    removal = "Relaxation and sparging remove cake. Only a chemical cleaning removes irreversible fouling."
    steady = "What was forecast at each time, in its 80 % range. A sound forecast falls by a day a day."
    return [
        chart("Resistance by cause", removal, hourly(causes), fillOpacity=60, stacking={"mode": "normal"}),
        chart("Irreversible fouling", _BAND, hourly(irreversible)),
        chart("Permeability at 20 °C", "", hourly(permeability)),
        chart("Days to cleaning", steady, over_time(FORECAST, TRAIN, days)),
        chart("Flux", "", hourly(flux)),
        chart("Solids and temperature", _BAND, hourly(sludge)),
    ]


def _close_up() -> list[Json]:
    tmp = [
        series(MEMBRANE, "tmp_kpa", "Read", "blue"),
        series(MEMBRANE, "tmp_predicted_kpa", "Predicted", "orange", **_DASHED),
    ]
    cake = with_sd(MEMBRANE, "cake_kg_m2", "Cake", "green")
    follows = "How closely the model follows the sensor."
    return [
        chart("TMP in the last hours", follows, over_time(MEMBRANE, TRAIN, tmp)) | {"timeFrom": "3h"},
        chart("Cake in the last hours", _BAND, over_time(MEMBRANE, TRAIN, cake)) | {"timeFrom": "3h"},
    ]


def _records() -> list[Json]:
    column = partial(series, CLEANINGS)
    columns = [
        column("evidence", "Evidence"),
        column("run_days", "Run", decimals=0),
        column("recovery_percent", "Recovery", decimals=0),
        column("recovery_percent_sd", "± 1 sd", decimals=0),
        column("resistance_before_per_m", "Before", decimals=2),
        column("resistance_after_per_m", "After", decimals=2),
        column("permanent_resistance_per_m", "Permanent", decimals=2),
    ]
    cleanings = Query(CLEANINGS, columns, f"{TRAIN} ORDER BY time DESC LIMIT 50")
    details = [series(EVENTS, "kind", "Kind", **_NARROW), series(EVENTS, "detail", "Detail")]
    events = Query(EVENTS, details, f"{TRAIN} AND {_LOG}")
    return [
        table("Cleanings", "The newest 50, whatever the time range.", cleanings, (24, 6), "None", Time=_WHEN),
        table("Events", "The newest 200 in the time range.", events, (24, 8), "None", Time=_WHEN),
    ]


def train() -> list[Json]:
    return [*_headline(), _tmp(), _advice(), *_fouling(), *_close_up(), *_records()]


def digester() -> list[Json]:
    def estimates(title: str, *lines: tuple[str, str, str]) -> Json:
        columns = [each for line in lines for each in with_sd(DIGESTER, *line)]
        return chart(title, _BAND, over_time(DIGESTER, PLANT, columns))

    methane = over_time(DIGESTER, PLANT, [series(DIGESTER, "methane_nm3_d", "Methane", "green")])
    return [
        _status("Status of the estimates", DIGESTER, PLANT, 24),
        estimates("Volatile fatty acids", ("vfa_g_l", "VFA", "purple")),
        chart("Methane", "", methane),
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
