"""Round tick values for a chart's axes."""

import math
from datetime import datetime, timedelta, tzinfo

from foulcast.core.units import DAY

MOST_TIME_TICKS = 8
MOST_VALUE_STEPS = 5
_CLOCK_STEPS = (60, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY_STEPS = (1, 2, 4, 7, 14)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 600)
_MONTH = 30.44 * DAY


def value_ticks(low: float, high: float) -> list[float]:
    """Evenly spaced round values, from at most `low` to at least `high`."""
    span = high - low or 1.0
    magnitude = 10.0 ** math.floor(math.log10(span / MOST_VALUE_STEPS))
    step = next(magnitude * each for each in (1, 2, 5, 10) if magnitude * each * MOST_VALUE_STEPS >= span)
    return [index * step for index in range(math.floor(low / step), math.ceil((low + span) / step) + 1)]


def time_ticks(start: float, end: float, zone: tzinfo) -> list[tuple[float, str]]:
    """Round local times within the span, with their labels."""
    least = (end - start) / MOST_TIME_TICKS
    midnight = datetime.fromtimestamp(start, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    if least <= _CLOCK_STEPS[-1]:
        step = next(each for each in _CLOCK_STEPS if each >= least)
        count = int((end - start + DAY) // step) + 2
        moments = [midnight + timedelta(seconds=step * index) for index in range(count)]
        labels = [
            f"{each:%H:%M}" if each.hour or each.minute else f"{each.day} {each:%b}" for each in moments
        ]
    elif least <= _DAY_STEPS[-1] * DAY:
        step = next(each for each in _DAY_STEPS if each * DAY >= least)
        moments = [midnight + timedelta(days=1 + step * index) for index in range(MOST_TIME_TICKS + 1)]
        labels = [f"{each.day} {each:%b}" for each in moments]
    else:
        step = next((each for each in _MONTH_STEPS if each * _MONTH >= least), _MONTH_STEPS[-1])
        first = (midnight.year * 12 + midnight.month - 1) // step * step + step
        months = [first + step * index for index in range(MOST_TIME_TICKS + 1)]
        moments = [datetime(month // 12, month % 12 + 1, 1, tzinfo=zone) for month in months]
        labels = [f"{each:%Y}" if each.month == 1 else f"{each:%b}" for each in moments]
    ticks = {each.timestamp(): label for each, label in zip(moments, labels, strict=True)}
    return [(time, label) for time, label in ticks.items() if start <= time <= end]
