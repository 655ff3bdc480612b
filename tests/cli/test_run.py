"""`foulcast run` against real servers."""

import contextlib
import socket
import tempfile
import time

import polars as pl
import pytest

from foulcast.config.load import load_plant
from foulcast.connectors.files import History
from foulcast.core.readings import Readings
from foulcast.core.units import DAY
from foulcast.history.rerun import ENGINE_TABLES
from foulcast.simulator import START, Simulation, TrainSpec
from tests.daemon.process import Running, as_points, foulcast, influx_sections, load, published
from tests.daemon.receivers import mail_server, webhook
from tests.daemon.rig import HOUR, Rig, replayed, simulated
from tests.servers.plc import NAMESPACE, Tag
from tests.servers.support import free_port, make_identity

PREFIX = f"nsu={NAMESPACE};s="
OUTPUTS = [Tag("Days", "Float"), Tag("Relax", "Int16"), Tag("Valid", "Boolean"), Tag("Beat", "Int16")]


def plc_plant(plc, security='security = "none"', more=""):
    return f"""
[source]
kind = "opcua"
url = "{plc.url}"
{security}
poll = "0.2 s"
timeout = "30 s"
{more}

[daemon]
tick = "0.3 s"
listen = "127.0.0.1:0"

[[sink]]
kind = "opcua"
heartbeat = "{PREFIX}Beat"
[sink.nodes]
"T1.days_to_clean_p50" = "{PREFIX}Days"
"T1.relaxation_s" = "{PREFIX}Relax"
"T1.valid" = "{PREFIX}Valid"
"""


def tags_of(readings):
    """The plant's tags, holding the values of its last reading in filtration."""
    filtering = readings.take(readings.column(f"{PREFIX}T1_phase") == 1)
    return [
        Tag(name.removeprefix(PREFIX), "Float", float(values[-1]))
        for name, values in filtering.values.items()
    ]


def test_the_mines_readings_come_back_in_influxdb_equal_to_the_replay(shared, influx, tmp_path):
    folder, source, sink = shared / "data" / "mines-mbr-2010", influx.database(), influx.database()
    path = tmp_path / "plant.toml"
    path.write_text((folder / "plant.toml").read_text() + influx_sections(influx, source, sink, "2010-01-01"))
    with History(load_plant(path), [folder / "readings.csv"]) as history:
        load(influx, source, Readings.merge(history))
    assert foulcast("replay", path, folder / "readings.csv", "--out", tmp_path / "out") == 0
    assert foulcast("run", path, "--once") == 0
    replay = {
        each.name: pl.read_csv(tmp_path / "out" / f"{each.name}.csv", schema=each.schema)
        for each in ENGINE_TABLES
    }
    found = published(influx, sink, replay)
    assert found["alerts"].pop()["kind"] == "data_lost"  # since 2010
    assert len(found["membrane"]) > 10_000
    assert found == as_points("mines-2010", replay, replay)


@pytest.mark.parametrize("encrypted", [False, True])
def test_the_daemon_reads_a_plc_writes_its_advice_there_and_stops_cleanly(start_plc, tmp_path, encrypted):
    start = time.time() // HOUR * HOUR - 5 * DAY
    simulation = Simulation(TrainSpec(noise=1.0), step=20.0, start=start, outages_per_day=0.0)
    text, history = (
        simulation.plant_file("north", PREFIX),
        simulation.advance(time.time() - start).to_readings(PREFIX),
    )
    mode = "sign-and-encrypt" if encrypted else "none"
    plc = start_plc([*tags_of(history), *OUTPUTS], security=[mode])
    security = f'security = "{mode}"'
    if encrypted:
        certificate, key = make_identity(tmp_path, "client")
        security += f'\ncertificate = "{certificate}"\nprivate_key = "{key}"'
        security += f'\nserver_fingerprint = "{plc.fingerprint}"'
    with contextlib.closing(
        Rig(tmp_path, text + plc_plant(plc, security), history, now=history.time[-1])
    ) as rig:
        rig.tick()  # the days that a forecast needs
    with Running("run", rig.path) as daemon:
        daemon.until(lambda: daemon.status()["trains"]["T1"]["valid"] and daemon.status()["updated"])
        beat = plc.get("Beat")
        daemon.until(lambda: plc.get("Valid") and plc.get("Beat") > beat + 2)
        shown = daemon.status()["trains"]["T1"]
        assert shown["time"] > rig.vitals.latest.status["trains"]["T1"]["time"]
        assert shown["tmp_kpa"] == pytest.approx(plc.get("T1_tmp"))
        assert 0 < shown["days_to_clean_p50"] <= 180
        daemon.until(
            lambda: plc.get("Days") == pytest.approx(daemon.status()["trains"]["T1"]["days_to_clean_p50"])
        )
        assert plc.get("Relax") == round(shown["relaxation_s"]) > 0
        assert len(plc.sessions()) == 1
        assert daemon.stop() == 0
    assert {name for name, _ in plc.writes()} == {tag.name for tag in OUTPUTS}
    assert (plc.get("Valid"), plc.sessions()) == (False, [])
    assert "Traceback" not in daemon.output


