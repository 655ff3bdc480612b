"""The daemon beside a simulated plant: four weeks of history, then live over OPC-UA."""

import contextlib
import json
import secrets
import tempfile
import time
from collections.abc import Callable
from math import inf
from pathlib import Path

from foulcast.config.load import parse_plant
from foulcast.connectors.protocols import Fetch, Present, Source
from foulcast.core.readings import Readings
from foulcast.core.units import DAY
from foulcast.daemon import service
from foulcast.daemon.connections import open_connections
from foulcast.simulator import Tariff, demo_plant
from foulcast.simulator.server import TAG_PREFIX, OutputType, PlantServer

_RESULTS: dict[str, OutputType] = {
    "days_to_clean_p50": "Float",
    "relaxation_s": "Float",
    "sparging_nm3_h": "Float",
    "valid": "Boolean",
}
_HEARTBEAT = "FC.Heartbeat"


class HistoryFirst:
    """Gives a history a day at a time, then the live source, which is read meanwhile to leave no gap."""

    def __init__(self, history: Readings, live: Source) -> None:
        self.reconnects = self.missed_polls = 0
        self.clock_skew: float | None = None
        self.live_since = inf  # on the steady clock
        self._history = history
        self._live = live
        self._early: list[Readings] = []
        self._live_position: float | None = None

    def read(self, position: float | None) -> Fetch:
        fetch = self._live.read(self._live_position)
        self._live_position = fetch.position
        self.reconnects, self.missed_polls = self._live.reconnects, self._live.missed_polls
        self._early.append(fetch.readings)
        if len(self._history):
            until = min(float(self._history.time[0]) + DAY, float(self._history.time[-1]))
            day, self._history = self._history.between(-inf, until), self._history.between(until)
            return Fetch(day, until, False, until)
        readings, self._early = Readings.merge(self._early), []
        self.live_since = min(self.live_since, time.monotonic())
        return Fetch(
            readings, fetch.position, fetch.caught_up, fetch.read_until, fetch.problems, fetch.rejected
        )

    def present(self) -> dict[str, Present]:
        return self._live.present()

    def close(self) -> None:
        self._live.close()


def run_demo(listen: str, influx: str | None, duration: float, ready: Callable[[str, Path], None]) -> None:
    """Stops `duration` after it has gone live. `ready` is given the page's address and the plant file."""
    simulation, history = demo_plant(time.time())
    results = {f"{train}.{name}": kind for train in simulation.trains for name, kind in _RESULTS.items()}
    outputs: dict[str, OutputType] = {f"FC.{key}": kind for key, kind in results.items()}
    text = simulation.plant_file("demo", TAG_PREFIX, Tariff())
    with contextlib.ExitStack() as stack:
        stack.enter_context(service.exiting_on_signal())
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="foulcast-demo-"))) / "plant.toml"
        server = stack.enter_context(PlantServer(simulation, outputs | {_HEARTBEAT: "Int16"}))
        text += _connections(server.url, listen, list(results))
        path.write_text(text, encoding="utf-8")  # without InfluxDB, whose address may hold a password
        if influx:
            text += f'\n[[sink]]\nkind = "influx"\nurl = {json.dumps(influx)}\ndatabase = "foulcast"\n'
        plant = parse_plant(text, path)
        live, destinations = open_connections(plant)
        source = HistoryFirst(history.to_readings(TAG_PREFIX), live)
        service.serve(
            plant,
            source,
            destinations,
            listen_fix="Choose another with --port.",
            ready=lambda url: ready(url, path),
            enough=lambda: time.monotonic() - source.live_since >= duration,
        )


def _connections(url: str, listen: str, results: list[str]) -> str:
    nodes = "".join(f'"{key}" = "{TAG_PREFIX}FC.{key}"\n' for key in results)
    return f"""
[source]
kind = "opcua"
url = "{url}"
security = "none"
timeout = "20 s"

[daemon]
tick = "2 s"
listen = {json.dumps(listen)}
password = "{secrets.token_urlsafe(9)}"

[[sink]]
kind = "opcua"
heartbeat = "{TAG_PREFIX}{_HEARTBEAT}"
[sink.nodes]
{nodes}"""
