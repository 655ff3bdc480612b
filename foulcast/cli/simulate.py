"""`foulcast simulate`: writes a simulated history with its truth."""

import math
import shlex
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from foulcast.core.errors import InputError
from foulcast.core.units import DAY

_STEP_S = (1.0, DAY)
_MOST_DAYS = 36500
_WRITTEN = ("plant.toml", "readings.csv", "truth")
_MARK = "# A plant simulated by Foulcast.\n"


def command(
    out: Annotated[Path, typer.Option(help="The folder to write.", file_okay=False)],
    kind: Annotated[
        Literal["same", "other", "jump", "zuthi"],
        typer.Option(help="Fouling by the filter's own model, by another, with a TMP jump, or exponential."),
    ] = "same",
    days: Annotated[float, typer.Option(help="The length of the history.")] = 90,
    seed: Annotated[int, typer.Option(help="Another seed draws another plant.")] = 0,
    trains: Annotated[int, typer.Option(min=0, max=200, help="The number of membrane trains.")] = 1,
    step: Annotated[str, typer.Option(help="The time between readings, from 1s to 1d.")] = "15s",
    digester: Annotated[
        bool | None, typer.Option(help="With a digester: the default, unless --sparse.", show_default=False)
    ] = None,
    sparse: Annotated[
        bool, typer.Option("--sparse", help="A hand-read log: TMP and flux, three times a working day.")
    ] = False,
    rough: Annotated[
        bool, typer.Option("--rough", help="With --sparse: the flux is timed by hand, and scatters and sags.")
    ] = False,
    habits: Annotated[
        list[str] | None,
        typer.Option(
            "--habit",
            metavar="NAME",
            help="A way of running the trains, such as maintenance or weekends. May be repeated.",
        ),
    ] = None,
    cleaning_flags: Annotated[
        Literal["alike", "apart", "recovery", "none"],
        typer.Option(help="How the PLC shows recovery and maintenance cleans."),
    ] = "alike",
    costs: Annotated[bool, typer.Option("--costs", help="Put typical prices in the plant file.")] = False,
    faults: Annotated[bool, typer.Option("--faults", help="Make T1's sensors fail now and then.")] = False,
) -> None:
    """Write a simulated history, its truth and its plant file."""
    step_s = _seconds(step)
    digester = not sparse if digester is None else digester
    _check(days, trains, digester, sparse, faults)
    if rough and not sparse:
        raise InputError("--rough is a kind of hand-read log. Add --sparse.")
    if costs and sparse:
        raise InputError(
            "--costs needs the gas flow, which a hand-read log lacks. Leave out --costs or --sparse."
        )

    from foulcast.cli.progress import progress_bar
    from foulcast.simulator import HABITS, START, Chunk, Tariff, draw_plant, sparse_log
    from foulcast.simulator.export import showcase_faults, write_history

    if unknown := [habit for habit in habits or () if habit not in HABITS]:
        raise InputError(f'--habit "{unknown[0]}" is not known. Use any of: {", ".join(HABITS)}.')
    _clear(out)
    drawn: dict[str, Any] = {"trains": trains, "habits": habits or (), "cleaning_flags": cleaning_flags}
    script = showcase_faults(days, sparse) if faults else []
    with progress_bar("Simulating") as progress:

        def show(chunk: Chunk) -> None:
            if len(chunk.time):
                progress((chunk.time[-1] - START) / (days * DAY))

        if sparse:
            plant, log = sparse_log(kind, seed, days, rough=rough, faults=script, **drawn)
            chunks = iter([log])
        else:
            simulation = draw_plant(kind, seed, digester=digester, step=step_s, faults=script, **drawn)
            plant = simulation.plant_file(tariff=Tariff() if costs else None)
            chunks = simulation.stream(days * DAY)
        rows, cleanings = write_history(out, _MARK + plant, chunks, script, show)

    replay = ["foulcast", "replay", out / "plant.toml", out / "readings.csv", "--out", out / "results"]
    print(f"Wrote {days:g} days to {out} (rows: {rows:,}, cleanings: {cleanings}). To replay them:")
    print(f"  {shlex.join(map(str, replay))}")


def _seconds(step: str) -> float:
    from foulcast.config import units

    try:
        seconds = round(units.quantity(step, units.DURATION), 3)
    except ValueError as error:
        raise InputError(f"--step: {error}.") from None
    if not _STEP_S[0] <= seconds <= _STEP_S[1]:
        raise InputError(f"--step is {step}, and must be from 1s to 1d.")
    return seconds


def _check(days: float, trains: int, digester: bool, sparse: bool, faults: bool) -> None:
    if math.isnan(days) or not 0 < days <= _MOST_DAYS:
        raise InputError(f"--days is {days:g}, and must be above 0 and at most {_MOST_DAYS}.")
    if sparse and digester:
        raise InputError("A hand-read log holds only TMP and flux. Leave out --digester or --sparse.")
    if not trains and (faults or not digester):
        raise InputError(
            "--trains 0 simulates a digester alone: not with --no-digester, --sparse or --faults."
        )


def _clear(out: Path) -> None:
    """Remove an earlier simulation's truth. A real plant's files may bear the same names, and are kept."""
    taken = [name for name in _WRITTEN if (out / name).exists()]
    plant = out / "plant.toml"
    if taken and not (plant.is_file() and plant.read_bytes().startswith(_MARK.strip().encode())):
        raise InputError(f"{out / taken[0]} is not from a simulation. Choose another --out, or move it.")
    for pattern in ("T[0-9]*.csv", "digester.csv", "events.csv"):
        for table in (out / "truth").glob(pattern):
            table.unlink()
