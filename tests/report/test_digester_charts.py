import polars as pl

from foulcast.config.load import parse_plant
from foulcast.core.results import TABLES
from foulcast.report import digester_charts

PLANT = """
[plant]
name = "p"
[digester]
volume = "100 m3"
ph_limit = 6.8
[digester.signals]
biogas_flow = { tag = "gas", unit = "Nm3/d" }
"""


def charts(**values):
    rows = pl.DataFrame([values], schema=TABLES["digester"].schema)
    return {chart.title: chart for chart in digester_charts.history(rows, parse_plant(PLANT).digester)}


def test_the_band_of_a_high_and_uncertain_vfa_does_not_reach_zero():
    band = charts(vfa_g_l=10.0, vfa_g_l_sd=10.0)["Volatile fatty acids"].layers[0]
    assert (band.low[0], band.high[0]) == (2.5, 40.0)


def test_the_ph_chart_shows_the_plants_own_limit():
    assert [level.value for level in charts(ph=7.1)["pH"].levels] == [6.8]
