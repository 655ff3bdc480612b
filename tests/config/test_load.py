import numpy as np
import pytest

from foulcast.config.load import load_plant, parse_plant
from foulcast.core.errors import InputError
from foulcast.core.readings import Readings

PLANT = """
[plant]
name = "Kläranlage"
timezone = "Europe/Madrid"

[[train]]
name = "T1"
area = "30 m2"
tmp_limit = "35 kPa"
cycle = { filtration = ["60 s", "600 s"] }
[train.signals]
tmp = { tag = "PT101", unit = "bar", scale = -1 }
flux = { tag = "FT101", unit = "L/h" }
mlts = "15 g/L"
phase = { tag = "MODE", filtration = [1], backwash = [2, 3] }
"""


def test_signals_come_out_in_si():
    train = parse_plant(PLANT).trains[0]
    readings = Readings.from_columns([0.0], {"PT101": [-0.2], "FT101": [540.0]})
    assert train.signals.tmp.read(readings) == pytest.approx([20e3])
    assert train.signals.flux.read(readings) * train.per_area(train.signals.flux) == pytest.approx([5e-6])
    assert train.signals.mlts.read(readings) == pytest.approx([15])
    assert train.liquid_volume == pytest.approx(0.6)
    assert np.isnan(train.signals.tmp.read(Readings.from_columns([0.0], {"FT101": [1.0]}))).all()


def test_the_state_folder_is_beside_the_plant_file(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT, encoding="utf-8")
    assert load_plant(tmp_path / "plant.toml").site.state_dir == tmp_path / "state"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_as_an_editor_saves_it_reads_like_a_clean_one(tmp_path, encoding, newline):
    path = tmp_path / "plant.toml"
    path.write_bytes(PLANT.replace("\n", newline).replace("30 m2", "30\u00a0m2").encode(encoding))
    assert load_plant(path) == parse_plant(PLANT, path)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("area", "aera", 'train[T1].aera: unknown key. Did you mean "area"?'),
        ('"30 m2"', "30", 'train[T1].area: 30 has no unit. Write it in quotes with one, such as "30 m2"'),
        ('"30 m2"', '"-30 m2"', 'train[T1].area: "-30 m2" is not above zero'),
        ('tmp_limit = "35 kPa"', "", "train[T1].tmp_limit: is missing"),
        (
            '"bar"',
            '"LMH"',
            'train[T1].signals.tmp.unit: "LMH" is not the unit of a pressure. Use a unit such',
        ),
        (', unit = "bar"', "", "train[T1].signals.tmp.unit: is missing"),
        ('tag = "PT101"', 'tga = "PT101"', 'signals.tmp.tga: unknown key. Did you mean "tag"?'),
        ('"15 g/L"', '"AT101"', "signals.mlts: is neither a signal nor a constant. Write { tag ="),
        ("scale = -1", "scale = 0", "signals.tmp.scale: a scale of 0"),
        (
            "Madrid",
            "Madird",
            'plant.timezone: "Europe/Madird" is not a time zone. Did you mean "Europe/Madrid"?',
        ),
        ('["60 s", "600 s"]', '["600 s", "60 s"]', "cycle.filtration: the first time is longer"),
        ("[2, 3]", "[1, 3]", "signals.phase: the value 1 is listed twice"),
        ('mlts = "15 g/L"', 'backwash = { tag = "BW" }', "Keep either the mode tag or the flags"),
        ("[[train]]", "[train]", "double brackets"),
        ('"30 m2"', "“30 m2”", "curly quotes"),
        ('"30 m2"', "30 m2", "line 8"),
        ('"T1"', '"${FOULCAST_UNSET}"', "name: the environment variable FOULCAST_UNSET is not set"),
        ("[plant]", '[source]\nkind = "modbus"\n[plant]', 'source.kind: must be "opcua" or "influx"'),
    ],
)
def test_an_error_names_the_file_the_key_and_the_fix(old, new, expected):
    with pytest.raises(InputError) as error:
        parse_plant(PLANT.replace(old, new))
    assert str(error.value).startswith("plant.toml: ")
    assert expected in str(error.value)


def test_two_trains_cannot_share_a_name():
    with pytest.raises(InputError, match='two trains are named "T1"'):
        parse_plant(PLANT + PLANT[PLANT.index("[[train]]") :])


def test_a_plant_needs_a_train_or_a_digester():
    with pytest.raises(InputError, match="nothing to watch"):
        parse_plant('[plant]\nname = "north"')


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: cannot read the plant file"):
        load_plant(tmp_path / "absent.toml")


def test_environment_values_are_filled_in_but_never_shown(monkeypatch):
    text = PLANT.replace('"30 m2"', '"${AREA}"')
    monkeypatch.setenv("AREA", "40 m2")
    assert parse_plant(text).trains[0].area == 40
    for secret in ("hunter2", "12 hunter2", "12hunter2"):
        monkeypatch.setenv("AREA", secret)
        with pytest.raises(InputError) as error:
            parse_plant(text)
        assert "hunter2" not in str(error.value)
        assert "${AREA}" in str(error.value)


def test_a_syntax_error_does_not_show_its_line():
    with pytest.raises(InputError) as error:
        parse_plant(PLANT + "password = hunter2\n")
    assert "hunter2" not in str(error.value)
