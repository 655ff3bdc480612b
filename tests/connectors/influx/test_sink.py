import contextlib
import logging

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from foulcast.connectors.opening import open_sinks
from foulcast.connectors.protocols import ResultSink
from foulcast.core.errors import InputError, RunError
from foulcast.core.results import DIGESTER, EVENTS, FAN, FORECAST, MEMBRANE, TABLES
from tests.connectors.plants import plant_with
from tests.servers.support import make_identity

START = 1_700_000_000
SECRET = "s3cret/@:pass"


@pytest.fixture
def connect(influx, database):
    with contextlib.ExitStack() as stack:

        def open_sink(plant="north", **keys):
            keys = {"kind": "influx", "url": influx.url, "database": database} | keys
            given_keys = {key: value for key, value in keys.items() if value}
            (sink,) = open_sinks(plant_with(sinks=[given_keys], site={"name": plant}), None)
            return stack.enter_context(contextlib.closing(sink))

        yield open_sink


def rows(table, times, **columns):
    """Results with these columns, in their published units, and the others unknown."""
    time = pl.Series("time", np.rint((START + np.asarray(times)) * 1000).astype(np.int64))
    frame = pl.DataFrame({"time": time} | dict.fromkeys(table.schema.names()[1:]) | columns)
    return {table.name: frame.cast(table.schema)}


def membrane(count):
    return rows(MEMBRANE, np.arange(count), train="T1", tmp_kpa=np.arange(count))


def stored(influx, database, column="tmp_kpa", table="membrane"):
    return [row[column] for row in influx.query(f"SELECT * FROM foulcast_{table}", database)]


def test_every_table_comes_back_with_its_tags_and_declared_types(influx, database, connect):
    examples, types = {float: 1.0, int: 2, str: "x"}, {float: "float", int: "integer", str: "string"}
    sink = connect()
    assert isinstance(sink, ResultSink)
    for table in TABLES.values():
        values = {column.name: examples[column.type] for column in table.columns}
        assert sink.write(rows(table, [0.123], **values)) == []
        name = f"foulcast_{table.name}"
        assert influx.query(f"SELECT * FROM {name}", database) == [
            values | {"plant": "north", "time": START * 1000 + 123}
        ]
        fields = influx.query(f"SHOW FIELD KEYS FROM {name}", database)
        assert {row["fieldKey"]: row["fieldType"] for row in fields} == {
            column.name: types[column.type] for column in table.columns if column.name not in table.tags
        }


def test_floats_come_back_bit_equal_across_several_requests(influx, database, connect):
    random = np.random.default_rng(3)
    values = [*random.normal(size=12_000) * 10.0 ** random.integers(-300, 300, 12_000), 1e21, 1e-7, 5e-324]
    assert connect().write(rows(MEMBRANE, np.arange(len(values)), train="T1", tmp_kpa=values)) == []
    assert [float(each) for each in stored(influx, database)] == values


def test_unknown_values_are_left_out_and_never_sent_as_nan(influx, database, connect):
    values = {"vfa_g_l": [None, np.nan, np.inf, 0.0], "cod_g_l": [None, 1.0, 2.0, None]}
    assert connect().write(rows(DIGESTER, range(4), **values)) == []
    assert stored(influx, database, "vfa_g_l", "digester") == [None, None, 0]
    assert stored(influx, database, "cod_g_l", "digester") == [1, 2, None]


def test_events_at_one_instant_all_stay_and_writing_them_again_adds_none(influx, database, connect):
    first, second = (
        rows(EVENTS, [5], train="T1", kind="sensor_fault", detail=each) for each in ("TMP", "Flux")
    )
    both = rows(EVENTS, [5, 5], train="T1", kind="sensor_fault", detail=["MLTS", "TMP"])
    for results in (first, second, both, first):
        connect().write(results)
    assert sorted(stored(influx, database, "detail", "events")) == ["Flux", "MLTS", "TMP"]
    assert set(stored(influx, database, "time", "events")) == {(START + 5) * 1000}


