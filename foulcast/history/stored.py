"""The engine and the readings as the store has them. Both are safe to use beside a running daemon."""

from math import inf

from foulcast.config.plant import Plant
from foulcast.core.errors import InputError
from foulcast.engine import Engine
from foulcast.store import stored_snapshot


def stored_engine(plant: Plant) -> Engine:
    """In the state that the daemon last stored. Raises `InputError` if there is none."""
    snapshot = stored_snapshot(plant)
    if not snapshot or (engine := Engine(plant, snapshot)).time == -inf:
        raise InputError(
            f"{plant.site.state_dir}: nothing is stored yet. Run the daemon, or name history files."
        )
    return engine
