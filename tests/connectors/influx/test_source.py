import datetime
import time

import numpy as np
import pytest

from foulcast.connectors.files import History
from foulcast.connectors.influx import source
from foulcast.connectors.opening import list_tags
from foulcast.core.errors import InputError, RunError
from tests.connectors.influx.points import MS, START, rows
from tests.connectors.plants import train


def test_readings_are_bit_equal_to_the_same_in_a_csv_file(influx, database, connect, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "VALUES_PER_READ", 300)
    random = np.random.default_rng(5)
    times = MS + np.cumsum(random.integers(1, 900_000, 2000))
    values = random.normal(size=(2000, 2)) * 10.0 ** random.integers(-9, 13, (2000, 2))
    table = list(zip(times.tolist(), *values.T.tolist(), strict=True))
    influx.write(database, [f"scada TMP={tmp!r},FLUX={flux!r} {ms}" for ms, tmp, flux in table])
    text = [f"{np.datetime64(ms, 'ms')}Z,{tmp!r},{flux!r}" for ms, tmp, flux in table]
    (tmp_path / "same.csv").write_text("\n".join(["time,TMP,FLUX", *text]))
    reader = connect()
    readings = reader.catch_up()
    with History(reader.plant, [tmp_path / "same.csv"]) as history:
        filed = readings.merge(history)
    assert readings.time.tobytes() == filed.time.tobytes()
    for channel, column in zip(("TMP", "FLUX"), values.T, strict=True):
        assert readings.column(channel).tobytes() == filed.column(channel).tobytes() == column.tobytes()
    assert max(len(fetch.readings) for fetch in reader.fetches) <= 150


def test_years_without_data_take_no_reads_of_their_own(influx, database, connect):
    influx.write(database, rows(3, step=400 * 86_400_000))
    reader = connect()
    assert list(reader.catch_up().column("TMP")) == [0, 1, 2]
    assert len(reader.fetches) <= 4


def test_a_position_gives_the_same_window_after_a_restart(influx, database, connect):
    influx.write(database, rows(100, step=3_600_000))
    reader = connect()
    first, second = reader.read(), reader.read()
    again = connect(position=first.position).read()
    assert (list(again.readings.time), again.position) == (list(second.readings.time), second.position)
    assert first.readings.time[-1] == first.position < second.readings.time[0]


def test_times_finer_than_a_millisecond_are_neither_lost_nor_read_twice(
    influx, database, connect, monkeypatch
):
    monkeypatch.setattr(source, "VALUES_PER_READ", 10)
    influx.write(
        database, [f"scada TMP={each},FLUX=1 {MS * 10**6 + each * 400_000}" for each in range(50)], "ns"
    )
    reader = connect()
    reader.catch_up()
    last_in_each = {round(each * 0.4 + 1e-6): each for each in range(50)}
    assert [value for fetch in reader.fetches for value in fetch.readings.column("TMP")] == list(
        last_in_each.values()
    )


def test_signals_logged_at_different_instants_are_cut_at_one_instant(influx, database, connect, monkeypatch):
    monkeypatch.setattr(source, "VALUES_PER_READ", 40)
    monkeypatch.setattr(source, "CELLS_PER_READ", 50)
    influx.write(database, [f"scada TMP={each} {MS + each * 1000}" for each in range(100)])
    influx.write(database, [f"flow FLUX={each} {MS + each * 300 + 7}" for each in range(100)])
    reader = connect(trains=[train(tmp="TMP", flux={"tag": "FLUX", "measurement": "flow"})])
    reader.catch_up()
    times = np.concatenate([fetch.readings.time for fetch in reader.fetches])
    assert len(times) == 200
    assert (np.diff(times) > 0).all()
    assert max(len(fetch.readings) for fetch in reader.fetches) <= 25


