import math

import pytest

from foulcast.connectors.protocols import StatusSink
from foulcast.core.errors import RunError
from tests.connectors.plants import train
from tests.servers.plc import NAMESPACE, Plc, Tag

INPUTS = [Tag("TMP", value=12.5), Tag("FLUX", value=20.0)]
DAYS, VALID = "T1.days_to_clean_p50", "T1.valid"


def sink(nodes, heartbeat=None, **keys):
    """Nodes are given by a tag's name, or in full."""
    ids = {key: node if "=" in node else Plc.node(node) for key, node in nodes.items()}
    return {"kind": "opcua", "nodes": ids} | ({"heartbeat": Plc.node(heartbeat)} if heartbeat else {}) | keys


def status(**values):
    return {"trains": {"T1": {"valid": True} | values}, "digester": None}


def test_values_are_written_first_then_validity_then_the_heartbeat(start_plc, connect):
    outputs = [
        Tag("OK", "Boolean"),
        Tag("DAYS", "Float"),
        Tag("RELAX", "Int16"),
        Tag("BEAT", "Int16"),
        Tag("VFA"),
    ]
    plc = start_plc([*INPUTS, *outputs])
    nodes = {VALID: "OK", DAYS: "DAYS", "T1.relaxation_s": "RELAX", "digester.vfa_g_l": "VFA"}
    digester = {"volume": "9 m3", "signals": {"biogas_flow": "9 Nm3/d"}}
    (writer,) = connect(plc, sinks=[sink(nodes, "BEAT")], digester=digester).sinks
    assert isinstance(writer, StatusSink)
    writer.publish(
        status(days_to_clean_p50=6.25, relaxation_s=44.5, tmp_kpa=3.0) | {"digester": {"vfa_g_l": 0.1}}
    )
    assert plc.writes() == [("DAYS", 6.25), ("RELAX", 45), ("VFA", 0.1), ("OK", True), ("BEAT", 1)]


@pytest.mark.parametrize(
    ("result", "value", "kind", "written"),
    [
        ("days_gained", -2.6, "Int16", -3),
        ("days_gained", -2.6, "UInt16", 0),
        ("days_gained", -1e9, "Int16", -32767),
        ("cake_resistance_per_m", 1e12, "Int16", 32767),
        ("cake_resistance_per_m", 1e12, "Byte", 254),
        ("cake_resistance_per_m", 1e12, "Int32", 2**31 - 1),
        ("cake_resistance_per_m", 1e300, "Float", pytest.approx(3.4028234e38)),
        ("tmp_kpa", 12.3456789, "String", "12.3457"),
        ("readings", 3600, "Double", 3600),
        ("valid", True, "Int16", 1),
        ("phase", "backwash", "Int16", 3),
        ("first_limit", "tmp_rise", "Int16", 4),
        ("forecast_status", "learning", "Float", 2),
        ("status", "stale", "String", "stale"),
        ("reason", "Hold – 20 °C", "String", "Hold – 20 °C"),
        ("tmp_kpa", None, "Float", pytest.approx(math.nan, nan_ok=True)),
        ("tmp_kpa", None, "Int16", -32768),
        ("tmp_kpa", math.nan, "UInt16", 65535),
        ("phase", None, "Int32", -(2**31)),
        ("reason", None, "String", ""),
        ("valid", None, "Boolean", False),
    ],
)
def test_a_value_is_cast_to_its_node_and_unknown_replaces_the_old_number(
    start_plc, connect, result, value, kind, written
):
    plc = start_plc([*INPUTS, Tag("OUT", kind, 7)])
    connect(plc, sinks=[sink({f"T1.{result}": "OUT"})]).sinks[0].publish(status(**{result: value}))
    assert plc.writes() == [("OUT", written)]


def test_a_subtype_is_written_as_the_type_that_it_holds(start_plc, connect):
    plc = start_plc([*INPUTS, Tag("OUT", "Double", declared_type="Duration")])
    connect(plc, sinks=[sink({DAYS: "OUT"})]).sinks[0].publish(status(days_to_clean_p50=1.5))
    assert plc.get("OUT") == 1.5


def test_rounding_never_leaves_the_operators_bounds(start_plc, connect):
    plc = start_plc([*INPUTS, Tag("OUT", "Int16")])
    bounded = train(tmp=plc.node("TMP"), flux=plc.node("FLUX")) | {
        "cycle": {"relaxation": ["10.2 s", "80 s"]}
    }
    connect(plc, trains=[bounded], sinks=[sink({"T1.relaxation_s": "OUT"})]).sinks[0].publish(
        status(relaxation_s=10.2)
    )
    assert plc.get("OUT") == 11


@pytest.mark.parametrize(
    ("kind", "start", "beats"),
    [("Int16", 32766, [32767, 0, 1]), ("Byte", 253, [254, 0, 1]), ("Boolean", True, [False, True, False])],
)
def test_the_heartbeat_goes_on_from_the_plcs_count_and_wraps(start_plc, connect, kind, start, beats):
    plc = start_plc([*INPUTS, Tag("BEAT", kind, start)])
    (writer,) = connect(plc, sinks=[sink({}, "BEAT")]).sinks
    for _ in beats:
        writer.publish(status())
    assert [value for _, value in plc.writes()] == beats


