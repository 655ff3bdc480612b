"""The log of cleanings, replacements and lab values. It works whether the daemon runs or not."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from foulcast.config import units
from foulcast.config.fields import suggest
from foulcast.config.plant import Plant
from foulcast.core import wording
from foulcast.core.errors import InputError
from foulcast.core.readings import NOT_CLEANED, CleaningKind, as_number, cleaning_channel, lab_channel
from foulcast.core.results import CLEANINGS
from foulcast.core.units import DAY, MINUTE
from foulcast.history import retention
from foulcast.history.times import parse_range, parse_time
from foulcast.store import Store, store_path
from foulcast.store.entries import Entry

__all__ = ["LAB", "Line", "lines", "log_cleaning", "log_lab", "parse_range", "parse_time", "undo"]

AHEAD = 5 * MINUTE  # that a watch may be ahead of this machine's clock
LONGEST_NOTE = 1000  # characters
NEAR = DAY  # by which the time given may miss that of an inferred cleaning, as a bare date does
_MOST_CREDIBLE = 300.0  # g/L of anything in a digester; above it, mg/L were meant
_HIGHEST_PH = 14.0
_INFERRED = "detected"  # a cleaning's `evidence`
_CLEANINGS = {
    CleaningKind.RECOVERY.value: "a cleaning of {}",
    CleaningKind.MAINTENANCE.value: "a maintenance clean of {}",
    CleaningKind.REPLACEMENT.value: "a replacement of the membranes of {}",
    NOT_CLEANED: "the rejection of an inferred cleaning of {}",
}


@dataclass(frozen=True)
class LabValue:
    label: str
    example: str
    dimension: units.Dimension = units.CONCENTRATION

    @property
    def unit(self) -> str:
        """Of its values in SI."""
        return "" if self.dimension is units.PH else "g/L"

    def read(self, text: str) -> float:
        """In SI. Raises `InputError`."""
        try:
            plain = self.dimension is units.PH
            value = as_number(text) if plain else units.quantity(text, self.dimension)
        except ValueError as error:
            raise InputError(f"{self.label}: {error}.") from None
        most = _MOST_CREDIBLE if self.unit else _HIGHEST_PH
        if not 0 <= value <= most:
            fix = f" {self.unit}. Check the unit" if self.unit else ""
            raise InputError(f'{self.label}: "{text}" is not between 0 and {most:g}{fix}.')
        return float(f"{value:.12g}")


LAB = {
    "vfa": LabValue("VFA", "350 mg/L"),
    "cod": LabValue("COD", "1.2 g/L"),
    "feed_cod": LabValue("feed COD", "16 g/L"),
    "mlts": LabValue("MLTS", "15 g/L"),
    "ph": LabValue("pH", "7.1", units.PH),
    "alkalinity": LabValue("alkalinity", "3500 mg/L", units.ALKALINITY),
    "feed_sulphate": LabValue("feed sulphate", "300 mg/L"),
}


@dataclass(frozen=True)
class Line:
    """`state` is "applied", "pending", or "inferred" for a cleaning that was seen only in the readings."""

    time: float
    channel: str
    train: str | None
    text: str
    note: str
    state: str


def log_cleaning(
    plant: Plant, time: float, train: str | None, kind: CleaningKind, note: str = "", *, now: float
) -> str:
    """Says what was done, as do the functions below. All raise `InputError`, and then record nothing."""
    return _log(plant, time, {cleaning_channel(train_named(plant, train)): float(kind)}, note, now)


def log_lab(plant: Plant, time: float, texts: Mapping[str, str], note: str = "", *, now: float) -> str:
    """`texts` has values such as "350 mg/L", by their names in `LAB`."""
    require_digester(plant)
    values = {lab_channel(name): LAB[name].read(text) for name, text in texts.items() if text.strip()}
    if not values:
        raise InputError('give at least one value, such as a VFA of "350 mg/L".')
    return _log(plant, time, values, note, now)


def undo(plant: Plant, channel: str, time: float, *, now: float) -> str:
    """Take back the entry at that time. If there is none, reject the cleaning that was inferred near it."""
    with Store(store_path(plant)) as store, store.reading():
        value = store.entries.value(channel, time) if channel.startswith("log:") else None
        stands = time <= retention.reach(store)
        near = [each for each in _inferred(store, time - NEAR, time + NEAR) if each.channel == channel]
    if value is not None:
        record(plant, time, {channel: None}, now)
        caveat = " Results that old change only if the history is imported again." if stands else ""
        return f"Taken back: {_describe(channel, value)} on {wording.moment(time, plant.zone)}.{caveat}"
    if not near:
        return f"Not in the log: nothing of that kind on {wording.moment(time, plant.zone)}."
    nearest = min(near, key=lambda each: abs(each.time - time))
    record(plant, nearest.time, {channel: NOT_CLEANED}, now)
    return f"Rejected: {nearest.text} on {wording.moment(nearest.time, plant.zone)}."


def lines(plant: Plant, start: float = -inf, end: float = inf) -> list[Line]:
    """The entries, and the cleanings that were only inferred, oldest first."""
    if not store_path(plant).exists():
        return []
    with Store(store_path(plant), read_only=True) as store, store.reading():
        entries = [each for each in store.entries.between(start - 1e-3, end) if each.time < end]
        logged = [line for each in entries if (line := _line(each))]
        return sorted([*logged, *_inferred(store, start, end)], key=lambda line: line.time)


def record(
    plant: Plant, time: float, values: Mapping[str, float | None], now: float, note: str = ""
) -> list[str]:
    """Set each channel's value at that time, or with None take it back. Gives the channels that changed."""
    refuse_future(plant, time, now)
    with Store(store_path(plant)) as store, store.writing():
        revalued = any(
            value not in (None, store.entries.value(channel, time)) for channel, value in values.items()
        )
        if revalued and round(time, 3) <= (earliest := retention.reach(store)):
            raise InputError(
                f"{wording.moment(time, plant.zone)} is too long ago: results can be corrected back to "
                f"{wording.moment(earliest, plant.zone)}. That is as far as the store keeps readings "
                "(keep_readings under [daemon]). Nothing was recorded. To apply older entries, give them to "
                "`foulcast import` in a spreadsheet, with the history files."
            )
        return [channel for channel, value in values.items() if store.entries.put(channel, time, value, note)]


