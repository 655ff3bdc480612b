import polars as pl
import pytest

from foulcast.cli.main import main
from foulcast.config.load import parse_plant
from foulcast.connectors.files import History


def simulate(out, *options):
    with pytest.raises(SystemExit) as stop:
        main(["simulate", "--out", str(out), *options])
    return stop.value.code


def test_the_files_hold_a_history_that_foulcast_reads_and_its_truth(tmp_path):
    options = ["--kind", "jump", "--days", "45", "--step", "10min", "--trains", "2", "--faults"]
    assert simulate(tmp_path, *options) == 0
    plant = parse_plant((tmp_path / "plant.toml").read_text())
    readings = pl.read_csv(tmp_path / "readings.csv")
    with History(plant, [tmp_path / "readings.csv"]) as history:
        assert sum(len(batch) for batch in history) == len(readings) > 6000
    for name in ("T1", "T2", "digester"):
        assert pl.read_csv(tmp_path / "truth" / f"{name}.csv")["time"].equals(readings["time"])
    events = pl.read_csv(tmp_path / "truth" / "events.csv")
    assert events.filter(train="T2")["kind"].to_list()[:3] == ["due", "cleaning_start", "cleaning_end"]
    assert len(events.filter(kind="fault_start")) == 5
    assert readings["T1_flux"].null_count() > 0


def test_habits_and_prices_reach_the_files(tmp_path):
    habits = ["--habit", "maintenance", "--habit", "rise-limit", "--cleaning-flags", "apart", "--costs"]
    assert (
        simulate(tmp_path, "--kind", "zuthi", "--days", "8", "--step", "10min", "--no-digester", *habits) == 0
    )
    plant = parse_plant((tmp_path / "plant.toml").read_text())
    assert (plant.costs.electricity, plant.trains[0].tmp_rise_limit) == (0.14, 15e3)
    assert 9.0 in pl.read_csv(tmp_path / "readings.csv")["T1_phase"]
    assert "maintenance_end" in pl.read_csv(tmp_path / "truth" / "events.csv")["kind"]


def test_a_seed_gives_the_same_file_and_another_seed_another(tmp_path):
    texts = []
    for seed in ("4", "4", "5"):
        assert simulate(tmp_path, "--trains", "0", "--days", "0.1", "--seed", seed) == 0
        texts.append((tmp_path / "readings.csv").read_text())
    assert texts[0] == texts[1] != texts[2]


def test_a_sparse_log_replaces_an_earlier_simulation_whole(tmp_path):
    assert simulate(tmp_path, "--trains", "0", "--days", "0.1") == 0
    assert simulate(tmp_path, "--sparse", "--kind", "jump", "--days", "30") == 0
    assert pl.read_csv(tmp_path / "readings.csv").columns == ["time", "T1_tmp", "T1_flux"]
    assert {path.name for path in (tmp_path / "truth").iterdir()} == {"T1.csv", "events.csv"}


@pytest.mark.parametrize("name", ["plant.toml", "readings.csv"])
def test_a_real_plants_files_are_not_overwritten(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert simulate(tmp_path) == 2
    assert name in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    "options",
    [
        ["--step", "15"],
        ["--step", "2d"],
        ["--days", "0"],
        ["--days", "nan"],
        ["--kind", "steady"],
        ["--sparse", "--digester"],
        ["--habit", "weekend"],
        ["--rough"],
        ["--costs", "--sparse"],
        ["--trains", "0", "--no-digester"],
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(tmp_path, capsys, options):
    assert simulate(tmp_path / "out", *options) == 2
    assert options[0] in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
