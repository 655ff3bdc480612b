"""Import and export, through the commands. The reference is `replay`, or the engine alone."""

import polars as pl
import pytest

from foulcast.config.load import load_plant
from foulcast.core.readings import Readings, cleaning_channel, lab_channel
from foulcast.core.units import DAY, HOUR
from foulcast.history import importing, logbook
from foulcast.simulator import START
from foulcast.store import database
from tests.daemon.process import foulcast
from tests.daemon.rig import INFLUX, as_published, assert_same, replayed, simulated

SLOW = ["hourly", "forecast", "advice", "digester", "cleanings", "events"]
KEEP = '[daemon]\nkeep_readings = "1 d"\n'
SIGNALS = ("tmp", "flux", "temperature", "mlts", "sparging", "phase")
DAYS = 5
END = START + DAYS * DAY


@pytest.fixture
def history():
    text, readings = simulated(DAYS, digester=True, step=120.0)
    return text + INFLUX, readings


def saved(path, readings, first=0.0, last=DAYS):
    part = readings.between(START + first * DAY - 1, START + last * DAY - 1)
    time = pl.Series(part.time * 1e3).cast(pl.Int64).cast(pl.Datetime("ms", "UTC"))
    pl.DataFrame({"time": time, **part.values}).fill_nan(None).write_csv(path)
    return path


def plant_file(folder, text):
    (folder / "plant.toml").write_text(text)
    return folder / "plant.toml"


def table(folder, name):
    return (folder / f"{name}.csv").read_text().splitlines()


def test_imported_and_exported_a_history_gives_what_replay_gives(tmp_path, history):
    plant, file = plant_file(tmp_path, history[0] + KEEP), saved(tmp_path / "all.csv", history[1])
    assert foulcast("replay", plant, file, "--out", tmp_path / "replayed") == 0
    for _ in range(2):  # a second time changes nothing
        assert foulcast("import", plant, file) == 0
        assert foulcast("export", plant, "--out", tmp_path / "out") == 0
        for name in (*SLOW, "alerts", "fan"):
            assert table(tmp_path / "out", name) == table(tmp_path / "replayed", name), name
        minutes = table(tmp_path / "out", "membrane")[1:]
        assert 720 <= len(minutes) <= 3 * 720
        assert minutes == table(tmp_path / "replayed", "membrane")[-len(minutes) :]
    assert "Clean" in (tmp_path / "out" / "report.html").read_text()

    assert (
        foulcast("export", plant, "--out", tmp_path / "day", "--from", "2025-01-07", "--to", "2025-01-07")
        == 0
    )
    assert [line[:13] for line in table(tmp_path / "day", "hourly")[1:]] == [
        f"2025-01-07T{hour:02}" for hour in range(24)
    ]


def test_the_daemon_goes_on_from_files_that_name_a_signal_by_another_tag(start_rig, tmp_path, history):
    text, readings = history[0] + KEEP + '[files]\ntags = { "T1.tmp" = "PT101" }\n', history[1]
    exported = Readings(
        readings.time, {name.replace("T1_tmp", "PT101"): each for name, each in readings.values.items()}
    )
    assert foulcast("import", plant_file(tmp_path, text), saved(tmp_path / "a.csv", exported, 0, 4)) == 0
    rig = start_rig(text, readings, now=END + HOUR)
    rig.tick()
    assert_same(rig.stored(), replayed(rig.plant, readings), SLOW)
    assert rig.vitals.rejected == rig.stored()["hourly"]["rejected"].sum()  # none was read twice


@pytest.mark.parametrize("keep", ["", KEEP])
def test_history_from_before_the_daemon_began_joins_its_readings_and_the_overlap_counts_once(
    start_rig, tmp_path, history, keep
):
    text, readings = history[0] + keep, history[1]
    live = readings.between(START + 2 * DAY - 1)
    rig = start_rig(text, live, now=START + 2 * DAY)
    rig.run(3 * DAY, every=12 * HOUR)
    logbook.record(rig.plant, START + 4.5 * DAY, {lab_channel("vfa"): 0.9}, END)
    rig.tick(HOUR)
    rig.close()
    # The historian stamps the same values half a minute later than the daemon does
    online = [name for name in readings.values if name not in ("digester_vfa", "digester_cod")]
    later = readings.between(START + 4.1 * DAY).select(online)
    exported = Readings.merge(
        [readings.between(0, START + 4.1 * DAY), Readings(later.time + 30, later.values)]
    )
    assert foulcast("import", rig.path, saved(tmp_path / "a.csv", exported, 0, 4.6)) == 0
    rig.restart()
    entry = Readings.from_series({lab_channel("vfa"): ([START + 4.5 * DAY], [0.9])})
    assert_same(rig.stored(), replayed(rig.plant, Readings.merge([readings, entry])), SLOW)


