import json
from pathlib import Path

import pytest

from foulcast.cli.engines import engine_for
from foulcast.cli.main import main
from foulcast.config.load import load_plant
from foulcast.simulator import DAY, Simulation, TrainSpec


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """A plant file and six days of its readings, as arguments, and the simulation at their end."""
    folder = tmp_path_factory.mktemp("what-if")
    simulation = Simulation(TrainSpec(flux_lmh=20.0, noise=1.0), step=10.0, outages_per_day=0.0)
    (folder / "plant.toml").write_text(simulation.plant_file())
    simulation.advance(6 * DAY + 600).readings.write_csv(folder / "readings.csv")
    return [str(folder / "plant.toml"), str(folder / "readings.csv")], simulation


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as exit_info:
        main(["what-if", *arguments])
    return exit_info.value.code, *capsys.readouterr()


def test_today_is_the_published_forecast_and_the_answer_holds_the_truth(history, capsys):
    files, simulation = history
    status, out, _ = run(capsys, *files, "--flux", "690 L/h", "--json")
    answer = json.loads(out)["trains"]["T1"]
    today, changed = answer["today"], answer["what_if"]
    published = engine_for(load_plant(files[0]), [Path(files[1])]).trains["T1"].forecast.time_to_clean
    future = simulation.copy()
    future.train.change(flux_lmh=23.0)

    assert status == 0
    assert [today[f"days_to_clean_{name}"] for name in vars(published)] == [time / DAY for time in published]
    assert changed["flux_lmh"] == pytest.approx(23)
    assert changed["days_to_clean_p10"] < future.days_to_due() < changed["days_to_clean_p90"]
    assert changed["days_to_clean_p50"] < 0.8 * today["days_to_clean_p50"]
    net_flux = future.train.spec.net_flux_lmh / 1e3
    assert changed["net_production_m3_d"] == pytest.approx(net_flux * 30 * 24, rel=0.02)
    assert changed["sparging_nm3_per_m3"] == pytest.approx(0.23 / net_flux, rel=0.02)
    assert today["srt_d"] is None


def test_the_table_has_both_cases_and_warns_of_an_extrapolation(history, capsys):
    status, out, _ = run(capsys, *history[0], "--sparging", "0.5 Nm3/m2/h", "--relaxation", "1 min")
    rows = {line[:26].strip(): line[26:].split() for line in out.splitlines()}
    assert status == 0
    assert rows["Sparging, Nm3/m2/h"] == ["0.23", "0.50"]
    assert rows["Relaxation, s"][1] == "60"
    assert "this sparging is far above" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--flux", "18"], "--flux: 18 has no unit"),
        (["--flux", "18 kPa"], "is not the unit of a flux or a flow"),
        (["--flux", "-3 LMH"], "too low"),
        (["--mlts", "12000 g/L"], "too high"),
        (["--train", "T2"], 'no train "T2"'),
        (["--flux", "18 LMH"], "name history files"),
    ],
)
def test_a_bad_question_gets_a_plain_message(history, capsys, arguments, message):
    status, out, err = run(capsys, history[0][0], *arguments)
    assert (status, out) == (2, "")
    assert message in err
