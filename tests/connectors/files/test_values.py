import pytest

from foulcast.connectors.files import sources
from foulcast.core.errors import InputError


def table(*cells, separator=";", heading="PT"):
    rows = [f"{1739790000 + index}{separator}{cell}\n" for index, cell in enumerate(cells)]
    return f"Time{separator}{heading}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1.234", "0.500"], [1.234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234,5", "1 234,5", "1\u202f234,567", "1,5E-03"], [1234.5, 1234.5, 1234.567, 0.0015]),
        (["1'234.5", "1,23,456.7", "1,234.5"], [1234.5, 123456.7, 1234.5]),
        (["0.4", "0,5", "0.6"], [0.4, 0.5, 0.6]),
        (["−0.5", "(0.5)", "0.5-", "０.５", '="0.5"', "+.5"], [-0.5, -0.5, -0.5, 0.5, 0.5, 0.5]),
        (["True", "FALSE", "WAHR", "faux", "On", "off"], [1, 0, 1, 0, 1, 0]),
    ],
)
def test_numbers_follow_the_evidence_of_their_file(read, cells, values):
    assert read(table(*cells)).values() == values


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_a_mark_that_nothing_settles_stops_with_the_setting(read, cell):
    with pytest.raises(InputError, match=rf'a.csv, line 3: the mark in "{cell}".*decimal = '):
        read(table("7", cell))
    assert read(table(cell), files=f'decimal = "{cell[1]}"').values() == [1.234]


def test_commas_between_cells_mean_decimal_points(read):
    assert read(table("1.234", separator=",")).values() == [1.234]


def test_an_unused_column_is_evidence_too(read):
    assert read(table("1.234;0,5", heading="PT;Level")).values() == [1234]


@pytest.mark.parametrize("cells", [["1.234", *["7"] * 900, "0,5"], ["0,5", *["7"] * 900, "1.234"]])
def test_evidence_counts_however_far_away(read, monkeypatch, cells):
    monkeypatch.setattr(sources, "CHUNK", 1000)
    assert max(read(table(*cells)).values()) == 1234


def test_thousands_are_not_assumed_in_a_column_with_both_marks(read):
    with pytest.raises(InputError, match="both decimal marks"):
        read(table("0.4", "0.6", "0,5", "1,234"))


def test_unquoted_decimal_commas_between_commas_are_refused(read):
    with pytest.raises(InputError, match="line 2: this and most other rows have more cells"):
        read(table("0,5", "0,6", "1", separator=","))


def test_words_are_missing_readings_and_empty_cells_are_none(read):
    words = [
        "Bad",
        "null",
        "NA",
        "I/O Timeout",
        "#N/A",
        "inf",
        "-",
        "<0.5",
        "1-2",
        "1.2.3",
        "10³",
        "1.#QNAN",
        "12 13",
    ]
    found = read(table("0.5", "", " ", *words))
    assert found.values() == [0.5]
    assert found.summary.lines() == [
        "1 reading used, 13 skipped.",
        '13 skipped, not a number: first in a.csv, line 5 ("Bad").',
    ]


@pytest.mark.parametrize(
    ("heading", "codes"),
    [
        ("Quality", ["192", "0"]),
        ("Quality", ["216", "64"]),
        ("Quality", ["0xC0", "0x18"]),
        ("Quality", ["Good", "Comm Fail"]),
        ("Quality", ["100", "0"]),
        ("Status", ["0", "2150694912"]),
        ("Status", ["OK", "Calibrating"]),
        ("Validity", ["1", "0"]),
        ("IsGood", ["TRUE", "FALSE"]),
    ],
)
def test_bad_quality_is_a_missing_reading(read, heading, codes):
    found = read(table(f"PT;1;{codes[0]}", f"PT;2;{codes[1]}", heading=f"Tag;Value;{heading}"))
    assert found.values() == [1]
    assert "1 skipped, bad quality: first in a.csv, line 3" in found.text


def test_quality_codes_that_could_mean_either_stop_with_the_setting(read):
    text = table("PT;1;0", "PT;2;1", heading="Tag;Value;Quality")
    with pytest.raises(InputError, match=r"line 2: the quality.*good_quality"):
        read(text)
    assert read(text, files="good_quality = [1]").values() == [2]


