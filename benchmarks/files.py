"""Reading history: CPU time against polars told the exact format, and memory against the amount read."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import xlsxwriter

from benchmarks.figures import Figure

YEAR = 365 * 8640  # rows at 10 s
TAGS = ("PT101", "FT101", "AT101", "TT101", "FT201")
FORMS = ("wide", "newest first", "overlapping", "European", "tag by tag", "Parquet")
PLANT = """
plant = { name = "bench", timezone = "Europe/Madrid" }
[[train]]
name = "T1"
area = "30 m2"
tmp_limit = "35 kPa"
[train.signals]
tmp = { tag = "PT101", unit = "bar" }
flux = { tag = "FT101", unit = "LMH" }
mlts = { tag = "AT101", unit = "g/L" }
temperature = { tag = "TT101", unit = "degC" }
sparging = { tag = "FT201", unit = "Nm3/h" }
"""
# Rows and columns of a table that has the five tags among others, and its file
UNUSED = ((40, 20_000, "a.csv"), (20_000, 1000, "a.csv"), (40, 16_000, "a.xlsx"), (40, 6, "stray.xlsx"))
MEMORY_CAP = 2 << 30  # bytes that the reading process may ask for
_WRITTEN_AT_ONCE = 250_000  # rows
_ISO = "%Y-%m-%dT%H:%M:%SZ"


def _parts(rows: int, newest_first: bool = False) -> Iterator[pl.DataFrame]:
    for start in range(0, rows, _WRITTEN_AT_ONCE)[:: -1 if newest_first else 1]:
        seconds = 1_735_689_600 + 10 * np.arange(start, min(start + _WRITTEN_AT_ONCE, rows))
        noise = np.random.default_rng(start).normal(1, 0.02, (len(TAGS), len(seconds)))
        values = zip(TAGS, noise, (0.15, 18, 18, 25, 7), (5, 2, 2, 1, 2), strict=True)
        part = pl.DataFrame(
            {"time": pl.Series(seconds * 1000).cast(pl.Datetime("ms", "UTC"))}
            | {tag: (level * scatter).round(decimals) for tag, scatter, level, decimals in values}
        )
        yield part.reverse() if newest_first else part


def write(form: str, rows: int, folder: Path) -> None:
    folder.mkdir()
    parts, options = _parts(rows, form == "newest first"), {"datetime_format": _ISO}
    if form == "European":
        parts = (part.with_columns(pl.col("time").dt.convert_time_zone("Europe/Madrid")) for part in parts)
        options = {"datetime_format": "%d.%m.%Y %H:%M:%S", "separator": ";", "decimal_comma": True}
    elif form == "tag by tag":
        parts = (part.select("time", tag=pl.lit(tag), value=tag) for tag in TAGS for part in _parts(rows))
    elif form == "Parquet":
        pl.concat(parts).write_parquet(folder / "a.parquet")
        return
    with (folder / "a.csv").open("wb") as file:
        for index, part in enumerate(parts):
            part.write_csv(file, include_header=index == 0, **options)
    if form == "overlapping":
        (folder / "b.csv").hardlink_to(folder / "a.csv")


def write_unused(rows: int, columns: int, file: Path) -> None:
    """A workbook called stray.xlsx also gets a letter in its sheet's very last cell."""
    file.parent.mkdir()
    table = next(_parts(rows)).with_columns(pl.col("time").dt.to_string(_ISO))
    others = np.random.default_rng(0).random((rows, columns - table.width)).round(4)
    table = table.hstack([pl.Series(f"X{index}.PV", each) for index, each in enumerate(others.T)])
    if file.suffix == ".csv":
        table.write_csv(file)
        return
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([table.columns, *table.rows()]):
            sheet.write_row(index, 0, row)
        if file.stem == "stray":
            sheet.write("XFD1048576", "x")


def measure(folder: Path) -> dict[str, float]:
    """In a process of its own, so that the peak of memory is the reader's."""
    command = [sys.executable, "-m", "benchmarks.files", str(folder)]
    root = Path(__file__).resolve().parents[1]
    return json.loads(subprocess.run(command, cwd=root, capture_output=True, check=True).stdout)


def run(quick: bool) -> Iterator[Figure]:
    yield from _long_histories(quick)
    for rows, columns, name in UNUSED:
        with tempfile.TemporaryDirectory() as scratch:
            file, plain = Path(scratch, "unused", name), Path(scratch, "plain", "a" + Path(name).suffix)
            write_unused(rows, columns, file)
            write_unused(rows, 1 + len(TAGS), plain)
            once, alone = measure(file.parent), measure(plain.parent)
            assert once["used"] == alone["used"] == rows * len(TAGS)
            what = "a stray cell at XFD1048576" if file.stem == "stray" else f"{columns:,} columns"
            yield Figure(
                f"Read five tags, {rows:,} rows and {what}, {file.suffix[1:]}",
                f"{once['process'] / alone['process']:.1f} x ({once['cpu']:.1f} s), {once['peak']:.0f} MB",
                target=f"under a cap of {MEMORY_CAP >> 30} GB",
                baseline=f"a process that reads the five tags alone, {alone['peak']:.0f} MB",
                met=once["peak"] < MEMORY_CAP / 2**20,
            )


def _long_histories(quick: bool) -> Iterator[Figure]:
    rows, span = (YEAR // 10, "36 days") if quick else (YEAR, "a year")
    baseline = 0.0
    for form in FORMS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "files")
            write(form, rows, folder)
            if form == "wide":
                started = time.process_time()
                pl.read_csv(folder / "a.csv").with_columns(pl.col("time").str.to_datetime(_ISO))
                baseline = time.process_time() - started
            once = measure(folder)
            assert once["used"] == rows * len(TAGS)
            yield Figure(
                f"Read {span} at 10 s, {form}",
                f"{once['cpu'] / baseline:.1f} x polars ({once['cpu']:.1f} s), {once['peak']:.0f} MB",
                target="under 400 MB",
                baseline=f"polars on the wide file, {baseline:.1f} s",
                met=once["peak"] < 400,
            )
            if not quick and form == "newest first":
                write(form, 10 * rows, Path(scratch, "more"))
                growth = measure(Path(scratch, "more"))["peak"] / once["peak"]
                yield Figure(
                    f"Memory for ten times the data, {form}", f"{growth:.2f} x", "1.2 x", met=growth < 1.2
                )


def _read(folder: Path) -> None:
    from foulcast.config.load import parse_plant
    from foulcast.connectors.files import History

    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    plant = parse_plant(PLANT)
    started = time.process_time()
    with History(plant, [folder]) as history:
        for _ in history:
            pass
    # On Linux ru_maxrss starts from the parent's size, and VmHWM does not.
    status = Path("/proc/self/status")
    if status.exists():
        peak = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    times = {"cpu": time.process_time() - started, "process": time.process_time()}
    print(json.dumps(times | {"peak": peak, "used": history.summary.used}))


if __name__ == "__main__":
    _read(Path(sys.argv[1]))
