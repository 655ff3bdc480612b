"""Splits CSV and its relatives into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import polars as pl

from foulcast.connectors.files import table
from foulcast.connectors.files.encoding import decoder
from foulcast.connectors.files.header import Kind, is_data, kind_of
from foulcast.connectors.files.spaced import Spaced
from foulcast.core.errors import InputError

_SEPARATORS = "\t;,|"
_SAMPLED_LINES = 100  # from each end of the first block, to find the separator
_LINES_IN_A_CELL = 30  # a quote that stays open for longer is a stray one
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)

Chunks = Iterable[tuple[bytes, float]]


@dataclass(frozen=True)
class Form:
    """How a text file is split. If `spaced`, tabs are first put between its cells."""

    encoding: str
    separator: str
    header_width: int  # with its empty cells
    spaced: Spaced | None

    @classmethod
    def of(cls, head: str, encoding: str) -> Self:
        """The separator that a `sep=` line declares, or else that leaves most text in numbers and times."""
        text = head.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        lines = [line for line in text.split("\n") if line.strip(f"{_SEPARATORS} ")]
        sample = [line[:2000] for line in lines[:_SAMPLED_LINES] + lines[_SAMPLED_LINES:][-_SAMPLED_LINES:]]

        def score(rows: Iterable[list[str]]) -> tuple[bool, int, int]:
            cells = [cell.strip() for row in rows if len(row) > 1 for cell in row]
            kinds = list(map(kind_of, cells))
            size = sum(len(cell) for cell, kind in zip(cells, kinds, strict=True) if kind is not Kind.TEXT)
            return Kind.DATE in kinds, size, len(cells)

        scores = {each: score(_split(line, each) for line in sample) for each in _SEPARATORS}
        separator, spaced = max(scores, key=lambda each: scores[each][1:]), None
        if (declared := _DECLARATION.match(text)) and declared[1] in _SEPARATORS:
            separator = declared[1]
        elif scores[separator][1] < sum(map(len, sample)) / 2:
            candidate = Spaced.of(sample)
            found = score(candidate.with_tabs(line).split("\t") for line in sample)
            if found[1] > 2 * scores[separator][1] and found[0] >= scores[separator][0]:
                separator, spaced = "\t", candidate
        rows = (_split(line, separator) for line in lines[:_SAMPLED_LINES])
        width = max((len(row) for row in rows if not is_data(tuple(map(str.strip, row)))), default=0)
        return cls(encoding, separator, width, spaced)


def blocks(name: str, chunks: Chunks, form: Form, shortcut: table.Shortcut) -> table.Blocks:
    line, last_line, separator = 1, b"", form.separator
    for text, done in _whole_lines(name, _as_utf8(chunks, form.encoding)):
        if form.spaced:
            text = "\n".join(map(form.spaced.with_tabs, text.decode().split("\n"))).encode()
        if text.endswith(b"\n"):
            height = _count(text, "\n")
            plain = _plain_frame(text, separator, height, line, shortcut) if shortcut.numbers else None
            frames = _frames(name, text, separator, line) if plain is None else [plain]
            yield from ((frame, done) for frame in frames)
            line += height
            last_line = text[text.rfind(b"\n", 0, -1) + 1 :]
        else:
            cut = _is_cut(text.decode(), last_line.decode(), separator)
            for frame in _frames(name, text + b"\n", separator, line):
                yield frame.with_columns(pl.lit(cut).alias(table.CUT)), done


def _count(text: bytes, letter: str) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(letter)))  # faster than bytes.count


def _plain_frame(
    text: bytes, separator: str, height: int, line: int, shortcut: table.Shortcut
) -> pl.DataFrame | None:
    """The block's used columns, some as numbers; None if any row or cell is out of the ordinary."""
    width, used = text.count(separator.encode(), 0, text.find(b"\n")) + 1, sorted(shortcut.used)
    if b'"' in text or used[-1] >= width or len(used) * height > 2 * table.BLOCK_CELLS:
        return None
    schema = {str(index): pl.Float64 if index in shortcut.numbers else pl.String for index in range(width)}
    whole = width <= 2 * len(used) or _count(text, separator) != (width - 1) * height
    options: dict[str, Any] = {
        "separator": separator,
        "decimal_comma": shortcut.mark == ",",
        "quote_char": None,
    }
    try:
        cells = pl.read_csv(text, has_header=False, schema=schema, columns=None if whole else used, **options)
    except (pl.exceptions.PolarsError, OSError):
        return None
    if shortcut.mark == ",":  # polars would take a thousands point for a decimal one
        texts = (each for each in cells if each.dtype == pl.String)
        if sum(each.str.count_matches(".", literal=True).sum() for each in texts) != _count(text, "."):
            return None
    if not whole and cells.select(pl.all_horizontal(pl.col(pl.Float64).is_null()).any()).item():
        return None  # such a row may be another header
    return table.numbered(cells, line, () if whole else used) if cells.height == height else None


