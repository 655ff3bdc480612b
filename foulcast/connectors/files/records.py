"""The rows of a small table as they stand, for a logbook whose cells are not all readings."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from foulcast.config.plant import Plant
from foulcast.connectors.files.layout import Sought
from foulcast.connectors.files.numbers import read_numbers
from foulcast.connectors.files.reader import Reader
from foulcast.connectors.files.sources import Paths
from foulcast.connectors.files.summary import Summary
from foulcast.connectors.files.table import column
from foulcast.connectors.files.words import fold


@dataclass(frozen=True)
class Record:
    """`time` is in s since 1970, or None if unreadable. By heading: filled `cells`, and their `numbers`."""

    file: str
    line: int
    time: float | None
    cells: dict[str, str]
    numbers: dict[str, float]


def records(plant: Plant, paths: Paths, headings: Iterable[str], summary: Summary) -> Iterator[Record]:
    """Every filled row under a header. `headings` are those expected beside the time, in any case."""
    sought = Sought(frozenset(map(fold, headings)))
    reader = Reader(paths, plant.files, plant.zone, sought, summary)
    for table, piece, _ in reader.pieces():
        times, columns = reader.times(table, piece, 0), {}
        for each in piece.layout.header.columns:
            cells = column(piece.frame, each.index)
            mark = reader.evidence.decimal_mark(table, cells, piece.lines)
            heading = (
                f"{each.heading} [{each.unit}]"
                if each.unit and each.unit not in each.heading
                else each.heading
            )
            columns[heading] = cells.str.strip_chars().to_list(), read_numbers(cells, mark).values.tolist()
        for row, line in enumerate(piece.lines.tolist()):
            if texts := {heading: text[row] for heading, (text, _) in columns.items() if text[row]}:
                numbers = {each: number for each in texts if not math.isnan(number := columns[each][1][row])}
                time = int(times.utc[row]) / 1000 if times.usable[row] else None
                yield Record(table.name, line, time, texts, numbers)
