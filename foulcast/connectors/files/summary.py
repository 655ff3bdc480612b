"""How many readings were used, how many were skipped and why, and what was assumed."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from foulcast.connectors.files.words import shown

NO_TIME = "no readable time"
STRAY_TIME = "the date is far from those of the rows around it"
NO_NUMBER = "not a number"
BAD_QUALITY = "bad quality"
MISSING_HOUR = "in the hour that daylight saving skips"
TOO_MANY_CELLS = "in a row with more cells than the header"
CUT_OFF = "in a last line that is cut off"
REPEATED = "given twice"
CONTRADICTED = "another value is given for the same time"

_NOTABLE = 0.1  # readings skipped for one reason, over those used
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
    warnings: set[str] = field(default_factory=set)

    @property
    def skipped(self) -> int:
        return sum(entry.count for entry in self.reasons.values())

    def skip(self, *entries: Skipped) -> None:
        for entry in entries:
            known = self.reasons.get(key := (entry.reason, entry.file), replace(entry, count=0))
            self.reasons[key] = replace(
                min(known, entry, key=lambda each: each.line), count=known.count + entry.count
            )

    def note(self, subject: str, text: str, warn: bool = False) -> None:
        """Record something assumed or left out. `subject` is the file or tag that it is true of."""
        if subject not in (subjects := self.notes.setdefault(text, [])):
            subjects.append(subject)
        self.warnings |= {text} if warn else set()

    def lines(self) -> list[str]:
        return [line for line, _ in self.marked()]

    def marked(self) -> Iterator[tuple[str, bool]]:
        """Each line, and whether it points to a mistake that someone should put right."""
        yield f"{self.used:,} reading{'' if self.used == 1 else 's'} used, {self.skipped:,} skipped.", False
        for reason in dict.fromkeys(reason for reason, _ in self.reasons):
            entries = [entry for entry in self.reasons.values() if entry.reason == reason]
            count, places = sum(each.count for each in entries), [each.place() for each in entries]
            warn = reason == STRAY_TIME or (reason != REPEATED and count > _NOTABLE * self.used)
            yield f"{count:,} skipped, {reason}: first in {_listed(places, '; ')}.", warn
        for text, subjects in self.notes.items():
            yield f"{_listed(subjects, ', ')}: {text}.", text in self.warnings


def _listed(items: list[str], joint: str) -> str:
    more = len(items) - _FILES_LISTED
    return joint.join(items[:_FILES_LISTED]) + (f" and {more:,} more" if more > 0 else "")
