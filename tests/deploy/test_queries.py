"""Every query on a real InfluxDB: one that the daemon has filled, and rows made for the hard cases."""

import json
import re
import subprocess
import sys
import time
from contextlib import closing
from urllib.parse import urlencode

import polars as pl
import pytest
import urllib3

from foulcast.config.connections import InfluxSink as SinkSettings
from foulcast.connectors.influx.sink import InfluxSink
from foulcast.core.results import ALERTS, DIGESTER, FAN, FORECAST, HEALTH, HOURLY
from foulcast.core.units import DAY, LMH
from foulcast.simulator import Tariff, demo_plant
from tests.deploy.grafana import PANELS, RULE, as_shown, filled_in, queries
from tests.report.rows import rows as made_rows
from tests.servers.gateway import Gateway

PLANT = 'O\'Neill "A" (north), 1.5+ $x'
TRAIN = "T1/a [old]*\\2"
QUERIES = queries()
# A first health row comes before any tick has ended, and the start of a first run was not seen. The demo has
# no sulphate, and too few maintenance cleans to judge their effect
MAY_BE_UNKNOWN = {"Tick", "Run", "Sulphate reduction", "Effect"}
# The demo plant gives these nothing to show, and rows made by hand do
NOT_IN_THE_DEMO = {
    "train: TMP and forecast C",
    "train: What last moved the forecast A",
    "digester: pH A",
    "digester: VFA over alkalinity A",
}