def test_integers_flags_and_text_are_read_and_other_text_is_counted(influx, database, connect):
    influx.write(
        database, [f'scada TMP=3i,FLUX="20.5",BW=true {MS}', f'scada FLUX="Bad",BW=false {MS + 1000}']
    )
    fetch = connect(trains=[train(tmp="TMP", flux="FLUX", backwash="BW")]).read()
    np.testing.assert_array_equal(
        [fetch.readings.column(each) for each in ("TMP", "FLUX", "BW")], [[3, np.nan], [20.5, np.nan], [1, 0]]
    )
    assert fetch.rejected == 1


def test_the_lag_holds_points_back_and_late_ones_within_it_are_read(influx, database, connect):
    now = [START + 20.0]
    influx.write(database, [*rows(5), *rows(5, first=15)])
    reader = connect(clock=lambda: now[0], lag="10 s")
    assert list(reader.catch_up().column("TMP")) == list(range(5))
    influx.write(database, rows(3, first=12))
    now[0] += 10
    assert list(reader.catch_up().column("TMP")) == [*range(5), *range(12, 20)]


def test_points_filled_in_long_after_a_collectors_outage_are_read(influx, database, connect):
    influx.write(database, rows(5))
    reader = connect()
    reader.catch_up()
    assert reader.read().position == START + 4
    influx.write(database, rows(5, first=5))
    assert list(reader.catch_up().column("TMP")) == list(range(10))


def test_points_in_the_future_wait_for_their_time(influx, database, connect):
    influx.write(database, [*rows(2), f"scada TMP=99,FLUX=20 {round(time.time() + 86400) * 1000}"])
    reader = connect()
    assert list(reader.catch_up().column("TMP")) == [0, 1]
    assert reader.position == START + 1
    assert abs(reader.source.clock_skew) < 30


@pytest.mark.parametrize(
    "since",
    ["2023-11-14T23:13:22", "2023-11-14T22:13:22Z", datetime.datetime(2023, 11, 14, 23, 13, 22), "98 s"],  # noqa: DTZ001
)
def test_since_is_inclusive_and_in_the_plants_time_zone(influx, database, connect, since):
    influx.write(database, rows(5))
    reader = connect(
        since=since, site={"name": "north", "timezone": "Europe/Madrid"}, clock=lambda: START + 100
    )
    assert list(reader.catch_up().column("TMP")) == [2, 3, 4]


def test_the_value_before_since_is_carried_for_a_tag_logged_on_change_but_not_a_lab_value(
    influx, database, connect
):
    year_before = MS - 365 * 86_400_000
    influx.write(
        database, [f"scada TEMP=30,VFA=1 {year_before}", f"scada TEMP=35 {year_before + 1}", *rows(5)]
    )
    signals = {"biogas_flow": "9 Nm3/d", "vfa": {"tag": "VFA", "unit": "g/L", "lab": True}}
    reader = connect(
        trains=[train(tmp="TMP", flux="FLUX", temperature="TEMP")],
        digester={"volume": "9 m3", "signals": signals},
        since="2023-11-14T22:13:21.5Z",
    )
    readings = reader.catch_up()
    assert readings.time[0] == START + 2
    np.testing.assert_array_equal(readings.column("TEMP"), [35, np.nan, np.nan])
    assert np.isnan(readings.column("VFA")).all()
    assert reader.fetches[-1].problems == {}


def test_a_lab_point_entered_late_can_be_read_again(influx, database, connect):
    influx.write(database, rows(5))
    reader = connect(trains=[train(tmp="TMP", flux="FLUX", mlts="LAB")])
    reader.catch_up()
    influx.write(database, [f"scada LAB={each} {MS - each * 86_400_000}" for each in (0, 9, 20)])
    found = reader.source.reread(["LAB"], START - 20 * 86400, START)
    assert (list(found.values), list(found.column("LAB"))) == (["LAB"], [9, 0])


