"""Wrote `format_1/` with the first release. It runs only in a checkout of ab998c6, from its root.

Never write the files again: they stand for the stores at plants, which every later release must open. They
are a store of two simulated trains and a digester, the readings that came next, and what that release made
of those.
"""

import contextlib
import json
import lzma
import sqlite3
import tempfile
from pathlib import Path

import polars as pl
from foulcast.daemon.logbook import record
from foulcast.daemon.store import database, store_path
from foulcast.readings import Readings, cleaning_channel, lab_channel

from foulcast.simulator import DAY, START, DigesterSpec, Simulation, TrainSpec
from tests.daemon.rig import HOUR, INFLUX, Rig

FOLDER = Path(__file__).with_name("format_1")
DAYS = 10.5
STOPPED = START + DAYS * DAY + HOUR + 1200
CLEANED = STOPPED - DAY - 1200
GOES_ON = DAY


def simulate():
    """T1 is cleaned on day four, and is due again a week after the stop. T2 is cleaned a day before it."""
    common = {"noise": 1.0, "flux_lmh": 26.0, "filtration_s": 600.0, "relaxation_s": 120.0}
    trains = [
        TrainSpec(name="T1", seed=1, consolidation=3.0, irreversible_at_start=3.3e12, **common),
        TrainSpec(name="T2", seed=2, consolidation=1.2, irreversible_at_start=1.0e12, **common),
    ]
    simulation = Simulation(trains, DigesterSpec(lab_every_days=3), step=35.0, outages_per_day=0.0)
    chunks = [simulation.advance(CLEANED - START)]
    simulation.trains["T2"].clean()
    chunks.append(simulation.advance(STOPPED + GOES_ON - CLEANED))
    exact = Readings.merge(chunk.to_readings() for chunk in chunks)
    readings = Readings(exact.time, {tag: values.round(2) for tag, values in exact.values.items()})
    text = simulation.plant_file("north") + INFLUX + '[daemon]\nkeep_readings = "1 d"\n'
    return text, readings


def write():
    assert len(database.MIGRATIONS) == 1
    text, readings = simulate()
    FOLDER.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(Rig(Path(folder), text, readings)) as rig,
    ):
        record(rig.plant, CLEANED, {cleaning_channel("T2"): 1.0}, STOPPED)
        rig.run(DAYS * DAY, every=12 * HOUR)
        record(rig.plant, STOPPED - 9 * HOUR, {lab_channel("cod"): 2.4}, STOPPED)
        rig.database.down = rig.inbox.down = True
        rig.run(HOUR + 1200, every=1200)
        record(rig.plant, STOPPED - 3 * HOUR, {lab_channel("vfa"): 0.6}, STOPPED)  # still to be applied
        with contextlib.closing(sqlite3.connect(store_path(rig.plant))) as connection:
            connection.execute("VACUUM INTO ?", (f"{folder}/copy.db",))
        copy = Path(folder, "copy.db").read_bytes()
        at_stop, told = rig.vitals.latest.document("north", 0.0), len(rig.inbox.notices)
        rig.database.down = rig.inbox.down = False
        rig.restart()
        rig.drain()
        hourly = []
        for _ in range(round(GOES_ON / HOUR)):
            rig.tick(HOUR)
            hourly.append(rig.vitals.latest.status)
        notices = [notice.title for notice in rig.inbox.notices[told:]]
    went_on = {"at_stop": at_stop, "after_hours": {n: hourly[n - 1] for n in (1, 6, 24)}, "notices": notices}
    later = readings.between(STOPPED)
    table = pl.DataFrame({"time": later.time, **later.values}).fill_nan(None)
    (FOLDER / "foulcast.db.xz").write_bytes(lzma.compress(copy, preset=9))
    (FOLDER / "readings.csv.xz").write_bytes(lzma.compress(table.write_csv().encode()))
    (FOLDER / "went_on.json").write_text(json.dumps(went_on, indent=1) + "\n")
    (FOLDER / "plant.toml").write_text(text)


if __name__ == "__main__":
    write()
