"""Exports that were once misread, through the commands."""

from pathlib import Path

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
