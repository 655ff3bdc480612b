"""Reads a spreadsheet of lab values and cleanings into entries for the log."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from foulcast.config.plant import Plant
from foulcast.config.signals import Signal
from foulcast.connectors.files import Summary
from foulcast.connectors.files.records import Record, records
from foulcast.connectors.files.summary import NO_TIME, Skipped
from foulcast.connectors.files.units import split_unit
from foulcast.connectors.files.words import HEADINGS, shown
from foulcast.core.errors import InputError
from foulcast.core.readings import CleaningKind, cleaning_channel, lab_channel
from foulcast.history import logbook

LARGEST = 2 * 2**20  # bytes; a larger file is history
_LAB_HEADINGS = {
    "vfa": ("vfa", "vfas", "total vfa", "volatile fatty acids"),
    "cod": ("cod", "scod", "soluble cod"),
    "feed_cod": ("feed cod", "cod feed", "influent cod"),
    "mlts": ("mlts", "ts", "total solids"),
    "ph": ("ph",),
    "alkalinity": ("alkalinity", "alk", "total alkalinity"),
    "feed_sulphate": ("feed sulphate", "feed sulfate", "sulphate", "sulfate"),
}
_EVENT_HEADINGS = ("event", "kind", "type", "what", "action", "cleaning")
_NOTE_HEADINGS = ("note", "notes", "comment", "comments", "remark", "remarks")
_FILLER = ("clean", "cleaning", "cleaned", "chemical", "membrane", "membranes")  # words beside the kind
_KINDS = {
    **dict.fromkeys(("", "recovery", "cip", "x", "yes", "true", "1"), CleaningKind.RECOVERY),
    **dict.fromkeys(("maintenance", "ceb"), CleaningKind.MAINTENANCE),
    **dict.fromkeys(("replacement", "replaced"), CleaningKind.REPLACEMENT),
}
_NO_EVENT = ("lab", "sample", "no", "false", "0", "")

_LabColumns = dict[str, tuple[str, Signal | None]]


@dataclass(frozen=True)
class SheetEntry:
    channel: str
    time: float
    value: float
    note: str


@dataclass
class Sheets:
    """What the spreadsheets among some files hold. `others` are the files that are history."""

    entries: list[SheetEntry] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)
    summary: Summary = field(default_factory=Summary)


def read_sheets(plant: Plant, paths: Sequence[Path], now: float) -> Sheets:
    """A spreadsheet has a column of lab values or events, and none of any other tag."""
    sheets = Sheets()
    tags, labs = {_words(signal.name) for signal in plant.channels().values()}, _lab_columns(plant)
    online = (tags - labs.keys()) | {_words(name) for name in plant.files.tags.values()}
    found = {path: _rows(plant, path, labs, online) for path in paths}
    sheets.others = [path for path, rows in found.items() if not rows]
    if sheets.others:  # the history takes the columns that the plant file names
        sheets.others += [path for path, rows in found.items() if not tags.isdisjoint(_headings(rows))]
        labs = {heading: column for heading, column in labs.items() if heading not in tags}
    for row in (row for rows in found.values() for row in rows):
        try:
            sheets.entries += _entries(plant, row, labs, sheets.summary, now)
        except InputError as error:
            raise InputError(f"{row.file}, line {row.line}: {error} Nothing was imported.") from None
    return sheets


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _name(heading: str) -> str:
    return _words(split_unit(heading)[0])


def _headings(rows: Sequence[Record]) -> set[str]:
    return {name for row in rows for heading in row.cells for name in (_name(heading), _words(heading))}


def _lab_columns(plant: Plant) -> _LabColumns:
    """By heading: the lab value's name, and the plant file's signal if the heading is its tag."""
    columns: _LabColumns = {
        heading: (name, None) for name, headings in _LAB_HEADINGS.items() for heading in headings
    }
    for name, signal in plant.digester.signals.tagged() if plant.digester else ():
        if name in logbook.LAB and isinstance(signal, Signal) and signal.lab:
            columns[_words(signal.name)] = (name, signal)
    return columns


def _rows(plant: Plant, path: Path, labs: _LabColumns, online: set[str]) -> list[Record]:
    """Empty if the file is no spreadsheet. One that cannot be read is left to the reader of history."""
    if not path.is_file() or path.stat().st_size > LARGEST:
        return []
    expected = {*labs, *_EVENT_HEADINGS}
    rows = []
    try:
        for row in records(plant, [path], [*expected, *_NOTE_HEADINGS, "train"], Summary()):
            if not _headings([row]).isdisjoint({*online, "value"}):
                return []
            rows.append(row)
    except InputError:
        if expected.isdisjoint(_headings(rows)) and not _starts_with(path, expected, online):
            return []
        raise
    return [] if expected.isdisjoint(_headings(rows)) else rows


def _starts_with(path: Path, expected: set[str], online: set[str]) -> bool:
    """Whether the first line of a text file is the header of a spreadsheet."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        names = {_name(cell.strip()) for cell in re.split(r"[,;\t]", file.readline(1000))}
    return not names.isdisjoint(expected) and names.isdisjoint(online)


