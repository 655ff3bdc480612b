"""What the dashboard of one train shows."""

from functools import partial

from deploy.grafana.pages import AGE, BAND, CURRENT, DASHED, DAYS, LATEST, LOG, NARROW, STACKED, WHEN, status
from deploy.grafana.panels import (
    TRAIN,
    Json,
    Query,
    Series,
    chart,
    fixed,
    in_order,
    over_time,
    series,
    sorted_by,
    stat,
    table,
    with_range,
    with_sd,
)
from foulcast.connectors.influx.lines import OUTLOOK
from foulcast.core.results import (
    ADVICE,
    CLEANINGS,
    EVENTS,
    FAN,
    FORECAST,
    HOURLY,
    MEMBRANE,
)
from foulcast.report.train_charts import PARTS

PART_COLOURS = {"Sparging": "purple", "Pumping": "blue", "Cleaning": "orange"}
FAN_ROWS = 120  # of one forecast. Older forecasts leave rows behind, all of them earlier
CURRENT_ADVICE = "13h"  # two rounds of advice missed


def _headline() -> list[Json]:
    sentence = Query(FORECAST, [series(FORECAST, "summary", "Forecast")], f"{TRAIN} AND {LATEST}")
    about = "Shown only if made in the last three hours. The plant dashboard also has older ones."
    return [
        stat("Next cleaning", about, sentence, 18, CURRENT, "No current forecast", color=fixed("#3d4b63")),
        status("Forecast status", FORECAST, TRAIN, 6),
    ]


def _advice() -> Json:
    column = partial(series, ADVICE, **DAYS)
    columns = [
        column("status", "Status"),
        column("action", "Action"),
        column("filtration_s", "Filter"),
        column("relaxation_s", "Relax"),
        column("sparging_nm3_h", "Gas", decimals=1),
        column("advised_flux_lmh", "At flux", decimals=1),
        column("days_gained", "Gain", decimals=1),
        column("days_gained_sd", "± 1 sd", decimals=1),
        column("saving_per_year", "Saving"),
        column("saving_per_year_sd", "Its sd"),
        column("sustainable_flux_lmh", "Sustainable", decimals=1),
        series(ADVICE, "reason", "Reason"),
    ]
    advice = Query(ADVICE, columns, f"{TRAIN} AND {LATEST}")
    panel = table("Advice", f"{ADVICE.meaning}.", advice, (24, 6), "No current advice", Time=AGE)
    return panel | {"timeFrom": CURRENT_ADVICE}


def _tmp() -> Json:
    past = [
        series(HOURLY, "mean_tmp_kpa", "TMP", "blue"),
        series(HOURLY, "tmp_limit_kpa", "Limit", "red", **DASHED),
    ]
    unlisted = {"legend": True, "tooltip": False, "viz": False}
    ahead = [
        *with_range(FAN, "peak_tmp_kpa", "Forecast of the daily peak", "purple"),
        series(FAN, "tmp_limit_kpa", "Limit ahead", "red", custom_hideFrom=unlisted, **DASHED),
    ]
    newest = f"ORDER BY time DESC LIMIT {FAN_ROWS}"
    fan = Query(FAN, ahead, f"{TRAIN} {newest}")
    # InfluxDB 3 gets this in place of the fan. The chart takes a result's first column of times for its axis
    standing = f'{TRAIN} AND "stands" = 1 AND time > now() - 25h {newest}'
    outlook = Query(OUTLOOK, [Series("At", '"at_ms"', {}), *ahead], standing, form="table")
    as_time = {
        "id": "convertFieldType",
        "options": {"conversions": [{"targetField": "At", "destinationType": "time"}]},
    }
    about = (
        "A recovery clean is due when TMP reaches the limit. The newest forecast starts where the readings "
        "end, in its 80 % range. To see further, let the time range end later, up to now+60d."
    )
    panel = chart(
        "TMP and forecast", about, over_time(HOURLY, TRAIN, past, "max"), fan, outlook, size=(24, 10)
    )
    return panel | {"transformations": [sorted_by("Time"), as_time, in_order("At")]}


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
        series(FORECAST, "trend_days_to_clean", "Straight line", "#8e8e8e", **DASHED),
    ]
    flux = [column("mean_flux_lmh", "In filtration", "blue"), column("net_flux_lmh", "Net", "green")]
    sludge = [
        *with_sd(HOURLY, "mlts_g_l", "Solids", "orange"),
        column("temperature_c", "Temperature", "red", custom_axisPlacement="right"),
    ]
    removal = "Relaxation and sparging remove cake. Only a chemical cleaning removes irreversible fouling."
    steady = "What was forecast at each time, in its 80 % range. A sound forecast falls by a day a day."
    return [
        chart("Resistance by cause", removal, hourly(causes), **STACKED),
        chart("Irreversible fouling", BAND, hourly(irreversible)),
        chart("Permeability at 20 °C", "", hourly(permeability)),
        chart("Days to cleaning", steady, over_time(FORECAST, TRAIN, days)),
        chart("How well the filter is in tune", "", hourly([column("nis", "NIS", "blue")])),
        chart("Flux", "", hourly(flux)),
        chart("Solids and temperature", BAND, hourly(sludge), size=(24, 8)),
    ]


