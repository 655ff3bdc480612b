"""The worst that a year brings, against real servers."""

import contextlib
import os
import pickle
import resource
import select
import signal
import subprocess
import sys
import time
from math import inf
from pathlib import Path

import numpy as np
import pytest

from foulcast.config.load import load_plant
from foulcast.connectors.opening import open_source
from foulcast.core.errors import RunError
from foulcast.core.results import MEMBRANE, TABLES
from foulcast.core.units import DAY
from foulcast.daemon.clock import Clock
from foulcast.daemon.connections import open_connections
from foulcast.daemon.delivery.dispatcher import Destinations
from foulcast.daemon.service import assembled
from foulcast.history.rerun import ENGINE_TABLES
from foulcast.simulator import START
from foulcast.store import Store, store_path
from foulcast.store.records import Progress
from tests.cli.test_run import OUTPUTS, PREFIX, plc_plant, tags_of
from tests.daemon.process import PATIENCE, Running, as_points, influx_sections, load, published
from tests.daemon.receivers import webhook
from tests.daemon.rig import HOUR, INFLUX, Panel, assert_same, replayed, simulated
from tests.servers.support import wait_for

NAMES = [table.name for table in ENGINE_TABLES]
KILLS = 50
ROOT = Path(__file__).parents[2]

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's fork and prlimit")


def stored(plant):
    with Store(store_path(plant), read_only=True) as store, store.reading():
        return {name: store.results.since(table, -inf) for name, table in TABLES.items()}


def read_to(plant):
    with contextlib.suppress(RunError), Store(store_path(plant), read_only=True) as store, store.reading():
        return store.record(Progress).newest_reading
    return -inf


@linux_only
def test_killed_at_fifty_random_moments_it_stores_and_publishes_what_an_undisturbed_run_does(
    influx, tmp_path
):
    days, source, random = 12, influx.database(), np.random.default_rng(9)
    text, readings = simulated(days, digester=True, step=60.0)
    load(influx, source, readings)
    sinks = {}
    for run in ("calm", "killed"):
        (tmp_path / run).mkdir()
        sinks[run] = influx.database()
        (tmp_path / run / "plant.toml").write_text(
            text + influx_sections(influx, source, sinks[run], "2025-01-01")
        )
    calm, killed = (load_plant(tmp_path / run / "plant.toml") for run in sinks)
    (tmp_path / "readings").write_bytes(pickle.dumps(readings.between(0, START + 4 * DAY)))
    command = [
        sys.executable,
        "-m",
        "tests.daemon.launcher",
        tmp_path / "calm/plant.toml",
        tmp_path / "readings",
    ]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, cwd=ROOT
    ) as launcher:

        def start(run):
            launcher.stdin.write(f"{tmp_path / run / 'plant.toml'}\n".encode())
            return int(launcher.stdout.readline())

        def ended():
            return bool(select.select([launcher.stdout], [], [], 0)[0])

        start("calm")
        began = time.monotonic()
        assert int(launcher.stdout.readline()) == 0
        a_day = (time.monotonic() - began) / days
        positions = []
        for target in np.sort(random.uniform(-1, days, KILLS)):
            while True:  # a run that ends before its kill does not count
                child = start("killed")
                wait_for(lambda at=target: at < 0 or read_to(killed) >= START + at * DAY or ended(), PATIENCE)
                time.sleep(random.uniform(0, a_day))
                os.kill(child, signal.SIGKILL)
                if (status := int(launcher.stdout.readline())) != 0:
                    break
            assert status == -signal.SIGKILL
            positions.append(read_to(killed))
        start("killed")
        assert int(launcher.stdout.readline()) == 0
    print([round((p - START) / DAY, 1) for p in positions], a_day)
    assert len(set(positions)) >= 4
    assert not list(killed.site.state_dir.glob("*damaged*"))
    assert_same(stored(calm), replayed(calm, readings), ["membrane", "digester", "forecast"])
    assert_same(stored(killed), stored(calm), [*NAMES, "fan"])
    assert published(influx, sinks["killed"], [*NAMES, "fan"]) == published(
        influx, sinks["calm"], [*NAMES, "fan"]
    )


