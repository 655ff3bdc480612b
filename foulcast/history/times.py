"""Times as people type them, on the command line or on the page."""

from datetime import date, datetime, timedelta
from math import inf

from foulcast.config.plant import Plant
from foulcast.core.errors import InputError


def parse_time(text: str, plant: Plant) -> float:
    """In the plant's zone, unless it has an offset."""
    try:
        written = datetime.fromisoformat(text.strip())
        moment = written.replace(tzinfo=written.tzinfo or plant.zone)
        if moment.timestamp() < 0:
            raise ValueError(text)
        local = datetime.fromtimestamp(moment.timestamp(), plant.zone)
    except (ValueError, OverflowError, OSError):
        raise InputError(f'"{text}" is not a time. Write it like "2026-12-18 09:00".') from None
    if moment.utcoffset() != moment.replace(fold=1).utcoffset() and _day(text) is None:
        how = "came twice" if local.replace(tzinfo=None) == written else "did not exist"
        raise InputError(
            f'"{text}" {how} in {plant.site.timezone}, as the clocks changed. Add the offset, as in '
            f'"{moment.isoformat(" ", "minutes")}".'
        )
    return moment.timestamp()


def parse_range(first: str | None, last: str | None, plant: Plant) -> tuple[float, float]:
    """The start, and the end which is left out. `last` is in the range; if it is a date, all that day."""
    start, end = parse_time(first, plant) if first else -inf, inf
    if last:
        end = parse_time(last, plant) + 1e-3
        if (day := _day(last)) and day < date.max:
            end = parse_time(str(day + timedelta(days=1)), plant)
    if start >= end:
        raise InputError(f'the range ends on "{last}", before it starts on "{first}". Put the earlier first.')
    return start, end


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        return None