def test_a_train_that_is_added_gets_its_history_and_the_other_keeps_its_own(start_rig, tmp_path):
    two, readings = simulated(2, trains=2, step=60.0)
    rig = start_rig(simulated(2, step=60.0)[0] + INFLUX, readings.select(f"T1_{name}" for name in SIGNALS))
    rig.run(2 * DAY, every=DAY)
    rig.close()
    assert foulcast("import", plant_file(tmp_path, two + INFLUX), saved(tmp_path / "a.csv", readings)) == 0
    rig.restart(two + INFLUX)
    assert_same(rig.stored(), replayed(rig.plant, readings), SLOW)


def test_history_may_be_imported_with_a_plant_file_of_its_own(start_rig, tmp_path):
    text, readings = simulated(2, step=60.0)
    exported = Readings(readings.time, {f"old{name}": each for name, each in readings.values.items()})
    plant = plant_file(tmp_path, text.replace('"T1_', '"oldT1_'))
    assert foulcast("import", plant, saved(tmp_path / "a.csv", exported, 0, 1.5)) == 0
    rig = start_rig(text + INFLUX, readings, now=START + 2 * DAY)
    rig.tick()
    assert_same(rig.stored(), replayed(rig.plant, readings), SLOW)


def test_a_gap_is_filled_in_the_store_and_in_the_sinks(start_rig, tmp_path, history, monkeypatch):
    text, readings = history
    gap = (readings.time > START + 2.2 * DAY) & (readings.time < START + 3.4 * DAY)
    rig = start_rig(text, readings.take(~gap))
    rig.run(DAYS * DAY + 6 * HOUR, every=6 * HOUR)
    monkeypatch.setattr("foulcast.daemon.offline.open_sinks", lambda *_: [rig.database])
    rig.database.name, rig.database.probe = "database", str
    assert "gap" in rig.database.results()["events"]["kind"]
    rig.close()
    assert foulcast("import", rig.path, saved(tmp_path / "a.csv", readings, 2, 4)) == 0
    rig.restart()
    rig.drain()
    expected = replayed(rig.plant, readings)
    assert_same(rig.stored(), expected, [*SLOW, "membrane"])
    assert_same(rig.database.results(), as_published(expected), [*SLOW, "membrane"])


def test_older_files_with_a_hole_add_rows_and_leave_what_was_learned(tmp_path, history, capsys):
    plant = plant_file(tmp_path, history[0] + KEEP)
    for name, first, last in (("newer", 1, DAYS), ("older", 0, 1)):
        assert foulcast("import", plant, saved(tmp_path / f"{name}.csv", history[1], first, last)) == 0
        assert foulcast("export", plant, "--out", tmp_path / name) == 0
    assert "import all the history at once" in capsys.readouterr().out
    before, after = (table(tmp_path / name, "hourly")[1:] for name in ("newer", "older"))
    assert after[-len(before) :] == before
    assert after[0].startswith("2025-01-06T0")


def test_an_interrupted_import_leaves_the_store_as_it_was(tmp_path, history, monkeypatch):
    plant = plant_file(tmp_path, history[0])
    assert foulcast("import", plant, saved(tmp_path / "a.csv", history[1], 2, 3)) == 0
    foulcast("export", plant, "--out", tmp_path / "before")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(importing.Import, "_take_over", interrupt)
    assert foulcast("import", plant, saved(tmp_path / "b.csv", history[1], 1, 3)) != 0
    foulcast("export", plant, "--out", tmp_path / "after")
    assert table(tmp_path / "after", "hourly") == table(tmp_path / "before", "hourly")


SHEET = """Date;Train;Event;VFA [mg/L];pH;Note;TSS
08.01.2025 09:00;;;850,5;7,05;=after the weekend;12
09.01.2025 09:00;T1;Maintenance clean;;;hypochlorite
09.01.2025 12:00;;;<10;;
13.01.2025 12:00;T1;pump repaired;;;
"""


