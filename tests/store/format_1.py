"""Made `format_1.sql.xz`, a store as the first release wrote it: python -m tests.store.format_1

Never make it again. It stands for the stores at plants, which every later release must open. A later format
gets a file of its own.
"""

import contextlib
import lzma
import sqlite3
import tempfile
from pathlib import Path

from foulcast.core.readings import cleaning_channel
from foulcast.core.units import DAY
from foulcast.daemon.logbook import record
from foulcast.simulator import START
from foulcast.store import database, store_path
from tests.daemon.rig import HOUR, INFLUX, Rig, simulated

STORE = Path(__file__).with_suffix(".sql.xz")
PLANT = Path(__file__).with_suffix(".toml")
STOPPED = START + 4 * DAY + HOUR


def readings():
    return simulated(5, digester=True, step=190.0)[1]


def make():
    """With a forecast, an open alert, rows in the outbox, and a cleaning that is yet to be applied."""
    assert len(database.MIGRATIONS) == 1
    text = simulated(5, digester=True, step=190.0)[0] + INFLUX + '[daemon]\nkeep_readings = "1 d"\n'
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(Rig(Path(folder), text, readings())) as rig,
    ):
        rig.run(4 * DAY, every=12 * HOUR)
        rig.database.down = True
        rig.run(HOUR, every=HOUR / 2)
        record(rig.plant, STOPPED - 3 * HOUR, {cleaning_channel("T1"): 1.0}, STOPPED)
        with contextlib.closing(sqlite3.connect(store_path(rig.plant))) as connection:
            header = [f"PRAGMA application_id = {database.APPLICATION_ID};", "PRAGMA user_version = 1;"]
            STORE.write_bytes(lzma.compress("\n".join([*header, *connection.iterdump()]).encode()))
    PLANT.write_text(text)


if __name__ == "__main__":
    make()
