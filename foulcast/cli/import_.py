"""`foulcast import`."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from foulcast.core.errors import RunError

if TYPE_CHECKING:
    from foulcast.config.plant import Plant
    from foulcast.history.spreadsheet import Sheets
    from foulcast.store import Store


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="History as exported, and spreadsheets, in any order."),
    ],
) -> None:
    """Give the daemon's store exported history, or lab values and cleanings from a spreadsheet."""
    from foulcast.cli.progress import progress_bar
    from foulcast.config.load import load_plant
    from foulcast.history.spreadsheet import read_sheets
    from foulcast.store import Store, StoreInUseError, store_path

    plant, now = load_plant(plant_file), time.time()
    sheets = read_sheets(plant, files, now)
    try:
        with progress_bar("Importing") as progress:
            notes = _import(plant, sheets, now, progress)
    except StoreInUseError:
        if sheets.others:
            raise RunError(
                "the daemon, or another import, is using the store. Stop it, import, and start it again. "
                "Nothing was imported."
            ) from None
        with Store(store_path(plant)) as store, store.writing():
            notes = [*_enter(store, sheets), *_beyond_reach(plant, store)]
        notes.append("The daemon takes the entries up at its next tick.")
    print(*notes, sep="\n")


def _import(plant: "Plant", sheets: "Sheets", now: float, progress: Callable[[float], None]) -> list[str]:
    from foulcast.connectors.files import History
    from foulcast.daemon.offline import locked_store
    from foulcast.history import corrections, edits
    from foulcast.history.importing import Import

    start, share = 0.0, 0.25  # of the bar, for reading the files and a first look at their times
    with contextlib.ExitStack() as stack:
        store, followers = stack.enter_context(locked_store(plant))
        history = History(plant, sheets.others, lambda done: progress(start + share * done))
        job = Import(plant, store, followers, stack.enter_context(history), now) if sheets.others else None
        start, share = 0.0, 1.0  # a second pass starts at a quarter
        with store.writing():
            edits.take_up(store, plant, followers)
            notes = _enter(store, sheets)
            if job:
                done = job.run()
                notes += [*history.summary.lines(), *done]
            notes += _beyond_reach(plant, store)
        status = corrections.finish(plant, store, followers).status()
    return notes + [f"{train['summary']}." for train in status["trains"].values() if train["summary"]]


def _enter(store: "Store", sheets: "Sheets") -> list[str]:
    if not sheets.entries and len(sheets.summary.lines()) == 1:
        return []
    new = sum(store.entries.put(each.channel, each.time, each.value, each.note) for each in sheets.entries)
    known = f", and {len(sheets.entries) - new:,} were there already" if new < len(sheets.entries) else ""
    return [f"{new:,} entries added to the log{known}.", *sheets.summary.lines()[1:]]


def _beyond_reach(plant: "Plant", store: "Store") -> list[str]:
    from foulcast.core import wording
    from foulcast.history import retention

    reach = retention.reach(store)
    if not (beyond := store.entries.pending(reach)):
        return []
    store.entries.settle(beyond)
    return [
        f"{len(beyond):,} entries are from before {wording.moment(reach, plant.zone)}, when the kept "
        "readings begin. They are in the log, and count once you import the history files again."
    ]