def test_a_spreadsheet_fills_the_log_and_names_what_it_skips(tmp_path, history, capsys):
    plant, sheet = plant_file(tmp_path, history[0]), tmp_path / "lab.csv"
    sheet.write_text(SHEET)
    assert foulcast("import", plant, saved(tmp_path / "a.csv", history[1])) == 0
    assert foulcast("import", plant, sheet) == 0
    said = capsys.readouterr().out
    assert all(
        each in said for each in ("3 entries added", "line 4", "<10", "pump repaired", '"TSS": left out')
    )
    assert [(line.text, line.note, line.state) for line in logbook.lines(load_plant(plant))] == [
        ("VFA of 0.8505 g/L", "=after the weekend", "applied"),
        ("pH of 7.05", "=after the weekend", "applied"),
        ("a maintenance clean of T1", "hypochlorite", "applied"),
    ]


def test_entries_before_the_kept_readings_count_once_the_history_is_imported_again(
    start_rig, tmp_path, history, capsys
):
    plant, sheet = plant_file(tmp_path, history[0] + KEEP), tmp_path / "lab.csv"
    sheet.write_text("time,event,vfa\n2025-01-07 00:00,cleaning,900 mg/L\n")
    for file in (saved(tmp_path / "a.csv", history[1]), sheet, tmp_path / "a.csv"):
        assert foulcast("import", plant, file) == 0
    assert "2 entries are from before" in capsys.readouterr().out
    rig = start_rig(history[0] + KEEP, history[1], now=END)
    entries = {cleaning_channel("T1"): ([START + DAY], [1.0]), lab_channel("vfa"): ([START + DAY], [0.9])}
    assert_same(
        rig.stored(), replayed(rig.plant, Readings.merge([history[1], Readings.from_series(entries)])), SLOW
    )


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("time,VFA\n2025-01-07 09:00,350\n", 'line 2: "VFA" has no unit'),
        ("time,VFA [bar]\n2025-01-07 09:00,3\n", "not the unit of a concentration"),
        ("time,train,event\n2025-01-07 09:00,T9,cleaning\n", 'no train "T9"'),
    ],
)
def test_a_mistake_in_a_spreadsheet_is_named(tmp_path, history, capsys, sheet, message):
    (tmp_path / "lab.csv").write_text(sheet)
    assert foulcast("import", plant_file(tmp_path, history[0]), tmp_path / "lab.csv") == 2
    assert message in capsys.readouterr().err


def test_beside_a_daemon_a_spreadsheet_is_taken_and_history_is_not(tmp_path, history, capsys, monkeypatch):
    plant, sheet = plant_file(tmp_path, history[0]), tmp_path / "lab.csv"
    sheet.write_text(SHEET)
    monkeypatch.setattr(database, "LOCK_TIMEOUT", 0)
    with database.exclusive(tmp_path / "state"):
        assert foulcast("import", plant, sheet, saved(tmp_path / "a.csv", history[1], 0, 1)) == 1
        assert "Stop it, import, and start it again" in capsys.readouterr().err
        assert not logbook.lines(load_plant(plant))
        assert foulcast("import", plant, sheet) == 0
    assert len(logbook.lines(load_plant(plant))) == 3


def test_calibrate_gives_on_the_store_what_it_gives_on_the_files(tmp_path, history, capsys):
    plant, file = plant_file(tmp_path, history[0]), saved(tmp_path / "a.csv", history[1])
    assert foulcast("calibrate", plant, "--out", tmp_path / "none.toml") == 2
    foulcast("import", plant, file)
    said = []
    for files in ([], [file]):
        capsys.readouterr()
        assert foulcast("calibrate", plant, *files, "--out", tmp_path / f"{len(files)}.toml") == 0
        said.append(capsys.readouterr().out.partition("\nT1\n")[2].partition("Wrote")[0])
    assert said[0] == said[1] != ""


def test_replay_says_that_only_import_takes_a_spreadsheet(tmp_path, history, capsys):
    (tmp_path / "lab.csv").write_text(SHEET)
    files = saved(tmp_path / "a.csv", history[1], 0, 0.1), tmp_path / "lab.csv"
    assert foulcast("replay", plant_file(tmp_path, history[0]), *files, "--out", tmp_path / "out") == 0
    assert "only in `foulcast import`" in capsys.readouterr().out
