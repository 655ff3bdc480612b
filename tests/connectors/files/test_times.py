import datetime
from zoneinfo import ZoneInfo

import pytest

from foulcast.connectors.files import sources, survey
from foulcast.core.errors import InputError


def table(*times):
    return "Time;PT\n" + "".join(f"{time};{index}\n" for index, time in enumerate(times))


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2025-03-17T14:05:00",
            "2025-03-17T13:05:00Z",
            "2025-03-17 18:35:00+05:30",
            "2025-03-17T08:05-0500",
        ),
        *(
            "2025-03-17 14:05:00+01",
            "2025-03-17 13:05:00 UTC",
            "2025-03-17 14:05:00 +0100 CET",
            "2025/3/17 14:05",
        ),
        *("17/03/2025 14:05", "3/17/25 2:05 PM", "3/17/2025, 2:05:00\u202fp. m.", "17.03.25 14:05:00,000"),
        *(
            "17-Mar-25 14:05:00",
            "17. März 2025 14:05 Uhr",
            "lunes, 17 de marzo de 2025 14:05",
            "17MAR2025:14:05:00",
        ),
        *("March 17th, 2025 at 2:05pm", "Mon Mar 17 14:05:00 CET 2025", "Mon, 17 Mar 2025 13:05:00 GMT"),
        *("Mon Mar 17 2025 14:05:00 GMT+0100 (Central European Standard Time)", "17 mars 2025 14h05"),
        *(
            "2025年3月17日 下午2:05:00",
            "2025. 3. 17. 오후 2:05:00",
            "17 марта 2025 г. 14:05",
            "14:05:00 17/03/2025",
        ),
        *("20250317T140500", "20250317140500", "202503171405", "2025-03-17_14-05-00", "17.3.2025 14.05.00"),
        *(
            "DT#2025-03-17-14:05:00",
            "'2025-03-17 14:05",
            "2025-03-17 14:04:59.9999999",
            "2025-03-17 09:05 EDT",
        ),
        *(
            "1742216700",
            "1742216700.0",
            "1742216700000",
            "1742216700000000",
            "1742216700000000000",
            "1.7422167e9",
        ),
        *("45733.58681", "45733,5868055556", "133866903000000000"),
    ],
)
def test_one_instant_is_read_however_it_is_written(read, text):
    assert read(table(text)).pairs() == [("2025-03-17 13:05:00", 0)]


def test_midnight_noon_and_fractions(read):
    found = read(table("2/17/2025 12:00:00.25 AM", "2/17/2025 12:00:00 PM", "2/17/2025 24:00"), zone="UTC")
    assert [time for time, _ in found.pairs()] == [
        *("2025-02-17 00:00:00.250000", "2025-02-17 12:00:00", "2025-02-18 00:00:00")
    ]


@pytest.mark.parametrize(
    "text", ["2025-02-30 12:00", "2025-02-17 25:00", "1970-01-01 00:00", "9999-12-31", "0", "soon"]
)
def test_an_impossible_time_is_skipped_and_counted(read, text):
    found = read(table("2025-02-17 12:00", text, "2025-02-17 12:01"))
    assert found.values() == [0, 2]
    assert f'1 skipped, no readable time: first in a.csv, line 3 ("{text}")' in found.text


def test_open_day_and_month_stop_with_the_setting(read):
    text = table("03/04/2025 12:00", "03/04/2025 12:01")
    with pytest.raises(InputError, match=r'a.csv, line 2: day and month .* "03/04/2025 12:00".*date_order'):
        read(text)
    assert read(text, files='date_order = "day-first"').pairs()[0][0] == "2025-04-03 10:00:00"
    assert read(text, files='date_order = "month-first"').pairs()[0][0] == "2025-03-04 11:00:00"


def test_survey_says_what_it_assumed_where_there_is_no_plant_file(save):
    [tag] = survey(save(table("03/04/2025 12:00")))
    assert "date_order" in tag.notes[0]


def test_a_late_date_settles_the_whole_file(read, monkeypatch):
    monkeypatch.setattr(sources, "CHUNK", 1000)
    early = [f"03/04/2025 {minute // 60}:{minute % 60:02}" for minute in range(600)]
    assert read(table(*early, "03/14/2025 12:00"), zone="UTC").pairs()[0][0] == "2025-03-04 00:00:00"


