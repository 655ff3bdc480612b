"""The cleanings and alerts that are marked on the charts."""

from collections.abc import Sequence

import polars as pl

from foulcast.report.chart import Mark
from foulcast.report.record import PastCleaning


def of_cleanings(cleanings: Sequence[PastCleaning]) -> list[Mark]:
    return [_cleaning(each) for each in cleanings]


def _cleaning(cleaning: PastCleaning) -> Mark:
    label = f"Inferred {cleaning.name.lower()}" if cleaning.inferred else cleaning.name
    removed = (cleaning.outcome or {}).get("recovery_percent")
    text = label if removed is None else f"{label}: it removed {removed:.0f} % of the fouling"
    if cleaning.kind == "maintenance":
        return Mark(cleaning.time, label, "maintenance", text)
    if cleaning.kind == "replacement":
        return Mark(cleaning.time, label, "replacement", text)
    return Mark(cleaning.time, label, "inferred" if cleaning.inferred else "recovery", text)


def of_alerts(alerts: pl.DataFrame) -> list[Mark]:
    """Where each was raised, or became critical."""
    raised = alerts.filter(pl.col("state") == "raised", pl.col("kind") != "sink_failing")
    return [
        Mark(time.timestamp(), "Critical alert" if severity == "critical" else "Warning", severity, message)
        for time, severity, message in raised.select("time", "severity", "message").iter_rows()
    ]
