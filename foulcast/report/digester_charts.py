"""The charts of the digester."""

from dataclasses import replace

import polars as pl

from foulcast.config.digester import Digester
from foulcast.estimators.digester.limits import WARNING_RATIO
from foulcast.report.chart import Chart, Layer, Level
from foulcast.report.tables import numbers, series

BAND = "A band is two standard deviations, and reaches further up than down."
COD_FATES = (
    ("cod_to_gas_percent", "Methane in the gas", "green"),
    ("cod_to_dissolved_methane_percent", "Dissolved methane", "pale"),
    ("cod_to_sulphate_percent", "Sulphate reduction", "violet"),
    ("cod_to_solids_percent", "Solids", "grey"),
    ("cod_to_effluent_percent", "Effluent", "amber"),
)


def _estimate(rows: pl.DataFrame, column: str, label: str, colour: str) -> Layer:
    """Its error is close to log-normal. A band as wide below as above would reach zero in an upset."""
    layer = series(rows, column, label, colour)
    factor = (1 + numbers(rows, f"{column}_sd") / layer.line) ** 2
    return replace(layer, low=layer.line / factor, high=layer.line * factor)


def history(rows: pl.DataFrame, digester: Digester | None) -> list[Chart]:
    vfa = [_estimate(rows, "vfa_g_l", "VFA", "violet")]
    if rows["vfa_g_l"].count():
        vfa.append(series(rows, "vfa_limit_g_l", "Warning level", "red", style="dashed"))
    methane = [
        series(rows, "methane_nm3_d", "In the gas", "green"),
        series(rows, "dissolved_methane_nm3_d", "Dissolved in the permeate", "blue"),
    ]
    biomass = [
        _estimate(rows, "acidogens_g_l", "Acidogens", "amber"),
        _estimate(rows, "methanogens_g_l", "Methanogens", "green"),
    ]
    substrate = [
        _estimate(rows, "feed_cod_g_l", "Feed", "amber"),
        _estimate(rows, "cod_g_l", "In the digester", "blue"),
    ]
    return [
        Chart("Volatile fatty acids", "g/L", vfa, BAND),
        Chart(
            "VFA over alkalinity",
            "",
            [_estimate(rows, "vfa_alkalinity_ratio", "Ratio", "violet")],
            f"Under 0.3 is calm, and over 0.8 sour. {BAND}",
            [Level(f"Warning level, {WARNING_RATIO}", WARNING_RATIO)],
        ),
        Chart(
            "pH",
            "",
            [series(rows, "ph", "pH", "blue", style="dots")],
            "A low pH is an alarm. A normal one is no all-clear: in a well-buffered digester it moves last.",
            [Level(f"Warning level, {digester.ph_limit:g}", digester.ph_limit)] if digester else [],
            from_zero=False,
        ),
        Chart("Methane", "Nm³/d", methane),
        Chart(
            "Where the feed's COD goes",
            "%",
            [series(rows, *fate, style="stacked") for fate in COD_FATES],
            "Over about a week. Without values of the feed's COD, the shares rest on typical ones.",
            top=100.0,
        ),
        Chart("Active biomass", "g/L", biomass, BAND),
        Chart("COD", "g/L", substrate, BAND),
    ]
