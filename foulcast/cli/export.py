"""`foulcast export`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the tables and report.html.")],
    first: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help='As "2026-12-01" or "2026-12-01 08:00".')
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="A date alone includes that day.")
    ] = None,
) -> None:
    """Write the store's tables and a report, as replay does. The daemon may be running."""
    from foulcast.cli.progress import progress_bar
    from foulcast.config.load import load_plant
    from foulcast.history.export import export
    from foulcast.history.times import parse_range

    plant = load_plant(plant_file, secrets=False)
    with progress_bar("Exporting") as progress:
        notes = export(plant, out, *parse_range(first, last, plant), progress)
    print(*notes, f"Wrote the tables and {out / 'report.html'}", sep="\n")