def test_any_name_or_text_stays_text(influx, database, connect):
    awkward = st.text(alphabet="\\\"', =;#é<a$", min_size=1, max_size=6).map(str.strip).filter(bool)
    instants = iter(range(10_000))

    @settings(max_examples=40)
    @given(awkward)
    @example("T1\\")
    @example("\\\\")
    @example('a\\,b=c d="e"')
    def check(name):
        second, sink = next(instants), connect(plant=name)
        results = rows(EVENTS, [second], train=name, kind="gap", detail=name)
        select = f"SELECT * FROM foulcast_events WHERE time >= {START + second}s"
        assert sink.write(results) == []
        (row,) = influx.query(select, database)
        tag = f"{name} " if name.endswith("\\") else name
        assert row == {
            "time": (START + second) * 1000,
            "plant": tag,
            "train": tag,
            "kind": "gap",
            "detail": name,
        }

    check()


def test_a_line_break_in_a_text_starts_no_point_of_its_own(influx, database, connect):
    connect().write(rows(EVENTS, [0], train="", kind="gap", detail='a"\nother x=1'))
    assert influx.query("SHOW MEASUREMENTS", database) == [{"name": "foulcast_events"}]
    assert stored(influx, database, "detail", "events") == ['a" other x=1']


def test_retracted_rows_go_and_no_others(influx, database, connect):
    odd = "T'1\" OR 1=1 \\"
    events = rows(EVENTS, [0, 0, 0, 0], train=[odd, odd, "", "T2"], kind="gap", detail=["a", "b", "c", "a"])
    sink = connect()
    for each in (sink, connect(plant="south")):
        each.write(events)
    sink.retract({"events": events["events"][[0, 2]]})
    left = influx.query("SELECT * FROM foulcast_events WHERE plant = 'north'", database)
    assert sorted((row["train"], row["detail"]) for row in left) == [(f"{odd} ", "b"), ("T2", "a")]
    assert len(stored(influx, database, "detail", "events")) == 6


def test_a_fan_replaces_the_one_before_and_deletes_only_if_it_must(influx, database, start_gateway, connect):
    gateway = start_gateway(influx)
    sink = connect(url=gateway.url)
    sink.write(rows(FAN, [10, 20, 30], train="T1", peak_tmp_kpa_p50=1.0))
    gateway.requests.clear()
    sink.write(rows(FAN, [20, 30, 40], train="T1", peak_tmp_kpa_p50=2.0))
    assert [request.path for request in gateway.requests] == ["/write"]
    sink.write(rows(FAN, [25, 35], train="T1", peak_tmp_kpa_p50=3.0))
    assert stored(influx, database, "peak_tmp_kpa_p50", "fan") == [1, 2, 3, 3]


def test_a_train_that_loses_its_forecast_loses_the_future_of_its_fan(influx, database, connect):
    sink = connect()
    sink.write(
        rows(FAN, [10, 30, 10, 30], train=["T1", "T1", "T2", "T2"], peak_tmp_kpa_p50=[1.0, 2.0, 3.0, 4.0])
    )
    sink.write(rows(FORECAST, [19, 20, 20], train=["T2", "T1", "T2"], days_to_clean_p50=[None, None, 5.0]))
    assert sorted(stored(influx, database, "peak_tmp_kpa_p50", "fan")) == [1, 3, 4]


def test_a_missing_database_is_created_by_a_write_but_not_by_a_probe(influx, connect):
    sink = connect(database='new "one"')
    assert "does not exist yet" in sink.probe()
    assert {"name": 'new "one"'} not in influx.query("SHOW DATABASES")
    sink.write(membrane(2))
    assert stored(influx, 'new "one"') == [0, 1]
    assert "takes writes" in sink.probe()


def test_an_unknown_retention_policy_keeps_the_rows_and_gives_the_nearest(connect):
    sink = connect(retention_policy="autgen")
    for attempt in (sink.probe, lambda: sink.write(membrane(1))):
        with pytest.raises(RunError, match=r'no retention policy "autgen"\. Did you mean "autogen"'):
            attempt()


