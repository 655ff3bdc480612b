"""Second series, and points that come late."""

import pytest

from foulcast.connectors.opening import list_tags
from foulcast.connectors.protocols import SourceState
from foulcast.core import state as codec
from foulcast.core.errors import InputError
from tests.connectors.influx.points import MS, START, rows
from tests.connectors.plants import train

BY_UNIT = [train(tmp={"tag": "value", "measurement": "kPa"}, flux={"tag": "value", "measurement": "LMH"})]


def entities(first, flow, value):
    series = ("kPa,entity_id=tmp value=14", f"LMH,domain=sensor,entity_id={flow} value={value}")
    return [f"{each} {MS + 60_000 * row}" for row in range(first, first + 3) for each in series]


def restart(connect, reader, **keys):
    again = connect(position=reader.position, **keys)
    again.source.resume(codec.load(SourceState, codec.dump(reader.fetches[-1].state)))
    return again


def test_another_sensor_never_takes_over_in_one_run_or_after_restarts(influx, database, connect):
    influx.write(database, entities(0, "permeate", 18))
    reader = connect(trains=BY_UNIT)
    reader.catch_up()
    listed = [tag.where for tag in list_tags(reader.plant.source).tags]
    assert listed == [{"entity_id": "permeate"}, {"entity_id": "tmp"}]
    upgraded = connect(trains=BY_UNIT, position=reader.position)  # from a store that holds no series
    influx.write(database, entities(3, "wash_water", 50))
    reader.catch_up(), upgraded.catch_up()
    influx.write(database, entities(6, "wash_water", 50))
    restarted = restart(connect, reader, trains=BY_UNIT)
    for each in (reader, upgraded, restarted):
        assert 50 not in each.catch_up().column("LMH value")
        assert each.readings.time[-1] == START + 480
        assert (
            each.fetches[-1]
            .problems["LMH value"]
            .startswith(
                'a second series, with entity_id = "wash_water", matches it too, and is not read. '
                'Give the signal where = { entity_id = "permeate" }.'
            )
        )
    influx.write(database, [*entities(9, "wash_water", 50), *entities(9, "permeate", 19)])
    assert restarted.catch_up().select(["LMH value"]).column("LMH value").tolist() == [19] * 3
    assert set(restarted.source.reread(["LMH value"], 0, START + 900).column("LMH value")) == {18, 19}


def test_a_where_that_leaves_two_sensors_is_refused_at_a_first_start(influx, database, connect):
    influx.write(database, [*entities(0, "permeate", 18), *entities(3, "wash_water", 50)])
    flux = {"tag": "value", "measurement": "LMH", "where": {"domain": "sensor"}}
    reader = connect(trains=[train(tmp={"tag": "value", "measurement": "kPa"}, flux=flux)])
    with pytest.raises(InputError, match='tag "entity_id" is "permeate", "wash_water"'):
        reader.read()


def test_a_tag_that_the_plant_file_calls_changing_is_followed(influx, database, connect):
    influx.write(database, rows(2, ",run=1"))
    reader = connect(changing_tags=["run"])
    reader.catch_up()
    influx.write(database, rows(2, ",run=2", first=2))
    assert reader.catch_up().column("TMP").tolist() == [0, 1, 2, 3]
    assert reader.fetches[-1].problems == {}


@pytest.mark.parametrize("restarting", [False, True])
def test_points_that_come_after_newer_ones_were_read_are_counted_once_and_reported(
    influx, database, connect, restarting
):
    now, minute = [START + 0.0], 60_000
    reader = connect(clock=lambda: now[0])
    late = 0
    for first in range(0, 200, 25):  # across several clock hours
        tmp, flux = (
            [f"scada {tag}=1 {MS + (first + row) * minute}" for row in range(25)] for tag in ("TMP", "FLUX")
        )
        held = 4 if first in (75, 150) else 0
        influx.write(database, tmp + flux[held:])
        now[0] = START + (first + 25) * 60
        reader = restart(connect, reader, clock=lambda: now[0]) if restarting and first else reader
        fetch = reader.read()
        assert (fetch.rejected, len(fetch.readings)) == (late, 25)
        assert "TMP" not in fetch.problems
        if late:
            assert "of its points reached InfluxDB after newer ones" in fetch.problems["FLUX"]
        influx.write(database, flux)
        late = held
