"""The daemon under load: 50 trains live over OPC-UA, and one plant through an accelerated year.

Each runs in a process of its own, whose CPU time and memory come from Linux's /proc.
"""

import contextlib
import multiprocessing
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

import polars as pl

from benchmarks.figures import Figure
from foulcast.config.load import load_plant
from foulcast.connectors.protocols import Fetch
from foulcast.core.results import MEMBRANE, Results
from foulcast.core.units import DAY, HOUR
from foulcast.daemon.clock import Clock
from foulcast.daemon.delivery.dispatcher import Destinations
from foulcast.daemon.service import Daemon, assembled
from foulcast.simulator import Simulation, TrainSpec, draw_plant
from foulcast.simulator.server import TAG_PREFIX, PlantServer

TRAINS = 50
PAST_DAYS = 4  # so that every train has a forecast and advice to work out
SETTLING = 30.0  # s for the daemon to start
OUTPUTS = {"days_to_clean_p50": "Float", "relaxation_s": "Float", "valid": "Boolean"}
FLAT = 0.05  # growth of memory over the year's last three quarters that still counts as flat
MAIN = "from foulcast.cli.main import main; main()"
SOURCE = '\n[source]\nkind = "opcua"\nurl = "{url}"\nsecurity = "none"\n'


@dataclass
class Simulated:
    """A source that runs a simulation up to its own clock, a day at a time."""

    simulation: Simulation
    now: float
    prefix: str = ""
    reconnects = missed_polls = 0
    clock_skew = None

    def read(self, position: float | None) -> Fetch:
        readings = self.simulation.advance(min(DAY, self.now - self.simulation.time)).to_readings(self.prefix)
        until = self.simulation.time
        return Fetch(readings, until, until >= self.now, until)

    @contextlib.contextmanager
    def daemon(self, plant_file: Path, destinations: Destinations) -> Iterator[Daemon]:
        clock = Clock(lambda: self.now, lambda: self.now)
        with assembled(load_plant(plant_file), self, destinations, clock) as daemon:
            yield daemon


class Discard:
    def write(self, results: Results) -> list[str]:
        return []

    def close(self) -> None:
        pass


def run(quick: bool) -> Iterator[Figure]:
    if sys.platform != "linux":
        yield Figure("Load", "skipped: it needs Linux")
        return
    yield from fifty_trains(window=60.0 if quick else 300.0)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        yield from pool.apply(year, (48, 7) if quick else (365, 30))
    yield from imported(60 if quick else 365)


def _megabytes(pid: int, field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6


def fifty_trains(window: float) -> Iterator[Figure]:
    """The daemon's clock is set so that midnight, with every forecast and all advice, falls in the window."""
    midnight = time.time() // DAY * DAY
    past = PAST_DAYS * DAY - SETTLING - window / 2
    specs = [replace(TrainSpec(noise=1.0), name=f"T{number + 1}", seed=number) for number in range(TRAINS)]
    simulation = Simulation(specs, step=30.0, start=midnight - PAST_DAYS * DAY, outages_per_day=0.0)
    nodes = {f"{spec.name}.{name}": kind for spec in specs for name, kind in OUTPUTS.items()}
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "plant.toml"
        text = simulation.plant_file("load", TAG_PREFIX)
        path.write_text(text)
        history = Simulated(simulation, simulation.start, TAG_PREFIX)
        busiest = _fill_store(history, path, simulation.start + past)
        yield Figure(
            f"{TRAINS} trains: CPU of the busiest tick, over its 10 s",
            f"{busiest / 10:.2f}",
            "< 1",
            met=busiest < 10,
        )
        server = stack.enter_context(PlantServer(simulation, nodes | {"heartbeat": "Int16"}))
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        influx = stack.enter_context(_influx_sink(path.parent))
        path.write_text(
            f'{text}{SOURCE.format(url=server.url)}[daemon]\nlisten = "{address}"\n{influx}'
            f'[[sink]]\nkind = "opcua"\nheartbeat = "{TAG_PREFIX}heartbeat"\n[sink.nodes]\n'
            + "".join(f'"{key}" = "{TAG_PREFIX}{key}"\n' for key in nodes)
        )
        offset = history.now - time.time()
        shifted = f"import time; real = time.time; time.time = lambda: real() + {offset!r}; {MAIN}"
        command = [sys.executable, "-c", shifted, "run", path]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.terminate)
        while not server.read(f"T{TRAINS}.valid"):
            if time.time() + offset > midnight:
                raise RuntimeError("the daemon did not start in time: is the machine busy?")
            time.sleep(1)
        share, missed = _watch(address, max(window, midnight + 30 - time.time() - offset), lambda: None)
        sinks = "PLC and InfluxDB" if influx else "PLC only"
        yield Figure(
            f"{TRAINS} trains at 1 s, to {sinks}: share of a core", f"{share:.3f}", "< 0.25", met=share < 0.25
        )
        yield Figure(
            "  missed ticks, missed polls", f"{missed[0]:.0f}, {missed[1]:.0f}", "0, 0", met=not any(missed)
        )
        peak = _megabytes(process.pid, "VmHWM")
        yield Figure("  peak memory", f"{peak:.0f} MB", "< 500 MB", met=peak < 500)
        share, _ = _watch(address, window / 5, lambda: _get(address, ""))
        peak = _megabytes(process.pid, "VmHWM")
        met = share < 0.25 and peak < 500
        yield Figure(
            "  with the status page open", f"{share:.3f}, {peak:.0f} MB", "< 0.25, < 500 MB", met=met
        )


