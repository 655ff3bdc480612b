"""`foulcast demo`: a simulated plant, and the daemon against it."""

from math import inf
from pathlib import Path
from typing import Annotated

import typer

from foulcast.core.errors import InputError


def command(
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The status page's port.")] = 8710,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="Stop after running live this long, as 60s.")
    ] = None,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The status page's address.")] = "127.0.0.1",
    influx: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="FOULCAST_DEMO_INFLUX", help='Also write to the database "foulcast" there.'
        ),
    ] = None,
) -> None:
    """Watch a simulated plant: four weeks of history, then live over OPC-UA. Needs no other server."""
    from foulcast.config import units

    try:
        seconds = inf if duration is None else units.quantity(duration, units.DURATION)
    except ValueError as error:
        raise InputError(f"--for: {error}.") from None
    if seconds < 0:
        raise InputError(f'--for: "{duration}" is below zero. Give a time such as 60s.')
    print(
        "Simulating four weeks of a plant. A first start also compiles the filters, for up to a minute.",
        flush=True,
    )

    from foulcast.daemon.demo import run_demo
    from foulcast.daemon.logs import start_logging
    from foulcast.daemon.service import leaving_hung_threads

    def ready(url: str, plant_file: Path) -> None:
        print(
            f"Open {url}\nIn another terminal, try: foulcast status {plant_file}\n"
            "The page's forms take the password in that file.\nStop with Ctrl-C.",
            flush=True,
        )

    start_logging()
    with leaving_hung_threads():
        run_demo(f"[{host}]:{port}" if ":" in host else f"{host}:{port}", influx, seconds, ready)
