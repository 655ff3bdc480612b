"""Opens what the user named, and tells each kind of file by its content."""

import contextlib
import functools
import gzip
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath

import fastexcel
import polars as pl

from foulcast.config.files import FileSettings
from foulcast.connectors.files import binary, delimited, table
from foulcast.connectors.files.encoding import decoder, encoding_of
from foulcast.connectors.files.summary import Summary
from foulcast.connectors.files.table import SUFFIXES, TEXT_SUFFIXES, Blocks, Shortcut, Table
from foulcast.connectors.files.words import fold, shown
from foulcast.core.errors import InputError

CHUNK = 4 << 20  # bytes read at once; no more than the longest line
_HEAD = 256 << 10  # bytes that show the encoding and the separator
_OTHER_KINDS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"SQLite format": "an SQLite database",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b'{"': "JSON",
    b"[{": "JSON",
    b"7z\xbc": "a 7-Zip archive",
    b"PK\x03\x04": "a workbook or archive that was packed again",
    b"PAR1": "a Parquet file that was packed again",
}
_DAMAGE = (
    *(EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError, UnicodeError),
    *(fastexcel.FastExcelError, pl.exceptions.PolarsError, pl.exceptions.PanicException),
)

Paths = Iterable[str | os.PathLike[str]]
_Chunks = Callable[[int], Iterator[tuple[bytes, float]]]


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = shown(str(error).partition("\n")[0])
        raise InputError(f"{name} is damaged or incomplete ({cause}). Copy or export it again") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from None


def _guarded(name: str, blocks: Callable[..., Blocks], *arguments: object) -> Callable[[Shortcut], Blocks]:
    def read(shortcut: Shortcut) -> Blocks:
        with _explained(name):
            yield from blocks(*arguments, shortcut)

    return read


