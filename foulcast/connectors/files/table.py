"""What every kind of file is turned into: rows of text cells, a block at a time. And the limits on them."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import polars as pl

from foulcast.core.errors import InputError

LONGEST_LINE = 4 << 20  # bytes: a header of the most columns, with names of 200 characters
MOST_COLUMNS = 20_000  # a spreadsheet holds 16,384
LARGEST_WORKBOOK = 2 << 30  # bytes unpacked; a sheet is loaded whole
MOST_SHEET_CELLS = 100_000_000  # rows in use times columns in use: a full sheet of 95 columns
LARGEST_UNPACKED = 500 << 30  # bytes: ten years of 300 tags at 1 s
HIGHEST_PACKING = 250  # unpacked over packed size. Exports pack 3 to 50 times, and filler 300 to 1,000 times
PACKING_CHECKED_FROM = 128 << 20  # bytes unpacked
BLOCK_CELLS = 1_000_000  # held as text at one time: some 30 MB

TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".dat", ".log", ".lvm", ".prn"}
SUFFIXES = {*TEXT_SUFFIXES, ".gz", ".zip", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq"}
LINE = "line"
CUT = "cut"


Blocks = Iterator[tuple[pl.DataFrame, float]]


@dataclass
class Shortcut:
    """What a reader expects of the next block: the only columns `used`, and those of plain `numbers`."""

    used: frozenset[int] = frozenset()
    numbers: frozenset[int] = frozenset()
    mark: str = "."

    def forget(self) -> None:
        self.used = self.numbers = frozenset()


@dataclass(frozen=True, eq=False)
class Table:
    """A text file, a sheet or a Parquet file.

    Each call of `blocks` reads it anew, and gives frames with the fraction read so far. A frame has the
    columns "0", "1" and so on, then LINE, the line number, and CUT, true for a last line that is incomplete.
    Cells are text, null where empty, unless the file or the `Shortcut` gives their type. `labels` has the
    names of its "file" and "sheet".
    """

    name: str
    labels: dict[str, str]
    blocks: Callable[[Shortcut], Blocks]
    separator: str = ""
    header_width: int = 0  # with its empty cells
    optional: bool = False

    @property
    def titles(self) -> list[str]:
        """Its sheet's name and its file's, which may be all that names its one tag."""
        return [*filter(None, [self.labels.get("sheet")]), stem(self.labels["file"])]


def stem(file: str) -> str:
    path = PurePath(file)
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name


def numbered(cells: pl.DataFrame, first_line: int, columns: Iterable[int] = ()) -> pl.DataFrame:
    """A frame of cells in the form that `Table.blocks` gives."""
    cells.columns = list(map(str, columns or range(cells.width)))
    lines = pl.int_range(first_line, first_line + cells.height, dtype=pl.Int64, eager=True)
    return cells.hstack([lines.alias(LINE), (lines < 0).alias(CUT)])


def frame_of(rows: Sequence[Sequence[str]], lines: list[int]) -> pl.DataFrame:
    columns = enumerate(itertools.zip_longest(*rows))
    cells = pl.DataFrame(
        [pl.Series(str(at), [cell or None for cell in each], pl.String) for at, each in columns]
    )
    return numbered(cells, 0).with_columns(pl.Series(LINE, lines, pl.Int64))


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
