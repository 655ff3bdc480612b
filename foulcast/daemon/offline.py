"""The store for a command that must have it to itself, as the daemon does."""

import contextlib
from collections.abc import Iterator

from foulcast.config.connections import InfluxSink
from foulcast.config.plant import Plant
from foulcast.connectors.opening import open_sinks
from foulcast.connectors.protocols import ResultSink
from foulcast.daemon.clock import Clock
from foulcast.daemon.delivery.dispatcher import Destinations, Dispatcher
from foulcast.daemon.recorder import followers
from foulcast.history.sinks import Followers
from foulcast.store import Store, database, store_path


@contextlib.contextmanager
def locked_store(plant: Plant) -> Iterator[tuple[Store, Followers]]:
    """Raises `StoreInUseError` beside a daemon. Rows for the sinks wait in the outbox for its next start."""
    databases = tuple(sink for sink in plant.sinks if isinstance(sink, InfluxSink))
    sinks = open_sinks(plant.model_copy(update={"sinks": databases}), None)
    destinations = Destinations({sink.name: sink for sink in sinks if isinstance(sink, ResultSink)})
    with (
        database.exclusive(plant.site.state_dir),
        Store(store_path(plant), upgrade=True) as store,
        contextlib.closing(Dispatcher(store, destinations, plant.daemon.outbox_limit, Clock())) as dispatcher,
    ):
        yield store, followers(store, dispatcher)