def _entries(
    plant: Plant, row: Record, labs: _LabColumns, summary: Summary, now: float
) -> Iterator[SheetEntry]:
    def skip(reason: str, example: str = "") -> None:
        summary.skip(Skipped(reason, row.file, row.line, 1, example))

    cells = {_name(heading): text for heading, text in row.cells.items()}
    for heading in row.numbers:
        if _name(heading) not in {*labs, *_EVENT_HEADINGS, *_NOTE_HEADINGS, *HEADINGS, "train"}:
            summary.note(f"{row.file}, column {shown(heading)}", "left out, as it is no known lab value")
    if cells.keys().isdisjoint({*labs, *_EVENT_HEADINGS}):
        return
    if row.time is None or row.time > now + logbook.AHEAD:
        return skip(NO_TIME if row.time is None else "in the future")
    note = logbook.checked_note(
        " ".join(cells.get(each, "") for each in _NOTE_HEADINGS)[: logbook.LONGEST_NOTE]
    )
    for heading, text in row.cells.items():
        if _name(heading) in labs:
            logbook.require_digester(plant)
            name, signal = labs[_name(heading)]
            if (value := _lab_value(row, heading, logbook.LAB[name], signal)) is None:
                skip("not a credible value", f"{heading} {text}")
            else:
                yield SheetEntry(lab_channel(name), row.time, value, note)
    event = " ".join(cells[each] for each in _EVENT_HEADINGS if _words(cells.get(each, "")) not in _NO_EVENT)
    if not event:
        return
    if (kind := _KINDS.get(" ".join(word for word in _words(event).split() if word not in _FILLER))) is None:
        return skip("not a cleaning, a maintenance clean or a replacement", event)
    yield SheetEntry(
        cleaning_channel(logbook.train_named(plant, cells.get("train"))), row.time, float(kind), note
    )


def _lab_value(row: Record, heading: str, lab: logbook.LabValue, signal: Signal | None) -> float | None:
    """None for a cell such as "<10" or "n.d.". The unit is the heading's, the cell's or the plant file's."""
    text, unit, number = row.cells[heading], split_unit(heading)[1], row.numbers.get(heading)
    if not text[0].isdigit() and (number is None or text[0] in "<>"):
        return None
    if number is not None and lab.unit and "/" not in text:
        if unit:
            unit = unit.lower() if unit.isupper() else unit
            lab.read(f"0 {unit}")  # a wrong unit is the mistake of the whole column
            text = f"{number!r} {unit}"
        elif signal:
            text = f"{float(signal.to_si(np.array(number)))!r} {lab.unit}"
        else:
            raise InputError(f'"{heading}" has no unit. Put one in its heading, as in "{heading} [mg/L]".')
    try:
        return lab.read(text)
    except InputError:
        return None