def _fill_store(history: Simulated, path: Path, until: float) -> float:
    """Gives the most CPU time of the ticks that end the last six hours. Other load hardly affects it."""
    costs = []
    with history.daemon(path, Destinations()) as daemon:
        for hours in range(5, -1, -1):
            history.now = (until // HOUR - hours) * HOUR - 30
            daemon.ticker.tick()
            history.now += 60
            began = time.process_time()
            daemon.ticker.tick()
            costs.append(time.process_time() - began)
        history.now = until
        daemon.ticker.tick()
    return max(costs)


@contextlib.contextmanager
def _influx_sink(folder: Path) -> Iterator[str]:
    """The section for a real InfluxDB, where the tests have installed one."""
    from tests.servers import install
    from tests.servers.influx import Influx

    if install.influxd() is None:
        yield ""
        return
    server = Influx(folder)
    try:
        yield f'[[sink]]\nkind = "influx"\nurl = "{server.start().url}"\ndatabase = "{server.database()}"\n'
    finally:
        server.stop()


def _get(address: str, route: str) -> str:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://{address}/{route}"
    ) as reply:
        return reply.read().decode()


def _watch(
    address: str, window: float, every_five_seconds: Callable[[], object]
) -> tuple[float, list[float]]:
    """The share of a core that the daemon took in the window, and its missed ticks and polls."""

    def counters() -> list[float]:
        text = _get(address, "metrics")
        names = ("process_cpu_seconds", "foulcast_missed_ticks", "foulcast_missed_polls")
        return [
            time.monotonic(),
            *(float(re.search(rf"^{name}_total (.*)", text, re.M)[1]) for name in names),
        ]

    before = counters()
    while time.monotonic() < before[0] + window:
        every_five_seconds()
        time.sleep(5)
    elapsed, cpu, *missed = (after - first for after, first in zip(counters(), before, strict=True))
    return cpu / elapsed, missed


def year(days: int, keep_days: int) -> list[Figure]:
    """One train and a digester read each minute, with a tick every three hours."""
    simulation = draw_plant("other", seed=4101, step=60.0)
    source = Simulated(simulation, simulation.start)
    memory, size, oldest = [], [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plant.toml"
        path.write_text(f'{simulation.plant_file()}[daemon]\nkeep_readings = "{keep_days} d"\n')
        with source.daemon(path, Destinations({"nowhere": Discard()})) as daemon:
            for _ in range(days):
                for _ in range(8):
                    source.now += DAY / 8
                    daemon.ticker.tick()
                    daemon.dispatcher.workers[0].attempt()
                memory.append(_megabytes(os.getpid(), "VmRSS"))
                size.append(sum(each.stat().st_size for each in (path.parent / "state").iterdir()) / 1e6)
                oldest = max(oldest, source.now - _oldest_kept(daemon))
    early, rest = days // 4, days - days // 4
    growth = max(memory[early:]) / memory[early] - 1
    return [
        Figure(
            f"Accelerated run: memory on days {early} and {days}",
            f"{memory[early]:.0f}, {memory[-1]:.0f} MB",
            f"grows < {FLAT:.0%}",
            met=growth < FLAT,
        ),
        Figure(
            "  age of the oldest reading kept",
            f"{oldest / DAY:.1f} d",
            f"<= {keep_days + 2} d",
            met=oldest <= (keep_days + 2) * DAY,
        ),
        Figure(
            f"  store on days {early} and {days}",
            f"{size[early]:.0f}, {size[-1]:.0f} MB ({(size[-1] - size[early]) / rest * 1e3:.0f} kB a day)",
        ),
    ]


def imported(days: int) -> Iterator[Figure]:
    """A train and a digester read each minute, through the commands. The times are the processor's."""
    simulation = draw_plant("other", seed=4102, step=60.0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plant, history = folder / "plant.toml", folder / "history.parquet"
        plant.write_text(simulation.plant_file())
        simulation.advance(days * DAY).readings.write_parquet(history)

        def seconds(*arguments: str | Path) -> float:
            before = sum(os.times()[2:4])
            subprocess.run([sys.executable, "-c", MAIN, *arguments], check=True, capture_output=True)
            return sum(os.times()[2:4]) - before

        replay = seconds("replay", plant, history, "--out", folder / "replayed")
        importing = seconds("import", plant, history)
        exporting = seconds("export", plant, "--out", folder / "exported")
        same = all(
            _values(folder / "replayed" / table).equals(_values(folder / "exported" / table))
            for table in ("hourly.csv", "forecast.csv", "advice.csv", "digester.csv", "cleanings.csv")
        )
    yield Figure(f"Import of {days} days, in replays of the same file", f"{importing / replay:.2f}")
    yield Figure("  export", f"{exporting / replay:.2f}")
    yield Figure("  tables by the hour are replay's", "yes" if same else "no", "yes", met=same)


def _values(table: Path) -> pl.DataFrame:
    """To compare exactly, but not as text: SQLite gives -0.0 back as 0.0."""
    return pl.read_csv(table, infer_schema_length=None)


def _oldest_kept(daemon: Daemon) -> float:
    """Of the readings and of the rows by the minute."""
    with daemon.store.reading():
        readings = next(
            step.readings for _, step in daemon.store.journal.steps(after=0) if len(step.readings)
        )
        [row] = daemon.store._sql.execute(f"SELECT min(time) FROM result_{MEMBRANE.name}").fetchone()
    return min(float(readings.time[0]), row / 1e3 if row else inf)
