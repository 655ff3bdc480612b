"""Two series never become one silently."""

import datetime

import numpy as np
import pytest

from foulcast.connectors.files import sources, survey
from foulcast.core.errors import InputError
from foulcast.core.readings import word_code
from tests.connectors.files.test_sources import NOON, workbook

MODE = '"18 LMH"\nphase = {{ tag = "Mode", {} }}'


def days(level, first=0, minutes=0):
    return [
        [NOON + datetime.timedelta(day, minutes=minutes), level + day] for day in range(first, first + 12)
    ]


def text(rows, header="Time,PT"):
    return "".join(f"{line}\n" for line in [header, *(",".join(map(str, row)) for row in rows)])


def choosing(where):
    return f'{{ tag = "PT", unit = "bar", where = {{ {where} }} }}'


def only(found):
    [values] = found.readings.values.values()
    return values.tolist()


@pytest.mark.parametrize("minutes", [0, 10])
def test_sheets_of_one_period_stop_until_the_plant_file_chooses(read, minutes):
    book = workbook(R1=[["Time", "PT"], *days(10)], R2=[["Time", "PT"], *days(40, minutes=minutes)])
    with pytest.raises(InputError, match=r'in the sheets "R1", "R2".*where = { sheet = "R1" }'):
        read(book)
    assert only(read(book, tmp=choosing('sheet = "r2"'))) == list(range(40, 52))
    assert len(only(read(book, tmp=choosing('sheet = "*"')))) == (24 if minutes else 12)
    with pytest.raises(InputError, match=r'not in the files.*"PT" with "sheet=R'):
        read(book, tmp=choosing('sheet = "R3"'))


def test_sheets_that_follow_or_repeat_each_other_are_one_series(read, save):
    parts = {"Apr": days(10, 24), "Feb": days(10), "Mar": days(10, 12), "Copy": days(10, 6)}
    book = workbook(**{name: [["Time", "PT"], *rows] for name, rows in parts.items()})
    assert (only(read(book)), read(book).summary.warnings) == (list(range(10, 46)), set())
    assert [tag.where for tag in survey(save(book))] == [{}]


def test_files_of_one_period_are_named_and_can_be_chosen(read, tmp_path):
    for train, level in (("north", 10), ("south", 40)):
        for part in (0, 12):
            (tmp_path / f"{train}-{part}.csv").write_text(text(days(level, part)))
    [warning] = read(tmp_path).summary.warnings
    assert 'in the files "north-0.csv", "south-0.csv"' in warning
    assert [tag.where for tag in survey([tmp_path])] == [{"file": "north-*"}, {"file": "south-*"}]
    assert only(read(tmp_path, tmp=choosing('file = "south-*"'))) == list(range(40, 64))
    assert only(read(tmp_path, tmp=choosing('file = "south-0"'))) == list(range(40, 52))


@pytest.mark.parametrize(
    ("heading", "one", "other"), [("Train", 1, 2), ("Reactor no.", "north", "south"), ("Anlage", "R1", "R2")]
)
@pytest.mark.parametrize("tag", ["", "PT"])
def test_a_column_that_names_the_train_stops_until_the_plant_file_chooses(read, heading, one, other, tag):
    rows = [[*row, one] for row in days(10)] + [[*row, other] for row in days(40, minutes=10)]
    table = text([[*row, tag] for row in rows], f"Time,Value,{heading},Tag" if tag else f"Time,PT,{heading},")
    with pytest.raises(InputError, match=rf'several series.*where = {{ "{heading.lower()}" = "{one}" }}'):
        read(table)
    assert only(read(table, tmp=choosing(f'"{heading}" = "{other}"'))) == list(range(40, 52))


def test_a_train_that_is_named_once_holds_for_the_rows_below(read):
    rows = [
        ["" if index else name, *row]
        for name, level in ((1, 10), (2, 40))
        for index, row in enumerate(days(level))
    ]
    assert only(read(text(rows, "Train,Time,PT"), tmp=choosing('Train = "2"'))) == list(range(40, 52))


@pytest.mark.parametrize("minutes", [0, 10])
def test_any_column_that_tells_series_apart_is_named(read, minutes):
    rows = [[*row, "Nord"] for row in days(10)] + [[*row, "Süd"] for row in days(40, minutes=minutes)]
    [warning] = read(text(rows, "Time,PT,Ort")).summary.warnings
    assert 'where = { "Ort" = "Nord" }' in warning


