import subprocess
import sys

import polars as pl
import pytest

import foulcast
from foulcast.cli.main import main
from foulcast.core.results import TABLES

PLANT = """
[plant]
name = "north"
[[train]]
name = "=1+1"
area = "30 m2"
tmp_limit = "35 kPa"
signals = { tmp = { tag = "PT101", unit = "kPa" }, flux = { tag = "FT101", unit = "LMH" } }
"""


def replay(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["replay", *map(str, arguments)])
    return stop.value.code


def read(folder, table):
    return pl.read_csv(folder / f"{table}.csv", schema=TABLES[table].schema)


@pytest.fixture
def small(tmp_path):
    """The arguments for ten minutes of a train at 15 s."""
    (tmp_path / "plant.toml").write_text(PLANT)
    lines = [
        f"2025-02-17T11:{n // 4:02}:{n % 4 * 15:02}Z,{10 + n % 3 / 10},{18 + n % 2 / 10}" for n in range(40)
    ]
    (tmp_path / "readings.csv").write_text("\n".join(["time,PT101,FT101", *lines]) + "\n")
    return tmp_path / "plant.toml", tmp_path / "readings.csv", "--out", tmp_path / "out"


@pytest.mark.parametrize(("every", "rows"), [("1min", 10), ("sample", 40), ("5 min", 2)])
def test_membrane_has_a_row_for_each_interval(small, every, rows):
    assert replay(*small, "--every", every) == 0
    assert read(small[-1], "membrane").height == rows
    assert (small[-1] / "membrane.csv").read_text().splitlines()[-1].startswith("2025-02-17T11:09:45Z,")


def test_an_empty_table_has_its_header_and_a_name_is_no_formula(small):
    assert replay(*small) == 0
    assert (small[-1] / "digester.csv").read_text() == ",".join(TABLES["digester"].schema) + "\n"
    assert set(read(small[-1], "membrane")["train"]) == {"'=1+1"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("area", "aera", 'Did you mean "area"'),
        ('"PT101"', '"PT10l"', "PT101"),
        ("[plant]", "[plant", "line 2"),
    ],
)
def test_bad_input_is_a_plain_message_and_spoils_no_earlier_results(small, capsys, old, new, message):
    assert replay(*small) == 0
    before = {path.name: path.read_bytes() for path in small[-1].iterdir()}
    small[0].write_text(PLANT.replace(old, new))
    assert replay(*small) == 2
    assert message in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in small[-1].iterdir()} == before


def test_results_never_replace_an_input(small, tmp_path, capsys):
    history = small[1].rename(tmp_path / "membrane.csv")
    assert replay(small[0], history, "--out", tmp_path) == 2
    assert "would replace it" in capsys.readouterr().err
    assert history.read_text().startswith("time,PT101")


def test_a_bad_interval_or_folder_is_named(small, capsys):
    assert replay(*small, "--every", "often") == 2
    assert replay(*small[:3], small[0]) == 2
    assert [line.split()[1] for line in capsys.readouterr().err.splitlines()] == ["--every:", f"{small[0]}:"]


def test_the_python_interface_gives_the_final_state(small):
    status = foulcast.replay(str(small[0]), small[1], small[-1])
    assert status["trains"]["=1+1"]["tmp_kpa"] == pytest.approx(10.0)
    with pytest.raises(foulcast.InputError, match="absent"):
        foulcast.replay(small[0], ["absent.csv"], small[-1])


def test_help_does_not_wait_for_the_engine():
    code = "import sys; from foulcast.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "filterpy", "asyncua"} & set(loaded)


def assert_finite_and_not_negative(rows, columns):
    for column in columns:
        known = rows[column].drop_nulls()
        assert known.len() > 0.99 * rows.height, column
        assert known.is_finite().all(), column
        assert known.min() >= 0, column


def test_the_mines_trains_give_plausible_states(shared, tmp_path):
    folder = shared / "data" / "mines-mbr-2010"
    assert replay(folder / "plant.toml", folder / "readings.csv", "--out", tmp_path) == 0
    rows = read(tmp_path, "membrane")
    assert rows.height == 2 * pl.read_csv(folder / "readings.csv", infer_schema=False).height
    assert_finite_and_not_negative(rows, [name for name in rows.columns if "_m2" in name or "_per_m" in name])
    filtering = rows.filter(pl.col("phase") == "filtration", pl.col("flux_lmh") > 15, pl.col("tmp_kpa") > 3)
    total = sum(filtering[f"{part}_resistance_per_m"] for part in ("membrane", "irreversible", "cake"))
    darcy = 3.6e14 / filtering["permeability_lmh_bar"]  # at 1 mPa s
    assert (total / darcy).median() == pytest.approx(1, abs=0.1)
    assert rows["cake_kg_m2"].quantile(0.99) < 1
    assert "filter_reset" not in read(tmp_path, "events")["kind"]


def test_the_muscatine_digester_gives_plausible_states(shared, tmp_path):
    folder = shared / "data" / "muscatine-digester"
    assert replay(folder / "plant.toml", folder / "readings.csv", "--out", tmp_path) == 0
    rows, measured = (
        read(tmp_path, "digester"),
        pl.read_csv(folder / "readings.csv", infer_schema_length=None),
    )
    assert rows.height == measured.height
    estimated = [name for name in rows.columns if "_g_l" in name and "alkalinity" not in name]  # not given
    assert_finite_and_not_negative(rows, estimated)
    assert rows["vfa_g_l"].median() == pytest.approx(measured["vfa_all"].median() / 1e3, rel=0.25)
    assert "filter_reset" not in read(tmp_path, "events")["kind"]
