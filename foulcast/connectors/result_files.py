"""Writes results as CSV files, one a table."""

from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

import polars as pl

from foulcast.core.errors import InputError
from foulcast.core.results import HEALTH, TABLES, Results

TABLE_NAMES = [name for name in TABLES if name != HEALTH.name]
REPORT = "report.html"
_FORMULA_START = r"^([=+\-@\t\r])"  # a spreadsheet would run such a cell


class ResultFiles:
    """Files take their names only once all is written, so a failed run spoils no earlier results."""

    def __init__(self, folder: Path, inputs: Iterable[Path] = ()) -> None:
        self._folder = folder
        self._names = [*(f"{table}.csv" for table in TABLE_NAMES), REPORT]
        self._files: dict[str, BinaryIO] = {}
        outputs = {(folder / name).resolve() for name in self._names}
        for path in inputs:
            if path.resolve() in outputs:
                raise InputError(
                    f"{path} is an input, and the results would replace it. Choose another --out."
                )

    def __enter__(self) -> Self:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._files = {name: self._draft(name).open("wb") for name in self._names}
        except OSError as error:
            raise InputError(
                f"{self._folder}: cannot write results there: {error.strerror}. Give --out a folder."
            ) from None
        for table in TABLE_NAMES:
            TABLES[table].empty().write_csv(self._files[f"{table}.csv"])
        return self

    def append(self, table: str, rows: pl.DataFrame) -> None:
        rows.with_columns(pl.col(pl.String).str.replace(_FORMULA_START, "'$1")).write_csv(
            self._files[f"{table}.csv"], include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ"
        )

    def extend(self, results: Results) -> None:
        for table, rows in results.items():
            self.append(table, rows)

    def write_report(self, html: str) -> None:
        self._files[REPORT].write(html.encode())

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            for file in self._files.values():
                file.close()
            for name in self._files if error is None else ():
                self._draft(name).replace(self._folder / name)
        finally:
            for name in self._files:
                self._draft(name).unlink(missing_ok=True)

    def _draft(self, name: str) -> Path:
        return self._folder / f".{name}.part"
