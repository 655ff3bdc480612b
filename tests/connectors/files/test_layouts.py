"""Each export holds the same two readings of PT and of FT, at 12:00 and 12:01 in Madrid."""

import numpy as np
import pytest

from foulcast.config.load import load_plant
from foulcast.connectors.files import Summary, sources, survey
from foulcast.connectors.files.records import records
from foulcast.core.errors import InputError

FLUX = '{ tag = "FT", unit = "LMH" }'
A, B, C = "2025-02-17 12:00:00", "2025-02-17 12:01:00", "2025-02-17 12:02:00"
UA, UB = "2025-02-17T11:00:00Z", "2025-02-17T11:01:00Z"

EXPORTS = {
    "pandas index": f",PT,FT\n{A},0.1,17\n{B},0.2,18\n",
    "row numbers": f'"","time","PT","FT"\n"1","{A}",0.1,17\n"2","{B}",0.2,18\n',
    "time last": f"FT|PT|when\n17|0.1|{A}\n18|0.2|{B}\n",
    "case and spaces": f"Time , pt ,\u00a0Ft\n{A} , 0.1 , 17\n{B} , 0.2 , 18\n",
    "units in headings": f"Time,PT [bar],FT (L/(m2 h))\n{A},0.1,17\n{B},0.2,18\n",
    "dated titles": f"Plant,North\nFrom,{A},Rows,2\nTo,{B}\n\nTime,PT,FT\n,bar,LMH\n{A},0.1,17\n{B},0.2,18\n",
    "descriptions": f"Tag,PT,FT\nText,Pressure,Permeate\nTime,bar,LMH\n{A},0.1,17\n{B},0.2,18\n",
    "statistics": f"Time,PT,FT\nMin,0,0\nMax,1,50\n{A},0.1,17\n{B},0.2,18\n\n,PT,FT\nMean,0.15,17.5\n",
    "long preamble": "Tag list\n" + "a tag\n" * 400 + f"\nTime,PT,FT\n{A},0.1,17\n{B},0.2,18\n",
    "empty start": "Time,PT,FT\n" + "2025-02-17 11:00,,\n" * 90 + f"{A},0.1,17\n{B},0.2,18\n",
    "bad start": "Time,PT,FT\n" + "2025-02-17 11:00,No Data,No Data\n" * 90 + f"{A},0.1,17\n{B},0.2,18\n",
    "date as title": f"Plant,North\n2025-02-17\nTime,PT,FT\n{A},0.1,17\n{B},0.2,18\n",
    "sub-headings": f"Date,PT,FT\n\nPhase 1,,\n{A},0.1,17\nPhase 2,HRT 12 h,\n{B},0.2,18\n",
    "repeated header": f"Time,PT,FT\n,bar,LMH\n{A},0.1,17\nPage 2\nTime,PT,FT\n,bar,LMH\n{B},0.2,18\n",
    "joined with other columns": f"Time,PT,FT\n{A},0.1,17\n\ufeffTime,FT,X,PT\n{B},18,5,0.2\n",
    "remarks": f'Time,Note,PT,FT\n{A},"new, 2""\npipe",0.1,17\n{B},3" valve,0.2,18\n',
    "open quote": f'Time,PT,FT,Note\n{A},0.1,17,"odd\n{B},0.2,18,fine"\n',
    "date that is a remark": f"Time,PT,Last wash date,FT\n{A},0.1,2025-01-20,17\n{B},0.2,2025-01-20,18\n",
    "log sheet": "Date;Time;PT;FT\n17.02.2025;12.00;0,1;17\n;12.01;0,2;18\n",
    "hour and minute": "Date,Hour,Minute,PT,FT\n2025-02-17,12,0,0.1,17\n2025-02-17,12,1,0.2,18\n",
    "calendar": "Year,Month,Day,Hour,Min,Sec,PT,FT\n2025,2,17,12,0,0,0.1,17\n2025,2,17,12,1,0,0.2,18\n",
    "calendar with names": "Jahr;Monat;Tag;Zeit;PT;FT\n2025;Feb;17;12:00;0,1;17\n2025;Feb;17;12:01;0,2;18\n",
    "packed": "Date,Time,PT,FT\n20250217,120000,0.1,17\n20250217,120100,0.2,18\n",
    "spreadsheet numbers": "Date,Time,PT,FT\n45705,0.5,0.1,17\n45705,0.500694444,0.2,18\n",
    "zone in heading": "Time (UTC),PT,FT\n2025-02-17 11:00,0.1,17\n2025-02-17 11:01,0.2,18\n",
    "offset in heading": '#,"Date Time, GMT-05:00",PT,FT\n1,2/17/25 6:00 AM,0.1,17\n'
    "2,2/17/25 6:01 AM,0.2,18\n",
    "zone in title": "Time zone: UTC\nTime,PT,FT\n2025-02-17 11:00,0.1,17\n2025-02-17 11:01,0.2,18\n",
    "zone column": "Time,TZ,PT,FT\n2025-02-17 11:00,UTC,0.1,17\n2025-02-17 11:01,UTC,0.2,18\n",
    "local and UTC": f"Local time,UTC,PT,FT\n{A},2025-02-17 11:00,0.1,17\n{B},2025-02-17 11:01,0.2,18\n",
    "Campbell": f'"TOA5","S1","CR1000"\n"TIMESTAMP","RECORD","PT","FT"\n"TS","RN","bar","LMH"\n'
    '"","","Avg","Smp"\n'
    f'"{A}",1,0.1,17\n"{B}",2,0.2,18\n',
    "Grafana formatted": f'"Time","PT","FT"\n{A},0.100 bar,17 LMH\n{B},0.200 bar,18 LMH\n',
    "Grafana rows": f"Series;Time;Value\nPT;{UA};0.1\nPT;{UB};0.2\nFT;{UA};17\nFT;{UB};18\n",
    "Grafana pairs": f"Time,PT,Time,FT\n{A},0.1,{B},18\n{B},0.2,{A},17\n",
    "PI DataLink": f"PT,,FT,\n17-Feb-25 12:00:00,0.1,{B},18\n17-Feb-25 12:01:00,0.2,{A},17\n{C},Shutdown,,\n",
    "tags above pairs": f"PT,,FT,\nTime,Value,Time,Value\n{A},0.1,{B},18\n{B},0.2,{A},17\n",
    "quality for each tag": f"Time,PT,PT Quality,FT,FT Quality\n{A},0.1,Good,17,Good\n{B},0.2,Good,18,Good\n"
    f"{C},9,Bad,9,Uncertain\n",
    "quality for the row": f"Time,PT,FT,Quality\n{A},0.1,17,192\n{B},0.2,18,192\n{C},9,9,0\n",
    "pump status": f"Time,PT,FT,Status\n{A},0.1,17,0\n{B},0.2,18,1\n",
    "sections": f"Tag: PT\nTime,Value\n{A},0.1\n{B},0.2\n\nTag: FT\nTime,Value\n{A},17\n{B},18\n",
    "no header": f"PT,{A},0.1\nPT,{B},0.2\nFT,{A},17\nFT,{B},18\n",
    "PI": f"tag,time,value,status,questionable\nPT,{A},0.1,0,0\nPT,{B},0.2,0,0\nPT,{C},0,-246,0\n"
    f"FT,{A},17,0,0\nFT,{B},18,0,0\nFT,{C},9,0,1\n",
    "Wonderware": f"DateTime,TagName,Value,vValue,Quality,QualityDetail\n{A},PT,0.1,0.1,133,192\n"
    f"{B},PT,0.2,0.2,0,192\n{C},PT,9,9,1,24\n{A},FT,17,17,0,192\n{B},FT,18,18,0,192\n",
    "OPC UA": f"NodeId,ServerTimestamp,SourceTimestamp,Value,StatusCode\nPT,{C},{UA},0.1,0\n"
    f"PT,{C},{UB},0.2,0\n"
    f"FT,{C},{UA},17,0\nFT,{C},{UB},18,0\nFT,{C},{C},9,0x80310000\n",
    "WinCC": '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
    '"PT";"17.02.2025 12:00:00";0,1;1;45705500000,0\n"PT";"17.02.2025 12:01:00";0,2;1;45705500694,4\n'
    '"FT";"17.02.2025 12:00:00";17;1;45705500000,0\n"FT";"17.02.2025 12:01:00";18;1;45705500694,4\n'
    '"FT";"17.02.2025 12:02:00";0;0;45705501388,9\n"$RT_COUNT$";6;;;\n',
    "Ignition": "tagpath,intvalue,floatvalue,stringvalue,dataintegrity,t_stamp\n"
    "pt,NULL,0.1,NULL,192,1739790000000\npt,NULL,0.2,NULL,192,1739790060000\n"
    "ft,17,NULL,NULL,192,1739790000000\n"
    "ft,18,NULL,NULL,192,1739790060000\nft,0,NULL,NULL,500,1739790120000\n",
    "FactoryTalk narrow": ";Date,Time,Millitm,Tagname,Value,Status,Marker\n2/17/2025,12:00:00,0,PT,0.1,,B\n"
    "2/17/2025,12:00:00,0,FT,17,,B\n2/17/2025,12:01:00,0,PT,0.2,,\n2/17/2025,12:01:00,0,FT,18,,\n"
    "2/17/2025,12:02:00,0,PT,0,E,E\n",
    "FactoryTalk wide": "Date,Time,Millitm,Marker,PT,Sts_00,FT,Sts_01\n2/17/2025,12:00:00,0,B,0.1,,17,\n"
    "2/17/2025,12:01:00,0,,0.2,,18,\n2/17/2025,12:02:00,0,E,0,E,0,S\n",
    "lab system": f"Sampled,Parameter,Result,Unit\n{A},PT,0.1,bar\n{B},PT,0.2,bar\n{A},FT,17,LMH\n"
    f"{B},FT,18,LMH\n",
    "bare separators": "Time;PT;FT\n" + ";;\n" * 2500 + f"{A};0,1;17\n" + ";;\n" * 300 + f"{B};0,2;18\n",
    "hundredths after a space": f"Time\tPT\tFT\n{A} 00\t0.1\t17\n{B} 00\t0.2\t18\n",
    "units that change": f"Time,PT,FT\n{A},0.1 bar,17 LMH\n{B},200 mbar,18 LMH\n",
    "one space": f"Date Time PT FT\n{A} 0.1 17\n{B} 0.2 18\n",
    "aligned": f"Logger 7\n\ntime                 PT [bar]  Feed flow  FT\n{A}       0.1       1,25  17\n"
    f"{B}       0.2             18\n",
    "aligned, decimal commas": "Datum      Zeit     PT   FT\n17.02.2025 12:00  0,1 17,0\n"
    "17.02.2025 12:01  0,2 18,0\n",
    "aligned, an empty column": f"time                 VFA  PT   FT\n{A}       0.1  17\n{B}       0.2  18\n",
    "LabVIEW": "LabVIEW Measurement\t\nDate\t2025/02/17\nTime\t11:59:58\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\nDate\t2025/02/17\t2025/02/17\nTime\t12:00:00,0\t12:00:00,0\n"
    "Y_Unit_Label\tbar\tLMH\nX0\t0,0\t0,0\n***End_of_Header***\t\t\nX_Value\tPT\tFT\tComment\n"
    "0,000000\t0,1\t17\n60,000000\t0,2\t18\n",
    "a column a date": f"Lab results\nParameter,Unit,{A},{B},Mean\nPT,bar,0.1,0.2,0.15\nFT,LMH,17,18,17.5\n",
    "a column a date and time": "Date;17.02.2025;17.02.2025\nTime;12:00;12:01\nPT [bar];0,1;0,2\nFT;17;18\n",
    "a column a date, in blocks": f",{A},{C}\nPT,0.1,\nFT,17,\n\n,{B},{C}\nFT,18,\nPT,0.2,\n",
    "InfluxDB 1": "name,tags,time,FT,PT\nscada,line=1,1739790000000000000,17,0.1\n"
    "scada,line=1,1739790060000000000,18,0.2\n",
    "InfluxDB pivoted": f"#group,false,false,true,true,false,true,false,false\n"
    f",result,table,_start,_stop,_time,_measurement,PT,FT\n,,0,{UA},{C},{UA},m,0.1,17\n"
    f",,0,{UA},{C},{UB},m,0.2,18\n",
    "InfluxDB tables": f",result,table,_time,_value,_field,_measurement\n,,0,{UA},0.1,PT,m\n"
    f",,0,{UB},0.2,PT,m\n\n"
    "#group,false,false,true,true,true,false,false\n"
    "#datatype,string,long,string,string,string,dateTime,long\n"
    f",result,table,_field,_measurement,host,_time,_value\n,,1,FT,m,h,{UA},17\n,,1,FT,m,h,{UB},18\n",
}


