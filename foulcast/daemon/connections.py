"""The source and the destinations of a plant file, as the daemon takes them."""

from foulcast.config.plant import Plant
from foulcast.connectors.notify import open_notifiers
from foulcast.connectors.opening import open_sinks, open_source
from foulcast.connectors.protocols import ResultSink, Source, StatusSink
from foulcast.daemon.delivery.dispatcher import Destinations


def open_connections(plant: Plant) -> tuple[Source, Destinations]:
    """Nothing connects before it is first used. Raises `InputError`."""
    notifiers = open_notifiers(plant.alerts)
    source = open_source(plant)
    sinks = open_sinks(plant, source)
    return source, Destinations(
        {sink.name: sink for sink in sinks if isinstance(sink, ResultSink)},
        {sink.name: sink for sink in sinks if isinstance(sink, StatusSink)},
        notifiers,
        {notifier.key: notifier.url_key for notifier in notifiers},
    )
