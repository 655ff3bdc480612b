"""Writes results.md from the declarations in `foulcast.core.results`: `python -m docs.results_page`."""

from pathlib import Path

from foulcast.core.results import TABLES

PAGE = Path(__file__).with_name("results.md")
_TYPES = {float: "number", int: "integer", str: "text", bool: "boolean"}
_INTRODUCTION = """\
# Results

<!-- Written by `python -m docs.results_page` from foulcast/core/results. -->

The same tables go to every output. [The manual](manual.md) says what to make of them.

| Output | Form |
|---|---|
| `foulcast replay` | `<table>.csv`, with a header even when empty, for every table but `health` |
| InfluxDB | `foulcast_<table>`, tagged `plant` and, where it has them, `train`, `kind` and `subject` |
| `/api/status` | `{"trains": {"T1": {...}}, "digester": {...}}`, with the newest value of each column |
| PLC tags | Any value of `/api/status`, as `"T1.days_to_clean_p50"` or `"digester.vfa_g_l"` |

- Every table starts with `time`, ISO 8601 in UTC. It is a reading's, except in `fan` and `health`.
- With readings sparser than a table's cadence, there is a row for each reading.
- An unknown value is empty (`null` in JSON, left out in InfluxDB), never zero.
- In a CSV file, text that starts with `=`, `+`, `-` or `@` gets a leading `'`, so that it stays text.

In `/api/status` a train has the columns of `membrane`, `hourly`, `forecast` and `advice`. `status` and `time`
are those of `membrane`; the others are `forecast_status`, `forecast_time`, `advice_status` and `advice_time`.
TMP, flux and permeability keep their last known value between cycles. With no digester, its key is `null`.

`valid` is true, also while `learning` or `degraded`, until TMP or flux has been bad or absent for the
source's `stale_after`. For the digester it follows the biogas flow, and allows five of its usual steps.
"""


def page() -> str:
    lines = [_INTRODUCTION]
    for table in TABLES.values():
        lines += [f"## `{table.name}`", "", f"{table.meaning}. Cadence: {table.cadence}.", ""]
        lines += ["| Column | Type | Unit | Meaning |", "|---|---|---|---|"]
        lines += [f"| `{c.name}` | {_TYPES[c.type]} | {c.unit} | {c.meaning} |" for c in table.columns]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