def test_lines_with_a_type_conflict_are_set_aside_and_the_rest_stored(influx, database, connect, caplog):
    influx.write(database, [f'foulcast_membrane relax_in_s="text" {(START - 1) * 1000}'])
    conflicts = [1.0 if each in (7, 60) else None for each in range(100)]
    refused = connect().write(
        rows(MEMBRANE, range(100), train="T1", tmp_kpa=range(100), relax_in_s=conflicts)
    )
    assert [int(line.split()[-1]) // 10**9 - START for line in refused] == [7, 60]
    assert stored(influx, database)[1:] == [each for each in range(100) if each not in (7, 60)]
    assert caplog.text.count("field type conflict") == 1


def test_rows_older_than_the_retention_are_set_aside_in_one_request(influx, database, start_gateway, connect):
    influx.query(f"CREATE RETENTION POLICY short ON {database} DURATION 1d REPLICATION 1 DEFAULT")
    gateway = start_gateway(influx)
    assert len(connect(url=gateway.url).write(membrane(1000))) == 1000
    assert len(gateway.requests) == 1


def test_too_large_a_body_is_split_and_an_outage_is_to_be_tried_again(start_influx, connect):
    server = start_influx(max_body_size=2000)
    sink = connect(url=server.url, database="results")
    server.stop()
    with pytest.raises(RunError, match=f"{server.url}: cannot reach the server: connection refused"):
        sink.write(membrane(300))
    server.start()
    assert sink.write(membrane(300)) == []
    assert stored(server, "results") == list(range(300))


@pytest.mark.parametrize("status", [400, 422])
def test_a_bucket_that_stores_none_of_a_bad_batch_gets_every_good_line(
    influx, database, start_gateway, connect, status
):
    def like_version_2(request):
        assert (request.path, request.headers["Authorization"]) == ("/api/v2/write", "Token t0ken")
        assert request.parameters == {"bucket": "results", "org": "works", "precision": "ns"}
        if b"tmp_kpa=13.0" in request.body:
            return status, {"code": "invalid", "message": "unable to parse"}
        request.path, request.parameters = "/write", {"db": database}

    gateway = start_gateway(influx, like_version_2)
    sink = connect(url=gateway.url, database=None, bucket="results", org="works", token="t0ken")
    assert len(sink.write(membrane(40))) == 1
    assert stored(influx, database) == [each for each in range(40) if each != 13]


def test_a_bucket_on_a_server_without_that_path_is_written_as_a_database(influx, database, connect):
    connect(database=None, bucket=database, org="works", token="t0ken").write(membrane(2))
    assert stored(influx, database) == [0, 1]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((429, {"message": "slow down"}), "answered 429: slow down"),
        ((500, {"error": "timeout"}), "answered 500: timeout"),
        ((502, b"<html>Bad gateway</html>"), "answered 502"),
        ((404, {"message": 'bucket "x" not found'}), 'answered 404: bucket "x" not found'),
        ((400, b"Client sent an HTTP request to an HTTPS server."), r"\(400\) is not InfluxDB's"),
        ((200, b"<html>Please log in</html>"), r"\(200\) is not InfluxDB's"),
        ((302, b"", {"Location": "/elsewhere"}), r"\(302\) is not InfluxDB's"),
    ],
)
def test_rows_are_kept_on_any_answer_that_is_not_about_them(
    influx, database, start_gateway, connect, answer, message
):
    gateway = start_gateway(influx, lambda _: answer)
    sink = connect(url=gateway.url)
    for attempt in (sink.probe, lambda: sink.write(membrane(4))):
        with pytest.raises(RunError, match=message):
            attempt()
    assert len(gateway.requests) == 2
    gateway.rule = lambda _: None
    assert sink.write(membrane(4)) == []
    assert stored(influx, database) == [0, 1, 2, 3]


def test_a_server_that_asks_for_a_pause_gets_it(influx, start_gateway, connect):
    gateway = start_gateway(influx, lambda _: (429, b"", {"Retry-After": "300"}))
    sink = connect(url=gateway.url)
    for message in ("429", "asked for a pause"):
        with pytest.raises(RunError, match=message):
            sink.write(membrane(1))
    assert len(gateway.requests) == 1


def test_a_secret_that_a_server_repeats_is_not_shown(influx, start_gateway, connect):
    gateway = start_gateway(
        influx, lambda request: (401, {"message": f"bad {request.headers['Authorization']}"})
    )
    with pytest.raises(RunError, match=r"401: bad Token \*\*\*\)"):
        connect(url=gateway.url, token=SECRET).write(membrane(1))