@pytest.mark.parametrize(
    ("files", "why"),
    [
        ([table("03/04/2025 23:59", "03/05/2025 00:00")], "across midnight"),
        ([table("03/04/2025 23:59"), table("03/14/2025 12:00")], "other files"),
    ],
)
def test_an_inferred_order_is_reported(read, files, why):
    found = read(*files, zone="UTC")
    assert found.pairs()[0][0] == "2025-03-04 23:59:00"
    assert why in found.text


def test_a_file_of_another_form_settles_nothing(read):
    with pytest.raises(InputError, match="date_order"):
        read(table("03/04/2025 12:00"), "Stamp,PT,FT\n03/14/2025 12:00,1,2\n")


def test_a_heading_can_state_the_order(read):
    assert read("Date (mm/dd/yyyy),PT\n03/04/2025,1\n", zone="UTC").pairs() == [("2025-03-04 00:00:00", 1)]


def test_days_that_count_up_in_last_place_put_the_year_first(read):
    assert read(table("25/02/17", "25/02/18"), zone="UTC").pairs()[0][0] == "2025-02-17 00:00:00"


def test_dates_in_both_orders_are_refused(read):
    with pytest.raises(InputError, match=r'line 4: the date "02/19/2025" is not day-first'):
        read(table("17/02/2025", "18/02/2025", "02/19/2025"))
    with pytest.raises(InputError, match="Correct date_order"):
        read(table("02/01/2025", "02/19/2025"), files='date_order = "day-first"')


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Madrid", "2025-10-26T01:00Z"),
        ("America/Santiago", "2025-04-06T03:00Z"),
        ("America/Denver", "2025-03-09T09:00Z"),
    ],
)
def test_a_change_of_hour_leaves_readings_evenly_spaced(read, zone, change, minutes, step):
    instants = [
        datetime.datetime.fromisoformat(change) + datetime.timedelta(minutes=minutes * n)
        for n in range(-9, 9)
    ]
    found = read(table(*(f"{each.astimezone(ZoneInfo(zone)):%F %R}" for each in instants[::step])), zone=zone)
    assert found.readings.time.tolist() == [each.timestamp() for each in instants]
    assert found.values() == list(range(18))[::step]
    assert not found.summary.notes


def test_a_rare_tag_takes_its_pass_of_the_hour_from_the_others(read):
    rows = [
        ("FT", "01:50"),
        ("FT", "02:10"),
        ("FT", "02:50"),
        ("FT", "02:05"),
        ("PT", "02:30"),
        ("FT", "03:10"),
    ]
    text = "Tag,Time,Value\n" + "".join(f"{tag},2025-10-26 {time},1\n" for tag, time in rows)
    assert read(text).pairs() == [("2025-10-26 01:30:00", 1)]


def test_one_pass_of_the_repeated_hour_is_reported(read):
    assert (
        "does not settle the hour"
        in read(table("2025-10-26 01:30", "2025-10-26 02:30", "2025-10-26 03:30")).text
    )


def test_the_missing_hour_is_skipped_unless_the_files_have_their_own_zone(read):
    text = table("2025-03-30 01:30", "2025-03-30 02:30", "2025-03-30 03:30")
    assert "1 skipped, in the hour that daylight saving skips: first in a.csv, line 3" in read(text).text
    assert read(text, files='timezone = "Etc/GMT-1"').pairs()[1] == ("2025-03-30 01:30:00", 1)


@pytest.mark.parametrize(
    ("heading", "count"), [("Day", "1.5"), ("Time (h)", "36"), ("Operating time [min]", "2160")]
)
def test_elapsed_time_needs_a_start(read, heading, count):
    text = f"{heading},PT\n0,0.1\n{count},0.2\n"
    with pytest.raises(InputError, match="set start"):
        read(text)
    assert read(text, files="start = 2025-02-17").pairs()[1] == ("2025-02-18 11:00:00", 0.2)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("12:00:00", "time of day without a date"),
        ("week 3", "not a date"),
        ("1.73979E+12", "no readable time"),
    ],
)
def test_times_that_say_too_little_are_refused(read, cell, message):
    with pytest.raises(InputError, match=message):
        read(table(cell, cell))
