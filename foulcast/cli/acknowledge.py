"""`foulcast acknowledge`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from foulcast.core.errors import InputError


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    kind: Annotated[str, typer.Argument(metavar="KIND", help="The alert's kind, such as cleaning_due.")],
    train: Annotated[
        str | None, typer.Option(metavar="NAME", help='Only that of this train, or of the "digester".')
    ] = None,
    subject: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only that of this signal or sink.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="DURATION", help="Such as 3d. Default: until it closes.")
    ] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Shown beside the alert.")] = "",
) -> None:
    """Mark an alert as seen, and hold back its repeats. It still notifies if it gets worse."""
    from foulcast.config import units
    from foulcast.config.load import load_plant
    from foulcast.core.units import YEAR
    from foulcast.history.acknowledge import acknowledge

    plant = load_plant(plant_file, secrets=False)
    try:
        seconds = None if duration is None else units.quantity(duration, units.DURATION)
    except ValueError as error:
        raise InputError(f"--for: {error}.") from None
    if seconds is not None and not 0 < seconds <= YEAR:
        raise InputError(f'--for: "{duration}" is not between zero and a year.')
    print(acknowledge(plant, kind, train, subject=subject, duration=seconds, note=note, now=time.time()))
