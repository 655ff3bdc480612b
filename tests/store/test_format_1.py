"""A store that the first release wrote opens whole, and the run goes on as that release went on."""

import contextlib
import json
import lzma
import sqlite3
from datetime import datetime
from math import inf
from pathlib import Path

import polars as pl
import pytest

from foulcast.config.load import load_plant
from foulcast.core.readings import Readings
from foulcast.core.results import TABLES
from foulcast.core.units import HOUR
from foulcast.history import logbook
from foulcast.store import Store, database, store_path
from foulcast.store.packing import pack
from tests.daemon.process import foulcast

FOLDER = Path(__file__).with_name("format_1")
WENT_ON = json.loads((FOLDER / "went_on.json").read_text())
STOPPED = datetime.fromisoformat(WENT_ON["at_stop"]["updated"]).timestamp()
# Relative. The filters and the forecast have changed since, so the results are not the same to the digit.
TRAIN_TOLERANCES = {"mean_tmp_kpa": 0.02, "mlts_g_l": 0.05, "running_filtration_s": 0.05}
RESISTANCE_TOLERANCE = 0.05  # of R_M + R_I
# T2's is taken anew after its cleaning. That release had it 8 % too high, so this is the simulator's, by hour
TRUE_RESISTANCES_OF_T2 = {0: 4.90e11, 1: 4.95e11, 6: 5.20e11, 24: 6.08e11}
DAYS_TOLERANCE = 0.25  # of T1's median; T2 was just cleaned, and its median must lie in the old 80 % range
DIGESTER_TOLERANCES = {"vfa_g_l": 0.1, "cod_g_l": 0.1, "methanogens_g_l": 0.2, "methane_nm3_d": 0.03}


@pytest.fixture
def path(tmp_path):
    """The plant file, with the store beside it."""
    (tmp_path / "state").mkdir()
    store = tmp_path / "state" / database.FILE_NAME
    store.write_bytes(lzma.decompress((FOLDER / "foulcast.db.xz").read_bytes()))
    (tmp_path / "plant.toml").write_text((FOLDER / "plant.toml").read_text())
    return tmp_path / "plant.toml"


def execute(path, statement, values=()):
    with contextlib.closing(
        sqlite3.connect(store_path(load_plant(path)), isolation_level=None)
    ) as connection:
        return connection.execute(statement, values).fetchall()


def resume(start_rig, path):
    table = pl.read_csv(lzma.decompress((FOLDER / "readings.csv.xz").read_bytes()), infer_schema_length=None)
    readings = Readings.from_columns(table["time"], table.drop("time").cast(pl.Float64).to_dict())
    return start_rig(path.read_text(), readings, now=STOPPED)


def assert_as_before(status, expected, hours=0):
    for name, then in expected["trains"].items():
        now = status["trains"][name]
        assert [now[each] for each in ("status", "forecast_status", "advice_status")] == ["ok"] * 3
        for column, tolerance in TRAIN_TOLERANCES.items():
            assert now[column] == pytest.approx(then[column], rel=tolerance), (name, column)
        right = TRUE_RESISTANCES_OF_T2[hours] if name == "T2" else resistance(then)
        assert resistance(now) == pytest.approx(right, rel=RESISTANCE_TOLERANCE)
        assert then["days_to_clean_p10"] <= now["days_to_clean_p50"] <= then["days_to_clean_p90"]
        assert now["filtration_s"] < now["running_filtration_s"]  # the advice is still to relax sooner
    days = [each["trains"]["T1"]["days_to_clean_p50"] for each in (status, expected)]
    assert days[0] == pytest.approx(days[1], rel=DAYS_TOLERANCE)
    assert (status["digester"]["status"], status["digester"]["time"]) == ("ok", expected["digester"]["time"])
    for column, tolerance in DIGESTER_TOLERANCES.items():
        assert status["digester"][column] == pytest.approx(expected["digester"][column], rel=tolerance), (
            column
        )


def resistance(train):
    return train["membrane_resistance_per_m"] + train["irreversible_resistance_per_m"]


def assert_goes_on(rig):
    rig.drain()
    rig.tick()
    assert rig.vitals.latest.document("north", 0)["newest_reading"] == WENT_ON["at_stop"]["newest_reading"]
    assert_as_before(rig.vitals.latest.status, WENT_ON["at_stop"])
    for hours, expected in WENT_ON["after_hours"].items():
        rig.tick(STOPPED + int(hours) * HOUR - rig.time.now)
        assert_as_before(rig.vitals.latest.status, expected, int(hours))
    # That release raised `cleaning_due` for T2 just after its cleaning. The correction may withdraw it
    withdrawn = [each for each in rig.inbox.about("cleaning_due") if "T2" in each.title]
    assert all(each.level == "ended" and "No action" not in each.body for each in withdrawn)
    assert [each.title for each in rig.inbox.notices if each not in withdrawn] == WENT_ON["notices"]
    stored = rig.stored()
    assert stored["cleanings"].select("train", "evidence").rows() == [("T1", "flagged"), ("T2", "flagged")]
    assert stored["events"]["kind"].to_list() == ["cleaning"] * 2
    assert stored["digester"]["time"].is_unique().all()
    assert set(stored["forecast"].tail(48)["status"]) == set(stored["advice"].tail(4)["status"]) == {"ok"}


def test_the_run_goes_on_as_the_first_release_would_have(start_rig, path):
    assert_goes_on(resume(start_rig, path))


@pytest.mark.parametrize(
    "part",
    [
        "plant",
        "T1/memory",
        "T1/filter",
        "T1/forecast",
        "T1/advice",
        "T1/outlook",
        "digester/memory",
        "digester/filter",
    ],
)
def test_it_does_not_without_one_part_of_the_state(start_rig, path, part):
    Store(store_path(load_plant(path))).close()
    execute(path, "UPDATE entries SET pending = 0")  # or the correction would restore it from a checkpoint
    execute(path, "UPDATE state SET data = ? WHERE part LIKE ?", (pack(b"{}"), f"%{part}"))
    with pytest.raises(AssertionError):
        assert_goes_on(resume(start_rig, path))


def test_rows_entries_and_waiting_messages_are_all_there(start_rig, path):
    before = {name: execute(path, f"SELECT count(*) FROM result_{name}")[0][0] for name in TABLES}
    [(waiting,)] = execute(path, "SELECT size FROM destinations WHERE name = 'sink database'")
    rig = resume(start_rig, path)
    assert {name: rows.height for name, rows in rig.stored().items()} == before
    assert [(line.text, line.state) for line in logbook.lines(rig.plant)] == [
        ("a cleaning of T2", "applied"),
        ("COD of 2.4 g/L", "applied"),
        ("VFA of 0.6 g/L", "pending"),
    ]
    rig.drain()
    assert sum(rows.height for batch in rig.database.written for rows in batch.values()) == waiting > 400
    positions, read = [], rig.source.read
    rig.source.read = lambda position: positions.append(position) or read(position)
    rig.tick()
    assert positions == [datetime.fromisoformat(WENT_ON["at_stop"]["newest_reading"]).timestamp()]
    with rig.daemon.store.reading():
        assert not rig.daemon.store.entries.pending(inf)


def test_a_command_that_only_reads_leaves_the_store_as_it_is(path, capsys):
    content = store_path(load_plant(path)).read_bytes()
    assert foulcast("status", path, "--json") in (0, 1)
    assert json.loads(capsys.readouterr().out)["trains"]["T1"]["days_to_clean_p50"] > 7
    assert store_path(load_plant(path)).read_bytes() == content