@pytest.mark.parametrize("chunk", [sources.CHUNK, 37])
@pytest.mark.parametrize("form", EXPORTS)
def test_every_layout_gives_the_same_readings(read, monkeypatch, form, chunk):
    monkeypatch.setattr(sources, "CHUNK", chunk)
    found = read(EXPORTS[form], flux=FLUX)
    assert found.pairs("PT") == [("2025-02-17 11:00:00", 0.1), ("2025-02-17 11:01:00", 0.2)]
    assert found.pairs("FT") == [("2025-02-17 11:00:00", 17), ("2025-02-17 11:01:00", 18)]


@pytest.mark.parametrize("form", EXPORTS)
def test_tags_are_found_without_a_plant_file(save, form):
    tags = {tag.name.upper(): tag for tag in survey(save(EXPORTS[form]), zone="Europe/Madrid")}
    for name, values in (("PT", [0.1, 0.2]), ("FT", [17, 18])):
        tag = tags[name]
        assert (tag.count, tag.first, tag.last) == (2, 1739790000, 1739790060)
        assert (tag.sample.tolist(), tag.last_value) == (values, values[1])


def test_sample_exports_equal_the_clean_file(shared, read):
    folder = shared / "exports"
    plant = load_plant(folder / "plant.toml")
    expected = np.loadtxt(folder / "clean.csv", delimiter=",", skiprows=1, usecols=range(1, 6))
    samples = [path for path in folder.iterdir() if path.suffix in (".csv", ".xlsx", "")]
    assert len(samples) >= 9
    for sample in samples:
        readings = read(sample, plant=plant).readings
        assert readings.time.tolist() == list(range(1739790000, 1739790000 + 7200, 15)), sample
        found = [readings.values[tag] for tag in ("PT101", "FT101", "AT101", "TT101", "FT201")]
        assert np.array_equal(np.transpose(found), expected), sample


