import contextlib
import time

import pytest

from foulcast.connectors.opening import open_source
from tests.connectors.plants import Reader, plant_with


@pytest.fixture
def database(influx):
    return influx.database()


@pytest.fixture
def connect(influx, database):
    with contextlib.ExitStack() as stack:

        def open_plant(*, trains=None, position=None, clock=time.time, site=None, digester=None, **keys):
            settings = {"kind": "influx", "url": influx.url, "database": database, "measurement": "scada"}
            settings = {
                key: value
                for key, value in (settings | {"since": "2010-01-01"} | keys).items()
                if value is not None
            }
            plant = plant_with(settings, trains, site=site, **({"digester": digester} if digester else {}))
            reader = Reader(stack.enter_context(contextlib.closing(open_source(plant, clock))), position)
            reader.plant = plant
            return reader

        yield open_plant
