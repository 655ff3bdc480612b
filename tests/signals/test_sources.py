"""Each form of a signal gives the clean results, from a file, a real InfluxDB and a real OPC-UA server."""

import contextlib
import time
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import foulcast
from foulcast.connectors.files import History
from foulcast.connectors.opening import open_source
from foulcast.core.readings import Readings
from tests.connectors.plants import Reader, plant_with
from tests.daemon.rig import replayed
from tests.servers.plc import Plc, Tag

CASES = Path(__file__).parents[1] / "cases"
TIME = (time.time() // 3600 - 4) * 3600 + np.arange(0, 7300, 20.0)
_STEP = np.arange(len(TIME))
MODE = np.select([_STEP % 45 == 44, _STEP % 15 >= 12], [3, 2], 1)  # filtration, relaxation, backwash
FLUX = np.choose(MODE - 1, [18.0, 0.0, -27.0])
TMP = np.round(FLUX * (0.7 + _STEP % 15 / 200) + np.random.default_rng(4).normal(0, 0.05, len(TIME)), 2)
_LITRES = np.round(np.cumsum(FLUX * 30 * 20 / 3600), 6)
COLUMNS = {
    "TMP": ("Double", TMP),
    "FLUX": ("Double", FLUX),
    "MODE": ("Int16", MODE),
    "MILLIAMPS": ("Double", np.round(4 + (TMP + 50) / 6.25, 6)),
    "FEED": ("Double", 45 + _STEP % 7),
    "PERMEATE": ("Double", np.round(45 + _STEP % 7 - TMP, 2)),
    "TOTAL": ("Double", np.round(41_200.125 + _LITRES, 6)),
    "STATUS": ("Int16", np.choose(MODE - 1, [1, 2, -32768]) + 256 * (_STEP % 2)),
    "WORD": ("String", np.choose(MODE - 1, ["Filtration", "RELAX", "Back wash"])),
    "TEXT": ("String", TMP.astype(str)),
}
CLEAN = {
    "tmp": {"tag": "TMP", "unit": "kPa"},
    "flux": {"tag": "FLUX", "unit": "LMH"},
    "phase": {"tag": "MODE", "filtration": 1, "relaxation": 2, "backwash": 3},
}
FORMS = {
    "clean": {},
    "offset": {"tmp": {"tag": "MILLIAMPS", "unit": "kPa", "scale": 6.25, "offset": -75}},
    "sum": {"tmp": {"sum": {"FEED": 1, "PERMEATE": -1}, "unit": "kPa"}},
    "total": {"flux": {"tag": "TOTAL", "unit": "L", "total": True}},
    "bits": {"phase": None}
    | {
        name: {"tag": "STATUS", "bit": bit}
        for name, bit in {"filtration": 0, "relaxation": 1, "backwash": 15}.items()
    },
    "words": {
        "phase": {"tag": "WORD", "filtration": "filtration", "relaxation": "Relax", "backwash": "Back wash"}
    },
    "text": {"tmp": {"tag": "TEXT", "unit": "kPa"}},
}


def plant_of(source=None, tag=str):
    """A train for each form."""

    def named(table):
        if "sum" in table:
            return table | {"sum": {tag(name): factor for name, factor in table["sum"].items()}}
        return table | {"tag": tag(table["tag"])}

    trains = [
        {"name": name, "area": "30 m2", "tmp_limit": "35 kPa"}
        | {"signals": {key: named(table) for key, table in (CLEAN | form).items() if table}}
        for name, form in FORMS.items()
    ]
    return plant_with(source, trains)


def caught_up(plant, position=None):
    with contextlib.closing(open_source(plant)) as source:
        return plant, Reader(source, position).catch_up()


def from_file(request):
    path = request.getfixturevalue("tmp_path") / "history.csv"
    stamps = (TIME * 1000).astype("datetime64[ms]")
    pl.DataFrame({"Time": stamps} | {name: values for name, (_, values) in COLUMNS.items()}).write_csv(path)
    with History(plant := plant_of(), [path]) as history:
        return plant, Readings.merge(history)


def from_influx(request):
    influx = request.getfixturevalue("influx")
    forms, database = {"Double": "{}", "Int16": "{}i", "String": '"{}"'}, influx.database()
    lines = [
        f"scada {name}={forms[kind].format(value)} {at * 1000:.0f}"
        for name, (kind, values) in COLUMNS.items()
        for at, value in zip(TIME, values, strict=True)
    ]
    influx.write(database, lines)
    return caught_up(
        plant_of({"kind": "influx", "url": influx.url, "database": database, "measurement": "scada"})
    )


def from_opcua(request):
    tags = [Tag(name, kind, values[0].item(), history=True) for name, (kind, values) in COLUMNS.items()]
    plc = request.getfixturevalue("start_plc")(tags)
    for name, (_, values) in COLUMNS.items():
        plc.record(name, list(zip(TIME.tolist(), values.tolist(), strict=True)))
    source = {"kind": "opcua", "url": plc.url, "security": "none", "poll": "20 s", "timeout": "30 s"}
    return caught_up(plant_of(source, Plc.node), TIME[0] - 1)


@pytest.mark.parametrize("read", [from_file, from_influx, from_opcua])
def test_each_form_gives_the_results_of_the_clean_signals(request, read):
    plant, readings = read(request)
    readings = readings.between(0, TIME[-1])
    assert readings.time.tolist() == TIME.tolist()
    # A counter has no flow at its first reading, so the clean flux is given none there either
    flux = plant.trains[0].signals.flux.channel
    readings.values[flux][0] = np.nan
    results = replayed(plant, readings)
    for table in ("membrane", "hourly"):
        rows = results[table].partition_by("train", as_dict=True, include_key=False)
        assert rows["clean",].height >= 2
        for form in FORMS:
            assert_frame_equal(rows[form,], rows["clean",], rel_tol=1e-4, abs_tol=1e-6)


@pytest.mark.parametrize(
    ("case", "edits", "tmp", "alerted"),
    [
        ("offset-4-20mA", {"6.25": "6.25, offset = -25"}, 14.4, False),
        (
            "tmp-from-two-gauges",
            {'tag = "Permeate pressure"': 'sum = { "Membrane feed pressure" = 1, "Permeate pressure" = -1 }'},
            41,
            True,
        ),
        ("totaliser", {'"m3"': '"m3", total = true'}, 14.4, False),
        ("status-word-bits", {}, 14.4, False),
        ("text-mode-tag", {"[1]": '["Filtration"]', "[2]": '["Relax"]'}, 14.4, False),
    ],
)
def test_the_cases_give_their_true_tmp_flux_and_phases(tmp_path, case, edits, tmp, alerted):
    text = (CASES / case / "plant.toml").read_text()
    for old, new in edits.items():
        text = text.replace(old, new, 1)
    (tmp_path / "plant.toml").write_text(text)
    foulcast.replay(tmp_path / "plant.toml", CASES / case / "data.csv", tmp_path)
    rows = pl.read_csv(tmp_path / "membrane.csv").tail(30)
    filtration = rows.filter(phase="filtration")
    assert (filtration.height, rows.filter(phase="relaxation").height) == (25, 5)
    assert (filtration["tmp_kpa"].mean(), filtration["flux_lmh"].mean()) == pytest.approx((tmp, 18), rel=0.04)
    assert ("limit_reached" in (tmp_path / "alerts.csv").read_text()) == alerted