def test_a_lab_sheet_with_a_column_a_date_keeps_its_sample_points_apart(read):
    header = ["Sample point", "Analysis", "Unit", NOON, NOON.replace(day=24), "Mean"]
    rows = [
        ["Feed", "FT", "LMH", 7, 8, 7.5],
        [None, "PT", "bar", 1, 2, 1.5],
        ["Tank", "PT", "bar", 3, "<2", 3],
    ]
    book = workbook(Lab=[["Results"], [], header, *rows])
    with pytest.raises(InputError, match="several series"):
        read(book)
    assert only(read(book, tmp=choosing('"Sample point" = "Feed"'))) == [1, 2]
    assert 'line 6 ("<2")' in read(book, tmp=choosing('"Sample point" = "Tank"')).text


def test_each_channel_of_labview_may_have_its_own_times(read):
    header = "Date,2025/02/17\nTime,12:00:00\n***End_of_Header***,\nX_Value,FT,X_Value,PT\n"
    found = read(header + "30000,17,30000,1\n36000,17,39600,2\n", zone="UTC", files='time_column = "X_Value"')
    assert found.pairs()[1] == ("2025-02-17 23:00:00", 2)


def test_remarks_counts_and_rows_given_twice_are_no_other_series(read):
    rows = [
        [*row, "Ann" if index % 2 else "Bo", 55 + index % 2, index + 1, index % 2]
        for index, row in enumerate(days(10))
    ]
    found = read(
        text(rows + [[*row[:4], 20 + row[4], row[5]] for row in rows], "Time,PT,Operator,Tank,Line,UF")
    )
    assert (only(found), found.summary.warnings) == (list(range(10, 22)), set())


@pytest.mark.parametrize("long", [False, True])
def test_a_modes_words_are_read_beside_its_numbers(read, long):
    modes = ["Filtration", " RELAX", "Off", "null", "3", "Standby"]
    rows = [[time, 1, mode] for (time, _), mode in zip(days(0), modes, strict=False)]
    table = text(rows, "Time,PT,Mode")
    if long:
        table = text(
            [[t, *each] for t, *row in rows for each in zip(("PT", "Mode"), row, strict=True)],
            "Time,Tag,Value",
        )
    found = read(table, flux=MODE.format('filtration = "filtration", relaxation = ["Relax", 3], off = "Off"'))
    assert found.values("Mode") == [*map(word_code, ("Filtration", "Relax", "Off")), 3, word_code("Standby")]
    assert 'holds "Standby", which the plant file gives to no phase' in found.text


def test_a_status_word_may_be_hexadecimal(read):
    assert read(text([[NOON, "16#0101"], [NOON.replace(hour=13), "0x8000"]])).values() == [257, 32768]


def test_unused_columns_are_passed_over_and_another_header_is_still_seen(read, monkeypatch):
    monkeypatch.setattr(sources, "CHUNK", 2000)
    rows = [[1739790000 + step, *[7.5] * 9, step + 0.5, 7.5] for step in range(900)]
    first = text(rows[:600], "Time,a,b,c,d,e,f,g,h,i,PT,j")
    second = text(
        [[row[0], row[10], *row[2:10], 7.5, 7.5] for row in rows[600:]], "Time,PT,b,c,d,e,f,g,h,i,,j"
    )
    assert read(first + second).values() == (np.arange(900) + 0.5).tolist()


def test_a_row_that_lacks_a_cell_between_single_spaces_is_skipped(read):
    found = read("Time FT PT\n2025-02-17T12:00 17 0.1\n2025-02-17T12:01 0.2\n2025-02-17T12:02 7 0.3\n")
    assert (found.values(), found.summary.skipped) == ([0.1, 0.3], 1)


def test_cells_far_from_a_sheets_table_change_nothing_but_its_lines_are_kept(read):
    sheet = {0: ["Log"], 2: ["Time", "PT"], 3: [NOON, 1], 900_000: [NOON.replace(hour=13), "Bad"]}
    found = read(
        workbook(Log=sheet | {900_001: [NOON.replace(hour=14), 2], 1_048_575: [None] * 16_383 + ["x"]})
    )
    assert found.values() == [1, 2]
    assert 'line 900001 ("Bad")' in found.text
