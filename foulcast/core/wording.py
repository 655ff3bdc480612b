"""Times and forecasts in words, the same in alerts, results and pages."""

import math
from datetime import datetime, tzinfo

from foulcast.core.assumptions import HORIZON_DAYS
from foulcast.core.units import DAY, HOUR, MINUTE

LIMITS = {
    "tmp": "TMP limit",
    "tmp_rise": "limit on the rise of TMP",
    "permeability": "permeability limit",
    "interval": "maximum interval",
}


def moment(time: float, zone: tzinfo) -> str:
    """Such as "Mon 17 Feb 2025 12:00 CET"."""
    local = datetime.fromtimestamp(time, zone)
    return f"{day(time, zone)} {local:%H:%M %Z}"


def day(time: float, zone: tzinfo) -> str:
    """Such as "Mon 17 Feb 2025"."""
    local = datetime.fromtimestamp(time, zone)
    return f"{local:%a} {local.day} {local:%b %Y}"


def duration(seconds: float) -> str:
    """In the largest unit that still gives two or more."""
    for size, unit in ((DAY, "days"), (HOUR, "h"), (MINUTE, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def cleaning_sentence(train: str, p10: float | None, p50: float | None, p90: float | None) -> str:
    """Such as "Clean T2 in 6 days, between 4 and 9". The range is rounded outwards."""
    if p10 is None or p50 is None or p90 is None or math.isnan(p10 + p50 + p90):
        return f"Still learning how {train} fouls"
    if p50 >= HORIZON_DAYS:
        caveat = f", though possibly in {math.floor(p10)}" if p10 < HORIZON_DAYS else ""
        return f"Cleaning of {train} is not within {HORIZON_DAYS} days{caveat}"
    if p50 <= 0:
        return f"Clean {train} now"
    if p50 < 1:
        return f"Clean {train} within a day" + (
            f", at the latest in {math.ceil(p90)} days" if p90 > 1 else ""
        )
    days = f"{p50:.0f} day{'s' if round(p50) > 1 else ''}"
    if p10 == p90:
        return f"Clean {train} in {days}"
    latest = f"more than {HORIZON_DAYS}" if p90 >= HORIZON_DAYS else math.ceil(p90)
    return f"Clean {train} in {days}, between {math.floor(p10)} and {latest}"