def test_each_of_many_signals_gets_its_own_series(influx, database, connect):
    influx.write(database, [f"tags,id=A-long-name-{each},host=h value={each} {MS}" for each in range(200)])
    signals = [
        {"tag": "value", "measurement": "tags", "where": {"id": f"A-long-name-{each}"}} for each in range(200)
    ]
    trains = [train(f"T{each}", tmp=signals[2 * each], flux=signals[2 * each + 1]) for each in range(100)]
    reader = connect(trains=trains, measurement=None)
    readings = reader.catch_up()
    assert [readings.column(channel)[0] for channel in reader.plant.channels()] == list(range(200))


def test_a_signal_without_any_measurement_is_refused(connect):
    with pytest.raises(InputError, match="T1's tmp has no measurement"):
        connect(measurement=None)


def test_names_with_quotes_and_backslashes_stay_text(influx, database, connect):
    influx.write(database, [rf"""a"b\ c,k'ey=it's\ OR\ 1\=1\x P"T;--=1,F\T=2 {MS}""", f"other x=1 {MS}"])
    series = {"measurement": 'a"b c', "where": {"k'ey": "it's OR 1=1\\x"}}
    signals = {"tmp": series | {"tag": 'P"T;--'}, "flux": series | {"tag": "F\\T"}}
    signals["mlts"] = series | {"tag": 'P"T;--', "where": {"k'ey": "ends in \\"}}
    signals["temperature"] = {"tag": "x\\", "measurement": 'other"; DROP MEASUREMENT "other'}
    reader = connect(trains=[train(**signals)])
    readings, channels = reader.catch_up(), list(reader.plant.channels())
    assert [readings.column(channel)[0] for channel in channels[:2]] == [1, 2]
    assert list(reader.fetches[-1].problems) == channels[2:]
    assert influx.query("SELECT x FROM other", database) == [{"time": MS, "x": 1}]


@pytest.mark.parametrize(
    ("signal", "problem"),
    [
        ({"tag": "TEMP"}, '"scada" has no field "TEMP". Did you mean "TMP"?'),
        ({"tag": "TMP", "measurement": "scda"}, 'there is no measurement "scda". Did you mean "scada"?'),
        ({"tag": "TMP", "where": {"lin": "one"}}, '"scada" has no tag "lin". Did you mean "line"?'),
        ({"tag": "TMP", "where": {"line": "One"}}, 'the tag "line" is never "One". Did you mean "one"?'),
    ],
)
def test_an_unknown_name_gives_the_nearest_while_the_others_are_read(
    influx, database, connect, signal, problem
):
    influx.write(database, rows(3, ",line=one"))
    fetch = connect(trains=[train(tmp="TMP", flux="FLUX", temperature=signal)]).read()
    assert list(fetch.problems.values()) == [problem]
    assert len(fetch.readings) == 3


def test_a_field_that_appears_later_is_read_and_no_longer_a_problem(influx, database, connect):
    reader = connect()
    assert set(reader.read().problems) == {"TMP", "FLUX"}
    influx.write(database, rows(1))
    fetch = reader.read()
    assert (len(fetch.readings), fetch.problems) == (1, {})


def test_data_that_is_all_older_than_since_says_so(influx, database, connect):
    influx.write(database, rows(3))
    fetch = connect(since="30 d").read()
    assert (
        fetch.problems["TMP"]
        == "its newest point is of 2023-11-14 22:13. To read it, set an earlier `since`."
    )
    assert fetch.position is None


def test_an_unknown_database_or_retention_policy_gives_the_nearest(influx, connect):
    influx.query("CREATE DATABASE historian")
    with pytest.raises(RunError, match=r'no database "historain"\. Did you mean "historian"\?'):
        connect(database="historain").read()
    with pytest.raises(RunError, match=r'no retention policy "autgen"\. Did you mean "autogen"\?'):
        connect(retention_policy="autgen").read()


def test_a_retention_policy_is_read_in_place_of_the_default(influx, database, connect):
    influx.query(f"CREATE RETENTION POLICY long ON {database} DURATION INF REPLICATION 1")
    influx.write(database, rows(2), rp="long")
    influx.write(database, rows(2, first=5))
    assert list(connect(retention_policy="long").catch_up().column("TMP")) == [0, 1]


