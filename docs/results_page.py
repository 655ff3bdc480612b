"""Writes results.md from the declarations in `foulcast.core.results`: `python -m docs.results_page`."""

import re
from collections.abc import Iterable
from pathlib import Path

from foulcast.core.results import TABLES
from foulcast.core.results.table import STATUS, TRAIN, Column

PAGE = Path(__file__).with_name("results.md")
_TYPES = {float: "", int: "count", str: "text", bool: "boolean"}
_SPREAD = re.compile(r"_(sd|p10|p50|p90)$")
_INTRODUCTION = """\
# Results

<!-- Written by `python -m docs.results_page` from foulcast/core/results. -->

`replay` and `export` write each table as a CSV file, and the daemon writes them to [InfluxDB](grafana.md).

- Every table starts with `time`, ISO 8601 in UTC. It is a reading's, except in `fan` and `health`.
- `train` is the train's name, and `status` is explained in [the manual](manual.md#when-to-clean).
- `_sd` is a standard deviation, model error included. For R_I, it is that of R_M + R_I.
- `_p10` and `_p90` bound the 80 % range.
- With readings sparser than a table's cadence, there is a row for each reading.
- An unknown value is empty (`null` in JSON, left out in InfluxDB), never zero.
- In a CSV file, text that starts with `=`, `+`, `-` or `@` gets a leading `'`, so that it stays text.

In [`/api/status`](api.md#http) and [a PLC](plc.md), a train has the newest values of `membrane`, `hourly`,
`forecast` and `advice`. `status` and `time` are those of `membrane`; the others are `forecast_status`,
`forecast_time`, `advice_status` and `advice_time`. TMP, flux and permeability keep their last known value
between cycles.

There, `valid` is true until TMP or flux has been bad or absent for the source's `stale_after`. For the
digester it follows the biogas flow, and allows five of its usual steps.
"""


def page() -> str:
    lines, described = [_INTRODUCTION], {TRAIN, STATUS}
    for table in TABLES.values():
        repeated = [column for column in table.columns if column in described]
        lines += [f"## `{table.name}`", "", f"{table.meaning}. Cadence: {table.cadence}."]
        lines += [f"Columns described above: {_names(repeated)}.", ""] if repeated else [""]
        lines += ["| Column | Unit | Meaning |", "|---|---|---|"]
        lines += [*_rows(column for column in table.columns if column not in repeated), ""]
        described.update(table.columns)
    return "\n".join(lines)


def _rows(columns: Iterable[Column]) -> Iterable[str]:
    """A value shares its row with its sd or its range."""
    groups: dict[str, list[Column]] = {}
    for column in columns:
        groups.setdefault(_SPREAD.sub("", column.name), []).append(column)
    for group in groups.values():
        value = next((column for column in group if column.name.endswith("_p50")), group[0])
        yield f"| {_names(group)} | {value.unit or _TYPES[value.type]} | {value.meaning} |"


def _names(columns: Iterable[Column]) -> str:
    return ", ".join(f"`{column.name}`" for column in columns)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