@pytest.mark.parametrize("name", ["PT.csv", "trend_pt_2025.CSV"])
def test_a_file_of_times_and_values_is_named_by_its_file_name(read, name):
    assert read(f"Timestamp,Value\n{A},0.1\n", name=name).values() == [0.1]


def test_a_group_heading_tells_columns_of_one_name_apart(read):
    text = f",Train 1,,Train 2,\nTime,PT,FT,PT,FT\n{A},0.1,17,0.3,19\n"
    assert read(text, tmp='{ tag = "Train 2 PT", unit = "bar" }').values("Train 2 PT") == [0.3]
    with pytest.raises(InputError, match='line 3: two columns are named "PT"'):
        read(text)


def test_the_exact_spelling_wins_over_another_case(read):
    assert read(f"Time,pt,PT\n{A},5,0.1\n").values() == [0.1]


def test_a_node_id_matches_the_name_inside_it(read):
    node = "nsu=urn:plc;s=PT"
    assert read(f"Time,PT\n{A},0.1\n", tmp=f'{{ tag = "{node}", unit = "bar" }}').values(node) == [0.1]


def test_a_missing_tag_gives_the_nearest_names(read):
    with pytest.raises(InputError, match=r'"PT" \(tmp of T1\).*Nearest names found: "North.PT.PV"'):
        read(f"Time,Level,North.PT.PV\n{A},1,2\n")


