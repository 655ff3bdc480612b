"""Puts tabs between the cells of a table that has only spaces there."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from foulcast.connectors.files import words
from foulcast.connectors.files.header import is_data

# A time of day belongs to its date, and a unit in brackets to its heading.
_TIME = "|".join(sorted(words.TIME))
_CELL = re.compile(
    rf'(?i)"[^"]*"|(?:(?:{_TIME}) +(?:{_TIME})\b|\d\d? [a-z]{{3,9}} \d{{4}}|\S+)'
    r"(?: +\d\d?:\d\d\S*| (?:[ap]m|utc)\b| [\[(]\S*)*"
)


@dataclass(frozen=True)
class Spaced:
    """`columns` are where each column starts and ends in a line, if they are aligned."""

    width: int
    columns: list[list[int]]

    @classmethod
    def of(cls, lines: list[str]) -> Self:
        rows = [[*_CELL.finditer(line)] for line in lines]
        data = [row for row in rows if row[1:] and is_data(tuple(cell[0] for cell in row))]
        width = max(map(len, data), default=0)
        header = rows[rows.index(data[0]) - 1 :][:1] if data else []
        # The header shows a column that is empty in these rows.
        wider = [row for row in header if row and len(re.split(r"\s\s+", row[0].string.strip())) > width]
        inked = np.zeros(max(map(len, lines), default=0) + 2, np.int8)
        for cell in (cell for row in data + wider for cell in row):
            inked[cell.start() + 1 : cell.end() + 1] = 1
        columns = np.flatnonzero(np.diff(inked)).reshape(-1, 2).tolist()
        aligned = len(columns) >= width and any("  " in row[0].string for row in data)
        return cls(len(columns), columns) if aligned else cls(max([width, *map(len, header)]), [])

    def with_tabs(self, line: str) -> str:
        found = [*_CELL.finditer(line)]
        cells = [each[0] for each in found]
        if len(cells) != self.width and self.columns:
            cells = [""] * self.width
            for each in found:
                gaps = [max(start - each.end(), each.start() - end) for start, end in self.columns]
                cells[gaps.index(min(gaps))] += f" {each[0]}"
        elif 1 < len(cells) < self.width and is_data(tuple(cells)):  # nothing shows which cell is missing
            cells[1:] = ["a row with too few cells"] * (self.width - 1)
        return "\t".join(map(str.strip, cells))
