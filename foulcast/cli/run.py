"""`foulcast run`: the daemon."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    once: Annotated[
        bool, typer.Option("--once", help="Catch up with the source, drain the outbox and exit.")
    ] = False,
    from_now: Annotated[
        bool,
        typer.Option(
            "--from-now",
            help="An edited area, unit, scale or offset holds only from now: an instrument has changed.",
        ),
    ] = False,
) -> None:
    """Read the plant's signals, estimate its state, and publish results and alerts until stopped."""
    from foulcast.config.load import load_plant
    from foulcast.core.errors import InputError

    plant = load_plant(plant_file)
    if plant.source is None:
        raise InputError(
            f"{plant_file}: source: is missing. Add a [source], or use `foulcast replay` on files."
        )

    from foulcast.daemon import service
    from foulcast.daemon.connections import open_connections
    from foulcast.daemon.logs import start_logging

    start_logging()
    if from_now:
        from foulcast.daemon.offline import locked_store
        from foulcast.history.edits import take_up

        with locked_store(plant) as (store, followers), store.writing():
            take_up(store, plant, followers, from_now=True)
    try:
        source, destinations = open_connections(plant)
    except InputError as error:
        raise InputError(f"{plant_file}: {error}") from None
    with service.leaving_hung_threads():
        (service.run_once if once else service.serve)(plant, source, destinations)
