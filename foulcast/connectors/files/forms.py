"""Rewrites two special forms as ordinary tables: lab sheets with a column for each date, and LabVIEW's."""

import itertools

from foulcast.connectors.files import words
from foulcast.connectors.files.header import Kind, Row, kind_of
from foulcast.connectors.files.units import is_unit

Lines = list[tuple[int, Row]]
TURNED = ("Section", "Date", "Value")  # the last headings of a table that had a column for each date
LABVIEW_TIME = "X_Value"
_LABVIEW_END = "***End_of_Header***"


def labview_header(rows: list[Row]) -> tuple[list[Row], str | None]:
    """The rows with LabVIEW's header blocks emptied but for the units, and the time at which X_Value is 0."""
    end = next((at for at, row in enumerate(rows) if row[0] == LABVIEW_TIME), 0)
    if not any(row[0] == _LABVIEW_END for row in rows[:end]):
        return rows, None
    stated = {row[0]: row[1] for row in rows[:end]}
    units = [row for row in rows[:end] if row[0] == "Y_Unit_Label"][-1:]
    blank = [("",) * len(rows[0])] * (end - len(units))
    return blank + units + rows[end:], f"{stated.get('Date', '')} {stated.get('Time', '')}"


def a_row_a_reading(lines: Lines) -> Lines:
    """A table with rows of dates, and a row for each tag under them, as a header and a row for each cell."""
    found: Lines = []
    left, dates, section = list[str](), list[str](), ""
    for line, row in lines:
        kinds, first = [kind_of(cell) for cell in row], len(left)
        if words.bare(row[0]) in words.TAG and {*kinds[1:]} <= {Kind.DATE, Kind.TIME_NUMBER, Kind.EMPTY}:
            kinds = [Kind.DATE if kind is Kind.TIME_NUMBER else kind for kind in kinds]
            kinds += [Kind.DATE] * (kinds[-1] is Kind.DATE)  # under such a heading, one date is enough
        counted = not {Kind.NUMBER, Kind.TIME_NUMBER}.isdisjoint(kinds)
        if counted and (Kind.DATE in kinds or (any(row[:first]) and Kind.TEXT not in kinds[:first])):
            return []  # a row of an ordinary table
        if (Kind.DATE, Kind.DATE) in itertools.pairwise(kinds):
            left, dates = left or list(row[: kinds.index(Kind.DATE)]), list(row)
        elif first and Kind.CLOCK in kinds and not counted:
            dates = [f"{day.removesuffix(' 00:00:00')} {time}" for day, time in zip(dates, row, strict=True)]
        elif any(row[:first]):
            section = section if any(row[1:]) else row[0]
            cells = zip(dates[first:], row[first:], strict=True)
            found += [(line, (*row[:first], section, date, cell)) for date, cell in cells if date and cell]
    if not found:
        return []
    # The tags are in the last column of names that gives neither units nor places.
    for at, heading in enumerate(left):
        cells_below = [row[at] for _, row in found if row[at]]
        if not heading or words.names_time(heading):
            left[at] = "Unit" if 2 * sum(map(is_unit, cells_below)) > len(cells_below) else "Location"
    named = [at for at, heading in enumerate(left) if words.bare(heading) not in words.UNIT] or [0]
    if not any(words.bare(heading) in words.TAG for heading in left):
        left[max(named, key=lambda at: (words.bare(left[at]) not in words.TRAIN, at))] = "Parameter"
    return [(0, (*left, *TURNED)), *found]
