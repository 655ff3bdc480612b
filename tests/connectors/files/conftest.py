import datetime
from dataclasses import dataclass

import numpy as np
import pytest

from foulcast.config.load import parse_plant
from foulcast.connectors.files import History, Summary
from foulcast.core.readings import Readings

PLANT = """
[plant]
name = "test"
timezone = "{zone}"
[files]
{files}
[[train]]
name = "T1"
area = "30 m2"
tmp_limit = "35 kPa"
[train.signals]
tmp = {tmp}
flux = {flux}
"""


@dataclass
class Read:
    readings: Readings
    summary: Summary

    def pairs(self, channel="PT"):
        """A channel's readings as (time in UTC, value)."""
        return [
            (datetime.datetime.fromtimestamp(time, datetime.UTC).isoformat(" ").removesuffix("+00:00"), value)
            for time, value in zip(self.readings.time, self.readings.column(channel).tolist(), strict=True)
            if not np.isnan(value)
        ]

    def values(self, channel="PT"):
        return [value for _, value in self.pairs(channel)]

    @property
    def text(self):
        return "\n".join(self.summary.lines())


@pytest.fixture(scope="session")
def plant_with():
    def build(files="", zone="Europe/Madrid", tmp='{ tag = "PT", unit = "bar" }', flux='"18 LMH"'):
        return parse_plant(PLANT.format(files=files, zone=zone, tmp=tmp, flux=flux))

    return build


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Writes texts or bytes as a.csv, b.csv and so on in a new folder. Paths pass through."""

    def write(*contents, name=None):
        folder = tmp_path_factory.mktemp("files")
        paths = []
        for index, content in enumerate(contents):
            if isinstance(content, str | bytes):
                paths.append(folder / (name or f"{chr(ord('a') + index)}.csv"))
                paths[-1].write_bytes(content.encode() if isinstance(content, str) else content)
            else:
                paths.append(content)
        return paths

    return write


@pytest.fixture(scope="session")
def read(plant_with, save):
    def read_files(*contents, name=None, plant=None, **options):
        with History(plant or plant_with(**options), save(*contents, name=name)) as history:
            batches = list(history)
        assert (np.diff(np.concatenate([batch.time for batch in batches])) > 0).all()
        return Read(Readings.merge(batches), history.summary)

    return read_files
