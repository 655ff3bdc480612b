"""The flux from a counter, and the cost of loading a plant file, polling OPC-UA and writing to InfluxDB."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from influxdb_client.client.write.point import Point

from benchmarks.figures import Figure
from foulcast.connectors.influx import lines
from foulcast.connectors.opening import open_sinks, open_source
from foulcast.core.readings import Readings
from foulcast.core.results import MEMBRANE
from foulcast.core.units import HOUR, LMH
from foulcast.signals.derived import DerivedSignals
from foulcast.simulator import Simulation, TrainSpec
from tests.connectors.plants import UNITS, Reader, plant_with, train
from tests.servers import install
from tests.servers.influx import Influx
from tests.servers.plc import Node, Plc, Tag

TRAINS = 50
_MISSING = "skipped: run python -m tests.servers.install"


def run(quick: bool) -> Iterator[Figure]:
    yield from _counters(hours=6 if quick else 48)
    yield _loading()
    with tempfile.TemporaryDirectory() as folder:
        yield from _polling(Path(folder), ticks=1 if quick else 6)
        yield from _writing(Path(folder), rows=20_000 if quick else 100_000)


def _counters(hours: int) -> Iterator[Figure]:
    """The counter sums a simulated flux every second. The truth is that flux at the instant of a reading."""
    simulation = Simulation([TrainSpec(name="T1", seed=1, noise=1.0)], None, step=1.0, outages_per_day=0.0)
    every_second = simulation.advance(hours * HOUR).to_readings("")
    flux, area = np.nan_to_num(every_second.column("T1_flux")), 30.0
    litres = 412_000 + np.cumsum(flux * area / HOUR)
    counted = train(tmp="T1_tmp")
    counted["signals"]["flux"] = {"tag": "FQ", "unit": "L", "total": True}
    plant = plant_with(trains=[counted])
    for interval, digits in ((1, 0), (7, 0), (7, 3), (56, 0), (56, 3)):
        rows = slice(None, None, interval)
        time_, counts = every_second.time[rows], np.round(litres[rows], digits)
        readings = Readings(time_, {"T1_tmp": every_second.column("T1_tmp")[rows], "FQ": counts})
        derived = plant.trains[0].signals.flux.read(DerivedSignals(plant).add_to(readings)) / area / LMH
        plain = np.diff(counts, prepend=np.nan) / interval * HOUR / area
        ours, theirs = (np.sqrt(np.nanmean((each - flux[rows]) ** 2)) for each in (derived, plain))
        yield Figure(
            f"Flux from a counter of {10.0**-digits:g} L, read every {interval} s: RMS error",
            f"{ours:.2f} LMH, {np.isnan(derived).mean():.1%} unknown",
            baseline=f"the difference of two readings, {theirs:.2f} LMH",
        )


def _loading() -> Figure:
    program = (
        "import sys, time; from foulcast.config.load import load_plant; start = time.process_time()\n"
        "load_plant(sys.argv[1], secrets=False); loaded = time.process_time()\n"
        "import pint; pint.UnitRegistry(); print(loaded - start, time.process_time() - loaded)"
    )
    example = Path(__file__).parents[1] / "config" / "opcua.toml"
    ours, pints = map(float, subprocess.check_output([sys.executable, "-c", program, example]).split())
    return Figure(
        "Loading a plant file: CPU", f"{ours:.3f} s", baseline=f"loading pint's units, {pints:.2f} s"
    )


def _polling(folder: Path, ticks: int) -> Iterator[Figure]:
    name = f"OPC-UA, {TRAINS * len(UNITS)} tags a second and {2 * TRAINS} written every 10 s: share of a core"
    if not install.node_opcua():
        yield Figure(name, _MISSING)
        return
    names, results = [f"T{number}" for number in range(TRAINS)], ("days_to_clean_p50", "valid")
    trains = [train(each, **{signal: Plc.node(f"{each}.{signal}") for signal in UNITS}) for each in names]
    nodes = {f"{each}.{result}": Plc.node(f"{each}.{result}") for each in names for result in results}
    status = {"trains": {each: {"days_to_clean_p50": 9.0, "valid": True} for each in names}}
    with contextlib.closing(Node(folder)) as node:
        plc = Plc(
            node, [Tag(f"{each}.{tag}", "Float", 1.5) for each in names for tag in (*UNITS, *results)]
        ).start()
        settings = {"kind": "opcua", "url": plc.url, "security": "none"}
        plant = plant_with(settings, trains, [{"kind": "opcua", "nodes": nodes}])
        with contextlib.closing(open_source(plant)) as source:
            reader, (sink,) = Reader(source), open_sinks(plant, source)
            reader.read()
            busy, start = time.process_time(), time.monotonic()
            for _ in range(ticks):
                time.sleep(10)
                reader.read()
                sink.publish(status)
            share = (time.process_time() - busy) / (time.monotonic() - start)
    measured = f"{share:.1%}, {source.missed_polls} of {len(reader.readings)} polls missed"
    yield Figure(name, measured, "under 20 %, none missed", met=share < 0.2 and not source.missed_polls)


def _writing(folder: Path, rows: int) -> Iterator[Figure]:
    random = np.random.default_rng(0)
    values = {
        each.name: random.random(rows) if each.type is float else ["ok"] * rows for each in MEMBRANE.columns
    }
    frame = MEMBRANE.frame(values | {"time": 1.7e9 + 60.0 * np.arange(rows)})
    start = time.process_time()
    lines.points("north", MEMBRANE, frame)
    ours, start = time.process_time() - start, time.process_time()
    for row in frame.head(rows // 10).iter_rows(named=True):
        point = {
            "measurement": "m",
            "time": row.pop("time"),
            "tags": {"train": row.pop("train")},
            "fields": row,
        }
        Point.from_dict(point).to_line_protocol()
    ratio = 10 * (time.process_time() - start) / ours
    yield Figure("Line protocol: speed", f"{ratio:.0f} x", baseline="influxdb-client's Point, 1 x")
    name = f"InfluxDB: {rows:,} membrane rows stored"
    if not install.influxd():
        yield Figure(name, _MISSING)
        return
    server, others = Influx(folder), _children_cpu()
    try:
        settings = {"kind": "influx", "url": server.start().url, "database": server.database()}
        (sink,) = open_sinks(plant_with(sinks=[settings]), None)
        start = time.process_time()
        sink.write({MEMBRANE.name: frame})
        ours = time.process_time() - start
    finally:
        server.stop()
    yield Figure(name, f"{ours:.1f} s of CPU", baseline=f"the server's own {_children_cpu() - others:.1f} s")


def _children_cpu() -> float:
    return os.times().children_user + os.times().children_system
