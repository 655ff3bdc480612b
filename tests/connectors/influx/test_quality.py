import pytest

from foulcast.connectors.opening import list_tags
from tests.connectors.influx.points import MS
from tests.connectors.plants import train

VALUES = [10, 11, 40, 41, 12]  # the third and fourth are bad
AS_FIELD, AS_TAG = "scada TMP={value},{name}={code} {time}", "scada,{name}={code} TMP={value} {time}"


def write(influx, database, form, name, good, bad, values=VALUES):
    lines = [
        form.format(value=value, name=name, code=bad if value >= 40 else good, time=MS + 1000 * row)
        for row, value in enumerate(values)
    ]
    influx.write(database, [*lines, f"scada,id=b FLUX=18 {MS + 500}"])


def tmp_of(reader):
    return reader.catch_up().select(["TMP"]).column("TMP").tolist()


@pytest.mark.parametrize(
    ("form", "name", "good", "bad"),
    [
        (AS_FIELD, "Quality", '"OK (0x0)"', '"StatusBadSensorFailure (0x808C0000)"'),
        (
            AS_FIELD,
            "Quality",
            '"The operation succeeded. StatusGood (0x0)"',
            '"The value is uncertain. StatusUncertainLastUsableValue (0x40900000)"',
        ),
        (AS_FIELD, "quality", "192i", "24i"),
        (AS_FIELD, "quality", "192", "0"),
        (AS_FIELD, "quality", "0i", "2156658688i"),
        (AS_FIELD, "quality", "true", "false"),
        (AS_FIELD, "statusCode", "0i", "1083179008i"),
        (AS_FIELD, "status", '"Good"', '"BadNotConnected"'),
        (AS_FIELD, "TMP_quality", '"GOOD"', '"Bad_Stale"'),
        (AS_FIELD, "valid", "1i", "0i"),
        (AS_TAG, "opcstatus", "Good", "BadCommunicationError"),
        (AS_TAG, "status", "Good", "Uncertain"),
        (AS_TAG, "Quality", "192", "0"),
    ],
)
def test_points_marked_bad_or_uncertain_are_rejected_and_counted(
    influx, database, connect, form, name, good, bad
):
    write(influx, database, form, name, good, bad)
    reader = connect()
    assert tmp_of(reader) == [10, 11, 12]
    assert (sum(each.rejected for each in reader.fetches), reader.fetches[-1].problems) == (2, {})
    assert tmp_of(connect(position=MS / 1000 + 1, clock=lambda: MS / 1000 + 18.5)) == []  # only bad ones
    assert reader.source.reread(["TMP"], 0, MS / 1000 + 9).column("TMP").tolist() == [10, 11, 12]
    assert "2 of its latest points are marked as bad" in reader.source.present()["TMP"].remark
    listed = {tag.tag: (tag.where, tag.recent) for tag in list_tags(reader.plant.source).tags}
    assert listed == {"TMP": ({}, (10, 11, 12)), "FLUX": ({"id": "b"}, (18,))}


@pytest.mark.parametrize(
    ("name", "usual", "other"),
    [
        ("Status", "257i", "8i"),
        ("status", '"Running"', '"Fault"'),
        ("Q", "20.5", "24"),
        ("FLUX_quality", '"Good"', '"Bad"'),
        ("quality", "0i", "0i"),
    ],
)
def test_a_field_that_is_not_this_signals_bad_quality_rejects_nothing(
    influx, database, connect, name, usual, other
):
    write(influx, database, AS_FIELD, name, usual, other)
    assert tmp_of(connect()) == VALUES


def test_the_quality_of_another_node_is_neither_applied_nor_fetched(influx, database, start_gateway, connect):
    write(influx, database, "scada,id=a TMP={value},{name}={code} {time}", "Quality", '"Good"', '"Good"')
    influx.write(database, [f'scada,id=c OTHER=1,Quality="Bad" {MS}'])
    gateway = start_gateway(influx)
    assert tmp_of(connect(url=gateway.url)) == VALUES
    asked = [each.parameters["q"] for each in gateway.requests if '"Quality"' in each.parameters["q"]]
    assert asked
    assert all("'a'" in each for each in asked)


def test_the_plant_file_can_name_the_quality_and_its_good_codes_or_turn_it_off(influx, database, connect):
    write(influx, database, "scada TMP={value},{name}={code},Quality=24 {time}", "flag", "3", "7")
    assert tmp_of(connect(quality="flag", good_quality=[3])) == [10, 11, 12]
    assert tmp_of(connect(quality="")) == VALUES


def test_a_bad_value_is_not_carried_into_a_first_start_and_is_named_as_the_present_one(
    influx, database, connect
):
    influx.write(database, [f'scada TEMP=99,Quality="Bad" {MS - 5000}', f"scada TMP=1,FLUX=2 {MS}"])
    reader = connect(trains=[train(tmp="TMP", flux="FLUX", temperature="TEMP")], since="2023-11-14T22:13:19Z")
    assert not len(reader.catch_up().select(["TEMP"]))
    assert reader.source.present()["TEMP"].problem.endswith('marked as bad: its Quality is "Bad".')
