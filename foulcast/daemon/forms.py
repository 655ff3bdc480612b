"""What the status page's forms do. The commands do the same, through the same functions."""

import re
import threading
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from starlette.responses import FileResponse, Response
from starlette.types import Receive, Scope, Send

from foulcast.advice import what_if as advice
from foulcast.config import units
from foulcast.config.plant import Plant
from foulcast.core.errors import InputError, RunError
from foulcast.core.readings import CleaningKind
from foulcast.core.units import MINUTE
from foulcast.history import logbook
from foulcast.history.acknowledge import acknowledge
from foulcast.history.export import export
from foulcast.history.stored import stored_engine
from foulcast.report import pages

Fields = Mapping[str, str]
MOST_DOWNLOADS = 3  # at once, since each takes space on the disk until it has been fetched
_downloads = threading.BoundedSemaphore(MOST_DOWNLOADS)


def described(plant: Plant) -> dict[str, Any]:
    """What the page needs in order to draw the forms."""
    return {
        "writing": plant.daemon.password is not None,
        "longest_note": logbook.LONGEST_NOTE,
        "lab": logbook.LAB,
        "what_if": advice.OPTIONS,
    }


def _time(plant: Plant, fields: Fields, now: float) -> float:
    return logbook.parse_time(fields["at"], plant) if fields.get("at") else now // MINUTE * MINUTE


def _filled(fields: Fields, names: Mapping[str, Any]) -> dict[str, str]:
    return {name: text for name in names if (text := fields.get(name, "").strip())}


def _cleaning(plant: Plant, fields: Fields, now: float) -> str:
    kinds = {kind.name.lower(): kind for kind in CleaningKind}
    if (kind := fields.get("kind", "recovery")) not in kinds:
        raise InputError(f'"{kind}" is not a kind of cleaning. Use one of: {", ".join(kinds)}.')
    time, note = _time(plant, fields, now), fields.get("note", "")
    return logbook.log_cleaning(plant, time, fields.get("train"), kinds[kind], note, now=now)


def _lab(plant: Plant, fields: Fields, now: float) -> str:
    time, note = _time(plant, fields, now), fields.get("note", "")
    said = logbook.log_lab(plant, time, _filled(fields, logbook.LAB), note, now=now)
    return f"{said}\nThe estimates take it in within about 15 minutes."


def _undo(plant: Plant, fields: Fields, now: float) -> str:
    return logbook.undo(
        plant, fields.get("channel", ""), logbook.parse_time(fields.get("at", ""), plant), now=now
    )


def _acknowledge(plant: Plant, fields: Fields, now: float) -> str:
    try:
        duration = units.quantity(fields["for"], units.DURATION) if "for" in fields else None
    except ValueError as error:
        raise InputError(f"{error}.") from None
    return acknowledge(
        plant,
        fields.get("kind", ""),
        fields.get("train"),
        subject=fields.get("subject"),
        duration=duration,
        note=fields.get("note", ""),
        now=now,
    )


WRITES: dict[str, Callable[[Plant, Fields, float], str]] = {
    "/log/cleaning": _cleaning,
    "/log/lab": _lab,
    "/log/undo": _undo,
    "/acknowledge": _acknowledge,
}


def what_if(plant: Plant, fields: Fields) -> str:
    texts = _filled(fields, advice.OPTIONS)
    try:
        answer = advice.answer(plant, stored_engine(plant), texts, fields.get("train"))
    except InputError as error:
        text = str(error)
        for name, option in advice.OPTIONS.items():  # the page has labels, where the command has flags
            text = text.replace(f"--{name.replace('_', '-')}", option.label)
        raise InputError(text) from None
    return pages.what_if_section(plant, answer, advice.ROWS)


def download(plant: Plant, fields: Fields) -> Response:
    """What `foulcast export` writes, as one ZIP file. It waits on the disk, since it may hold years."""
    first, last = fields.get("from") or None, fields.get("to") or None
    start, end = logbook.parse_range(first, last, plant)
    if not _downloads.acquire(blocking=False):
        raise RunError("other downloads are under way. Try again when they have finished.")
    with ExitStack() as tidying:
        tidying.callback(_downloads.release)
        try:
            folder = Path(tidying.enter_context(TemporaryDirectory(prefix="foulcast-download-")))
            export(plant, folder / "files", start, end)
            with ZipFile(folder / "files.zip", "w", ZIP_DEFLATED, compresslevel=1) as archive:
                for path in sorted((folder / "files").iterdir()):
                    archive.write(path, path.name)
                    path.unlink()
        except OSError as error:
            raise RunError(f"cannot make the download: {error.strerror}. Try fewer dates.") from None
        name = unicodedata.normalize("NFKD", "_".join(filter(None, ("foulcast", plant.name, first, last))))
        name = re.sub(r"[^\w-]+", "_", name.encode("ascii", "ignore").decode())
        return _TemporaryFileResponse(folder / "files.zip", f"{name}.zip", tidying.pop_all())


class _TemporaryFileResponse(FileResponse):
    def __init__(self, path: Path, name: str, tidying: ExitStack) -> None:
        super().__init__(path, filename=name, media_type="application/zip")
        self._tidying = tidying

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._tidying:  # also if the client has gone
            await super().__call__(scope, receive, send)
