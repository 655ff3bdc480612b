import numpy as np

from foulcast.daemon.service import beats
from foulcast.report.tables import seconds
from foulcast.simulator import START
from tests.daemon.rig import HOUR, INFLUX, simulated


def test_a_slow_tick_keeps_its_pace_and_health_is_still_published_every_minute(start_rig):
    """Grafana takes five minutes without a health row for a dead daemon."""
    text, readings = simulated(1)
    rig = start_rig(f'{text}{INFLUX}[daemon]\ntick = "10 min"\n', readings, now=START + HOUR)
    beat, interval = beats(rig.daemon.ticker, rig.plant.daemon.tick, rig.time.clock)
    ticks = set()
    for _ in range(25):
        beat()
        rig.drain()
        ticks.add(rig.vitals.stored_at)
        rig.time.advance(interval)
    assert ticks == {0, 600, 1200}
    assert np.diff(seconds(rig.database.results()["health"])).tolist() == [60] * 24
