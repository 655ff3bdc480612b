import datetime
import random

import pytest

from foulcast.connectors.files import sources

FLUX = '{ tag = "FT", unit = "LMH" }'
START = datetime.datetime.fromisoformat("2025-02-03 08:30")
STRAY = "the date is far from those of the rows around it"


def times(count, hours=8, start=START):
    return [start + datetime.timedelta(hours=hours * step) for step in range(count)]


def mistyped(moments, rows, **fields):
    return [each.replace(**fields) if row in rows else each for row, each in enumerate(moments)]


def wide(rows):
    return "Time,PT,FT\n" + "".join(f"{time},{value},18\n" for value, time in rows)


LAYOUTS = {
    "wide": wide,
    "newest first": lambda rows: wide(rows[::-1]),
    "long": lambda rows: "Tag,Time,Value\n" + "".join(f"PT,{t},{v}\nFT,{t},18\n" for v, t in rows),
    "tag by tag": lambda rows: (
        "Tag,Time,Value\n" + "".join(f"{tag},{t},{v}\n" for tag in ("FT", "PT") for v, t in rows)
    ),
    "pairs": lambda rows: "Time,FT,Time,PT\n" + "".join(f"{t},18,{t},{v}\n" for v, t in rows),
    "date apart": lambda rows: "Date;Time;PT;FT\n" + "".join(f"{t:%d.%m.%Y;%R};{v};18\n" for v, t in rows),
    "shuffled": lambda rows: wide(random.Random(1).sample(rows, len(rows))),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "rows", [[0], [10], [58], [59], [0, 1, 2], [20, 21, 22, 23], [57, 58, 59], [0, 7, 9, 59]]
)
def test_a_wrong_year_is_set_aside_wherever_it_stands(read, layout, rows):
    for year in (2052, 2024, 2026):
        found = read(LAYOUTS[layout](list(enumerate(mistyped(times(60), rows, year=year)))), flux=FLUX)
        assert found.values() == [row for row in range(60) if row not in rows]
        assert f"{2 * len(rows)} skipped, {STRAY}" in found.text


@pytest.mark.parametrize(
    ("count", "hours", "rows", "fields"),
    [
        (240, 8, [10], {"month": 3}),
        (240, 8, [0], {"month": 3}),
        (240, 8, [239], {"month": 3}),
        (240, 8, [238], {"month": 5}),
        (240, 8, [239], {"month": 5}),
        (240, 8, [100, 101, 102], {"month": 2}),
        (40, 8, [30], {"day": 23}),
        (150, 168, [100, 101], {"year": 2026}),
        (2000, 0.01, [1000], {"year": 2035}),
        (2000, 0.01, range(500, 900), {"year": 2000}),
    ],
)
def test_a_date_that_breaks_the_order_of_the_rows_is_set_aside(read, monkeypatch, count, hours, rows, fields):
    monkeypatch.setattr(sources, "CHUNK", 4000)
    found = read(wide(enumerate(mistyped(times(count, hours), rows, **fields))), zone="UTC")
    assert found.values() == [row for row in range(count) if row not in rows]
    assert f"{STRAY}: first in a.csv, line {rows[0] + 2}" in found.text


MONTHS_LATER = START + datetime.timedelta(days=200)
SOUND = {
    "a gap of months": times(60) + times(60, start=MONTHS_LATER),
    "two readings after a gap": times(60) + times(2, start=MONTHS_LATER),
    "one reading within a gap": [*times(60), MONTHS_LATER, *times(60, start=START.replace(year=2026))],
    "a gap of years": times(60) + times(20, start=START.replace(year=2028)),
    "seldom": [START + datetime.timedelta(days=day) for day in (0, 100, 130, 250, 300, 700)],
    "a late entry": [*times(30, 24)[:5], *times(30, 24)[6:], times(30, 24)[5]],
    "sorted as text": sorted(times(200, 24), key=lambda each: f"{each:%d/%m}"),
    "days pasted out of turn": sorted(
        times(1200, 0.5, START.replace(hour=0)), key=lambda each: str(each.day)
    ),
    **{f"{count} shuffled": random.Random(count).sample(times(count), count) for count in (9, 20, 40, 300)},
}


@pytest.mark.parametrize("form", SOUND)
def test_real_gaps_and_rows_in_any_order_are_read(read, form):
    found = read(wide(enumerate(SOUND[form])), zone="UTC")
    assert (found.summary.used, found.summary.skipped) == (len(SOUND[form]), 0)


def test_a_typo_beside_a_real_gap_takes_no_neighbour_with_it(read):
    moments = mistyped(times(60) + times(60, start=MONTHS_LATER), [58], year=2024)
    assert read(wide(enumerate(moments))).values() == [row for row in range(120) if row != 58]