def test_quality_zero_throughout_is_good_unless_a_like_file_has_192(read):
    zeros = table("PT;1;0", heading="Tag;Value;Quality")
    assert 'every quality is "0"' in read(zeros).text
    with pytest.raises(InputError, match=r"(?s)no usable readings.*bad quality"):
        read(zeros, table("FT;1;192", heading="Tag;Value;Quality"))


@pytest.mark.parametrize(
    "text",
    [
        table("14", heading="PT\n;kPa"),
        table("14", heading="PT [kPa]"),
        table("14 kPa"),
        table("PT;14;kPa", heading="Tag;Value;Unit"),
    ],
)
def test_a_unit_that_contradicts_the_plant_file_stops(read, text):
    with pytest.raises(InputError, match=r'"PT" is in "kPa".*tmp of T1 the unit "bar".*check_units'):
        read(text)
    assert read(text, files="check_units = false").values() == [14]
    assert read(text, tmp='{ tag = "PT", unit = "bar", scale = -0.01 }').values() == [14]


def test_a_unit_of_another_quantity_stops_and_an_unknown_one_is_reported(read):
    with pytest.raises(InputError, match='is in "m³/h"'):
        read(table("1", heading="PT [m³/h]"))
    assert '"counts", is not known' in read(table("1", heading="PT [counts]")).text
    assert not read(table("1", heading="PT [BAR(g)]")).summary.notes


def test_a_state_among_measured_values_is_no_zero(read):
    found = read(table("0.5", "off", "FALSE"))
    assert (found.values(), found.summary.skipped) == ([0.5], 2)


def test_a_spreadsheet_may_have_sums_in_columns_without_a_heading(read):
    assert read(table("0.5,,7", "0.6,,8", separator=",", heading="PT,,")).values() == [0.5, 0.6]


GOOD, BAD = (
    "The operation succeeded. StatusGood (0x0)",
    "A sensor has failed. StatusBadSensorFailure (0x808C0000)",
)
T1, T2 = "2025-02-17T11:00:00Z", "2025-02-17T11:01:00Z"
RATED = {
    "before the values": f"Time,Quality,PT\n{T1},Good,1\n{T2},Bad,2\n",
    "as a prefix": f"Time,PT,Q_PT,FT\n{T1},1,192,5\n{T2},2,0,5\n",
    "in brackets": f"Time,PT [bar],PT (quality)\n{T1},1,Good\n{T2},2,Uncertain\n",
    "after the unit": f"Time,PT [bar],PT [bar] Status\n{T1},1,Good\n{T2},2,Bad\n",
    "as a flag": f"Time,PT,PT_valid\n{T1},1,1\n{T2},2,0\n",
    "as a tag of its own": f"Tag,Time,Value\nPT.Quality,{T1},192\nPT.Quality,{T2},0\nPT,{T1},1\nPT,{T2},2\n",
    "InfluxDB 1, a field": f"name,time,PT,Quality,id\nm,{T1},1,{GOOD},a\nm,{T2},2,{BAD},a\n",
    "InfluxDB 1, a tag": f"name,time,PT,opcstatus\nm,{T1},1,Good\nm,{T2},2,BadCommunicationError\n",
    "InfluxDB 1, packed tags": f"name,tags,time,PT\nm,opcstatus=Good,{T1},1\nm,opcstatus=BadTimeout,{T2},2\n",
    "InfluxDB 2, a field": ",result,table,_time,_value,_field,_measurement,id\n"
    f",,0,{T1},1,PT,m,a\n,,0,{T2},2,PT,m,a\n\n,result,table,_time,_value,_field,_measurement,id\n"
    f",,1,{T1},OK (0x0),Quality,m,a\n,,1,{T2},{BAD},Quality,m,a\n,,2,{T1},{BAD},Quality,m,b\n",
    "InfluxDB 2, a tag": ",result,table,_time,_value,_field,_measurement,opcstatus\n"
    f",,0,{T1},1,PT,m,Good\n,,1,{T2},2,PT,m,BadCommunicationError\n",
}


@pytest.mark.parametrize("form", RATED)
def test_quality_is_honoured_wherever_a_file_gives_it(read, form):
    found = read(RATED[form])
    if "a tag" in form and "InfluxDB" in form:
        tmp = '{ tag = "PT", unit = "bar", where = { opcstatus = "Good" } }'
        assert read(RATED[form], tmp=tmp).summary.used == 1
    assert found.values() == [1]
    assert "1 skipped, bad quality" in found.text