def test_nodes_that_cannot_be_written_are_named_and_the_others_written(start_plc, connect):
    plc = start_plc(
        [*INPUTS, Tag("LOCKED", writable=False), Tag("FLAG", "Boolean"), Tag("NUMBER"), Tag("DAYS")]
    )
    nodes = {
        "T1.tmp_kpa": "GONE",
        "T1.flux_lmh": "LOCKED",
        "T1.cake_kg_m2": "FLAG",
        "T1.reason": "NUMBER",
        DAYS: "DAYS",
    }
    (writer,) = connect(plc, sinks=[sink(nodes)]).sinks
    with pytest.raises(RunError) as probed:
        writer.probe()
    assert plc.writes() == []
    assert "LOCKED: the server does not let this user write it" in str(probed.value)
    with pytest.raises(RunError) as published:
        writer.publish(status(days_to_clean_p50=3.0))
    assert plc.writes() == [("DAYS", 3)]
    assert "LOCKED: the server refused the value (BadNotWritable)" in str(published.value)
    for words in ("GONE: the server has no such node", "FLAG: it is a Boolean", "the result is text"):
        assert words in str(probed.value)
        assert words in str(published.value)


def test_a_good_probe_writes_nothing(start_plc, connect):
    plc = start_plc([*INPUTS, Tag("DAYS"), Tag("BEAT")])
    assert "all 2 nodes exist" in connect(plc, sinks=[sink({DAYS: "DAYS"}, "BEAT")]).sinks[0].probe()
    assert plc.writes() == []


def test_validity_falls_while_an_old_number_cannot_be_replaced(start_plc, connect):
    plc = start_plc([*INPUTS, Tag("DAYS"), Tag("OK", "Boolean")])
    (writer,) = connect(plc, sinks=[sink({DAYS: "DAYS", VALID: "OK"})]).sinks
    writer.publish(status(days_to_clean_p50=9.0))
    plc.remove("DAYS")
    plc.add(Tag("DAYS", value=9.0, writable=False))
    with pytest.raises(RunError):
        writer.publish(status(days_to_clean_p50=2.0))
    plc.remove("DAYS")
    plc.add(Tag("DAYS", "Int16"))
    writer.publish(status(days_to_clean_p50=2.0))
    assert plc.writes() == [("DAYS", 9), ("OK", True), ("OK", False), ("DAYS", 2), ("OK", True)]


def test_an_input_or_a_doubled_node_in_another_spelling_is_never_written(start_plc, connect):
    plc = start_plc([*INPUTS, Tag("OUT"), Tag("DAYS")])
    sinks = [
        sink({"T1.tmp_kpa": "ns=2;s=TMP", "T1.flux_lmh": "OUT", DAYS: "DAYS"}),
        sink({VALID: "ns=2;s=OUT"}),
    ]
    first, second = connect(plc, sinks=sinks).sinks
    assert first.name != second.name
    with pytest.raises(RunError, match=r'also read as T1\'s tmp.*also written as "T1.valid"'):
        first.publish(status(days_to_clean_p50=3.0))
    with pytest.raises(RunError, match=r'also written as "T1\.flux_lmh"'):
        second.publish(status())
    assert plc.writes() == [("DAYS", 3)]


def test_an_input_is_not_written_through_another_url_of_the_same_server(start_plc, start_proxy, connect):
    plc = start_plc([*INPUTS, Tag("DAYS")])
    own = {"url": start_proxy(plc).url, "security": "none", "timeout": "20 s"}
    reader = connect(plc, sinks=[sink({"T1.tmp_kpa": "TMP", DAYS: "DAYS"}, **own)])
    reader.read()
    with pytest.raises(RunError, match="also read as T1's tmp"):
        reader.sinks[0].publish(status(days_to_clean_p50=3.0))
    assert plc.writes() == [("DAYS", 3)]
    assert len(plc.sessions()) == 2


def test_a_sink_that_repeats_the_sources_url_shares_its_session(start_plc, connect):
    plc = start_plc([*INPUTS, Tag("DAYS")])
    reader = connect(plc, sinks=[sink({DAYS: "DAYS"}, url=plc.url, security="none")])
    reader.read()
    reader.sinks[0].publish(status())
    assert len(plc.sessions()) == 1


def test_after_a_restart_with_another_namespace_order_the_same_node_is_written(start_plc, connect):
    plc = start_plc(
        [*INPUTS, Tag("DAYS"), Tag("DAYS", namespace="urn:other")], namespaces=[NAMESPACE, "urn:other"]
    )
    reader = connect(plc, sinks=[sink({DAYS: "DAYS"})])
    reader.read()
    reader.sinks[0].publish(status(days_to_clean_p50=3.0))
    plc.stop()
    reader.failure("connection refused")
    with pytest.raises(RunError, match="cannot reach the server"):
        reader.sinks[0].publish(status(days_to_clean_p50=2.0))
    plc.start(namespaces=["urn:other", NAMESPACE]).set("TMP", 1.0)
    reader.until_value(plc.node("TMP"), 1.0)
    reader.sinks[0].publish(status(days_to_clean_p50=1.0))
    assert (plc.get("DAYS"), plc.writes()) == (1, [("DAYS", 1)])


def test_more_nodes_than_the_server_takes_at_once_are_written_in_pieces(start_plc, connect):
    names = ["tmp_kpa", "flux_lmh", "cake_kg_m2", "days_gained"]
    plc = start_plc([*INPUTS, *map(Tag, names)], limits={"maxNodesPerRead": 3, "maxNodesPerWrite": 3})
    values = {name: float(number) for number, name in enumerate(names)}
    connect(plc, sinks=[sink({f"T1.{name}": name for name in names})]).sinks[0].publish(status(**values))
    assert dict(plc.writes()) == values
