"""Turns workbooks and Parquet files into rows of text."""

import itertools
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import fastexcel
import polars as pl

from foulcast.connectors.files import table
from foulcast.core.errors import InputError

_FIRST_BLOCK = 1000  # rows
_SCANNED_AT_ONCE = 4 << 20  # bytes of a sheet's XML
_FILLED_CELL_PAST_Z = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_FILLED_CELL_ROW = re.compile(rb'.* r="[A-Z]+(\d+)"[^>/]*>', re.S)


def check_workbook(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that would not fit in memory. Reading it through also finds damage."""
    members = archive.infolist()
    unpacked, packed = sum(each.file_size for each in members), sum(each.compress_size for each in members)
    table.check_packing(name, unpacked, packed, table.LARGEST_WORKBOOK)
    for member in members:
        rows, letters = 0, {b"Z"}
        with archive.open(member) as stream:
            while xml := stream.read(_SCANNED_AT_ONCE):
                if member.filename.startswith("xl/worksheets/"):
                    letters.update(_FILLED_CELL_PAST_Z.findall(xml))
                    rows = max(rows, int(last[1]) if (last := _FILLED_CELL_ROW.match(xml)) else 0)
        columns = max(
            sum((code - 64) * 26**place for place, code in enumerate(each[::-1])) for each in letters
        )
        if rows * columns > table.MOST_SHEET_CELLS:
            raise InputError(
                f"{name} has a sheet of {rows:,} rows and {columns:,} columns, and the limit is "
                f"{table.MOST_SHEET_CELLS:,} cells. Clear stray cells far from the table, or save it as CSV"
            )


def sheet_names(path: Path) -> list[str]:
    return fastexcel.read_excel(path.read_bytes()).sheet_names


def sheet_blocks(path: Path, sheet: str, _: table.Shortcut) -> Iterator[tuple[pl.DataFrame, float]]:
    book = fastexcel.read_excel(path.read_bytes())

    def load(kind: fastexcel.DType) -> pl.DataFrame:
        return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars()

    # As text a number is rounded, and as a number the text "1.234" is not told from it. Only true numbers
    # load as booleans.
    texts, numbers, numeric = load("string"), load("float"), load("boolean")
    rows = max(table.BLOCK_CELLS // max(texts.width, 1), 1)
    for start in range(0, texts.height, rows):
        parts = (frame.slice(start, rows) for frame in (texts, numbers, numeric))
        cells = pl.DataFrame([_sheet_cells(*columns) for columns in zip(*parts, strict=True)])
        yield table.numbered(cells, start + 1), min((start + rows) / texts.height, 1.0)


def _sheet_cells(texts: pl.Series, numbers: pl.Series, numeric: pl.Series) -> pl.Series:
    # A time of day is stored as a time on the calendar's day zero, and 24:00 as the start of the next.
    texts = texts.str.replace(r"^(1899-12-3[01]|1904-01-01) ", "")
    texts = texts.replace(["1900-01-01 00:00:00", "1904-01-02 00:00:00", ""], ["24:00", "24:00", None])
    return table.as_text(numbers).zip_with(numeric.is_not_null(), texts).alias(texts.name)


def parquet_blocks(name: str, path: Path) -> Iterator[tuple[pl.DataFrame, float]]:
    source = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
    schema = source.collect_schema()
    table.check_width(name, len(schema))
    height = source.select(pl.len()).collect().item()
    table.check_packing(name, height, path.stat().st_size)
    # pandas stores an index that has no name under one like this.
    names = [re.sub(r"^__index_level_\d+__$", "", each) for each in schema]
    yield table.numbered(pl.DataFrame([names], orient="row"), 0), 0.0
    rows = max(table.BLOCK_CELLS // max(len(schema), 1), 1)
    # The first block is short, since it becomes text when it is joined to the header.
    for start, end in itertools.pairwise([0, *range(min(rows, _FIRST_BLOCK), height, rows), height]):
        cells = pl.DataFrame([_parquet_cells(each) for each in source.slice(start, end - start).collect()])
        yield table.numbered(cells, start + 1), end / max(height, 1)


def _parquet_cells(values: pl.Series) -> pl.Series:
    if values.dtype.is_nested() or values.dtype in (pl.Duration, pl.Binary):
        return values.is_null().replace_strict({True: None, False: "?"}, return_dtype=pl.String)
    values = values.fill_nan(None) if values.dtype.is_float() else values
    return values if values.dtype in (pl.Float64, pl.Datetime) else table.as_text(values)
