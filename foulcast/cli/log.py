"""`foulcast log`: records a cleaning or a lab result, also after the fact."""

import enum
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from foulcast.core.errors import InputError

if TYPE_CHECKING:
    from foulcast.config.plant import Plant

_MOST_CREDIBLE = 300.0  # g/L of anything in a digester; above it, mg/L were meant


class What(enum.StrEnum):
    CLEANING = "cleaning"
    LAB = "lab"


_SHOWS = {
    What.CLEANING: "It shows once the train has filtered again, at the next full hour.",
    What.LAB: "It shows from the first quarter of an hour that ends after the sample.",
}


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    what: Annotated[What, typer.Argument(metavar="cleaning|lab", help="What to record.")],
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help='When it was done or sampled, as "2026-12-18 09:00". Default: now.'
        ),
    ] = None,
    train: Annotated[str | None, typer.Option(metavar="NAME", help="The train that was cleaned.")] = None,
    vfa: Annotated[
        str | None, typer.Option(metavar="VALUE", help='Volatile fatty acids, as "350 mg/L".')
    ] = None,
    cod: Annotated[str | None, typer.Option(metavar="VALUE", help="Soluble COD in the digester.")] = None,
    feed_cod: Annotated[str | None, typer.Option(metavar="VALUE", help="COD of the feed.")] = None,
    mlts: Annotated[str | None, typer.Option(metavar="VALUE", help="Total solids in the digester.")] = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take back what was logged with the same options.")
    ] = False,
) -> None:
    """Record a chemical cleaning or a lab result. The results since its time are corrected."""
    from foulcast.config.load import load_plant
    from foulcast.core import wording
    from foulcast.history.logbook import record

    plant, now = load_plant(plant_file, secrets=False), time.time()
    if undo and at is None:
        raise InputError("--undo needs --at, with the time that was logged.")
    moment = now // 60 * 60 if at is None else _time(at, plant)
    given = {"vfa": vfa, "cod": cod, "feed_cod": feed_cod, "mlts": mlts}
    lab = {name: text for name, text in given.items() if text is not None}
    if what is What.CLEANING and lab:
        raise InputError(f"{_option(next(iter(lab)))} goes with `lab`, not with `cleaning`.")
    if what is What.LAB and train is not None:
        raise InputError("--train goes with `cleaning`. Lab values are the digester's.")
    entries = _cleaning(plant, train) if what is What.CLEANING else _lab(plant, lab)
    changed = record(
        plant, moment, {channel: None if undo else value for channel, (value, _) in entries.items()}, now
    )
    when = wording.moment(moment, plant.zone)
    outcomes = ("Not in the log", "Taken back") if undo else ("Already recorded", "Recorded")
    for channel, (_, words) in entries.items():
        print(f"{outcomes[channel in changed]}: {words} on {when}.")
    if changed:
        print(f"The daemon takes it up at its next tick or start. {'' if undo else _SHOWS[what]}".strip())


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _time(text: str, plant: "Plant") -> float:
    try:
        written = datetime.fromisoformat(text.strip())
        moment = written.replace(tzinfo=written.tzinfo or plant.zone)
        if moment.timestamp() < 0:
            raise ValueError(text)
        local = datetime.fromtimestamp(moment.timestamp(), plant.zone)
    except (ValueError, OverflowError, OSError):
        raise InputError(f'--at: "{text}" is not a time. Write it like "2026-12-18 09:00".') from None
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        how = "came twice" if local.replace(tzinfo=None) == written else "did not exist"
        raise InputError(
            f'--at: "{text}" {how} in {plant.site.timezone}, as the clocks changed. Add the offset, as in '
            f'"{moment.isoformat(" ", "minutes")}".'
        )
    return moment.timestamp()


def _cleaning(plant: "Plant", train: str | None) -> dict[str, tuple[float, str]]:
    from foulcast.config.fields import suggest
    from foulcast.core.readings import cleaning_channel

    names = [each.name for each in plant.trains]
    if not names:
        raise InputError("the plant has no train to clean.")
    if train is None and len(names) > 1:
        raise InputError(f"say which train was cleaned, with --train: {', '.join(names)}.")
    if (name := names[0] if train is None else train) not in names:
        raise InputError(f'--train: the plant has no train "{name}". {suggest(name, names)}')
    return {cleaning_channel(name): (1.0, f"a cleaning of {name}")}


def _lab(plant: "Plant", texts: dict[str, str]) -> dict[str, tuple[float, str]]:
    from foulcast.config import units
    from foulcast.core.readings import lab_channel

    if plant.digester is None:
        raise InputError("lab values are the digester's, and the plant file has no [digester].")
    if not texts:
        raise InputError('give at least one value, such as --vfa "350 mg/L". See `foulcast log --help`.')
    entries = {}
    for name, text in texts.items():
        try:
            value = units.quantity(text, units.CONCENTRATION)
        except ValueError as error:
            raise InputError(f"{_option(name)}: {error}.") from None
        if not 0 <= value <= _MOST_CREDIBLE:
            raise InputError(
                f'{_option(name)}: "{text}" is not between 0 and {_MOST_CREDIBLE:g} g/L. Check the unit.'
            )
        words = name.upper().replace("FEED_", "feed ")
        entries[lab_channel(name)] = (float(f"{value:.12g}"), f"{words} of {value:.4g} g/L")
    return entries