def test_a_service_outlasts_its_plc_alerts_once_and_keeps_systemd_informed(start_plc, tmp_path, capsys):
    text, readings = simulated(1, prefix=PREFIX)
    plc, path = start_plc([*tags_of(readings), *OUTPUTS]), tmp_path / "plant.toml"
    with contextlib.ExitStack() as stack:
        hook, box = stack.enter_context(webhook()), stack.enter_context(mail_server())
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(f"{stack.enter_context(tempfile.TemporaryDirectory())}/notify")
        systemd.settimeout(60)
        alerts = f'[alerts]\nnotify = ["{hook.url}", "{box.url}"]\n'
        path.write_text(text + plc_plant(plc, more='stale_after = "5 s"') + alerts)
        daemon = stack.enter_context(
            Running("run", path, NOTIFY_SOCKET=systemd.getsockname(), WATCHDOG_USEC="60000000")
        )
        daemon.until(lambda: plc.get("Valid"))
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]

        assert foulcast("run", path, "--once") == 1
        assert "already running" in capsys.readouterr().err
        assert foulcast("log", path, "cleaning", "--at", "2025-01-06") == 0
        daemon.until(lambda: "The results are corrected" in daemon.output)
        assert foulcast("status", path) == 0
        assert "T1: " in capsys.readouterr().out

        hook.status = 500
        plc.stop()
        daemon.until(lambda: box.mails and hook.refused)
        assert not daemon.status()["trains"]["T1"]["valid"]
        assert daemon.get("healthz").status == 200
        hook.status = 200
        plc.start()
        daemon.until(lambda: plc.get("Valid") and "cleared" in str(hook.messages))
        assert daemon.stop() == 0
    titles = ["Foulcast north: data_lost (warning)", "Foulcast north: data_lost (cleared)"]
    assert [each["title"] for each in hook.messages if "data_lost" in each["title"]] == titles
    assert [each["Subject"] for each in box.mails if "data_lost" in each["Subject"]] == titles
    assert daemon.output.count("warning: source:") == 1
    assert "s3cret" not in daemon.output
    assert b"s3cret" not in (tmp_path / "state" / "foulcast.db").read_bytes()


@pytest.fixture
def historian(influx, tmp_path):
    """A plant file on InfluxDB, its three hours of readings, and the database for its results."""
    text, readings = simulated(1)
    readings, source, sink = readings.between(0, START + 3 * HOUR), influx.database(), influx.database()
    load(influx, source, readings)
    path = tmp_path / "plant.toml"
    path.write_text(text + influx_sections(influx, source, sink, "2025-01-01"))
    return path, readings, sink


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def refusal(path, capsys):
    """The exit status of a run, and its plain message."""
    status, output = foulcast("run", path, "--once"), capsys.readouterr().err
    assert "Traceback" not in output
    return status, output[output.index("error: ") :]