def _costs() -> list[Json]:
    def split(title: str, about: str, total: str) -> Json:
        parts = [series(HOURLY, name, label, PART_COLOURS[label]) for name, label, _ in PARTS[total]]
        return chart(title, about, over_time(HOURLY, TRAIN, parts), **STACKED)

    priced = "Of net permeate, in the currency of [costs]. A part that is missing is unknown, not zero."
    return [
        split("Cost of a cubic metre", priced, "cost_per_m3"),
        split(
            "Energy for a cubic metre", "Of net permeate. A part that is missing is unknown.", "energy_kwh_m3"
        ),
    ]


def _maintenance() -> list[Json]:
    column = partial(series, HOURLY)
    columns = [
        column("maintenance_interval_days", "Every", decimals=1),
        column("maintenance_removed_percent", "Each removes", decimals=0),
        column("maintenance_effect", "Effect"),
    ]
    newest = Query(HOURLY, columns, f"{TRAIN} AND {LATEST}")
    removed = over_time(HOURLY, TRAIN, [column("maintenance_removed_percent", "Removed", "blue")])
    return [
        table(
            "Maintenance cleans", "As last seen in the time range.", newest, (12, 8), "None seen", Time=AGE
        ),
        chart("What maintenance cleans remove", "If it falls, they are losing their effect.", removed),
    ]


def _moves() -> Json:
    columns = [series(FORECAST, "days_to_clean_p50", "Due in", **DAYS), series(FORECAST, "moved_by", "Why")]
    query = Query(FORECAST, columns, f"{TRAIN} AND \"moved_by\" <> '' AND {LATEST}")
    about = "The newest forecast in the time range that had moved by more than a little."
    return table("What last moved the forecast", about, query, (24, 4), "Nothing", Time=AGE)


def _close_up() -> list[Json]:
    tmp = [
        series(MEMBRANE, "tmp_kpa", "Read", "blue"),
        series(MEMBRANE, "tmp_predicted_kpa", "Predicted", "orange", **DASHED),
    ]
    cake = with_sd(MEMBRANE, "cake_kg_m2", "Cake", "green")
    follows = "How closely the model follows the sensor."
    return [
        chart("TMP in the last hours", follows, over_time(MEMBRANE, TRAIN, tmp)) | {"timeFrom": "3h"},
        chart("Cake in the last hours", BAND, over_time(MEMBRANE, TRAIN, cake)) | {"timeFrom": "3h"},
    ]


def _records() -> list[Json]:
    column = partial(series, CLEANINGS)
    inferred = {"type": "value", "options": {"detected": {"text": "inferred", "color": "orange"}}}
    columns = [
        column("kind", "Kind"),
        column("evidence", "Evidence", mappings=[inferred]),
        column("run_days", "Run", decimals=0),
        column("removed_percent", "Of new fouling", decimals=0),
        column("recovery_percent", "Recovery", decimals=0),
        column("recovery_percent_sd", "± 1 sd", decimals=0),
        column("resistance_before_per_m", "Before", decimals=2),
        column("resistance_after_per_m", "After", decimals=2),
        column("permanent_resistance_per_m", "Permanent", decimals=2),
    ]
    cleanings = Query(CLEANINGS, columns, f"{TRAIN} ORDER BY time DESC LIMIT 50")
    details = [series(EVENTS, "kind", "Kind", **NARROW), series(EVENTS, "detail", "Detail")]
    events = Query(EVENTS, details, f"{TRAIN} AND {LOG}")
    return [
        table("Cleanings", "The newest 50, whatever the time range.", cleanings, (24, 6), "None", Time=WHEN),
        table("Events", "The newest 200 in the time range.", events, (24, 8), "None", Time=WHEN),
    ]


def panels() -> list[Json]:
    return [
        *_headline(),
        _tmp(),
        _moves(),
        _advice(),
        *_fouling(),
        *_maintenance(),
        *_costs(),
        *_close_up(),
        *_records(),
    ]
