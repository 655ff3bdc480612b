"""The charts of a train. `results` always holds that train's rows only."""

from dataclasses import replace

import numpy as np
import polars as pl

from foulcast.config.train import Train
from foulcast.core.results import Results
from foulcast.core.units import HOUR, LMH
from foulcast.report.chart import Chart, Layer, Level
from foulcast.report.tables import TWO_SD, estimate, forecast, numbers, seconds, series

RESISTANCE_UNIT = 1e12
HEADROOM = 1.25  # of the TMP axis, above the limit
CLOSE_UP = 3 * HOUR
CLOSE_UP_ROWS = 10  # fewer show no cycles
PARTS = {
    "cost_per_m3": (
        ("sparging_cost_per_m3", "Sparging", "violet"),
        ("pumping_cost_per_m3", "Pumping", "blue"),
        ("cleaning_cost_per_m3", "Cleaning", "amber"),
    ),
    "energy_kwh_m3": (("sparging_kwh_m3", "Sparging", "violet"), ("pumping_kwh_m3", "Pumping", "blue")),
}


def history(train: Train, results: Results, cost_unit: str, most: int) -> list[Chart]:
    hourly = results["hourly"]
    flux = [
        series(hourly, "mean_flux_lmh", "In filtration", "blue", style="dots"),
        series(hourly, "net_flux_lmh", "Net", "green"),
    ]
    return [
        _tmp(train, results, most),
        _resistance(hourly),
        _permeability(train, hourly),
        _days_left(results["forecast"]),
        Chart("Flux", "LMH", flux, "The net flux counts pauses and backwashes too."),
        _maintenance(results["cleanings"]),
        _split(hourly, "Cost of a cubic metre", cost_unit, "cost_per_m3"),
        _split(hourly, "Energy for a cubic metre", "kWh/m³", "energy_kwh_m3"),
    ]


def close_up(membrane: pl.DataFrame) -> list[Chart]:
    time = seconds(membrane)
    rows = membrane.filter(time >= time[-1] - CLOSE_UP) if len(time) else membrane
    if rows.height < CLOSE_UP_ROWS:
        return []
    tmp = [
        series(rows, "tmp_kpa", "Read", "blue"),
        series(rows, "tmp_predicted_kpa", "Predicted before the reading", "amber", style="dashed"),
    ]
    return [
        Chart("TMP in the last hours", "kPa", tmp, "How closely the model follows the sensor."),
        Chart("Cake in the last hours", "kg/m²", [estimate(rows, "cake_kg_m2", "Cake", "green")], TWO_SD),
    ]


def _tmp(train: Train, results: Results, most: int) -> Chart:
    hourly = results["hourly"].drop_nulls("mean_tmp_kpa")
    limit = (hourly.height and hourly["tmp_limit_kpa"][-1]) or train.tmp_limit / 1e3
    layers, top = [series(hourly, "mean_tmp_kpa", "TMP in filtration", "blue", style="dots")], np.inf
    if hourly.height > most:  # the means that are drawn then hide the hours that reach the limit
        days = hourly.select("time", "mean_tmp_kpa").sort("mean_tmp_kpa")
        peaks = days.group_by(pl.col("time").dt.date().alias("day")).last().sort("time")
        layers.insert(0, series(peaks, "mean_tmp_kpa", "Daily peak", "pale"))
    if hourly.height:
        fan = results["fan"].filter(pl.col("time") >= hourly["time"].max())
        past_limit = np.flatnonzero(numbers(fan, "peak_tmp_kpa_p10") >= limit)
        shown = fan.head(int(past_limit[0]) + 3) if len(past_limit) else fan
        layers.append(forecast(shown, "peak_tmp_kpa", "Forecast of the daily peak", "violet"))
        earlier = hourly.filter(pl.col("tmp_limit_kpa") != limit)
        layers.append(series(earlier, "tmp_limit_kpa", "Earlier limit", "grey", style="dashed"))
        top = max(HEADROOM * limit, float(np.quantile(numbers(hourly, "mean_tmp_kpa"), 0.999)))
    note = (
        "Hourly means, less the sensor's offset. A recovery clean is due when they reach the limit. "
        "The band is the forecast's 80 % range."
    )
    levels = [Level(f"Limit, {limit:.3g} kPa", limit)]
    return Chart("TMP and forecast", "kPa", layers, note, levels, top, wide=True)


