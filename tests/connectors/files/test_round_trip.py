"""Random readings, written in random forms by the standard library, read back equal."""

import csv
import datetime
import gzip
import io
import random
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from foulcast.connectors.files import sources
from foulcast.core.errors import InputError

TAGS = ("PT", "Fluß")
STARTS = ("2025-02-17T11:00Z", "2024-12-31T22:30Z", "2025-10-25T23:40Z", "2025-03-30T00:30Z")
LOCAL_FORMATS = (
    *("%Y-%m-%d %H:%M:%S.%f", "%d/%m/%Y %H:%M:%S,%f", "%m/%d/%Y %I:%M:%S.%f %p", "%d-%b-%y %H:%M:%S.%f"),
    *("%A, %B %d, %Y %H:%M:%S.%f", "%d.%m.%y %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%f%z", "%Y/%m/%d|%H:%M:%S.%f"),
    "%Y|%m|%d|%H:%M:%S.%f",
)
TIME_HEADINGS = {1: ["Timestamp"], 2: ["Date", "Time"], 4: ["Year", "Month", "Day", "Time"]}
ZONE = ZoneInfo("Europe/Madrid")


def random_readings(chance):
    """By tag, values by time in ms."""
    start = round(datetime.datetime.fromisoformat(chance.choice(STARTS)).timestamp() * 1000)
    times = [start + 30_000 * step + chance.choice([0, 0, 125]) for step in range(chance.choice([5, 400]))]
    return {
        tag: {
            time: round(chance.gauss(0, 10 ** chance.randint(0, 5)), chance.choice([0, 2, 3, 17]))
            if index
            else 0.25
            for index, time in enumerate(time for time in times if time == times[0] or chance.random() < 0.8)
        }
        for tag in TAGS
    }


def time_cells(time, form):
    moment = datetime.datetime.fromtimestamp(time / 1000, ZONE)
    if form == "spreadsheet":
        return [(moment.replace(tzinfo=datetime.UTC).timestamp() / 86400) + 25569]
    return {"ms": [time], "s": [time / 1000]}.get(form) or moment.strftime(form).split("|")


def random_table(chance, readings):
    form = chance.choice([*LOCAL_FORMATS, "ms", "s", "spreadsheet"])
    times = sorted({time for values in readings.values() for time in values}, reverse=chance.random() < 0.3)
    headings = TIME_HEADINGS[len(time_cells(times[0], form))]
    name = chance.choice([str, str.lower, " {} ".format])
    shape = chance.choice(["wide", "long", "tag by tag", "pairs"])
    if shape == "pairs" and len(headings) == 1:
        columns = [
            [[*time_cells(t, form), values[t]] for t in times if t in values] for values in readings.values()
        ]
        rows = [
            [cell for each in columns for cell in (each[index] if index < len(each) else ["", ""])]
            for index in range(max(map(len, columns)))
        ]
        return [cell for tag in readings for cell in (f"{tag} Time", name(tag))], rows
    if shape in ("wide", "pairs"):
        gap = chance.choice(["", "Bad", "I/O Timeout", "null"])
        rows = [[*time_cells(t, form), *(values.get(t, gap) for values in readings.values())] for t in times]
        return [*headings, *map(name, readings)], rows
    keys = [(time, tag) for time in times for tag in readings]
    keys.sort(key=lambda key: key[1] if shape == "tag by tag" else "")
    rows = [
        [name(tag), *time_cells(time, form), readings[tag].get(time, 99.5), 192 * (time in readings[tag])]
        for time, tag in keys
    ]
    return ["TagName", *headings, "Value", "Quality"], rows


def as_text(chance, header, rows):
    marks = str.maketrans(
        chance.choice([{",": ""}, {}, {",": "", ".": ","}, {",": ".", ".": ","}, {",": " ", ".": ","}])
    )
    rows = [
        [(f"{cell:,}".translate(marks) if isinstance(cell, float) else cell) for cell in row] for row in rows
    ]
    if chance.random() < 0.3:
        rows.insert(chance.randrange(len(rows)), chance.choice([header, [], [""] * len(header)]))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=chance.choice(",;\t"),
        quoting=chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=chance.choice(["\n", "\r\n"]),
    ).writerows([*chance.choice([[], [["Kläranlage Süd"], []], [["Exported", "2026-01-05"]]]), header, *rows])
    data = text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(data) if chance.random() < 0.2 else data


def as_workbook(chance, header, rows):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([header, *rows], chance.randrange(3)):
            # The writer keeps 16 digits, so the longest numbers go in as text.
            sheet.write_row(
                index, 1, [repr(c) if isinstance(c, float) and len(repr(c)) > 16 else c for c in row]
            )
    return data.getvalue()


def as_parquet(chance, header, rows):
    columns = [[None if cell == "" else cell for cell in column] for column in zip(*rows, strict=True)]
    data = io.BytesIO()
    pl.DataFrame(dict(zip(header, columns, strict=True)), strict=False).write_parquet(data)
    return data.getvalue()


def random_files(chance, readings):
    parts = chance.choice([[readings], [readings, readings], [{tag: readings[tag]} for tag in TAGS]])
    return [
        chance.choice([*[as_text] * 6, as_workbook, as_parquet])(chance, *random_table(chance, each))
        for each in parts
    ]


@pytest.mark.parametrize("seed", range(60))
def test_random_readings_in_random_forms_read_back_equal(read, monkeypatch, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(sources, "CHUNK", chance.choice([sources.CHUNK, 4001]))
    readings = random_readings(chance)
    found = read(*random_files(chance, readings), flux='{ tag = "Fluß", unit = "LMH" }')
    for tag, expected in readings.items():
        values = found.readings.values[tag]
        present = ~np.isnan(values)
        assert found.readings.time[present].tolist() == [time / 1000 for time in expected]
        assert values[present].tolist() == list(expected.values())
    assert found.summary.used == sum(map(len, readings.values()))


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_file_is_read_or_refused_in_plain_words(read, seed):
    chance = random.Random(seed)
    data = bytearray(random_files(chance, random_readings(chance))[0])
    for _ in range(chance.randint(1, 5)):
        at = chance.randrange(min(len(data), chance.choice([200, 10**9])))
        data[at : at + chance.choice([0, 1, 30])] = chance.choice(
            [b'"', b"\n", b",", b";", b"9" * 30, chance.randbytes(3)]
        )
    try:
        outcome = read(bytes(data)).text
    except InputError as error:
        outcome = str(error)
    assert "used" in outcome or "a.csv" in outcome or "the files" in outcome.lower()
