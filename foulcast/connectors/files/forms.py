"""Rewrites two special forms as ordinary tables: lab sheets with a column for each date, and LabVIEW's."""

import itertools

from foulcast.connectors.files import words
from foulcast.connectors.files.header import Kind, Row, kind_of

Lines = list[tuple[int, Row]]
_LABVIEW_END = "***End_of_Header***"


def labview_header(rows: list[Row]) -> tuple[list[Row], str | None]:
    """The rows with LabVIEW's header blocks emptied but for the units, and the time at which X_Value is 0."""
    end = next((at for at, row in enumerate(rows) if row[0] == "X_Value"), 0)
    if not any(row[0] == _LABVIEW_END for row in rows[:end]):
        return rows, None
    stated = {row[0]: row[1] for row in rows[:end]}
    units = [row for row in rows[:end] if row[0] == "Y_Unit_Label"][-1:]
    blank = [("",) * len(rows[0])] * (end - len(units))
    return blank + units + rows[end:], f"{stated.get('Date', '')} {stated.get('Time', '')}"


def a_row_a_reading(lines: Lines) -> Lines:
    """A table with rows of dates, and a row for each tag under them, as a header and a row for each cell."""
    found: Lines = []
    first, dates = 0, list[str]()
    for line, row in lines:
        kinds = [kind_of(cell) for cell in row]
        counted = not {Kind.NUMBER, Kind.TIME_NUMBER}.isdisjoint(kinds)
        if counted and (
            Kind.DATE in kinds or (first and any(row[:first]) and Kind.TEXT not in kinds[:first])
        ):
            return []  # a row of an ordinary table
        if (Kind.DATE, Kind.DATE) in itertools.pairwise(kinds):
            first, dates = first or kinds.index(Kind.DATE), list(row)
            left = ["" if words.names_time(cell) else cell for cell in row[:first]]
            if left and not any(words.bare(cell) in words.TAG for cell in left):
                left[next((at for at, cell in enumerate(left) if not cell), 0)] = "Parameter"
            found = found or [(line, (*left, "Date", "Value"))]
        elif first and Kind.CLOCK in kinds and not counted:
            dates = [
                f"{date.removesuffix(' 00:00:00')} {time}" for date, time in zip(dates, row, strict=True)
            ]
        elif first and any(row[:first]):
            cells = zip(dates[first:], row[first:], strict=True)
            found += [(line, (*row[:first], date, cell)) for date, cell in cells if date and cell]
    return found if found[1:] else []
