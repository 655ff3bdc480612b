"""Former names, until their users have moved."""

from foulcast.daemon.delivery.dispatcher import Destinations
from foulcast.daemon.delivery.dispatcher import Dispatcher as Outlets

__all__ = ["Destinations", "Outlets"]
