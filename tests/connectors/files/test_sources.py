import datetime
import gzip
import io
import random
import zipfile

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from foulcast.connectors.files import History, sources, spool, table
from foulcast.core.errors import InputError

TEXT = "Time,PT\n2025-02-17 12:00,0.1\n2025-02-17 12:01,0.2\n"
NOON = datetime.datetime.fromisoformat("2025-02-17 12:00")


def workbook(**sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(index, 0, row)
    return data.getvalue()


def archive(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(f"{name}.csv", content)
    return data.getvalue()


def parquet(**columns):
    data = io.BytesIO()
    pl.DataFrame(columns).write_parquet(data)
    return data.getvalue()


def rows(seconds):
    return "Time,PT\n" + "".join(f"{1739790000 + second},{second}.5\n" for second in seconds)


@pytest.mark.parametrize(
    ("encoding", "tag"),
    [
        *(("cp1252", "Druck Süd"), ("cp1250", "Ciśnienie"), ("cp1251", "Давление"), ("gbk", "跨膜压差")),
        *(
            ("cp932", "膜差圧表"),
            ("cp850", "Presión"),
            ("utf-16-le", "Süd"),
            ("utf-16-be", "Süd"),
            ("utf-32", "Süd"),
        ),
    ],
)
def test_a_tag_is_found_in_any_encoding(read, encoding, tag):
    found = read(TEXT.replace("PT", tag).encode(encoding), tmp=f'{{ tag = "{tag}", unit = "bar" }}')
    assert found.values(tag) == [0.1, 0.2]


def test_a_workbook_keeps_every_digit_and_tells_numbers_from_text(read):
    values = [1.234, 0.1234567890123456, 1e-12, "1.234", "0,5", True]
    sheet = [["Time", "PT"], *([NOON + datetime.timedelta(minutes=n), each] for n, each in enumerate(values))]
    assert read(workbook(Log=sheet)).values() == [1.234, 0.1234567890123456, 1e-12, 1234, 0.5, 1]


def test_every_sheet_is_read_unless_one_is_chosen(read):
    later = NOON + datetime.timedelta(days=28)
    book = workbook(
        Notes=[["Ask Ana"]], Feb=[["Time", "PT"], [NOON, 1]], Mar=[["Time", "PT"], [later, 2]], Empty=[]
    )
    assert read(book).values() == [1, 2]
    assert 'sheet "Notes": left out' in read(book).text
    assert read(book, files='sheet = "mar"').values() == [2]
    with pytest.raises(InputError, match=r'no sheet "Apr".*"Feb"'):
        read(book, files='sheet = "Apr"')


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    typed = [datetime.datetime(2025, day, 2, tzinfo=None) for day in (10, 11, 12)]  # noqa: DTZ001
    sheet = [["Date", "PT"], *([each, 1] for each in (*typed, "13/02/2025", "14/02/2025"))]
    with pytest.raises(InputError, match=r"line 2.*swapped"):
        read(workbook(Log=sheet))


@pytest.mark.parametrize("zone", [None, "Europe/Madrid"])
def test_parquet_keeps_its_types(read, zone):
    time = pl.datetime_range(NOON, NOON + datetime.timedelta(seconds=2999), "1s", time_zone=zone, eager=True)
    values = np.random.default_rng(1).normal(size=3000)
    found = read(parquet(time=time, PT=values, extra=[[1]] * 3000))
    assert found.values() == values.tolist()
    assert found.readings.time.tolist() == list(range(1739790000, 1739793000))


def test_a_folder_stands_for_its_files(read, tmp_path):
    for name, content in {
        "1.csv.gz": gzip.compress(rows([0]).encode()),
        "2.zip": archive(x=rows([1]), y=rows([2])),
        "empty.csv": b"",
        "readme.txt": b"Exported on Monday",
        "plan.pdf": b"%PDF",
        "~$open.xlsx": b"\0\1\2",
    }.items():
        (tmp_path / name).write_bytes(content)
    found = read(tmp_path, tmp_path / "2.zip")
    assert (found.values(), found.summary.skipped) == ([0.5, 1.5, 2.5], 0)
    assert all(name in found.text for name in ("empty.csv", "readme.txt", "plan.pdf"))


def test_overlaps_are_counted_and_the_order_of_naming_does_not_matter(read, save):
    paths = save(rows([0, 1, 2]), rows([1, 2, 3]).replace("2.5", "9"))
    for found in (read(*paths), read(*paths[::-1])):
        assert found.values() == [0.5, 1.5, 9, 3.5]
        assert found.summary.lines() == [
            "4 readings used, 2 skipped.",
            "1 skipped, given twice: first in a.csv, line 3.",
            "1 skipped, another value is given for the same time: first in a.csv, line 4.",
        ]


def test_shuffled_rows_come_out_sorted_in_bounded_batches(plant_with, save, monkeypatch):
    for module, name, size in (
        (sources, "CHUNK", 20_000),
        (spool, "BATCH", 3000),
        (spool, "_IN_MEMORY", 1000),
    ):
        monkeypatch.setattr(module, name, size)
    seconds = random.Random(1).sample(range(20_000), 20_000)
    done = []
    with History(plant_with(), save(rows(seconds[:15_000]), rows(seconds[10_000:])), done.append) as history:
        batches = list(history)
        assert (done == sorted(done), done[0] >= 0, done[-1]) == (True, True, 1)
        assert sum(map(len, history)) == 20_000
    assert max(map(len, batches)) <= 3000
    assert np.array_equal(np.concatenate([batch.values["PT"] for batch in batches]), np.arange(20_000) + 0.5)
    assert (history.summary.used, history.summary.skipped) == (20_000, 5000)


@pytest.mark.parametrize(
    ("end", "reason"),
    [
        ("2025-02-17 12:02,0.", "in a last line that is cut off"),
        ("2025-02-17 12:02,0.3,12025-02-17 12:03,0.4,17\n", "in a row with more cells than the header"),
    ],
)
def test_a_broken_line_is_skipped_and_counted(read, end, reason):
    found = read("Time,PT,FT\n2025-02-17 12:00,0.1,17\n\n2025-02-17 12:01,0.2,17\n" + end)
    assert found.values() == [0.1, 0.2]
    assert f"1 skipped, {reason}: first in a.csv, line 5" in found.text


BOOK = workbook(Log=[["Time", "PT"], [NOON, 1]])
REFUSED = {
    "is empty": b"",
    "header on line 1 and no readings": b"PT Time,PT ValueY\r\n",
    "is a PDF document": b"%PDF-1.7\n",
    "is JSON": b'{"time": 1}',
    "is binary data": random.Random(1).randbytes(5000),
    "no table with a column of times": b"[plant]\nname = 'north'\n",
    "is damaged or incomplete": gzip.compress(rows(range(999)).encode())[:-99],
    "is damaged or": BOOK[: len(BOOK) // 2],
    "is damaged": parquet(time=[NOON], PT=[1.0])[:-9],
    "password": b"\xd0\xcf\x11\xe0" + bytes(600),
    "line of over 4 MB": b"x" * (5 << 20),
    "over 20,000 columns": b"a," * 20_001 + b"\n",
    "too many to load": workbook(Log={row: [None] * (row // 2) + [1] for row in range(0, 4000)}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_that_cannot_be_read_gets_a_plain_message(read, message):
    with pytest.raises(InputError, match=rf"^a.csv .*{message}"):
        read(REFUSED[message])


@pytest.mark.parametrize("pack", [gzip.compress, lambda filler: archive(x=filler)])
def test_filler_is_refused_without_unpacking_it_all(read, monkeypatch, pack):
    monkeypatch.setattr(table, "PACKING_CHECKED_FROM", 1 << 20)
    with pytest.raises(InputError, match="unpacks to over 250 times its size"):
        read(pack(TEXT.encode() + b"\n" * (20 << 20)))


def test_a_missing_file_is_named(read, tmp_path):
    with pytest.raises(InputError, match=r"gone.csv cannot be read: No such file"):
        read(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="holds no CSV"):
        read(tmp_path)


@pytest.mark.parametrize(
    "setting", ['timezone = "Mars"', 'encoding = "hex"', 'start = "soon"', 'decimal = ";"']
)
def test_a_wrong_setting_is_named(plant_with, setting):
    with pytest.raises(InputError, match=setting.split()[0]):
        plant_with(setting)
