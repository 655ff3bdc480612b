import pytest

from foulcast.config.load import load_plant
from foulcast.simulator import DAY, Simulation, TrainSpec
from tests.daemon.process import foulcast

SPEC = TrainSpec(flux_lmh=17.0, scouring=0.6, specific_resistance=2.2e13, flux_swing=0.12, noise=1.0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulation = Simulation(SPEC, outages_per_day=0.0)
    text = "# Commissioned in May\n" + simulation.plant_file().replace(' m2"', ' m2"  # two cassettes')
    (tmp_path / "plant.toml").write_text(text)
    simulation.advance(4 * DAY).readings.write_csv(tmp_path / "readings.csv")
    return tmp_path


def run(capsys, *arguments):
    return foulcast("calibrate", *arguments), *capsys.readouterr()


def test_it_writes_the_fit_keeps_every_line_and_shows_the_gain(folder, capsys):
    before = (folder / "plant.toml").read_text()
    status, out, _ = run(capsys, "plant.toml", "readings.csv", "--out", "new.toml")
    after = (folder / "new.toml").read_text()
    assert status == 0
    assert (folder / "plant.toml").read_text() == before
    assert after.startswith(before)
    assert "95 % interval" in after
    assert load_plant("new.toml").trains[0].parameters.specific_resistance == pytest.approx(2.2e13, rel=0.25)
    assert "held-out" in out
    assert "Left consolidation alone: the history is too short" in out


@pytest.mark.parametrize("target", ["plant.toml", "readings.csv", "."])
def test_it_replaces_no_input(folder, capsys, target):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    status, _, err = run(capsys, "plant.toml", "readings.csv", "--out", target)
    assert (status, "--out" in err) == (2, True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_plant_with_only_a_digester_is_copied_unchanged(shared, tmp_path, capsys):
    data = shared / "data" / "muscatine-digester"
    status, out, _ = run(capsys, data / "plant.toml", *data.glob("*.csv"), "--out", tmp_path / "new.toml")
    assert (status, "unchanged" in out) == (0, True)
    assert (tmp_path / "new.toml").read_bytes() == (data / "plant.toml").read_bytes()
