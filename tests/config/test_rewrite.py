import os
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulcast.config.load import load_plant
from foulcast.config.rewrite import PlantText, Setting, check_target, number, write_whole
from foulcast.core.errors import InputError

SIGNALS = 'tmp = { tag = "PT", unit = "kPa" }, flux = { tag = "FT", unit = "LMH" }'
HEAD = '# Süd works\n[plant]\nname = "${SITE}"   # from the environment\n\n'
TRAIN = '[[train]]\nname = "{}"\narea = "30\u00a0m2"\ntmp_limit = "35 kPa"\nsignals = {{ {} }}\n'
FIRST, SECOND = TRAIN.format("T1", SIGNALS), TRAIN.format("T2", SIGNALS)
NEW = {"scouring": Setting(4.1, "3 to 5"), "consolidation": Setting(5.2e-7, "4e-7 to 7e-7")}
SCOURING = "scouring = 4.1  # calibrated: 3 to 5\n"
CONSOLIDATION = "consolidation = 5.2e-7  # calibrated: 4e-7 to 7e-7\n"
TABLE = f"\n[train.parameters]\n{SCOURING}{CONSOLIDATION}"
LAYOUTS = {
    "none": FIRST,
    "table": FIRST + "[train.parameters]\ncreep = 4e10\nscouring = 9\n",
    "empty table": FIRST + "[train.parameters]\n",
    "quoted": FIRST + "[ \"train\" . 'parameters' ]\n'scouring'='9'\n",
    "inline": FIRST + "parameters = { creep = 4e10, scouring = 9 } # mine\n",
    "empty inline": FIRST + "parameters = {}\n",
    "dotted": FIRST + "parameters.creep = 4e10\nparameters.scouring = 9\nmax_interval = '90 d'\n",
    "heading in a text": FIRST.replace('"PT"', '"""\nPT\\\n[[train]]"""'),
}


@pytest.fixture
def rewritten(tmp_path, monkeypatch):
    monkeypatch.setenv("SITE", "south")

    def rewrite(content, settings=None):
        path = tmp_path / "plant.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        result = PlantText(path).with_parameters({0: NEW} if settings is None else settings)
        path.write_bytes(result)
        load_plant(path)
        return result.decode() if isinstance(content, str) else result

    return rewrite


def test_a_new_table_goes_before_the_comment_of_the_next_train(rewritten):
    rest = "\n# The old train\n" + SECOND
    assert rewritten(HEAD + FIRST + rest) == HEAD + FIRST + TABLE + rest


def test_trains_that_stand_apart_stay_apart(rewritten):
    text = FIRST + HEAD + SECOND
    assert rewritten(text, {1: NEW}) == text + TABLE


