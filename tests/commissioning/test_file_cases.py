"""Exports that were once misread, through the commands."""

import re
from pathlib import Path

import polars as pl
import pytest

CASES = Path(__file__).parents[1] / "cases"


def test_a_mistyped_year_is_named_and_leaves_the_forecast_alone(foulcast):
    plant, log = CASES / "year-typo/plant.toml", CASES / "year-typo/log.csv"
    lines = log.read_text().splitlines(keepends=True)
    Path("without.csv").write_text("".join(lines[:11] + lines[12:]))
    named = 'far from those of the rows around it: first in log.csv, line 12 ("2052-02-06 12:30")'
    assert named in foulcast("replay", plant, log, "--out", "typo")[1]
    assert foulcast("replay", plant, "without.csv", "--out", "clean")[0] == 0
    assert Path("typo/forecast.csv").read_text() == Path("clean/forecast.csv").read_text()
    [line] = [line for line in foulcast("check", plant, log)[1].splitlines() if named in line]
    assert line.startswith("warning")


def case(name):
    [data] = [path for path in (CASES / name).iterdir() if path.suffix != ".toml"]
    return CASES / name / "plant.toml", data


@pytest.mark.parametrize(
    ("name", "used"),
    [
        ("blank-rows-after-header", 60),
        ("hundredths-after-a-space", 120),
        ("space-aligned", 12),
        ("labview-lvm", 60),
        ("stray-cell", 200),
    ],
)
def test_an_ordinary_file_is_read_whole(foulcast, name, used):
    status, output = foulcast("check", *case(name))
    assert (status, f" {used} readings used, 0 skipped." in output) == (0, True)


def test_each_cell_is_converted_by_its_own_unit(foulcast):
    assert foulcast("replay", *case("grafana-rescaled-units"), "--out", "r", "--every", "sample")[0] == 0
    assert pl.read_csv("r/membrane.csv")["tmp_kpa"][4:7].to_list() == pytest.approx(
        [14.8, 0.395, 14.0], abs=0.11
    )


def test_lost_seconds_are_named_as_the_cause(foulcast):
    [line] = [
        line
        for line in foulcast("check", *case("excel-dropped-seconds"))[1].splitlines()
        if "seconds" in line and "lost" in line
    ]
    assert line.startswith("warning")
    assert "hh:mm:ss" in line


def test_a_sheet_a_train_stops_and_init_proposes_each_train(foulcast):
    plant, book = case("a-sheet-a-train")
    status, output = foulcast("replay", plant, book, "--out", "r")
    assert (status, '"Reactor 1", "Reactor 2", "Reactor 3"' in output) == (2, True)
    assert foulcast("init", book, "--area", "2 m2", "--tmp-limit", "50 kPa")[0] == 0
    status, output = foulcast("check", "plant.toml", book)
    assert status == 0
    found = re.findall(r"(T\d) tmp +(\d\d)", output)
    assert found == [("T1", "11"), ("T2", "26"), ("T3", "41")]
