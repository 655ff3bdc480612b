from foulcast.connectors.opening import list_tags
from tests.connectors.plants import train
from tests.servers.plc import Tag


def test_variables_are_listed_with_their_place_value_and_unit_and_nothing_of_the_servers_own(
    start_plc, connect
):
    pressure = Tag('"DB1"."PT;101"', "Float", 0.25, folder=("PLC", "Train 1"), display_name="TMP", unit="bar")
    pressure.description, pressure.writable = "Across the membrane", False
    plc = start_plc([pressure, Tag("MODE", "String", "run"), Tag("CURVE", value=[1.0, 2.0])])
    listing = list_tags(connect(plc).plant.source)
    assert listing.complete
    assert [(tag.path, tag.type, tag.value, tag.unit, tag.writable) for tag in listing.tags] == [
        ("PLC/CURVE[0]", "Double", 1.0, None, False),
        ("PLC/CURVE[1]", "Double", 2.0, None, False),
        ("PLC/MODE", "String", "run", None, True),
        ("PLC/Train 1/TMP", "Float", 0.25, "bar", False),
    ]
    found = listing.tags[-1]
    assert (found.tag, found.name, found.description) == (
        plc.node(pressure.name),
        "TMP",
        "Across the membrane",
    )
    readings = connect(plc, trains=[train(tmp=found.tag, flux=plc.node("MODE"))]).read().readings
    assert readings.column(found.tag)[0] == 0.25


def test_a_list_that_reaches_its_limit_says_so(start_plc, connect):
    plc = start_plc(
        [Tag(f"N{each}") for each in range(20)], limits={"maxNodesPerRead": 3, "maxNodesPerWrite": 3}
    )
    settings = connect(plc).plant.source
    assert [(len(each.tags), each.complete) for each in (list_tags(settings, 8), list_tags(settings))] == [
        (8, False),
        (20, True),
    ]
    assert plc.sessions() == []