def test_several_series_without_where_are_an_error_that_says_what_to_add(influx, database, connect):
    influx.write(database, [*rows(3, ",host=h,line=1"), *rows(3, ",host=h,line=2", first=900_000)])
    reader = connect()
    with pytest.raises(
        InputError, match=r'in 2 series, whose tag "line" is "1", "2".*where = \{ line = "..." \}'
    ):
        reader.read()
    assert "in 2 series" in reader.source.present()["TMP"].problem


def test_a_series_may_follow_another_but_not_run_beside_it(influx, database, connect, caplog):
    influx.write(database, rows(3, ",host=old"))
    reader = connect()
    reader.catch_up()
    influx.write(database, rows(3, ",host=new", first=3))
    assert list(reader.catch_up().column("TMP")) == list(range(6))
    influx.write(database, rows(1, ",host=old", first=6))
    fetch = reader.read()
    assert not len(fetch.readings)
    assert 'a second series, with host = "old"' in fetch.problems["TMP"]
    assert 'TMP now comes with host = "new", not host = "old".' in caplog.text


def test_a_row_limit_truncates_nothing_and_an_outage_loses_nothing(start_influx, connect):
    server = start_influx(max_row_limit=10)
    name = server.database()
    server.write(name, rows(25_000))
    reader = connect(url=server.url, database=name)
    assert len(reader.catch_up()) == 25_000
    server.write(name, rows(5, first=25_000))
    server.stop()
    reader.failure("cannot reach the server: connection refused")
    server.start()
    assert list(reader.catch_up().column("TMP")) == list(range(25_005))
    assert reader.source.reconnects == 1


def test_a_query_error_that_comes_with_status_200_is_an_error(influx, start_gateway, connect):
    gateway = start_gateway(influx, lambda _: (200, {"results": [{"error": "engine is closed"}]}))
    with pytest.raises(RunError, match="a query failed: engine is closed"):
        connect(url=gateway.url).read()


def test_a_bucket_is_read_with_its_token(influx, database, start_gateway, connect):
    influx.write(database, rows(2))
    gateway = start_gateway(influx)
    assert (
        len(connect(url=gateway.url, database=None, bucket=database, org="o", token="t0ken").catch_up()) == 2
    )
    assert {request.headers["Authorization"] for request in gateway.requests} == {"Token t0ken"}


def test_a_silent_network_ends_in_a_deadline(influx, database, start_proxy, connect):
    influx.write(database, rows(2))
    proxy = start_proxy(influx)
    proxy.stall()
    reader = connect(url=proxy.url, timeout="1 s")
    reader.failure("no answer within 1 s")
    proxy.resume()
    reader.until_value("TMP", 1)


def test_present_gives_each_newest_value_or_the_reason(influx, database, connect):
    influx.write(database, rows(3))
    present = connect(trains=[train(tmp="TMP", flux="FLX")]).source.present()
    assert (present["TMP"].value, present["TMP"].time) == (2, START + 2)
    assert 'Did you mean "FLUX"?' in present["FLX"].problem


def test_listed_fields_have_their_newest_value_and_the_where_that_singles_them_out(influx, database, connect):
    influx.write(database, [*rows(3, ",host=h,line=1"), *rows(2, ",host=h,line=2"), f'notes text="hi" {MS}'])
    settings = connect().plant.source
    listing = list_tags(settings)
    assert [(tag.measurement, tag.tag, tag.where, tag.value, tag.time) for tag in listing.tags] == [
        ("notes", "text", {}, "hi", START),
        ("scada", "FLUX", {"line": "1"}, 20, START + 2),
        ("scada", "FLUX", {"line": "2"}, 20, START + 1),
        ("scada", "TMP", {"line": "1"}, 2, START + 2),
        ("scada", "TMP", {"line": "2"}, 1, START + 1),
    ]
    assert listing.complete
    limited = list_tags(settings, limit=2)
    assert (len(limited.tags), limited.complete) == (2, False)
