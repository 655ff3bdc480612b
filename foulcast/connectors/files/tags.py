"""What tags some files hold, for when there is no plant file yet."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from foulcast.config.files import FileSettings
from foulcast.connectors.files.history import read_wide
from foulcast.readings import Floats, Readings


@dataclass(frozen=True, eq=False)
class TagInfo:
    """A tag with at least one reading. Times are seconds since 1970 UTC; `sample` is spread over the span.

    `measurement` and `where` are set only where the name alone does not single out an InfluxDB series.
    """

    name: str
    unit: str | None
    count: int
    first: float
    last: float
    last_value: float
    sample: Floats
    measurement: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)


def survey(
    paths: Iterable[Path | str], settings: FileSettings | None = None, zone: ZoneInfo | str | None = None
) -> list[TagInfo]:
    whole = Readings.merge(read_wide(Path(path), str(zone or "UTC")) for path in paths)
    tags = []
    for name, column in whole.values.items():
        time, values = whole.time[np.isfinite(column)], column[np.isfinite(column)]
        if len(time):
            sample = values[:: len(values) // 2000 + 1]
            tags.append(TagInfo(name, None, len(time), time[0], time[-1], values[-1], sample))
    return tags