def test_an_existing_value_keeps_its_place_and_the_users_comment(rewritten):
    before = HEAD + FIRST + "[train.parameters]\n  scouring   = 9 # guessed\n  creep = 4e10\n# end\n"
    assert rewritten(before) == (
        f"{HEAD}{FIRST}[train.parameters]\n  scouring   = 4.1 # guessed  # calibrated: 3 to 5\n"
        f"  creep = 4e10\n  {CONSOLIDATION}# end\n"
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_takes_the_values_and_their_intervals(rewritten, layout):
    before = HEAD + LAYOUTS[layout] + SECOND
    after = rewritten(before)
    expected = tomllib.loads(before)
    expected["train"][0].setdefault("parameters", {}).update(scouring=4.1, consolidation=5.2e-7)
    assert tomllib.loads(after) == expected
    assert after.count("3 to 5") == after.count("4e-7 to 7e-7") == 1
    assert after.count("# mine") == before.count("# mine")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_calibrating_again_replaces_the_earlier_intervals(rewritten, layout):
    once = rewritten(HEAD + LAYOUTS[layout] + SECOND, {0: NEW, 1: NEW})
    twice = rewritten(once, {0: {"scouring": Setting(2.0, "1 to 3")}})
    assert (twice.count("1 to 3"), twice.count("3 to 5"), twice.count("4e-7 to 7e-7")) == (1, 1, 2)
    assert twice.count("\n") == once.count("\n")


def test_trains_written_as_one_inline_array_take_the_values(rewritten):
    train = '{{ name = "{}", area = "30 m2", tmp_limit = "35 kPa", signals = {{ {} }} }}'
    text = f"train = [\n  {train.format('A', SIGNALS)}, # old\n  {train.format('B', SIGNALS)},\n]\n{HEAD}"
    after = rewritten(text, {0: NEW, 1: {"creep": Setting(1e10, "wide")}})
    assert [each["parameters"] for each in tomllib.loads(after)["train"]] == [
        {"scouring": 4.1, "consolidation": 5.2e-7},
        {"creep": 1e10},
    ]
    assert "# old" in after
    assert "# calibrated creep of train 2: wide" in after


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encoding_and_line_endings_stay(rewritten, encoding, newline):
    def saved(text):
        return text.replace("\n", newline).encode(encoding)

    assert rewritten(saved(HEAD + FIRST)) == saved(HEAD + FIRST + TABLE)
    assert rewritten(saved(HEAD + FIRST.rstrip())) == saved(HEAD + FIRST + TABLE.rstrip())
    assert rewritten(saved(HEAD + FIRST), {0: {}}) == saved(HEAD + FIRST)


def test_parameters_from_the_environment_are_named(tmp_path, monkeypatch):
    monkeypatch.setenv("SITE", "5")
    (tmp_path / "plant.toml").write_text(HEAD + FIRST + SECOND + 'parameters.scouring = "${SITE}"', "utf-8")
    assert PlantText(tmp_path / "plant.toml").from_environment() == [set(), {"scouring"}]


def test_relative_paths_that_would_lead_elsewhere_are_named(tmp_path, monkeypatch):
    monkeypatch.setenv("SITE", "south")
    sink = '[[sink]]\nkind = "influx"\nurl = "https://localhost"\ndatabase = "a"\nca_file = "ca.pem"\n'
    (tmp_path / "plant.toml").write_text(HEAD + FIRST + sink, "utf-8")
    source = PlantText(tmp_path / "plant.toml")
    assert source.moved_paths(tmp_path / "new.toml") == {}
    assert source.moved_paths(tmp_path / "b" / "new.toml") == {
        "plant.state_dir": (tmp_path / "state", tmp_path / "b" / "state"),
        "sink[1].ca_file": (tmp_path / "ca.pem", tmp_path / "b" / "ca.pem"),
    }


@pytest.mark.parametrize("name", ["plant.toml", "soft", "hard", "logs/a.csv", "logs", "plant.toml/new.toml"])
def test_an_input_or_a_folder_is_no_target(tmp_path, name):
    (tmp_path / "logs").mkdir()
    for path in (tmp_path / "plant.toml", tmp_path / "logs" / "a.csv"):
        path.write_text("kept")
    (tmp_path / "soft").symlink_to("plant.toml")
    (tmp_path / "hard").hardlink_to(tmp_path / "plant.toml")
    with pytest.raises(InputError, match="--out"):
        check_target(tmp_path / name, [tmp_path / "plant.toml", tmp_path / "logs"])


def test_a_failed_write_leaves_the_earlier_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (out := tmp_path / "new.toml").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_whole(out, b"new", like=out)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("new.toml", "earlier")]


def test_the_copy_is_as_private_as_the_original(tmp_path):
    (tmp_path / "plant.toml").touch(mode=0o640)
    write_whole(tmp_path / "a" / "new.toml", b"new", like=tmp_path / "plant.toml")
    assert (tmp_path / "a" / "new.toml").stat().st_mode & 0o777 == 0o640


@given(st.floats(min_value=0, allow_infinity=False))
def test_a_number_reads_back_exactly(value):
    read = tomllib.loads(f"a = {number(value)}")["a"]
    assert read == value
    assert isinstance(read, float)
