"""`foulcast replay`."""

from pathlib import Path
from typing import Annotated

import typer

from foulcast.core.errors import InputError


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="History, as exported, in any order.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the tables and report.html.")],
    every: Annotated[
        str, typer.Option(help="Interval of membrane.csv, or 'sample' for every reading.")
    ] = "1min",
) -> None:
    """Run history through the engine, and write the tables and a report."""
    from foulcast.cli.progress import progress_bar
    from foulcast.config.load import load_plant

    interval = _interval(every)
    plant = load_plant(plant_file)

    from foulcast.history.replay import replay

    with progress_bar("Replaying") as progress:
        replayed = replay(plant, files, out, interval, progress)
    for note in replayed.notes:
        print(note)
    for name, train in replayed.status["trains"].items():
        print(f"{train['summary'] or f'No usable readings of {name}'}.")
    print(f"Wrote the tables and {out / 'report.html'}")


def _interval(every: str) -> float:
    from foulcast.config import units

    if every == "sample":
        return 0.0
    try:
        interval = units.quantity(every, units.DURATION)
    except ValueError:
        interval = 0.0
    if interval <= 0:
        raise InputError(f'--every: "{every}" is not an interval. Give one such as 1min or 1h, or "sample".')
    return interval