@pytest.fixture(scope="module")
def filled(influx, tmp_path_factory):
    """Asks the database that `foulcast run --once` has filled from the demo plant's four weeks."""
    source, results = influx.database(), influx.database()
    simulation, history = demo_plant(time.time(), step=30.0)
    fields = [f"{name}=" + pl.col(name).cast(pl.String) for name in history.readings.columns[1:]]
    line = pl.concat_str(fields, separator=",", ignore_nulls=True)
    lines = history.readings.select(pl.format("scada {} {}", line, pl.col("time").dt.epoch("ms"))).to_series()
    for start in range(0, len(lines), 10_000):
        influx.write(source, lines.slice(start, 10_000))
    path = tmp_path_factory.mktemp("plant") / "plant.toml"
    server = f'kind = "influx"\nurl = "{influx.url}"\ntimeout = "2 min"\ndatabase'
    path.write_text(
        simulation.plant_file(PLANT, tariff=Tariff()).replace('name = "T1"', f"name = {json.dumps(TRAIN)}")
        + f'[source]\n{server} = "{source}"\nmeasurement = "scada"\n[[sink]]\n{server} = "{results}"\n'
    )
    done = subprocess.run([sys.executable, "-m", "foulcast", "run", path, "--once"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return lambda query, plant=PLANT, train=TRAIN, **time_range: influx.query(
        filled_in(query, plant, train, **time_range), results
    )


@pytest.mark.parametrize("place", sorted(QUERIES.keys() - NOT_IN_THE_DEMO))
def test_a_query_gives_a_value_for_each_of_its_columns(filled, place):
    panel = PANELS.get(place[:-2], {})
    rows = filled(QUERIES[place], span=panel.get("timeFrom", "30d"), interval=panel.get("interval", "1h"))
    assert rows
    known = {name for row in rows for name, value in row.items() if value is not None}
    assert set(re.findall(r'AS "([^"]+)"', QUERIES[place])) - MAY_BE_UNKNOWN <= known


def test_no_query_shows_the_rows_of_another_plant_or_train(filled):
    for place, query in QUERIES.items():
        if place != "alert rule" and not place.endswith("$plant"):
            assert filled(query, plant=PLANT[:-1]) == [], place
        if "${train" in query:
            assert filled(query, train="T") == [], place


def test_the_variables_offer_the_plant_and_its_trains(filled):
    assert [row["value"] for row in filled(QUERIES["train: $plant"])] == [PLANT]
    assert [row["value"] for row in filled(QUERIES["train: $train"])] == [TRAIN, "T2"]


def test_the_fan_is_the_whole_of_the_newest_forecast(filled):
    shown = [row["time"] for row in filled(QUERIES["train: TMP and forecast B"])]
    written = filled('SELECT * FROM "foulcast_fan" WHERE "train" =~ /^${train:regex}$/')
    assert sorted(shown) == [row["time"] for row in written]
    assert max(shown) / 1e3 > time.time() + 21 * DAY


def test_a_band_surrounds_its_line_and_stops_with_it(filled):
    banded = [query for query in QUERIES.values() if ', low"' in query]
    assert len(banded) == 12
    for query in banded:
        rows = filled(query, ahead="2d")
        for name in re.findall(r'AS "([^"]+), low"', query):
            for low, middle, high in ((row[f"{name}, low"], row[name], row[f"{name}, high"]) for row in rows):
                assert (low, high) == (None, None) if middle is None else low <= middle <= high, name


def test_the_resistances_add_up_to_what_tmp_and_flux_say(filled):
    """Darcy's law, in the units on the axes, with the viscosity of water at 20 °C."""
    causes = filled(QUERIES["train: Resistance by cause A"], span="2d")[12]
    permeability = filled(QUERIES["train: Permeability at 20 °C A"], span="2d")[12]["Permeability"]
    total = causes["Membrane"] + causes["Irreversible fouling"] + causes["Cake"]
    assert total * 1e12 == pytest.approx(1e5 / (1.002e-3 * permeability * LMH), rel=0.15)


def test_the_open_alerts_are_those_that_the_daemon_counts(filled):
    raised = [row for row in filled(QUERIES["plant: Alerts that are open A"]) if row.get("State") == "raised"]
    (health,) = filled(QUERIES["health: Open alerts A"])
    assert len(raised) == health["Open alerts"] > 0


class Results:
    """A database that is written through Foulcast's sink. Times are in seconds from now."""

    def __init__(self, influx):
        self._influx, self._database, self._now = influx, influx.database(), time.time()
        self.url = influx.url

    def write(self, table, times, plant="north", **columns):
        rows = made_rows(table, [self._now + each for each in times], **columns)
        sink = InfluxSink(plant, SinkSettings(kind="influx", url=self.url, database=self._database))
        assert sink.write({table.name: rows}) == []
        sink.close()

    def ask(self, place, **time_range):
        return self._influx.query(filled_in(QUERIES[place], "north", "T1", **time_range), self._database)

    def panel(self, title):
        rows = self.ask(f"{title} A", span=PANELS[title].get("timeFrom", "30d"))
        return as_shown(PANELS[title], rows) if PANELS[title]["type"] == "table" else rows


@pytest.fixture
def results(influx):
    return Results(influx)


def test_the_rule_fires_for_a_silent_plant_while_another_reports(results):
    silences = {"running": 55, "restarting": 8 * 60, "just stopped": 16 * 60, "long stopped": 1.9 * DAY}
    for plant, silence in silences.items():
        results.write(HEALTH, [-silence - 60 * minute for minute in range(30)], plant, open_alerts=0)
    query, reduce, threshold = RULE["data"]
    rows = results.ask("alert rule", span=f"{query['relativeTimeRange']['from']}s")
    evaluator = threshold["model"]["conditions"][0]["evaluator"]
    assert (reduce["model"]["reducer"], evaluator["type"]) == ("last", "lt")
    last = {row["plant"]: row["reports"] for row in rows}
    assert {name for name in last if last[name] < evaluator["params"][0]} == {"just stopped", "long stopped"}


def test_old_results_leave_the_headlines_empty(results):
    results.write(HEALTH, [-600], open_alerts=0, lag_s=1.0)
    results.write(FORECAST, [-4 * 3600], train="T1", status="ok", summary="Clean T1 in 6 days")
    assert results.panel("train: Foulcast") == []
    assert results.panel("train: Next cleaning") == []
    assert len(results.panel("plant: Next cleanings")) == 1


def test_a_forecast_that_has_become_unknown_is_not_replaced_by_an_older_one(results):
    results.write(FORECAST, [-10 * DAY, -7200], train="T1", status="ok", days_to_clean_p50=DAY)
    results.write(FORECAST, [-3600], train="T1", status="learning")
    results.write(FORECAST, [-9 * DAY], train="T2", status="ok", days_to_clean_p50=40 * DAY)
    shown = [(row["train"], row["Status"], row["Due in"]) for row in results.panel("plant: Next cleanings")]
    assert shown == [("T2", "ok", 40), ("T1", "learning", None)]


def test_the_next_cleanings_start_with_the_soonest_and_end_with_the_unknown(results):
    for train, days in (("A", float("nan")), ("B", 180), ("C", 0), ("D", 6)):
        results.write(FORECAST, [-60], train=train, status="ok", days_to_clean_p50=days * DAY)
    rows = results.panel("plant: Next cleanings")
    assert [row["train"] for row in rows] == ["C", "D", "B", "A"]
    assert list(rows[0]) == ["train", "Time", "Due in", "Earliest", "Latest", "Status", "Forecast"]


def test_a_retention_policy_in_the_data_sources_url_is_the_one_that_is_read(influx):
    """Grafana adds its parameters to those of the URL."""
    database = influx.database()
    influx.query(f'CREATE RETENTION POLICY "long" ON "{database}" DURATION INF REPLICATION 1')
    influx.write(database, [f"foulcast_health,plant=north open_alerts=0i {time.time() * 1e3:.0f}"], rp="long")
    fields = urlencode({"db": database, "q": filled_in(QUERIES["plant: Foulcast A"], "north")})
    for policy, found in (("", False), ("rp=long&", True)):
        (result,) = urllib3.request("GET", f"{influx.url}/query?{policy}{fields}").json()["results"]
        assert ("series" in result) == found


def test_a_line_stops_where_the_results_stop(results):
    results.write(HOURLY, [-10 * 3600, -5 * 3600], train="T1", mean_tmp_kpa=2e4)
    rows = results.ask("train: TMP and forecast A", span="12h")
    assert [row["TMP"] for row in rows] == [None, None, 20, *[None] * 4, 20, *[None] * 5]


def test_what_older_forecasts_left_behind_is_not_in_the_fan(results):
    for start, tmp in ((-20, 1e4), (1, 2e4)):
        results.write(
            FAN, [(start + step) * DAY / 2 for step in range(120)], train="T1", peak_tmp_kpa_p50=tmp
        )
    assert {row["Forecast of the daily peak"] for row in results.ask("train: TMP and forecast B")} == {20}


def test_on_influxdb_3_the_fan_is_read_from_the_outlook(influx, results):
    times = [(step + 1) * DAY / 2 for step in range(120)]
    with closing(
        Gateway(influx, lambda request: request.path == "/ping" and (200, {"version": "3.7.0"}))
    ) as front:
        results.url = front.url
        results.write(FAN, times, train="T1", peak_tmp_kpa_p50=2e4)
    assert results.ask("train: TMP and forecast B") == []
    rows = sorted(results.ask("train: TMP and forecast C"), key=lambda row: row["time"])
    assert [row["At"] / 1e3 - time.time() for row in rows] == pytest.approx(times, abs=600)
    assert {row["Forecast of the daily peak"] for row in rows} == {20}


def test_what_only_some_plants_have_is_shown(results):
    results.write(FORECAST, [-7200], train="T1", status="ok", moved_by="Moved 9 days earlier.")
    results.write(FORECAST, [-3600], train="T1", status="ok")
    assert [row["Why"] for row in results.panel("train: What last moved the forecast")] == [
        "Moved 9 days earlier."
    ]
    results.write(HOURLY, [-3600], train="T1", maintenance_effect="fading")
    assert [row["Effect"] for row in results.panel("train: Maintenance cleans")] == ["fading"]
    results.write(DIGESTER, [-3600], ph=6.9, vfa_alkalinity_ratio=0.5, cod_to_sulphate_percent=0.2)
    for title, column, value in (
        ("pH", "pH", 6.9),
        ("VFA over alkalinity", "Ratio", 0.5),
        ("Where the feed's COD goes", "Sulphate reduction", 20),
    ):
        assert {row[column] for row in results.panel(f"digester: {title}")} == {None, value}


def test_an_alert_stays_open_however_old_and_when_another_of_its_kind_clears(results):
    for days, subject, state in ((90, "tmp", "raised"), (2, "mlts", "raised"), (1, "mlts", "cleared")):
        results.write(ALERTS, [-days * DAY], train="T1", kind="sensor_fault", subject=subject, state=state)
    states = {row["subject"]: row["State"] for row in results.panel("plant: Alerts that are open")}
    assert states == {"tmp": "raised"}
