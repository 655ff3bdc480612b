import re
import time
import tomllib
from pathlib import Path

import pytest

from foulcast.config.load import load_plant
from tests.connectors.opcua.test_structures import analog
from tests.daemon.receivers import webhook
from tests.servers.plc import Tag
from tests.servers.support import free_port

EXAMPLES = Path(__file__).parents[2] / "config"
SCADA = {"PT101": 0.147, "FT101": 17.8, "TT101": 30.0, "AT101": 15.0, "FT201": 7.0, "FT301": 40.0}
OUTPUTS = {
    "Heartbeat": "Int16",
    "T1.DaysToClean": "Float",
    "T1.Filtration": "Int16",
    "T1.Relaxation": "Int16",
}


def example(name, *edits):
    text = (EXAMPLES / name).read_text(encoding="utf-8")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    Path("plant.toml").write_text(text, encoding="utf-8")


def verdicts(output):
    return {line.split()[0] for line in output.split("\n\n")[0].splitlines()}


def test_init_writes_a_template_that_loads_and_never_overwrites(foulcast):
    assert foulcast("init")[0] == 0
    assert load_plant("plant.toml").trains[0].name == "T1"
    Path("plant.toml").write_text("mine")
    assert foulcast("init")[0] == 2
    assert Path("plant.toml").read_text() == "mine"


def test_a_file_goes_from_browse_through_init_and_check_to_replay(foulcast):
    rows = [f"2025-02-{day} {hour}:00;{10 + day / 10:.1f};18" for day in range(13, 28) for hour in (10, 14)]
    Path("log.csv").write_text("\n".join(["Time;TMP (kPa);Flux (LMH)", *rows]) + "\n")
    status, listing = foulcast("browse", "log.csv", "--search", "tmp")
    assert (status, listing.splitlines()[-1]) == (0, "1 of 2 tags.")
    assert tomllib.loads(f"tmp = {listing.splitlines()[0]}")["tmp"]["unit"] == "kPa"
    assert foulcast("init", "log.csv", "--area", "2 m2", "--tmp-limit", "30 kPa", "--timezone", "UTC")[0] == 0
    status, output = foulcast("check", "plant.toml", "log.csv")
    assert status == 0
    assert "plant.toml is valid" in output
    assert foulcast("replay", "plant.toml", "log.csv", "--out", "mine")[0] == 0
    example("pilot.toml")
    assert foulcast("replay", "plant.toml", "log.csv", "--out", "example")[0] == 0
    assert Path("example/membrane.csv").read_text().count("\n") == 1 + len(rows)


def test_a_plc_with_a_login_is_browsed_drafted_and_checked(foulcast, start_plc, monkeypatch):
    tags = [
        Tag("a1", "Float", 147.0, folder=("Skid 1",), display_name="TMP", unit="mbar"),
        Tag("a2", "Float", 0.54, folder=("Skid 1",), display_name="Permeate flow", unit="m³/h"),
    ]
    plc = start_plc(tags, users={"ann": "s3cret-word"})
    monkeypatch.setenv("FOULCAST_PASSWORD", "s3cret-word")
    login = (plc.url, "--username", "ann")
    assert foulcast("browse", *login, "-s", "skid tmp")[1].startswith(
        '{ tag = "nsu=urn:plc;s=a1", unit = "mbar" }'
    )
    assert foulcast("init", *login)[0] == 0
    assert "s3cret-word" not in Path("plant.toml").read_text(encoding="utf-8")
    status, output = foulcast("check", "plant.toml")
    assert status == 0
    assert "122 LMH/bar" in output
    assert "Still marked CHECK: timezone" in output
    assert "s=a2" in foulcast("browse", "plant.toml")[1]
    assert "The server gives" not in output
    text = Path("plant.toml").read_text(encoding="utf-8")
    Path("plant.toml").write_text(re.sub('"m[3³]/h"', '"gfd"', text), encoding="utf-8")
    assert 'in "m³/h", and the plant file says "gfd"' in foulcast("check", "plant.toml")[1]