def _is_cut(unfinished: str, before: str, separator: str) -> bool:
    """Whether a last line that has no line end also lacks cells, or a closing quote."""
    fewer = len(_split(unfinished, separator)) < len(_split(before.rstrip("\n"), separator))
    return fewer or unfinished.count('"') % 2 > before.count('"') % 2


def _as_utf8(chunks: Chunks, encoding: str) -> Chunks:
    """UTF-8 with plain line ends, less the marks and padding that joined or preallocated files have."""
    decode = decoder(encoding)
    after_return = False
    for chunk, done in chunks:
        if not (encoding == "utf-8" and chunk.isascii() and not decode.getstate()[0]):
            chunk = decode.decode(chunk).replace("\ufeff", "").encode()
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield chunk.translate(None, b"\0\x1a") if b"\0" in chunk or b"\x1a" in chunk else chunk, done


def _whole_lines(name: str, chunks: Chunks) -> Chunks:
    """Pieces that end with a line, outside quotes; then the last line alone, if it has no line end."""
    rest = b""
    for chunk, done in chunks:
        text = rest + chunk
        unfinished = len(rest) - rest.rfind(b"\n") - 1
        if unfinished + (chunk.find(b"\n") if b"\n" in chunk else len(chunk)) > table.LONGEST_LINE:
            raise InputError(
                f"{name} has a line of over {table.LONGEST_LINE >> 20} MB, which is the limit. "
                "Export a table with one row to a line"
            )
        end = _end_of_rows(text)
        if end:
            yield text[:end], done
        rest = text[end:]
    end = rest.rfind(b"\n") + 1
    yield from ((text, 1.0) for text in (rest[:end], rest[end:]) if text)


def _end_of_rows(text: bytes) -> int:
    end = last = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        start = text.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - text.count(b'"', start, end), start
    return last


def _frames(name: str, text: bytes, separator: str, line: int) -> Iterator[pl.DataFrame]:
    letters = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(letters == ord("\n")) + 1
    separators = np.searchsorted(np.flatnonzero(letters == ord(separator)), ends)
    width = int(np.diff(separators, prepend=0).max()) + 1
    if b'"' not in text or width > 2 * table.MOST_COLUMNS:  # quoted decimal commas count twice
        table.check_width(name, width)
    rows = max(table.BLOCK_CELLS // width, 1)
    start = 0
    while start < len(text):
        first = int(np.searchsorted(ends, start, side="right"))
        part = text[start : ends[min(first + rows, len(ends)) - 1]]
        if start + len(part) < len(text):
            part = part[: _end_of_rows(part) or None]
        height = int(np.searchsorted(ends, start + len(part), side="right")) - first
        yield _frame(part, separator, width, height, line + first)
        start += len(part)


def _frame(text: bytes, separator: str, width: int, height: int, line: int) -> pl.DataFrame:
    quoted = b'"' in text
    if not (quoted and f'{separator} "'.encode() in text):
        try:
            # Numbers stand in for a header, which sets the width whatever the first row is.
            cells = pl.read_csv(
                separator.join(map(str, range(width))).encode() + b"\n" + text,
                separator=separator,
                quote_char='"' if quoted else None,
                infer_schema=False,
            )
            if cells.height == height:
                return table.numbered(cells.select(pl.all().replace("", None)) if quoted else cells, line)
        except pl.exceptions.PolarsError:
            pass
    return _frame_by_line(text.decode(), separator, line)


def _frame_by_line(text: str, separator: str, first_line: int) -> pl.DataFrame:
    """The slow way, for cells that hold line breaks, and for stray quotes."""
    lines = text.split("\n")[:-1]
    numbers, rows, index = [], [], 0
    while index < len(lines):
        cells, length = _record(lines[index : index + _LINES_IN_A_CELL], separator)
        numbers.append(first_line + index)
        rows.append(cells or [""])
        index += length
    return table.frame_of(rows, numbers)


def _record(lines: list[str], separator: str) -> tuple[list[str], int]:
    """The first row's cells, and how many lines it takes. A quote never swallows lines that are rows."""
    if lines[0].count('"') % 2:
        reader = csv.reader(
            io.StringIO("\n".join(lines)), delimiter=separator, strict=True, skipinitialspace=True
        )
        try:
            cells = next(reader)
            inner = [line for cell in cells for line in cell.split("\n")[1:]]
            if not any(Kind.DATE in map(kind_of, line.split(separator)[:-1]) for line in inner):
                return cells, reader.line_num
        except csv.Error:
            pass
        return lines[0].replace('"', "").split(separator), 1
    return _split(lines[0], separator), 1


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)
