"""What the status page's forms do. The commands do the same, through the same functions."""

import os
import re
import tempfile
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from starlette.responses import Response, StreamingResponse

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
_CHUNK = 2**18  # bytes of a download that are held at a time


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
    return logbook.log_lab(plant, time, _filled(fields, logbook.LAB), note, now=now)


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
    """What `foulcast export` writes, as one ZIP file. Years of tables pass through the disk, not memory."""
    first, last = fields.get("from") or None, fields.get("to") or None
    start, end = logbook.parse_range(first, last, plant)
    try:
        archive = tempfile.TemporaryFile(dir=plant.site.state_dir)  # noqa: SIM115 (the reply reads it later)
        with tempfile.TemporaryDirectory(prefix="download-", dir=plant.site.state_dir) as folder:
            export(plant, Path(folder), start, end)
            with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
                for path in sorted(Path(folder).iterdir()):
                    packed.write(path, path.name)
    except OSError as error:
        raise RunError(f"cannot make the download: {error.strerror}. Try fewer dates.") from None
    size = archive.seek(0, os.SEEK_END)
    archive.seek(0)

    def chunks() -> Iterator[bytes]:
        with archive:
            yield from iter(lambda: archive.read(_CHUNK), b"")

    name = "_".join(filter(None, ("foulcast", plant.name, first, last)))
    name = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode())
    headers = {"Content-Disposition": f'attachment; filename="{name}.zip"', "Content-Length": str(size)}
    return StreamingResponse(chunks(), headers=headers, media_type="application/zip")
