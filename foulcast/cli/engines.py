"""Gives commands an engine in the plant's present state."""

from pathlib import Path

from foulcast.cli.progress import progress_bar
from foulcast.config.plant import Plant
from foulcast.connectors.files import History
from foulcast.engine import Engine
from foulcast.history.stored import stored_engine


def engine_for(plant: Plant, files: list[Path] | None) -> Engine:
    """After running `files` through it, or with none, as the daemon last stored it."""
    if not files:
        return stored_engine(plant)
    engine = Engine(plant)
    with progress_bar("Reading history") as progress, History(plant, files, progress) as history:
        for batch in history:
            engine.process(batch)
    return engine