def test_a_wrong_plant_file_is_a_plain_message(tmp_path, capsys):
    path = tmp_path / "plant.toml"
    path.write_text(simulated(1)[0])
    assert refusal(path, capsys) == (
        2,
        f"error: {path}: source: is missing. Add a [source], or use `foulcast replay` on files.\n",
    )
    edit(path, "tmp_limit", "tmp_limt")
    assert refusal(path, capsys) == (
        2,
        f'error: {path}: train[T1].tmp_limt: unknown key. Did you mean "tmp_limit"?\n',
    )


@pytest.mark.parametrize(
    "source",
    [
        '"opcua"\nsecurity = "none"\nurl = "opc.tcp',
        '"influx"\ndatabase = "a"\nmeasurement = "b"\nurl = "http',
    ],
)
def test_an_unreachable_source_is_a_plain_message(tmp_path, capsys, source):
    path, address = tmp_path / "plant.toml", f"127.0.0.1:{free_port()}"
    path.write_text(f'{simulated(1, prefix=PREFIX)[0]}[source]\nkind = {source}://user:s3cret@{address}"\n')
    status, message = refusal(path, capsys)
    assert status == 1
    assert address in message
    assert "s3cret" not in message


def test_an_unknown_node_is_a_plain_message(start_plc, tmp_path, capsys):
    text, readings = simulated(1, prefix=PREFIX)
    plc, path = start_plc([*tags_of(readings), *OUTPUTS]), tmp_path / "plant.toml"
    path.write_text(text.replace("T1_tmp", "T1_tpm") + plc_plant(plc))
    status, message = refusal(path, capsys)
    assert status == 2
    assert "T1 tmp" in message
    assert "T1_tpm" in message


def test_an_unknown_field_is_a_plain_message_and_the_other_signals_give_results(historian, influx, capsys):
    path, _, sink = historian
    edit(path, "T1_mlts", "T1_mlss")
    status, message = refusal(path, capsys)
    assert status == 1
    assert "T1 mlts" in message
    assert "T1_mlss" in message
    assert len(published(influx, sink, ["membrane"])["membrane"]) == 181


def test_results_for_a_mistyped_address_are_kept_and_arrive_once_it_is_corrected(historian, influx, capsys):
    path, readings, sink = historian
    wrong = f"http://127.0.0.1:{free_port()}"
    edit(path, f'{influx.url}"\ndatabase = "{sink}"', f'{wrong}"\ndatabase = "{sink}"')
    status, message = refusal(path, capsys)
    assert status == 1
    assert wrong in message
    assert "kept in the outbox" in message
    edit(path, wrong, influx.url)
    assert foulcast("run", path, "--once") == foulcast("run", path, "--once") == 0
    tables = ["membrane", "hourly", "forecast"]
    assert published(influx, sink, tables) == as_points("north", replayed(load_plant(path), readings), tables)


def test_a_cleaning_logged_late_appears_in_influxdb_and_goes_again_when_taken_back(historian, influx):
    path, _, sink = historian
    tables = ["membrane", "hourly", "forecast", "events", "cleanings"]
    assert foulcast("run", path, "--once") == 0
    before = published(influx, sink, tables)
    assert (
        foulcast("log", path, "cleaning", "--at", "2025-01-06 01:30") == foulcast("run", path, "--once") == 0
    )
    after = published(influx, sink, tables)
    assert [(each["kind"], each["time"]) for each in after["events"]] == [
        ("cleaning", (START + 1.5 * HOUR) * 1000)
    ]
    assert after["membrane"][:90] == before["membrane"][:90]
    assert after["membrane"] != before["membrane"]
    assert (
        foulcast("log", path, "cleaning", "--at", "2025-01-06 01:30", "--undo")
        == foulcast("run", path, "--once")
        == 0
    )
    assert published(influx, sink, tables) == before


def test_a_port_in_use_stops_the_daemon_but_not_a_single_run(historian, capsys):
    path, _, _ = historian
    with socket.create_server(("127.0.0.1", 0)) as taken:
        path.write_text(path.read_text() + f'[daemon]\nlisten = "127.0.0.1:{taken.getsockname()[1]}"\n')
        assert foulcast("run", path) == 1
        assert "the port is in use. Set another address as listen" in capsys.readouterr().err
        assert foulcast("run", path, "--once") == 0