def test_with_influxdb_down_for_a_week_all_else_goes_on_and_everything_arrives(
    start_influx, start_plc, start_rig
):
    influx, plc = start_influx(), start_plc(OUTPUTS)
    database, (text, readings) = influx.database(), simulated(8, step=60.0)
    with webhook() as hook:
        text += f"""
[alerts]
notify = "{hook.url}"
[[sink]]
kind = "influx"
url = "{influx.url}"
database = "{database}"
[[sink]]
kind = "opcua"
url = "{plc.url}"
security = "none"
timeout = "30 s"
heartbeat = "{PREFIX}Beat"
nodes = {{ "T1.days_to_clean_p50" = "{PREFIX}Days", "T1.valid" = "{PREFIX}Valid" }}
"""
        rig = start_rig(text + INFLUX, readings)
        _, rig.destinations = open_connections(rig.plant)
        rig.restart()
        rig.tick(DAY / 2)
        influx.stop()
        rig.run(6 * DAY, every=6 * HOUR)
        rig.source.down = True
        rig.tick(HOUR)
        rig.source.down = False
        rig.run(DAY, every=6 * HOUR)
        assert [
            each["title"].removeprefix("Foulcast north: ")
            for each in hook.messages
            if "T1" not in each["title"]
        ] == [
            "sink_failing (warning)",
            "data_lost (warning)",
            "data_lost (cleared)",
        ]
        assert plc.get("Valid")
        assert plc.get("Days") == pytest.approx(rig.stored()["forecast"]["days_to_clean_p50"][-1])
        assert [name for name, _ in plc.writes()].count("Beat") >= 30
        influx.start()
        rig.run(20, every=10)
        assert hook.messages[-1]["title"] == "Foulcast north: sink_failing (cleared)"
    assert rig.stored()["membrane"].height > 7.5 * 1440
    assert published(influx, database, TABLES) == as_points("north", rig.stored(), TABLES)


@linux_only
def test_a_disk_that_takes_no_more_fails_healthz_and_loses_no_poll(start_plc, tmp_path):
    text, readings = simulated(1, prefix=PREFIX)
    plc, path = start_plc([*tags_of(readings), *OUTPUTS]), tmp_path / "plant.toml"
    path.write_text(text + plc_plant(plc, more='stale_after = "3 s"'))
    with Running("run", path) as daemon:
        daemon.until(lambda: plc.get("Valid"))
        limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        daemon.until(lambda: daemon.get("healthz").status == 503)
        assert b"space" in daemon.get("healthz").data
        plc.set("T1_tmp", 7.25)  # seen only while nothing can be stored
        daemon.until(lambda: not plc.get("Valid"))
        plc.set("T1_tmp", 7.5)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        daemon.until(lambda: plc.get("Valid") and daemon.get("healthz").status == 200)
        assert daemon.stop() == 0
    with Store(store_path(load_plant(path))) as store, store.reading():
        assert any(
            7.25 in step.readings.column(f"{PREFIX}T1_tmp") for _, step in store.journal.steps(after=0)
        )
    assert (daemon.output.count("warning: store:"), daemon.output.count("store: works again")) == (1, 1)
    assert "Traceback" not in daemon.output


def test_polling_goes_on_through_clock_steps_both_ways(start_plc, tmp_path):
    text, readings = simulated(1, prefix=PREFIX)
    plc, path = start_plc([*tags_of(readings), *OUTPUTS]), tmp_path / "plant.toml"
    path.write_text(text + plc_plant(plc, more='stale_after = "3 s"'))
    plant, panel, offset = load_plant(path), Panel(), 0.0
    clock = Clock(wall=lambda: time.time() + offset)
    with (
        contextlib.closing(open_source(plant, clock.wall)) as source,
        assembled(plant, source, Destinations(status={"panel": panel}), clock) as daemon,
    ):

        def shows(tmp):
            daemon.ticker.tick()
            train = daemon.ticker.vitals.latest.status["trains"]["T1"]
            return train["valid"] and train["tmp_kpa"] == tmp

        for number, offset in enumerate([0.0, 365 * DAY, 0.0, -100.0]):
            plc.set("T1_tmp", tmp := 6.0 + number / 8)
            wait_for(lambda tmp=tmp: shows(tmp), PATIENCE)
            assert daemon.ticker.vitals.latest.reading_time == pytest.approx(
                time.time() + max(offset, 0), abs=120
            )
        offset = -HOUR
        wait_for(lambda: not shows(tmp))
        assert "behind the newest reading" in daemon.ticker.problems()[0]
        with daemon.store.reading():
            assert daemon.store.results.since(MEMBRANE, time.time() + HOUR).is_empty()
