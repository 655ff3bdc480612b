"""`foulcast log`: records a cleaning or a lab result, also after the fact, and lists or undoes entries."""

import enum
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from foulcast.core.errors import InputError
from foulcast.core.units import MINUTE

if TYPE_CHECKING:
    from foulcast.config.plant import Plant


class What(enum.StrEnum):
    CLEANING = "cleaning"
    REPLACEMENT = "replacement"
    LAB = "lab"
    LIST = "list"


class Kind(enum.StrEnum):
    RECOVERY = "recovery"
    MAINTENANCE = "maintenance"


_SHOWS = {
    False: "It shows once the train has filtered again, at the next full hour.",
    True: "It shows from the first quarter of an hour that ends after the sample.",
}


def _value(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="VALUE", help=help, rich_help_panel="Lab values")
    return option


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    what: Annotated[
        What,
        typer.Argument(metavar="WHAT", help="cleaning, replacement or lab; or list.", show_choices=False),
    ] = What.LIST,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help='When it was done or sampled, as "2026-12-18 09:00". Default: now.'
        ),
    ] = None,
    train: Annotated[str | None, typer.Option(metavar="NAME", help="The train that it was done to.")] = None,
    kind: Annotated[Kind | None, typer.Option(help="The kind of cleaning. Default: recovery.")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Kept with the entry.")] = "",
    undo: Annotated[
        bool, typer.Option("--undo", help="Take back what was logged then, or reject an inferred cleaning.")
    ] = False,
    vfa: Annotated[str | None, _value('Volatile fatty acids, as "350 mg/L".')] = None,
    cod: Annotated[str | None, _value("Soluble COD in the digester.")] = None,
    feed_cod: Annotated[str | None, _value("COD of the feed.")] = None,
    mlts: Annotated[str | None, _value("Total solids in the digester.")] = None,
    ph: Annotated[str | None, _value("pH in the digester.")] = None,
    alkalinity: Annotated[str | None, _value("Alkalinity in the digester, as CaCO3.")] = None,
    feed_sulphate: Annotated[str | None, _value("Sulphate in the feed, as SO4.")] = None,
) -> None:
    """Record a cleaning, a replacement or a lab result, or list them. The results since are corrected."""
    from foulcast.config.load import load_plant
    from foulcast.core.readings import CleaningKind, cleaning_channel
    from foulcast.history import logbook

    plant, now = load_plant(plant_file, secrets=False), time.time()
    texts = (vfa, cod, feed_cod, mlts, ph, alkalinity, feed_sulphate)
    lab = {name: text for name, text in zip(logbook.LAB, texts, strict=True) if text is not None}
    if lab and what is not What.LAB:
        raise InputError(f"--{next(iter(lab)).replace('_', '-')} goes with `lab`, not with `{what}`.")
    if kind and what is not What.CLEANING:
        raise InputError(f"--kind goes with `cleaning`, not with `{what}`.")
    if what is What.LAB and train is not None:
        raise InputError("--train goes with `cleaning`. Lab values are the digester's.")
    if undo and at is None:
        raise InputError("--undo needs --at, with the time that was logged. `foulcast log PLANT` lists them.")
    if what is What.LIST:
        if at or note:
            raise InputError("say what it was: cleaning, replacement or lab.")
        return _list(plant, train)
    moment = now // MINUTE * MINUTE if at is None else logbook.parse_time(at, plant)
    if what is not What.LAB and train is None and len(plant.trains) > 1:
        names = ", ".join(each.name for each in plant.trains)
        raise InputError(f"say which train it was, with --train: {names}.")
    if undo and what is What.LAB:
        said = _undo_lab(plant, list(lab), moment, now)
    elif undo:
        said = logbook.undo(plant, cleaning_channel(logbook.train_named(plant, train)), moment, now=now)
    elif what is What.LAB:
        said = logbook.log_lab(plant, moment, lab, note, now=now)
    else:
        done = CleaningKind[(what if what is What.REPLACEMENT else kind or Kind.RECOVERY).name]
        said = logbook.log_cleaning(plant, moment, train, done, note, now=now)
    print(said)
    if not all(line.startswith(("Already", "Not in")) for line in said.splitlines()):
        shows = "" if undo else _SHOWS[what is What.LAB]
        print(f"The daemon takes it up at its next tick or start. {shows}".strip())


def _undo_lab(plant: "Plant", names: list[str], moment: float, now: float) -> str:
    """The values that are named, or else all of that sample."""
    from foulcast.core.readings import lab_channel
    from foulcast.history import logbook

    sample = [line.channel for line in logbook.lines(plant, moment, moment + 1e-3) if line.train is None]
    channels = [lab_channel(name) for name in names] or sample or [lab_channel("vfa")]
    return "\n".join(logbook.undo(plant, channel, moment, now=now) for channel in channels)


def _list(plant: "Plant", train: str | None) -> None:
    """Each time is written as --at takes it."""
    from datetime import datetime

    from foulcast.history import logbook

    name = train and logbook.train_named(plant, train)
    lines = [line for line in logbook.lines(plant) if name in (None, line.train)]
    for line in lines:
        local = datetime.fromtimestamp(line.time, plant.zone)
        precision = "milliseconds" if local.microsecond else "seconds" if local.second else "minutes"
        twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        when = (local if twice else local.replace(tzinfo=None)).isoformat(" ", precision)
        waits = " (not applied yet)" if line.state == "pending" else ""
        print(f"{when}  {line.text}{waits}{f': {line.note}' if line.note else ''}")
    if not lines:
        print("The log is empty.")
