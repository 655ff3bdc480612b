"""Turns workbooks and Parquet files into rows of text."""

import io
import itertools
import re
import zipfile
from collections import Counter
from pathlib import Path
from string import ascii_uppercase

import fastexcel
import polars as pl

from foulcast.connectors.files import table
from foulcast.core.errors import InputError

_FIRST_BLOCK = 1000  # rows
_SCANNED_AT_ONCE = 4 << 20  # bytes of a sheet's XML
_FILLED_CELL = rb' r="([A-Z]{%d,3})(\d+)"[^>/]*>'  # with at least so many letters
_CELL = re.compile(rb'(<(?:\w+:)?c\b[^>]*? r=")([A-Z]+)(\d+)("[^>]*?(?:/>|>.*?</(?:\w+:)?c>))', re.S)
_COLUMNS = [
    "".join(each).encode() for n in (1, 2, 3) for each in itertools.product(ascii_uppercase, repeat=n)
]
_SMALL_SHEET = 200_000  # cells, which load quickly however few are filled
_LINE_MARK = "foulcast-line-"


def open_workbook(name: str, path: Path) -> bytes | Path:
    """The workbook to load. The library fills the rectangle around a sheet's cells, so strays move closer."""
    if not zipfile.is_zipfile(path):
        return path
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        unpacked = sum(each.file_size for each in members)
        table.check_packing(name, unpacked, path.stat().st_size, table.LARGEST_WORKBOOK)
        if not (sparse := [each for each in members if _is_sparse(name, archive, each)]):
            return path
        with zipfile.ZipFile(data := io.BytesIO(), "w") as copy:
            for each in members:
                xml = archive.read(each)
                copy.writestr(each.filename, _closed_up(name, xml) if each in sparse else xml)
    return data.getvalue()


def _is_sparse(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    """Reading it through also finds damage."""
    rows, letters, xml = 0, {b"Z"}, b""
    with archive.open(member) as stream:
        while more := stream.read(_SCANNED_AT_ONCE):
            xml = xml[-200:] + more
            if member.filename.startswith("xl/worksheets/"):
                letters.update(match[1] for match in re.finditer(_FILLED_CELL % 2, xml))
                rows = max(rows, int(last[2]) if (last := re.match(b"(?s).*" + _FILLED_CELL % 1, xml)) else 0)
    columns = _COLUMNS.index(max(letters, key=lambda each: (len(each), each))) + 1
    # A filled cell takes some 30 bytes.
    if not (sparse := rows * columns > max(_SMALL_SHEET, member.file_size / 2)):
        _check_size(name, rows, columns, table.MOST_SHEET_CELLS)
    return sparse


def _check_size(name: str, rows: int, columns: int, most: int) -> None:
    if rows * columns > most:
        raise InputError(
            f"{name} has a sheet with cells in {rows:,} rows and {columns:,} columns, which is too many to "
            "load. Clear stray cells far from the table, or save it as CSV"
        )


def _closed_up(name: str, xml: bytes) -> bytes:
    """Without empty rows, and columns past Z that have a single cell. Column A gets the row numbers."""
    filled = Counter(match[1] for match in re.finditer(_FILLED_CELL % 1, xml))
    kept = [each for each in _COLUMNS if filled[each] > (len(each) > 1)]
    letters, rows, last = dict(zip(kept, _COLUMNS[1:], strict=False)), 0, 0

    def moved(cell: re.Match[bytes]) -> bytes:
        nonlocal rows, last
        if cell[2] not in letters or cell[4].endswith(b"/>"):
            return b""
        number = ""
        if (line := int(cell[3])) != last:
            rows, last = rows + min(abs(line - last), 2), line  # one empty row stays, to end a title
            number = f'<c r="A{rows}" t="inlineStr"><is><t>{_LINE_MARK}{line}</t></is></c>'
        return b"%s%s%s%d%s" % (number.encode(), cell[1], letters[cell[2]], rows, cell[4])

    xml = _CELL.sub(moved, xml)
    _check_size(name, rows, len(kept), min(10 * _SMALL_SHEET + 300 * filled.total(), table.MOST_SHEET_CELLS))
    return xml


def load(workbook: bytes | Path) -> fastexcel.ExcelReader:
    """By its content, whatever its suffix."""
    return fastexcel.read_excel(workbook.read_bytes() if isinstance(workbook, Path) else workbook)


def sheet_blocks(workbook: bytes | Path, sheet: str, _: table.Shortcut) -> table.Blocks:
    book = load(workbook)
    # As text a number is rounded, and as a number the text "1.234" is not told from it. Only true numbers
    # load as booleans.
    kinds: tuple[fastexcel.DType, ...] = ("string", "float", "boolean")
    frames = [book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars() for kind in kinds]
    height, width = frames[0].shape
    rows = max(table.BLOCK_CELLS // max(width, 1), 1)
    for start in range(0, height, rows):
        texts, numbers, numeric = (
            pl.concat(each.slice(start, rows).get_columns(), rechunk=True) for each in frames
        )
        # A time of day is stored as a time on the calendar's day zero, and 24:00 as the start of the next.
        texts = texts.str.replace(r"^(1899-12-3[01]|1904-01-01) ", "")
        texts = texts.replace(["1900-01-01 00:00:00", "1904-01-02 00:00:00", ""], ["24:00", "24:00", None])
        texts, size = table.as_text(numbers).zip_with(numeric.is_not_null(), texts), len(texts) // width
        cells = table.numbered(
            pl.DataFrame({str(at): texts.slice(at * size, size) for at in range(width)}), start + 1
        )
        if cells["0"].str.starts_with(_LINE_MARK).any():
            lines = cells["0"].str.strip_prefix(_LINE_MARK).cast(pl.Int64).fill_null(0).alias(table.LINE)
            cells = cells.with_columns(lines, cells["0"].clear(size))
        yield cells, (start + size) / height


def parquet_blocks(name: str, path: Path, shortcut: table.Shortcut) -> table.Blocks:
    source = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
    names = source.collect_schema().names()
    table.check_width(name, len(names))
    height = source.select(pl.len()).collect().item()
    table.check_packing(name, height, path.stat().st_size)
    # pandas stores an index that has no name under one like this.
    header = [re.sub(r"^__index_level_\d+__$", "", each) for each in names]
    yield table.numbered(pl.DataFrame([header], orient="row"), 0), 0.0
    start = 0
    while start < height:
        used = sorted(shortcut.used) or range(len(names))
        rows = max(table.BLOCK_CELLS // len(used), 1)
        # The first block is short, since it becomes text when it is joined to the header.
        block = source.select(pl.nth(used)).slice(start, rows if start else min(rows, _FIRST_BLOCK)).collect()
        cells = pl.DataFrame([_parquet_cells(each) for each in block])
        yield table.numbered(cells, start + 1, used), (start := start + block.height) / height


def _parquet_cells(values: pl.Series) -> pl.Series:
    if values.dtype.is_nested() or values.dtype in (pl.Duration, pl.Binary):
        return values.is_null().replace_strict({True: None, False: "?"}, return_dtype=pl.String)
    if values.dtype.is_float() and values.is_nan().any():
        values = values.fill_nan(None)
    return values if values.dtype in (pl.Float64, pl.Datetime) else table.as_text(values)
