import math
import time

import pytest

from foulcast.connectors.opening import list_tags
from foulcast.core.readings import word_code
from tests.connectors.plants import train
from tests.servers.plc import Plc, Tag


def analog(value):
    limits = {"low": -1, "high": 2.5}
    return {"status": 0x8001, "name": "PT101", "mode": 2, "limits": limits, "raw": [7, -8], "PV": value}


TAGS = [
    Tag("AI", "Float", [1.5, 2.5, 3.5], history=True),
    Tag("PT", "Analog", analog(14.25), history=True),
    Tag("ALL", "Analog", [analog(1.0), analog(2.0)]),
    Tag("SPAN", "Range", {"low": 4, "high": 20}),
    Tag("STEP", "LocalizedText", "Relax"),
]


def part(name, **keys):
    return {"tag": Plc.node(name)} | keys


@pytest.fixture
def plc(start_plc):
    return start_plc(TAGS)


def present(connect, plc, tables):
    """What each table gives as the TMP of a train of its own."""
    trains = [train(f"T{number}", tmp=table, flux=part("AI", index=0)) for number, table in enumerate(tables)]
    reader = connect(plc, trains=trains)
    found = reader.source.present()
    return [found[each.signals.tmp.channel] for each in reader.plant.trains]


def test_elements_and_members_are_read_at_any_depth(connect, plc):
    expected = [
        (part("AI", index=2), 3.5),
        (part("PT", member="PV"), 14.25),
        (part("PT", member="Status"), 0x8001),
        (part("PT", member="Mode"), 2),
        (part("PT", member="Limits.High"), 2.5),
        (part("PT", member="Raw[1]"), -8),
        (part("ALL", index=1, member="PV"), 2.0),
        (part("SPAN", member="High"), 20),
    ]
    tables, values = zip(*expected, strict=True)
    assert tuple(each.value for each in present(connect, plc, tables)) == values


def test_a_part_that_is_not_there_is_explained(connect, plc):
    expected = [
        (part("AI"), "it holds an array of 3. Choose an element, as in index = 0."),
        (part("AI", index=3), "its array has 3 elements, and `index` counts from 0."),
        (part("PT"), "it holds a structure. Choose a `member`."),
        (part("PT", member="pv"), 'its structure has no member "pv". Did you mean "PV"?'),
        (part("PT", member="Limits"), "it holds a structure."),
        (part("PT", index=0), "it holds no array."),
        (part("ALL", member="PV"), "it holds an array of 2."),
        (part("AI", index=1, member="PV"), 'it holds no structure with a "PV".'),
        (part("STEP"), 'its value, "Relax", is not a number. If that is a mode, list its words'),
    ]
    for found, (_, problem) in zip(
        present(connect, plc, [each for each, _ in expected]), expected, strict=True
    ):
        assert found.problem.startswith(problem)


def test_history_and_words_are_read_as_polls_are(connect, plc):
    start = math.floor(time.time()) - 100
    plc.record("PT", [(start + 10, analog(9.0))])
    plc.record("AI", [(start + 10, [0, 19, 0])])
    mode = part("STEP", filtration=["Filtration"], relaxation=["relax"])
    trains = [train(tmp=part("PT", member="PV"), flux=part("AI", index=1), phase=mode)]
    reader = connect(plc, trains=trains, position=start, poll="1 s")
    readings = reader.catch_up()
    tmp, flux, phase = (readings.column(each) for each in reader.plant.channels())
    assert (list(tmp[:2]), list(flux[:2]), phase[1]) == ([9, 14.25], [19, 2.5], word_code("Relax"))


def test_browsing_lists_each_part_as_a_plant_file_gives_it(connect, plc):
    tags = [tag for tag in list_tags(connect(plc).plant.source).tags if tag.path.startswith("PLC/")]
    listed = {tag.name: (tag.index, tag.member, tag.value) for tag in tags}
    assert listed["AI[1]"] == (1, None, 2.5)
    assert listed["PT.Limits.Low"] == (None, "Limits.Low", -1)
    assert listed["ALL[1].PV"] == (1, "PV", 2.0)
    assert listed["STEP"] == (None, None, "Relax")
    assert not {"AI", "PT", "ALL"} & listed.keys()
    numbers = [tag for tag in tags if isinstance(tag.value, float)]
    keys = [{"tag": tag.tag, "index": tag.index, "member": tag.member} for tag in numbers]
    tables = [{key: value for key, value in each.items() if value is not None} for each in keys]
    assert [each.value for each in present(connect, plc, tables)] == [tag.value for tag in numbers]
