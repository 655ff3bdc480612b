"""The plant's present state, as `/api/status`, `foulcast status --json` and Python callers get it."""

from collections.abc import Iterable
from math import inf
from typing import Any

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.core.results import Status, iso_time


def status_document(
    plant: str,
    status: Status,
    alerts: Iterable[OpenAlert],
    newest_reading: float,
    updated: float,
    problems: Iterable[str] = (),
    catching_up: bool = False,
) -> dict[str, Any]:
    return status | {
        "plant": plant,
        "updated": iso_time(updated) if updated > -inf else None,
        "newest_reading": iso_time(newest_reading) if newest_reading > -inf else None,
        "catching_up": catching_up,
        "alerts": [_plain(alert) for alert in alerts],
        "problems": list(problems),
    }


def _plain(alert: OpenAlert) -> dict[str, Any]:
    until = alert.acknowledged_until
    return vars(alert) | {"time": iso_time(alert.time), "acknowledged_until": until and iso_time(until)}