def refuse_future(plant: Plant, time: float, now: float) -> None:
    if time > now + AHEAD:
        raise InputError(
            f"{wording.moment(time, plant.zone)} is in the future. Log what has happened; a time without an "
            f"offset is read in the plant's time zone, {plant.site.timezone}."
        )


def require_digester(plant: Plant) -> None:
    if plant.digester is None:
        raise InputError("lab values are the digester's, and the plant file has no [digester].")


def train_named(plant: Plant, train: str | None) -> str:
    """A plant with one train needs no name."""
    names = [each.name for each in plant.trains]
    if not names:
        raise InputError("the plant has no train to clean.")
    if train is None and len(names) > 1:
        raise InputError(f"say which train it was: {', '.join(names)}.")
    if (name := names[0] if train is None else train) not in names:
        raise InputError(f'the plant has no train "{name}". {suggest(name, names)}')
    return name


def checked_note(note: str) -> str:
    """On one line, and with nothing that a terminal would take for a command."""
    if len(note) > LONGEST_NOTE:
        raise InputError(f"the note has {len(note)} characters. Keep it to {LONGEST_NOTE}.")
    return " ".join("".join(each if each.isprintable() else " " for each in note).split())


def _describe(channel: str, value: float) -> str:
    if (train := _train_of(channel)) is not None:
        return _CLEANINGS[value].format(train)
    lab = LAB[channel.removeprefix(lab_channel(""))]
    return f"{lab.label} of {value:.4g} {lab.unit}".strip()


def _log(plant: Plant, time: float, values: Mapping[str, float], note: str, now: float) -> str:
    changed, when = record(plant, time, values, now, checked_note(note)), wording.moment(time, plant.zone)
    return "\n".join(
        f"{'Recorded' if channel in changed else 'Already recorded'}: {_describe(channel, value)} on {when}."
        for channel, value in values.items()
    )


def _train_of(channel: str) -> str | None:
    prefix = cleaning_channel("")
    return channel.removeprefix(prefix) if channel.startswith(prefix) else None


def _line(entry: Entry) -> Line | None:
    """None for one that was taken back, and for the source's own lab points."""
    if entry.value is None or not entry.channel.startswith("log:"):
        return None
    text, state = _describe(entry.channel, entry.value), "pending" if entry.pending else "applied"
    return Line(entry.time, entry.channel, _train_of(entry.channel), text, entry.note, state)


def _inferred(store: Store, start: float, end: float) -> list[Line]:
    found = []
    for row in store.results.between(CLEANINGS, start, end).filter(evidence=_INFERRED).iter_rows(named=True):
        time, channel = row["time"].timestamp(), cleaning_channel(row["train"])
        if store.entries.value(channel, time) is None:
            what = "maintenance clean" if row.get("kind") == "maintenance" else "cleaning"
            found.append(
                Line(time, channel, row["train"], f"an inferred {what} of {row['train']}", "", "inferred")
            )
    return found
