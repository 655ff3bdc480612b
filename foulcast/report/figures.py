"""The charts of a train and of the digester."""

from datetime import tzinfo

import numpy as np
import polars as pl

from foulcast.config.train import Train
from foulcast.core.results import Results
from foulcast.core.units import DAY, LMH
from foulcast.report.chart import Chart, Layer, lay_out
from foulcast.report.tables import cleaning_times, numbers, seconds

RESISTANCE_UNIT = 1e12
HEADROOM = 1.25  # of the TMP axis, above the limit
CLOSE_UP = 3 * 3600.0  # s
CLOSE_UP_ROWS = 10  # fewer show no cycles
PEAKS_AFTER = 14 * DAY  # over a longer span the daily swing blurs, so its peaks are drawn too


def train_charts(train: Train, results: Results, zone: tzinfo) -> list[Chart]:
    """`results` holds this train's rows only."""
    charts = [
        _tmp(train, results, zone),
        _resistance(results, zone),
        _permeability(train, results, zone),
        *_close_up(results["membrane"], zone),
    ]
    return [chart for chart in charts if chart]


def digester_charts(rows: pl.DataFrame, zone: tzinfo) -> list[Chart]:
    band = "Bands are two standard deviations either side."
    methane = Layer("", "green", seconds(rows), numbers(rows, "methane_nm3_d"))
    biomass = [
        _estimate(rows, "acidogens_g_l", "Acidogens", "amber"),
        _estimate(rows, "methanogens_g_l", "Methanogens", "green"),
    ]
    substrate = [
        _estimate(rows, "feed_cod_g_l", "Feed", "amber"),
        _estimate(rows, "cod_g_l", "In the digester", "blue"),
    ]
    charts = [
        lay_out("Volatile fatty acids", "g/L", [_estimate(rows, "vfa_g_l", "", "violet")], zone, note=band),
        lay_out("Methane", "Nm³/d", [methane], zone),
        lay_out("Active biomass", "g/L", biomass, zone, note=band),
        lay_out("COD", "g/L", substrate, zone, note=band),
    ]
    return [chart for chart in charts if chart]


def _estimate(rows: pl.DataFrame, column: str, label: str, colour: str) -> Layer:
    mean, sd = numbers(rows, column), numbers(rows, f"{column}_sd")
    return Layer(label, colour, seconds(rows), mean, np.maximum(mean - 2 * sd, 0), mean + 2 * sd)


def _level(label: str, value: float, layers: list[Layer]) -> Layer:
    times = np.concatenate([layer.time for layer in layers])
    span = np.array([times.min(), times.max()]) if len(times) else times
    return Layer(label, "red", span, np.full(len(span), value), style="dashed")


def _tmp(train: Train, results: Results, zone: tzinfo) -> Chart | None:
    hourly, limit = results["hourly"].drop_nulls("mean_tmp_kpa"), train.tmp_limit / 1e3
    time, tmp = seconds(hourly), numbers(hourly, "mean_tmp_kpa")
    if not len(time):
        return None
    layers = [Layer("TMP in filtration", "blue", time, tmp, style="dots")]
    if time[-1] - time[0] > PEAKS_AFTER and np.median(np.diff(time)) < 2 * 3600:
        peaks = (
            hourly.sort("mean_tmp_kpa").group_by(pl.col("time").dt.date().alias("day")).last().sort("time")
        )
        layers.insert(0, Layer("Daily peak", "pale", seconds(peaks), numbers(peaks, "mean_tmp_kpa")))
    fan = results["fan"].filter(pl.col("time") >= hourly["time"].max())
    low, middle, high = (numbers(fan, f"peak_tmp_kpa_{part}") for part in ("p10", "p50", "p90"))
    past_limit = np.flatnonzero(low >= limit)
    shown = slice(past_limit[0] + 3 if len(past_limit) else None)
    forecast = (seconds(fan)[shown], middle[shown], low[shown], high[shown])
    layers.append(Layer("Forecast of the daily peak, with its 80 % range", "violet", *forecast))
    layers.append(_level(f"Limit, {limit:.3g} kPa", limit, layers))
    top = max(HEADROOM * limit, float(np.quantile(tmp, 0.999)))
    note = "Hourly means, less the sensor's offset. A cleaning is due when they reach the limit."
    return lay_out("TMP and forecast", "kPa", layers, zone, note=note, marks=cleaning_times(results), top=top)


def _resistance(results: Results, zone: tzinfo) -> Chart | None:
    hourly = results["hourly"].drop_nulls(["irreversible_resistance_per_m", "cake_resistance_per_m"])
    if hourly.height < 2:
        return None
    own, irreversible, cake = (
        numbers(hourly, f"{part}_resistance_per_m") / RESISTANCE_UNIT
        for part in ("membrane", "irreversible", "cake")
    )
    fixed = own + irreversible
    membrane = np.minimum(own[-1], fixed)  # today's R_M, which a later cleaning may have revealed
    layers = [
        Layer(label, colour, seconds(hourly), low=low, high=high, style="solid")
        for label, colour, low, high in (
            ("Membrane", "grey", np.zeros(hourly.height), membrane),
            ("Irreversible fouling", "amber", membrane, fixed),
            ("Cake", "green", fixed, fixed + cake),
        )
    ]
    note = "Relaxation and sparging remove cake. Only a chemical cleaning removes irreversible fouling."
    if hourly["membrane_resistance_from"][-1] == "lowest seen":
        note += " The membrane's own share is the lowest resistance seen."
    return lay_out("Resistance by cause", "10¹² /m", layers, zone, note=note, marks=cleaning_times(results))


def _permeability(train: Train, results: Results, zone: tzinfo) -> Chart | None:
    hourly = results["hourly"]
    layers = [
        Layer("", "blue", seconds(hourly), numbers(hourly, "median_permeability_lmh_bar"), style="dots")
    ]
    if train.permeability_limit:
        limit = train.permeability_limit * 1e5 / LMH
        layers.append(_level(f"Limit, {limit:.3g} LMH/bar", limit, layers))
    return lay_out("Permeability at 20 °C", "LMH/bar", layers, zone, marks=cleaning_times(results))


def _close_up(membrane: pl.DataFrame, zone: tzinfo) -> list[Chart | None]:
    time = seconds(membrane)
    rows = membrane.filter(time >= time[-1] - CLOSE_UP) if len(time) else membrane
    if rows.height < CLOSE_UP_ROWS:
        return []
    tmp = [
        Layer("Read", "blue", seconds(rows), numbers(rows, "tmp_kpa")),
        Layer(
            "Predicted before the reading",
            "amber",
            seconds(rows),
            numbers(rows, "tmp_predicted_kpa"),
            style="dashed",
        ),
    ]
    note = "The band is two standard deviations either side."
    return [
        lay_out("TMP in the last hours", "kPa", tmp, zone, note="How closely the model follows the sensor."),
        lay_out(
            "Cake in the last hours", "kg/m²", [_estimate(rows, "cake_kg_m2", "", "green")], zone, note=note
        ),
    ]