def test_several_series_of_one_field_need_measurement_or_where(read):
    text = f",result,table,_time,_value,_field,_measurement,line\n,,0,{UA},0.1,PT,m,1\n,,1,{UB},0.3,PT,m,2\n"
    with pytest.raises(InputError, match=r"several series.*line=1.*line=2.*where"):
        read(text)
    chosen = read(text, tmp='{ tag = "PT", unit = "bar", measurement = "m", where = { line = "2" } }')
    assert chosen.values("m,line=2 PT") == [0.3]


def test_where_picks_rows_of_a_plain_table(read):
    found = read(
        f"Time,Train,PT\n{A},1,0.1\n{A},2,0.3\n", tmp='{ tag = "PT", unit = "bar", where = { Train = "2" } }'
    )
    assert found.values(",Train=2 PT") == [0.3]


def test_survey_sets_series_apart_and_gives_units(save):
    text = (
        f",result,table,_time,_value,_field,_measurement\n,,0,{UA},1,PT,a\n,,1,{UA},2,PT,b\n,,2,{UA},3,FT,a\n"
    )
    tags = survey(save(text, f"Time,TT [°C]\n{A},20\n"))
    assert [(tag.name, tag.measurement, tag.unit) for tag in tags] == [
        *(("PT", "a", None), ("PT", "b", None), ("FT", None, None), ("TT", None, "°C"))
    ]


