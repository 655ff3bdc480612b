"""The daemon with its real store and engine, on a clock that the test moves, and with no threads."""

import contextlib
import functools
from math import inf

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from foulcast.config.load import parse_plant
from foulcast.connectors.protocols import Fetch
from foulcast.core.errors import RunError
from foulcast.core.readings import Readings
from foulcast.core.results import TABLES, join
from foulcast.core.units import DAY
from foulcast.daemon.clock import Clock
from foulcast.daemon.delivery.dispatcher import Destinations
from foulcast.daemon.service import assembled
from foulcast.engine import Engine
from foulcast.history.rerun import ENGINE_TABLES
from foulcast.simulator import START, DigesterSpec, Simulation, TrainSpec

HOUR = 3600.0
# Never connected to: the rig brings its own source
INFLUX = """[source]
kind = "influx"
url = "http://127.0.0.1:1"
database = "plant"
measurement = "scada"
lag = "0 s"
"""
OPCUA = """[source]
kind = "opcua"
url = "opc.tcp://127.0.0.1:1"
security = "none"
poll = "20 s"
stale_after = "90 s"
"""


@functools.cache
def simulated(days, trains=1, digester=False, step=20.0, prefix=""):
    """A plant file without connections, and its readings from `START` on."""
    specs = [TrainSpec(name=f"T{number + 1}", seed=number, noise=1.0) for number in range(trains)]
    tank = DigesterSpec(lab_every_days=1) if digester else None
    simulation = Simulation(specs, tank, step=step, outages_per_day=0.0)
    return simulation.plant_file("north", prefix), simulation.advance(days * DAY).to_readings(prefix)


def replayed(plant, readings):
    """What the engine alone makes of readings in one batch."""
    engine = Engine(plant)
    return join([engine.process(readings), engine.flush()])


def assert_same(actual, expected, tables=None):
    for name in tables or [table.name for table in ENGINE_TABLES]:
        frames = (each.get(name, TABLES[name].empty()) for each in (actual, expected))
        assert_frame_equal(*frames, check_row_order=False, check_exact=True)


class FakeTime:
    def __init__(self, now):
        self.now, self.steady = now, 0.0
        self.clock = Clock(lambda: self.now, lambda: self.steady)

    def advance(self, seconds):
        self.now += seconds
        self.steady += seconds


class Historian:
    """A source that gives its readings up to the clock's time, a day at a time."""

    reconnects, missed_polls, clock_skew = 0, 0, None

    def __init__(self, readings, time):
        self.readings, self.time = readings, time
        self.down, self.problems = False, {}

    def read(self, position):
        if self.down:
            raise RunError("the historian is down.")
        after = -inf if position is None else position
        waiting = self.readings.between(after, self.time.now)
        until = min(waiting.time[0] + DAY - 1 if len(waiting) else inf, self.time.now)
        found = waiting.between(after, until)
        newest = float(found.time[-1]) if len(found) else position
        return Fetch(found, newest, bool(until >= self.time.now), float(until), self.problems)

    def reread(self, channels, after, until):
        return self.readings.between(after, until).select(channels)

    def close(self):
        pass


class Poller:
    """A source with no history. Like the OPC-UA one, it stamps by the wall clock, but never backwards."""

    reconnects, missed_polls, clock_skew = 0, 0, None

    def __init__(self, readings, time):
        self.readings, self.time, self.read_to = readings, time, START - 1

    def read(self, position):
        true_time, before = START + self.time.steady, self.read_to
        new, self.read_to = self.readings.between(before, true_time), true_time
        wall, last = new.time + (self.time.now - true_time), position or -inf
        slewed = np.minimum(last + 0.9 * (new.time - before), wall + 299)
        stamps = np.maximum(np.maximum(wall, slewed), last + 0.002 * np.arange(1, len(new) + 1))
        newest = float(stamps[-1]) if len(new) else position
        return Fetch(Readings(stamps.round(3), new.values), newest, True, newest or self.time.now)

    def close(self):
        pass


class Database:
    """A result sink that, like InfluxDB, merges points of one time and tags, and takes no empty values."""

    def __init__(self):
        self.points, self.written, self.down = {}, [], False

    def _keyed(self, results):
        if self.down:
            raise RunError("the database is down.")
        for name, frame in results.items():
            for row in frame.iter_rows(named=True):
                yield (name, row["time"], *(row[tag] for tag in TABLES[name].tags)), row

    def write(self, results):
        for key, row in self._keyed(results):
            self.points.setdefault(key, {}).update(
                {name: value for name, value in row.items() if value is not None}
            )
        self.written.append(results)
        return []

    def retract(self, results):
        for key, _ in self._keyed(results):
            self.points.pop(key, None)

    def close(self):
        pass

    def results(self):
        return {
            name: pl.DataFrame(
                [row for key, row in self.points.items() if key[0] == name], schema=table.schema
            )
            for name, table in TABLES.items()
        }


def as_published(results):
    database = Database()
    database.write(results)
    return database.results()


class Panel:
    """A status sink."""

    def __init__(self):
        self.seen = []

    def publish(self, status):
        self.seen.append(status)

    def close(self):
        pass


class Inbox:
    """A notifier."""

    def __init__(self, name, critical_only=False):
        self.name = self.key = name
        self.critical_only, self.notices, self.down = critical_only, [], False

    def send(self, notice):
        if self.down:
            raise RunError("the mail server is down.")
        self.notices.append(notice)

    def about(self, kind):
        return [notice for notice in self.notices if notice.body.startswith(kind)]


class Rig:
    def __init__(self, folder, text, readings, now=START, source=Historian):
        self.path, self.text = folder / "plant.toml", text
        self.time = FakeTime(now)
        self.source = source(readings, self.time)
        self.database, self.panel, self.inbox = Database(), Panel(), Inbox("everyone")
        self.destinations = Destinations({"database": self.database}, {"panel": self.panel}, [self.inbox])
        self._stack = contextlib.ExitStack()
        self.restart()

    def restart(self, text=None):
        self.close()
        self.text = text or self.text
        self.path.write_text(self.text)
        self.plant = parse_plant(self.text, self.path)
        self.daemon = self._stack.enter_context(
            assembled(self.plant, self.source, self.destinations, self.time.clock)
        )

    def close(self):
        self._stack.close()

    def tick(self, after=0.0):
        self.time.advance(after)
        self.daemon.ticker.tick()
        self.drain()

    def run(self, seconds, every):
        for _ in range(round(seconds / every)):
            self.tick(every)

    def drain(self):
        for worker in self.daemon.dispatcher.workers:
            worker.attempt()

    def stored(self):
        with self.daemon.store.reading():
            return {name: self.daemon.store.results.since(table, -inf) for name, table in TABLES.items()}

    @property
    def valid(self):
        return self.panel.seen[-1]["trains"]["T1"]["valid"]

    @property
    def vitals(self):
        return self.daemon.ticker.vitals
