"""What every kind of file is turned into: rows of text cells, a block at a time. And the limits on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from foulcast.core.errors import InputError

LONGEST_LINE = 4 << 20  # bytes: a header of the most columns, with names of 200 characters
MOST_COLUMNS = 20_000  # a spreadsheet holds 16,384
LARGEST_WORKBOOK = 2 << 30  # bytes unpacked; a sheet is loaded whole
MOST_SHEET_CELLS = 100_000_000  # from A1 to the last cell in use: a full sheet of 95 columns
LARGEST_UNPACKED = 500 << 30  # bytes: ten years of 300 tags at 1 s
HIGHEST_PACKING = 250  # unpacked over packed size. Exports pack 3 to 50 times, and filler 300 to 1,000 times
PACKING_CHECKED_FROM = 128 << 20  # bytes unpacked
BLOCK_CELLS = 1_000_000  # held as text at one time: some 30 MB

LINE = "line"
CUT = "cut"


@dataclass
class Shortcut:
    """Columns that a reader expects to go on holding plain numbers, which parse faster than text."""

    columns: frozenset[int] = frozenset()
    mark: str = "."


@dataclass(frozen=True, eq=False)
class Table:
    """A text file, a sheet or a Parquet file.

    Each call of `blocks` reads it anew, and gives frames with the fraction read so far. A frame has the
    columns "0", "1" and so on, then LINE, the line number, and CUT, true for a last line that is incomplete.
    Cells are text, null where empty, unless the file or the `Shortcut` gives their type. `titles` are the
    sheet's and file's names, which may be all that names its one tag.
    """

    name: str
    titles: tuple[str, ...]
    blocks: Callable[[Shortcut], Iterator[tuple[pl.DataFrame, float]]]
    separator: str = ""
    header_width: int = 0  # with its empty cells
    optional: bool = False


def numbered(cells: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """A frame of cells in the form that `Table.blocks` gives."""
    cells.columns = [str(index) for index in range(cells.width)]
    lines = pl.int_range(first_line, first_line + cells.height, dtype=pl.Int64, eager=True)
    return cells.with_columns(lines.alias(LINE), pl.lit(False).alias(CUT))


def cell_columns(frame: pl.DataFrame) -> list[str]:
    return [name for name in frame.columns if name not in (LINE, CUT)]


def column(frame: pl.DataFrame, index: int, or_typed: type[pl.DataType] = pl.String) -> pl.Series:
    """A column of cells as text, which are empty where no row of this block is that long."""
    found = frame.get_column(str(index), default=None)
    if found is None:
        return pl.repeat(None, frame.height, dtype=pl.String, eager=True)
    return found if found.dtype == or_typed else as_text(found)


def all_text(frame: pl.DataFrame) -> pl.DataFrame:
    typed = [frame[name] for name in cell_columns(frame) if frame[name].dtype != pl.String]
    return frame.with_columns(map(as_text, typed))


def as_text(values: pl.Series) -> pl.Series:
    """Text that gives the values back. A number's exponent says that its point is no thousands separator."""
    if values.dtype == pl.Time:
        return values.dt.to_string("%H:%M:%S%.f")
    text = values.cast(pl.String)
    if values.dtype.is_float() or values.dtype.is_decimal():
        text = text.str.strip_suffix(".0")
        return (text + "e0").zip_with(text.str.contains(r"\.\d+$").fill_null(False), text)
    return text


def check_width(name: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"{name} has over {MOST_COLUMNS:,} columns, which is the limit. Export fewer tags")


def check_packing(name: str, unpacked: int, packed: int, largest: int = LARGEST_UNPACKED) -> None:
    if unpacked > largest:
        raise InputError(
            f"{name} unpacks to over {largest >> 30} GB, which is the limit. Export it in parts, as CSV"
        )
    if unpacked > PACKING_CHECKED_FROM and unpacked > HIGHEST_PACKING * packed:
        raise InputError(
            f"{name} unpacks to over {HIGHEST_PACKING} times its size, which is the limit. "
            "If it is a real export, unpack it, or save it as CSV"
        )
