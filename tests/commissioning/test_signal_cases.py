"""Plants on which `init` once wrote a wrong plant file, or `check` passed one."""

import re
import tomllib
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "cases"
KNOWN = ("--area", "30 m2", "--tmp-limit", "45 kPa", "--timezone", "UTC")


def drafted(foulcast, *source):
    assert foulcast("init", *source, *KNOWN)[0] == 0
    return [train["signals"] for train in tomllib.loads(Path("plant.toml").read_text())["train"]]


def line_on(subject, output):
    return next(line for line in output.splitlines() if re.match(rf"\w+ +{subject} ", line))


@pytest.mark.parametrize(
    ("case", "name", "keys", "tmp"),
    [
        ("tmp-from-two-gauges", "tmp", {"sum": {"Membrane feed pressure": 1, "Permeate pressure": -1}}, 27.9),
        ("offset-4-20mA", "tmp", {"scale": 6.25, "offset": -25}, 14.4),
        ("text-mode-tag", "phase", {"filtration": ["Filtration"], "relaxation": ["Relax"]}, 14.4),
        ("totaliser", "flux", {"tag": "Total", "total": True}, 14.4),
        ("status-word-bits", "filtration", {"tag": "Status", "bit": 0}, 14.4),
    ],
)
def test_init_proposes_the_form_that_gives_the_true_signal(foulcast, case, name, keys, tmp):
    [signals] = drafted(foulcast, CASES / case / "data.csv")
    assert keys.items() <= signals[name].items()
    status, output = foulcast("check", "plant.toml", CASES / case / "data.csv")
    assert (status, "Nothing is wrong" in output) == (0, True)
    assert f" {tmp} kPa" in line_on("T1 tmp", output)
    assert " 18 LMH" in line_on("T1 flux", output)


@pytest.mark.parametrize(
    ("case", "edit", "subject", "verdict", "advice"),
    [
        ("tmp-from-two-gauges", (), "T1 tmp", "WRONG", "higher in pauses, 45 kPa, than in filtration"),
        ("offset-4-20mA", (), "T1 tmp", "warning", "give it offset = -25."),
        ("text-mode-tag", (), "T1 phase", "WRONG", "no usable readings"),
        ("text-mode-tag", ("[1], relaxation = [2]", '"Relax"'), "T1 phase", "warning", "means filtration"),
        ("totaliser", ('"m3"', '"L/h"'), "T1 flux", "warning", "total = true"),
        ("status-word-bits", ("bit = 0", "bit = 8"), "T1 filtration", "warning", "seems to be bit = 0"),
        ("status-word-bits", (", bit = 0", ""), "T1 filtration", "warning", "seems to be bit = 0"),
        ("status-word-bits", ("filtration", "backwash"), "T1 backwash", "warning", "the train filters"),
        ("status-word-bits", ('"LMH"', '"L", total = true'), "T1 flux", "WRONG", "is no counter"),
    ],
)
def test_check_does_not_pass_a_wrong_form(foulcast, case, edit, subject, verdict, advice):
    Path("plant.toml").write_text((CASES / case / "plant.toml").read_text().replace(*edit or ("", "")))
    output = foulcast("check", "plant.toml", CASES / case / "data.csv")[1]
    assert re.search(rf"^{verdict} +{subject} .*{advice}", output, re.M)
    assert "Nothing is wrong" not in output


def test_init_names_no_tag_that_the_source_lacks(foulcast):
    Path("log.csv").write_text("Time,Level,TMP [kPa]\n2025-02-17 12:00,2.5,14\n")
    assert drafted(foulcast, "log.csv") == [{"tmp": {"tag": "TMP", "unit": "kPa"}, "flux": "15 LMH"}]
    Path("log.csv").write_text("Time,Level\n2025-02-17 12:00,2.5\n")
    status, output = foulcast("init", "log.csv", "--out", "none.toml")
    assert (status, "No tag looks like a TMP" in output, "PT101" in output) == (0, True, False)
    assert "train" not in tomllib.loads(Path("none.toml").read_text())


def test_init_gives_each_train_of_a_column_its_own_rows(foulcast):
    rows = [
        f"2025-02-{day},{name},{tmp},18"
        for day in range(13, 28)
        for name, tmp in (("north", 9), ("south", 21))
    ]
    Path("log.csv").write_text("\n".join(["Date,Reactor,TMP (kPa),Flux", *rows]) + "\n")
    assert [
        [each["where"]["reactor"] for each in train.values()] for train in drafted(foulcast, "log.csv")
    ] == [
        ["north", "north"],
        ["south", "south"],
    ]


@pytest.fixture
def loaded(influx):
    """Writes a case's points to a new database, and gives the arguments that name it."""

    def load(*files):
        database = influx.database()
        for file in files:
            influx.write(database, (CASES / file).read_text().splitlines(), precision="s")
        return influx.url, "--database", database

    return load


def test_a_status_tag_makes_no_second_train(foulcast, loaded):
    [signals] = drafted(foulcast, *loaded("init-status-tag-series/data.lp"))
    assert "Bad" not in str(signals)
    assert re.search(r"ok +T1 tmp +14.4 kPa", foulcast("check", "plant.toml")[1])


def test_the_sign_is_not_taken_from_a_pause(foulcast, loaded):
    [signals] = drafted(foulcast, *loaded("init-sign-from-pause/data.lp"))
    assert signals["tmp"] == {"tag": "TMP", "measurement": "plc", "unit": "kPa"}
    assert foulcast("check", "plant.toml")[0] == 0


def test_init_pins_a_sensor_so_that_no_other_takes_over(foulcast, loaded, influx):
    source = loaded("influx-other-sensor-takes-over/first.lp")
    [signals] = drafted(foulcast, *source)
    assert signals["flux"]["where"] == {"entity_id": "mbr_permeate_flow"}
    later = (CASES / "influx-other-sensor-takes-over/later.lp").read_text().splitlines()
    influx.write(source[-1], later, precision="s")
    assert re.search(r"T1 flux +18 LMH", foulcast("check", "plant.toml")[1])


def test_check_names_bad_quality_and_judges_the_good_points(foulcast, loaded):
    drafted(foulcast, *loaded("influx-quality-field/data.lp"))
    output = foulcast("check", "plant.toml")[1]
    assert re.search(r"^(FAILED|warning) +T1 tmp .*Quality", output, re.M)
    assert "Nothing is wrong" not in output