def test_init_takes_the_process_value_of_a_plcs_structure(foulcast, start_plc):
    plc = start_plc([Tag("TMP", "Analog", analog(14.25)), Tag("Flux", "Analog", analog(18.0))])
    assert foulcast("init", plc.url)[0] == 0
    [train] = load_plant("plant.toml").trains
    assert [(name, signal.member) for name, signal in train.signals.tagged()] == [
        ("tmp", "PV"),
        ("flux", "PV"),
    ]


def test_the_opcua_example_passes_and_check_writes_nothing(foulcast, start_plc, influx):
    tags = [Tag(name, "Float", value) for name, value in SCADA.items()] + [Tag("MODE", "Int16", 1)]
    tags += [Tag(f"FC.{name}", kind) for name, kind in OUTPUTS.items()] + [
        Tag("FC.T1.Valid", "Boolean", False)
    ]
    plc = start_plc(tags)
    with webhook() as hook:
        servers = [("opc.tcp://127.0.0.1:4840", plc.url), ("http://127.0.0.1:8086", influx.url)]
        example("opcua.toml", *servers, ("json://127.0.0.1:9000/hook", hook.url))
        status, output = foulcast("check", "plant.toml", "--notify")
    assert (status, verdicts(output)) == (0, {"ok"})
    assert len(hook.messages) == 1
    assert plc.writes() == []
    assert not Path("state").exists()
    plc.remove("TT101")
    plc.remove("FC.Heartbeat")
    status, output = foulcast("check", "plant.toml")
    assert status == 1
    assert [line.split()[1] for line in output.splitlines() if line.startswith("FAILED")] == [
        "T1",
        "digester",
        "sink",
    ]


def test_the_influx_examples_pass(foulcast, influx, monkeypatch):
    database, now = influx.database(), int(time.time() - 30) * 1000
    fields = ",".join(f"{name}={value}" for name, value in SCADA.items())
    lines = [f"scada {fields} {now}", f"lab VFA=350 {now - 86400000}"]
    influx.write(database, lines + [f"trains,train={number} tmp=147,permeate=0.54 {now}" for number in "12"])
    edits = [("http://127.0.0.1:8086", influx.url), ('"plant"', f'"{database}"')]
    example("influxdb-1.toml", *edits)
    assert foulcast("check", "plant.toml")[0] == 0
    assert 'where = { train = "2" }' in foulcast("browse", influx.url, "--database", database)[1]
    monkeypatch.setenv("INFLUX_TOKEN", "token")
    as_version_1 = [("bucket = ", "database = "), ('org = "works"\n', "")]
    example("influxdb-2-or-3.toml")
    assert load_plant("plant.toml").source.bucket == "plant"
    example("influxdb-2-or-3.toml", *edits, *as_version_1)
    status, output = foulcast("check", "plant.toml")
    assert status == 0
    assert output.count("122 LMH/bar") == 2


def test_an_unreachable_source_fails_the_check_and_the_rest_is_still_tried(foulcast):
    example("influxdb-1.toml", (":8086", f":{free_port()}"))
    status, output = foulcast("check", "plant.toml")
    assert status == 1
    assert [line.split()[:2] for line in output.splitlines()[1:4]] == [
        ["FAILED", "source"],
        ["FAILED", "sink"],
        ["ok", "store"],
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["http://127.0.0.1:1"], "--database"),
        (["opc.tcp://ann:s3cret@127.0.0.1:1"], "--username"),
        (["absent.csv"], "absent.csv"),
        (["log.csv", "--database", "plant"], "goes with a server's URL"),
    ],
)
def test_browse_says_what_it_lacks(foulcast, arguments, message):
    status, output = foulcast("browse", *arguments)
    assert status == 2
    assert message in output
    assert "s3cret" not in output
