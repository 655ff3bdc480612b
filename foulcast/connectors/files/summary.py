"""How many readings were used, how many were skipped and why, and what was assumed."""

from dataclasses import dataclass, field, replace

from foulcast.connectors.files.words import shown

NO_TIME = "no readable time"
NO_NUMBER = "not a number"
BAD_QUALITY = "bad quality"
MISSING_HOUR = "in the hour that daylight saving skips"
TOO_MANY_CELLS = "in a row with more cells than the header"
CUT_OFF = "in a last line that is cut off"
REPEATED = "given twice"
CONTRADICTED = "another value is given for the same time"

_FILES_LISTED = 3  # for each reason or note, so that a folder of daily files gives a short summary


@dataclass(frozen=True)
class Skipped:
    """The readings of one file that were left out for one reason. `example` is the first one's text."""

    reason: str
    file: str
    line: int
    count: int
    example: str = ""

    def place(self) -> str:
        return f"{self.file}, line {self.line}" + (f" ({shown(self.example)})" if self.example else "")


@dataclass
class Summary:
    """A reading is one value of one signal. Empty cells and tags that no signal names are not counted."""

    used: int = 0
    reasons: dict[tuple[str, str], Skipped] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)

    @property
    def skipped(self) -> int:
        return sum(entry.count for entry in self.reasons.values())

    def skip(self, entry: Skipped) -> None:
        key = entry.reason, entry.file
        if known := self.reasons.get(key):
            entry = replace(min(known, entry, key=lambda each: each.line), count=known.count + entry.count)
        self.reasons[key] = entry

    def note(self, subject: str, text: str) -> None:
        """Record something assumed or left out. `subject` is the file or tag that it is true of."""
        if subject not in (subjects := self.notes.setdefault(text, [])):
            subjects.append(subject)

    def lines(self) -> list[str]:
        lines = [f"{self.used:,} reading{'' if self.used == 1 else 's'} used, {self.skipped:,} skipped."]
        for reason in dict.fromkeys(reason for reason, _ in self.reasons):
            entries = [entry for entry in self.reasons.values() if entry.reason == reason]
            places = _listed([entry.place() for entry in entries], "; ")
            lines.append(f"{sum(entry.count for entry in entries):,} skipped, {reason}: first in {places}.")
        return lines + [f"{_listed(subjects, ', ')}: {text}." for text, subjects in self.notes.items()]


def _listed(items: list[str], joint: str) -> str:
    more = len(items) - _FILES_LISTED
    return joint.join(items[:_FILES_LISTED]) + (f" and {more:,} more" if more > 0 else "")