@dataclass(frozen=True)
class Opener:
    """`tags` are the folded names looked for, which can reveal a code page."""

    settings: FileSettings
    tags: Collection[str]
    summary: Summary

    def tables(self, paths: Paths) -> list[tuple[Table, float]]:
        """Every table with its size in bytes, in an order that does not depend on that of `paths`."""
        files: dict[Path, Path] = {}
        named = sorted(map(Path, paths))
        for path in named:
            with _explained(str(path)):
                for file in self._files_in(path) if path.is_dir() else [path]:
                    files.setdefault(file.resolve(), file)
        if not files:
            raise InputError(f"{', '.join(map(str, named)) or 'The list'} holds no CSV, xlsx or Parquet file")
        namesakes = Counter(path.name for path in files.values())
        found = []
        for _, path in sorted(files.items()):
            name = path.name if namesakes[path.name] == 1 and os.path.exists(path) else str(path)
            name = "".join(letter if letter.isprintable() else "?" for letter in name)
            with _explained(name):
                tables = list(self._open(name, path, optional=path not in named))
                found += [(each, path.stat().st_size / len(tables)) for each in tables]
        return found

    def _files_in(self, folder: Path) -> Iterator[Path]:
        for path in sorted(folder.iterdir()):
            if path.name.startswith((".", "~$")):  # hidden, or the lock of an open workbook
                continue
            if path.is_file() and path.suffix.lower() in SUFFIXES:
                yield path
            else:
                self.summary.note(shown(path.name), "left out, as not a CSV, xlsx or Parquet file")

    def _open(self, name: str, path: Path, optional: bool) -> Iterator[Table]:
        if path.stat() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save the history to a file, and name that")
        with path.open("rb") as stream:
            mark = stream.read(4)
        if mark == b"PAR1":
            yield Table(name, {"file": name}, _guarded(name, binary.parquet_blocks, name, path))
        elif mark == b"\xd0\xcf\x11\xe0":
            try:
                yield from self._sheets(name, path)
            except fastexcel.FastExcelError:
                fix = "Save it as xlsx without a password"
                raise InputError(f"{name} has a password, is damaged, or is not a workbook. {fix}") from None
        elif mark == b"PK\x03\x04":
            yield from self._archive(name, path)
        else:
            chunks = functools.partial(_file_chunks, name, path, mark.startswith(b"\x1f\x8b"))
            yield from self._text(name, name, chunks, optional)

    def _archive(self, name: str, path: Path) -> Iterator[Table]:
        with zipfile.ZipFile(path) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{name} has a password. Unpack it first")
        if any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            yield from self._sheets(name, path)
            return
        table.check_packing(name, sum(member.file_size for member in members), path.stat().st_size)
        files = [each.filename for each in members if not (each.is_dir() or "/." in f"/{each.filename}")]
        texts = [file for file in files if PurePath(file).suffix.lower() in TEXT_SUFFIXES]
        if not texts:
            raise InputError(f"{name} is neither a workbook nor an archive of CSV files")
        for file in files:
            inner = f"{name}, file {shown(file)}"
            if file in texts:
                chunks = functools.partial(_member_chunks, path, file)
                yield from self._text(inner, file, chunks, optional=True)
            else:
                self.summary.note(inner, "left out, as only CSV files are read from an archive")

    def _sheets(self, name: str, path: Path) -> Iterator[Table]:
        workbook = binary.open_workbook(name, path)
        sheets = chosen = binary.load(workbook).sheet_names
        if self.settings.sheet:
            chosen = [sheet for sheet in sheets if fold(sheet) == fold(self.settings.sheet)]
            if not chosen:
                raise InputError(
                    f"{name} has no sheet {shown(self.settings.sheet)}. "
                    f"Set sheet under [files] to one of {', '.join(map(shown, sheets))}"
                )
        for sheet in chosen:
            inner = f"{name}, sheet {shown(sheet)}" if len(sheets) > 1 else name
            blocks = _guarded(inner, binary.sheet_blocks, workbook, sheet)
            yield Table(inner, {"file": name, "sheet": sheet}, blocks, optional=len(chosen) > 1)

    def _text(self, name: str, file: str, chunks: _Chunks, optional: bool) -> Iterator[Table]:
        head, _ = next(chunks(_HEAD), (b"", 0.0))
        encoding = encoding_of(head, self.settings.encoding, self.tags)
        text = decoder(encoding).decode(head)
        kind = next((kind for mark, kind in _OTHER_KINDS.items() if head.lstrip().startswith(mark)), None)
        if sum(letter < "\t" for letter in text[:2000].rstrip("\0")) > 2 + len(text[:2000]) / 100:
            kind = kind or "binary data"
        if kind and not optional:
            raise InputError(f"{name} is {kind}, not a table. Export the history as CSV, xlsx or Parquet")
        if kind:
            self.summary.note(name, f"left out, as {kind}")
            return
        form = delimited.Form.of(text, encoding)
        blocks = _guarded(name, lambda shortcut: delimited.blocks(name, chunks(CHUNK), form, shortcut))
        yield Table(name, {"file": file}, blocks, form.separator, form.header_width, optional)


def _file_chunks(name: str, path: Path, zipped: bool, size: int) -> Iterator[tuple[bytes, float]]:
    total = max(path.stat().st_size, 1)
    with path.open("rb") as packed, gzip.open(packed) if zipped else packed as stream:
        # Run ahead while it looks like filler, so that it is refused before any of it is parsed.
        while zipped and stream.read(size) and stream.tell() > table.HIGHEST_PACKING / 2 * packed.tell():
            table.check_packing(name, stream.tell(), packed.tell())
        stream.seek(0)
        while chunk := stream.read(size):
            table.check_packing(name, stream.tell(), packed.tell())
            yield chunk, min(packed.tell() / total, 1.0)


def _member_chunks(path: Path, member: str, size: int) -> Iterator[tuple[bytes, float]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        while chunk := stream.read(size):
            yield chunk, stream.tell() / archive.getinfo(member).file_size
