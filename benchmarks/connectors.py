"""The cost of polling OPC-UA and of writing to InfluxDB, against the real test servers."""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from influxdb_client.client.write.point import Point

from benchmarks.figures import Figure
from foulcast.connectors.influx import lines
from foulcast.connectors.opening import open_sinks, open_source
from foulcast.core.results import MEMBRANE
from tests.connectors.plants import UNITS, Reader, plant_with, train
from tests.servers import install
from tests.servers.influx import Influx
from tests.servers.plc import Node, Plc, Tag

TRAINS = 50
_MISSING = "skipped: run python -m tests.servers.install"


def run(quick: bool) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _polling(Path(folder), ticks=1 if quick else 6)
        yield from _writing(Path(folder), rows=20_000 if quick else 100_000)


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