def _resistance(hourly: pl.DataFrame) -> Chart:
    hourly = hourly.drop_nulls(["irreversible_resistance_per_m", "cake_resistance_per_m"])
    note = "Relaxation and sparging remove cake. Only chemicals remove irreversible fouling."
    chart = Chart("Resistance by cause", "10¹² /m", [], note)
    if hourly.height < 2:
        return chart
    own, irreversible, cake = (
        numbers(hourly, f"{part}_resistance_per_m") / RESISTANCE_UNIT
        for part in ("membrane", "irreversible", "cake")
    )
    membrane = np.minimum(own[-1], own + irreversible)  # today's R_M, which a later cleaning may have shown
    layers = [
        Layer(label, colour, seconds(hourly), values, style="stacked")
        for label, colour, values in (
            ("Membrane", "grey", membrane),
            ("Irreversible fouling", "amber", own + irreversible - membrane),
            ("Cake", "green", cake),
        )
    ]
    if hourly["membrane_resistance_from"][-1] == "lowest seen":
        note += " The membrane's own share is the lowest resistance seen."
    return replace(chart, layers=layers, note=note)


def _permeability(train: Train, hourly: pl.DataFrame) -> Chart:
    layers = [series(hourly, "median_permeability_lmh_bar", "Permeability", "blue", style="dots")]
    limit = (train.permeability_limit or 0.0) * 1e5 / LMH
    levels = [Level(f"Limit, {limit:.3g} LMH/bar", limit)] if limit else []
    return Chart("Permeability at 20 °C", "LMH/bar", layers, levels=levels)


def _days_left(forecasts: pl.DataFrame) -> Chart:
    layers = [forecast(forecasts, "days_to_clean", "Forecast", "violet")]
    note = "What was forecast at each time, in its 80 % range. A steady forecast falls by a day a day."
    return Chart("Days to the recovery clean", "d", layers, note)


def _maintenance(cleanings: pl.DataFrame) -> Chart:
    rows = cleanings.filter(kind="maintenance")
    note = "Of the fouling gained since the cleaning before. If it falls, they are losing their effect."
    layers = [series(rows, "removed_percent", "Removed", "teal", style="dots")]
    return Chart("What maintenance cleans remove", "%", layers, note)


def _split(hourly: pl.DataFrame, title: str, unit: str, total: str) -> Chart:
    """A part is never left out in silence: the stack would then pass for the whole."""
    note = "Of all the net permeate in the 24 hours up to each time."
    if hourly[total].count():
        hourly = hourly.drop_nulls(total)
    else:
        unknown = " and ".join(label.lower() for name, label, _ in PARTS[total] if not hourly[name].count())
        note += f" This is not the whole: the part of {unknown or 'some hours'} is unknown."
    daily = hourly.select("time", *(_by_production(name) for name, _, _ in PARTS[total]))
    return Chart(title, unit, [series(daily, *part, style="stacked") for part in PARTS[total]], note)


def _by_production(column: str) -> pl.Expr:
    """A day's mean. An hour that produces little is dear, and would tower over the rest."""
    production = pl.when(pl.col(column).is_not_null()).then(pl.col("net_flux_lmh").clip(0)).fill_null(0.0)
    spent = (pl.col(column).fill_null(0.0) * production).rolling_sum_by("time", "1d")
    return pl.when(production > 0).then(spent / production.rolling_sum_by("time", "1d")).alias(column)