def test_time_column_chooses_among_several(read):
    text = f"Logged,Sampled,PT\n{B},{A},0.1\n"
    assert 'times were read from "Logged", not "Sampled"' in read(text).text
    assert read(text, files='time_column = "sampled"').pairs() == [("2025-02-17 11:00:00", 0.1)]


@pytest.mark.parametrize("key", ["T1.tmp", "PT"])
def test_files_may_name_a_signal_by_another_tag(read, key):
    assert read(f"Time,Suction\n{A},0.1\n", files=f'tags = {{ "{key}" = "suction" }}').values() == [0.1]
    with pytest.raises(InputError, match=f'files.tags: "{key}x" is no signal or tag. Did you mean "{key}"'):
        read(f"Time,PT\n{A},0.1\n", files=f'tags = {{ "{key}x" = "suction" }}')


def test_an_element_or_a_member_matches_the_name_that_loggers_give_it(read):
    tmp = '{ tag = "AI", index = 2, member = "PV", unit = "bar" }'
    assert read(f"Time,AI[1].PV,AI[2].PV\n{A},5,0.1\n", tmp=tmp).values("AI[2].PV") == [0.1]


def test_a_logbook_is_given_row_by_row(plant_with, save):
    text = f"Log\n\nDate;Event;VFA\n;;mg/L\n{A};cleaning;\n;;\n{B};;350,5\nsoon;cleaning;\n"
    found = list(records(plant_with(), save(text), ["event", "VFA"], Summary()))
    assert [(each.line, each.time, each.cells.get("Event"), each.numbers) for each in found] == [
        (5, 1739790000, "cleaning", {}),
        (7, 1739790060, None, {"VFA [mg/L]": 350.5}),
        (8, None, "cleaning", {}),
    ]
