import runpy
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import foulcast
from foulcast.core.results import TABLES
from tests.daemon.rig import simulated

ZONE = "Europe/Madrid"
AUTUMN = datetime(2025, 10, 23, tzinfo=UTC).timestamp()  # the clocks go back three days later


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """A folder with a plant file, its readings and their replay, and the readings as a frame."""
    folder = tmp_path_factory.mktemp("history")
    text, readings = simulated(4, digester=True, step=70.0)
    (folder / "plant.toml").write_text(text.replace("[plant]", f'[plant]\ntimezone = "{ZONE}"'))
    time = pl.Series((readings.time - readings.time[0] + AUTUMN) * 1e3).cast(pl.Int64)
    frame = pl.DataFrame({"time": time.cast(pl.Datetime("ms", "UTC")), **readings.values}).fill_nan(None)
    frame.write_csv(folder / "readings.csv")
    return folder, frame, foulcast.replay(folder / "plant.toml", folder / "readings.csv", folder / "out")


def local(frame):
    return frame.with_columns(pl.col("time").dt.convert_time_zone(ZONE).dt.replace_time_zone(None))


def arrays(frame):
    return {column.name: column.to_numpy() for column in frame}


def zoned_index(frame):
    return pd.DataFrame(arrays(frame)).set_index("time").tz_localize("UTC").tz_convert("Asia/Tokyo")


FORMS = [
    lambda frame: frame,
    local,
    lambda frame: arrays(local(frame)),
    lambda frame: frame.to_dict(as_series=False),
    lambda frame: local(frame).cast(pl.String),
    lambda frame: arrays(frame.with_columns(pl.col("time").dt.epoch("s"))),
    lambda frame: pd.DataFrame(arrays(local(frame))).convert_dtypes(),
    zoned_index,
]


def test_batches_of_any_size_and_form_give_what_replay_gives(history):
    folder, frame, replayed = history
    monitor = foulcast.Monitor(folder / "plant.toml")
    repeated_hour = int(frame["time"].search_sorted(datetime(2025, 10, 26, tzinfo=UTC)))
    cuts = sorted({0, 1, 1000, 2500, frame.height, *range(repeated_hour - 20, repeated_hour + 120, 7)})
    parts = [
        monitor.feed(FORMS[number % len(FORMS)](frame[start:stop]))
        for number, (start, stop) in enumerate(pairwise(cuts))
    ]
    assert monitor.status() == replayed
    parts.append(monitor.flush())
    tables = {name: pl.concat(part[name] for part in parts) for name in parts[0]} | {"fan": monitor.fan()}
    assert tables.keys() == TABLES.keys() - {"health"}
    assert tables["forecast"].height > 90
    for name, rows in tables.items():
        written = pl.read_csv(folder / "out" / f"{name}.csv", schema=TABLES[name].schema)
        assert_frame_equal(rows, written, check_exact=True)


def test_the_hour_that_comes_twice_is_told_apart_within_one_batch(history):
    folder, frame, _ = history
    night = frame.filter(pl.col("time").dt.convert_time_zone(ZONE).dt.day() == 26)
    zoned, naive = (foulcast.Monitor(folder / "plant.toml").feed(each) for each in (night, local(night)))
    assert_frame_equal(naive["membrane"], zoned["membrane"])


def test_a_repeated_batch_is_left_out_and_named(history):
    monitor = foulcast.Monitor(history[0] / "plant.toml")
    monitor.feed(history[1][:100])
    assert all(rows.is_empty() for rows in monitor.feed(history[1][:100]).values())
    assert monitor.status()["problems"][0].startswith("100 readings")


NOON = datetime(2025, 1, 6, 12, tzinfo=ZoneInfo(ZONE))
EARLY, LATE = ([f"2025-01-06 0{hour}:00" for hour in hours] for hours in ("0123", "5678"))


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        ([1, 2], "not a list"),
        (pd.Series([1.0]), "not a Series"),
        ({"when": [NOON], "T1_tmp": [1]}, 'no column "time". It has "when"'),
        ({"time": [NOON], "tmp": [1]}, 'none of the plant file\'s tags, such as "T1_tmp"'),
        ({"time": [NOON], "T1_tmp": [1, 2]}, "2 values for 1 times"),
        ({"time": [NOON], "T1_tmp": np.ones((1, 2))}, "2 dimensions"),
        ({"time": [NOON, None], "T1_tmp": [1, 2]}, "row 1 .* not a time"),
        (pd.DataFrame({"time": [NOON, None], "T1_tmp": [1, 2]}), "row 1 .* not a time"),
        ({"time": [*EARLY, "2052-01-06 04:00", *LATE], "T1_tmp": [1] * 9}, "row 4 .* far from the times"),
        ({"time": ["06/01/2025"], "T1_tmp": [1]}, "not a time"),
        ({"time": [NOON.timestamp() * 1e3], "T1_tmp": [1]}, "seconds since 1970"),
        ({"time": ["2025-03-30 02:30"], "T1_tmp": [1]}, "did not exist in Europe/Madrid"),
    ],
)
def test_a_bad_batch_is_named_and_none_of_it_is_taken(history, batch, message):
    monitor = foulcast.Monitor(history[0] / "plant.toml")
    with pytest.raises(foulcast.InputError, match=message):
        monitor.feed(batch)
    assert monitor.status()["newest_reading"] is None


def test_the_example_prints_the_forecast_of_replay(history, monkeypatch, capsys):
    folder, _, replayed = history
    monkeypatch.setattr("sys.argv", ["monitor.py", str(folder / "plant.toml"), str(folder / "readings.csv")])
    runpy.run_path(Path(__file__).parents[1] / "examples" / "monitor.py")
    assert capsys.readouterr().out.splitlines()[-1] == replayed["trains"]["T1"]["summary"]
