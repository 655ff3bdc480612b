"""Gives commands an engine in the plant's present state."""

from pathlib import Path

from foulcast.cli.progress import progress_bar
from foulcast.config.plant import Plant
from foulcast.connectors.files import History
from foulcast.core.errors import InputError
from foulcast.engine import Engine
from foulcast.store import stored_snapshot


def engine_for(plant: Plant, files: list[Path] | None) -> Engine:
    """After running `files` through it, or with none, as the daemon last stored it."""
    if not files:
        snapshot = stored_snapshot(plant)
        if not snapshot:
            raise InputError(
                f"{plant.site.state_dir}: nothing is stored yet. Run the daemon, or name history files."
            )
        return Engine(plant, snapshot)
    engine = Engine(plant)
    with progress_bar("Reading history") as progress, History(plant, files, progress) as history:
        for batch in history:
            engine.process(batch)
    return engine