def test_logins_and_rights_are_explained_without_the_password(start_influx, connect, caplog):
    caplog.set_level(logging.DEBUG)
    server = start_influx(admin=("admin", "admin"))
    name = server.database()
    server.query(f"CREATE USER writer WITH PASSWORD '{SECRET}'; GRANT READ ON {name} TO writer")
    in_url = server.url.replace("//", f"//writer:{SECRET}@")
    cases = {
        "the login was refused": connect(
            url=server.url, database=name, username="writer", password=SECRET + "x"
        ),
        f'access to "{name}" was refused': connect(url=in_url, database=name),
        'there is no database "other"': connect(url=in_url, database="other"),
    }
    for message, sink in cases.items():
        caplog.clear()
        with pytest.raises(RunError, match=message) as raised:
            sink.write(membrane(1))
        assert "s3cret" not in f"{raised.value} {sink.name} {vars(sink)} {caplog.text}"
    server.query(f"GRANT WRITE ON {name} TO writer")
    connect(url=in_url, database=name).write(membrane(2))
    assert stored(server, name) == [0, 1]


def test_tls_is_verified_against_the_ca_file_and_the_host_name(start_influx, connect, tmp_path):
    authority, stranger = (make_identity(tmp_path, name, authority=True) for name in ("ours", "theirs"))
    server = start_influx(identity=make_identity(tmp_path, "influx", issuer=authority))
    ours = str(authority.certificate)
    for keys in (
        {"url": server.url},
        {"url": server.url, "ca_file": str(stranger.certificate)},
        {"url": server.url.replace("127.0.0.1", "localhost"), "ca_file": ours},
    ):
        with pytest.raises(
            RunError, match=r"certificate is not trusted: [\w ,']+\. Check the url and `ca_file`"
        ):
            connect(**keys).write(membrane(1))
    with pytest.raises(RunError, match=r"http or https"):
        connect(url=server.url.replace("https", "http")).write(membrane(1))
    connect(url=server.url, database="results", ca_file=ours).write(membrane(2))
    assert stored(server, "results") == [0, 1]


def test_https_to_a_server_without_tls_says_so(influx, connect):
    with pytest.raises(RunError, match="TLS failed"):
        connect(url=influx.url.replace("http", "https")).probe()


def test_an_unusable_ca_file_is_refused_on_opening(connect, tmp_path):
    with pytest.raises(InputError, match="cannot read it: No such file"):
        connect(url="https://127.0.0.1:8086", ca_file=str(tmp_path / "ca.pem"))
    (tmp_path / "ca.pem").write_text("text")
    with pytest.raises(InputError, match="not a certificate"):
        connect(url="https://127.0.0.1:8086", ca_file=str(tmp_path / "ca.pem"))


def like_version_3(request):
    if request.path == "/ping":
        return 200, {"version": "3.7.0", "revision": "0123456789", "process_id": "0"}
    assert request.path == "/write", "it has no DELETE"
    return None if request.body else (400, b"incoming write was empty")


def test_influxdb_3_passes_the_probe_though_it_refuses_an_empty_write(influx, start_gateway, connect):
    assert connect(url=start_gateway(influx, like_version_3).url).probe().endswith("takes writes")


def test_influxdb_3_gets_a_fan_that_is_dated_in_the_past_and_withdrawn_without_deleting(
    influx, database, start_gateway, connect
):
    sink, half_day = connect(url=start_gateway(influx, like_version_3).url), 43_200
    ahead = (START // half_day + np.arange(1, 121)) * half_day - START

    def standing():
        found = influx.query(
            "SELECT * FROM foulcast_outlook WHERE stands = 1 ORDER BY time DESC LIMIT 120", database
        )
        assert all(row["time"] < (START + half_day) * 1000 for row in found)
        return [(row["at_ms"] / 1000 - START, row["peak_tmp_kpa_p50"]) for row in found[::-1]]

    for times, value in ((ahead, 1.0), (ahead, 2.0), (ahead + half_day, 3.0)):
        assert sink.write(rows(FAN, times, train="T1", peak_tmp_kpa_p50=value)) == []
        assert standing() == [(time, value) for time in times]
    sink.write(rows(FORECAST, [half_day], train="T1"))
    assert standing() == stored(influx, database, table="fan") == []


def test_a_bucket_with_a_slash_goes_to_that_retention_policy(influx, database, connect):
    influx.query(f"CREATE RETENTION POLICY long ON {database} DURATION INF REPLICATION 1")
    connect(database=None, bucket=f"{database}/long").write(membrane(2))
    assert len(influx.query("SELECT * FROM long.foulcast_membrane", database)) == 2
