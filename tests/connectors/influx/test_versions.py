"""InfluxDB 2 and 3, imitated in front of a real InfluxDB 1 with the replies that their source code writes."""

import json
import re

import pytest
import urllib3

from foulcast.connectors.opening import list_tags
from foulcast.core.errors import RunError
from tests.connectors.influx.points import MS, START, rows
from tests.connectors.plants import train

TOO_WIDE = "External error: Query would scan 432 Parquet files, exceeding the file limit."


@pytest.mark.parametrize("between", [b"", b"\r\n"], ids=["from 3.7", "before 3.7"])
def test_chunks_are_read_with_or_without_a_line_break_between(
    influx, database, start_gateway, connect, between
):
    def chunked(request):
        fields = request.parameters | {"chunk_size": "2"}
        lines = urllib3.request("GET", f"{influx.url}/query", fields=fields).data.splitlines()
        return 200, between.join(lines) + between

    influx.write(database, rows(7, ",note=}{"))
    assert connect(url=start_gateway(influx, chunked).url).catch_up().column("TMP").tolist() == list(range(7))


@pytest.mark.parametrize(
    "refusal",
    [(500, TOO_WIDE.encode()), (200, {"results": [{"statement_id": 0, "error": TOO_WIDE}]})],
    ids=["before 3.7", "from 3.7"],
)
@pytest.mark.parametrize("hours_allowed", [72, 5])
def test_a_query_over_too_many_files_is_narrowed(
    influx, database, start_gateway, connect, refusal, hours_allowed
):
    def like_core(request):
        if request.parameters["q"].startswith("SELECT"):
            bounds = re.search(r"time >= (\S+) AND time < (\S+)", request.parameters["q"]).groups()
            start, end = (min(max(int(each) / 1e9, START), START + 96 * 3600) for each in bounds)
            return refusal if end - start > hours_allowed * 3600 else None
        assert ";" not in request.parameters["q"]

    influx.write(database, rows(96, step=3_600_000))
    gateway = start_gateway(influx, like_core)
    reader = connect(url=gateway.url)
    assert reader.catch_up().column("TMP").tolist() == list(range(96))
    assert reader.source.present()["TMP"].value == 95
    assert {tag.tag: tag.value for tag in list_tags(reader.plant.source).tags} == {"TMP": 95, "FLUX": 20}
    assert gateway.answered > 0


def test_a_file_limit_that_no_window_meets_is_reported(influx, start_gateway, connect):
    with pytest.raises(RunError, match=r"answered 500: .* exceeding the file limit"):
        connect(url=start_gateway(influx, lambda _: (500, TOO_WIDE.encode())).url, position=START).read()


def test_a_series_that_was_silent_for_a_day_is_not_called_unknown(influx, database, start_gateway, connect):
    def last_day_only(request):
        if request.parameters["q"].startswith("SHOW TAG VALUES"):
            return 200, json.dumps({"results": [{"statement_id": 0}]}).encode()

    influx.write(database, [*rows(2), f"scada,id=lab MLTS=12 {MS - 5000}"])
    trains = [train(tmp="TMP", flux="FLUX", mlts={"tag": "MLTS", "where": {"id": "lab"}})]
    reader = connect(url=start_gateway(influx, last_day_only).url, trains=trains, position=START)
    assert reader.read().problems == {}
    assert [each.value for each in reader.source.present().values()] == [1, 20, 12]


def test_a_bucket_with_a_slash_is_read_as_a_database_and_its_retention_policy(influx, database, connect):
    influx.query(f"CREATE RETENTION POLICY long ON {database} DURATION INF REPLICATION 1")
    influx.write(database, [*rows(2), f'scada TMP=9,Quality="Bad" {MS + 2000}'], rp="long")
    influx.write(database, rows(2, first=5))
    reader = connect(database=None, bucket=f"{database}/long", org="works")
    assert reader.catch_up().column("TMP").tolist() == [0, 1]
    with pytest.raises(RunError, match=f'no bucket "{database}/short"'):
        connect(database=None, bucket=f"{database}/short", org="works").read()
