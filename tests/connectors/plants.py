"""Plant files and reading loops for the connectors' tests."""

import contextlib

import tomlkit

from foulcast.config.load import parse_plant
from foulcast.core.errors import RunError
from foulcast.core.readings import Readings
from tests.servers.support import wait_for

UNITS = {"tmp": "kPa", "flux": "LMH", "temperature": "degC", "mlts": "g/L", "sparging": "Nm3/h"}


def train(name="T1", **signals):
    """A signal is given by its tag, or by a table without its unit."""
    tables = {key: {"tag": each} if isinstance(each, str) else each for key, each in signals.items()}
    with_units = {
        key: table | ({"unit": UNITS[key]} if key in UNITS else {}) for key, table in tables.items()
    }
    return {"name": name, "area": "30 m2", "tmp_limit": "35 kPa", "signals": with_units}


def plant_with(source=None, trains=None, sinks=(), site=None, **sections):
    document = {"plant": site or {"name": "north"}, "train": trains or [train(tmp="TMP", flux="FLUX")]}
    document |= ({"source": source} if source else {}) | ({"sink": list(sinks)} if sinks else {})
    return parse_plant(tomlkit.dumps(document | sections))


class Reader:
    """Reads a source as the daemon does, and keeps what it gave."""

    def __init__(self, source, position=None):
        self.source, self.position = source, position
        self.fetches = []

    @property
    def readings(self):
        return Readings.merge(fetch.readings for fetch in self.fetches)

    def read(self):
        fetch = self.source.read(self.position)
        self.position = fetch.position
        self.fetches.append(fetch)
        return fetch

    def catch_up(self):
        while not self.read().caught_up:
            assert len(self.fetches) < 1000
        return self.readings

    def until(self, condition):
        """The first fetch that meets the condition, through any failures."""

        def attempt():
            with contextlib.suppress(RunError):
                return fetch if condition(fetch := self.read()) else None

        return wait_for(attempt)

    def until_value(self, channel, value):
        return self.until(lambda fetch: value in fetch.readings.column(channel))

    def failure(self, containing=""):
        """The text of the first such error."""

        def attempt():
            try:
                self.read()
            except RunError as error:
                return str(error) if containing in str(error) else None

        return wait_for(attempt)
