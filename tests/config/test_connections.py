import re

import pytest

from foulcast.config.load import parse_plant
from foulcast.config.nodes import NodeAddress
from foulcast.core.errors import InputError
from tests.connectors.plants import plant_with, train

OPCUA = {"kind": "opcua", "url": "opc.tcp://127.0.0.1:4840", "security": "none"}
ENCRYPTED = OPCUA | {"security": "sign-and-encrypt", "certificate": "a.der", "private_key": "a.key"}
INFLUX = {"kind": "influx", "url": "http://127.0.0.1:8086", "database": "plant"}
TRAINS = [train("Line 1.a", tmp="ns=2;i=1", flux="nsu=urn:plc;s=FLUX"), train("T2", tmp="PT", flux="FT")]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"kind": "opcua", "url": OPCUA["url"]}, "source.security: is missing"),
        (OPCUA | {"url": "127.0.0.1:4840"}, 'source.url: is not an address such as "opc.tcp://'),
        (OPCUA | {"url": "opc.tcp://me:s3cret@127.0.0.1:port"}, "source.url: is not an address"),
        (OPCUA | {"url": "opc.tcp://me:s3cret@127.0.0.1", "username": "me"}, "source.url: holds a user name"),
        (OPCUA | {"password": "s3cret"}, "source.username: is missing"),
        (OPCUA | {"server_fingerprint": "ab" * 32}, "source.server_fingerprint: protects nothing"),
        (OPCUA | {"security": "sign-and-encrypt"}, "source.certificate: is missing. `foulcast certificate"),
        (OPCUA | {"poll": "1 min", "stale_after": "45 s"}, "would go stale between two polls"),
        (OPCUA | {"poll": "1 ms"}, "source.poll: is too short"),
        (ENCRYPTED, "source.server_fingerprint: is missing, so any server could pose"),
        (ENCRYPTED | {"server_fingerprint": "ab" * 20}, "is not a SHA-256 fingerprint"),
        (INFLUX | {"url": "http://127.0.0.1:8086?p=s3cret"}, "source.url: cannot hold"),
        (INFLUX | {"bucket": "plant"}, "source.database: give either"),
        (INFLUX | {"token": "s3cret", "username": "me"}, "source.token: is given as well"),
        (INFLUX | {"token": "s3cret\nX: y"}, "source.token: holds a character"),
        (INFLUX | {"ca_file": "ca.pem"}, "source.ca_file: protects nothing"),
        (INFLUX | {"since": "last week"}, 'source.since: "last week" is neither a duration'),
        (INFLUX | {"lag": "-1 s"}, 'source.lag: "-1 s" is below zero'),
        (INFLUX | {"databse": "x"}, 'Did you mean "database"?'),
    ],
)
def test_a_bad_source_names_the_key_and_never_a_secret(source, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        plant_with(source)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize("password", ["s3cret", "12/s3cret?#@:", "s3cret%40"])
def test_a_login_in_a_url_is_moved_out_of_sight(password):
    sink = INFLUX | {"url": f"HTTP://me:{password}@127.0.0.1:8086/"}
    plant = plant_with(OPCUA | {"url": f"opc.tcp://me:{password}@127.0.0.1"}, sinks=[sink])
    assert (plant.source.url, plant.sinks[0].label) == (OPCUA["url"], f"InfluxDB {INFLUX['url']}/plant")
    assert plant.source.password.get_secret_value() == password.replace("%40", "@")
    assert "s3cret" not in repr(plant)


def test_a_slow_poll_lengthens_the_default_of_stale_after():
    assert [plant_with(OPCUA | {"poll": poll}).stale_after for poll in ("1 s", "1 min")] == [45, 180]


@pytest.mark.parametrize(
    ("sink", "message"),
    [
        (
            {"nodes": {"T2.days_to_clean": "i=9"}},
            'sink[1].nodes."T2.days_to_clean": "days_to_clean" is not a result',
        ),
        ({"nodes": {"T2.vaild": "i=9"}}, 'Did you mean "valid"?'),
        ({"nodes": {"t2.valid": "i=9"}}, 'the plant has no "t2". Did you mean "T2"?'),
        ({"nodes": {"digester.vfa_g_l": "i=9"}}, 'the plant has no "digester"'),
        ({"nodes": {"valid": "i=9"}}, "must name a train and a result"),
        ({"nodes": {"heartbeat": "i=9"}}, "Move it above [sink.nodes]"),
        ({"nodes": {"T2.valid": "FC.Valid"}}, '"FC.Valid" is not a node id'),
        ({"nodes": {"T2.valid": "ns=02; i=1"}}, "this node is already read as Line 1.a's tmp"),
        (
            {"heartbeat": "nsu=urn%3Aplc;s=FLUX"},
            "sink[1].heartbeat: this node is already read as Line 1.a's flux",
        ),
        (
            {"heartbeat": "ns=0;i=9", "nodes": {"T2.valid": "i=9"}},
            'this node is already written as "T2.valid"',
        ),
        ({"nodes": {"T2.valid": "i=8", "T2": {"valid": "i=9"}}}, '"T2.valid" is given twice'),
        ({"heartbeat": "i=9", "username": "me"}, "sink[1].username: needs a `url`"),
        ({"heartbeat": "i=9", "url": "opc.tcp://127.0.0.2"}, "sink[1].security: is missing"),
        ({}, "nothing would be written"),
    ],
)
def test_a_bad_plc_sink_is_refused_at_load(sink, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plant_with(OPCUA, TRAINS, [{"kind": "opcua"} | sink])


def test_sinks_are_checked_against_each_other_and_the_source():
    beat = {"kind": "opcua", "heartbeat": "i=9"}
    with pytest.raises(InputError, match=r"sink\[2\].heartbeat: this node is already written"):
        plant_with(OPCUA, TRAINS, [beat, beat | OPCUA])
    with pytest.raises(InputError, match="no OPC-UA source to share"):
        plant_with(INFLUX, TRAINS, [beat])
    with pytest.raises(InputError, match=r"sink\[2\]: writes to the same database"):
        plant_with(None, TRAINS, [INFLUX, INFLUX])
    assert len(plant_with(OPCUA, TRAINS, [beat, beat | OPCUA | {"url": "opc.tcp://127.0.0.2"}]).sinks) == 2


def test_keys_of_nodes_may_be_written_without_quotes():
    plant = parse_plant("""
        plant.name = "north"
        digester = { volume = "9 m3", signals = { biogas_flow = { tag = "GAS", unit = "Nm3/d" } } }
        [[sink]]
        kind = "opcua"
        url = "opc.tcp://127.0.0.1:4840"
        security = "none"
        [sink.nodes]
        digester.vfa_g_l = "i=8"
        "digester.valid" = "i=9"
    """)
    assert plant.sinks[0].nodes == {"digester.vfa_g_l": "i=8", "digester.valid": "i=9"}


@pytest.mark.parametrize(
    "text",
    [
        "ns=2;i=7",
        'nsu=urn:a%3Bb;s="DB";x=1',
        "ns=1;g=09087e75-8e5e-499b-954f-f2a9603db28a",
        "ns=1;b=M/RbKBsR",
    ],
)
def test_a_node_id_is_written_as_it_is_read(text):
    assert str(NodeAddress.parse(text)) == text


@pytest.mark.parametrize(
    "text", ["", "ns=2", "ns=70000;i=1", "ns=2;i=-1", "ns=2;i=x", "ns=2;g=1", "ns=2;b=*"]
)
def test_what_is_not_a_node_id_is_refused(text):
    with pytest.raises(ValueError, match="is not a node id"):
        NodeAddress.parse(text)
