"""What tags some files hold, for when there is no plant file yet."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np

from foulcast.config.files import FileSettings
from foulcast.connectors.files.layout import MEASUREMENT, Sought
from foulcast.connectors.files.reader import Reader
from foulcast.connectors.files.series import Labels, Series
from foulcast.connectors.files.sources import Paths
from foulcast.connectors.files.stamps import Integers
from foulcast.connectors.files.summary import Summary
from foulcast.connectors.files.words import fold
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats

SAMPLE_SIZE = 2000
_SCATTER = np.uint64(
    0x9E3779B97F4A7C15
)  # mixes a time's bits, so that a sample follows no cycle of the plant


@dataclass(frozen=True, eq=False)
class TagInfo:
    """A tag with at least one reading. Times are seconds since 1970 UTC; `sample` is spread over the span.

    `measurement` and `where` are set only where the name alone does not single out an InfluxDB series.
    `count` includes readings that overlapping files repeat. `notes` says what was assumed or left out in
    reading the files, and is the same for every tag.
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
    notes: tuple[str, ...] = ()


@dataclass
class _Tally:
    name: str
    unit: str | None = None
    count: int = 0
    first: float = np.inf
    last: float = -np.inf
    last_value: float = np.nan
    times: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    sample: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, time: Integers, values: Floats) -> None:
        time, values = time[~np.isnan(values)], values[~np.isnan(values)]
        if not len(time):
            return
        self.count += len(time)
        self.first = min(self.first, int(time.min()) / 1000)
        newest = len(time) - 1 - int(time[::-1].argmax())
        if time[newest] / 1000 >= self.last:
            self.last, self.last_value = int(time[newest]) / 1000, float(values[newest])
        self.times, self.sample = np.concatenate([self.times, time]), np.concatenate([self.sample, values])
        if len(self.times) > SAMPLE_SIZE:
            mixed = self.times.astype(np.uint64) * _SCATTER
            kept = np.argpartition((mixed ^ (mixed >> np.uint64(32))) * _SCATTER, SAMPLE_SIZE)[:SAMPLE_SIZE]
            self.times, self.sample = self.times[kept], self.sample[kept]


def survey(
    paths: Paths, settings: FileSettings | None = None, zone: ZoneInfo | str | None = None
) -> list[TagInfo]:
    """Every tag that has readings, in the order found.

    Without `settings` there is no plant file in which to resolve an ambiguity, so it is put in `notes`.
    """
    summary = Summary()
    zone = zone if isinstance(zone, ZoneInfo) else ZoneInfo(zone or "UTC")
    reader = Reader(
        paths,
        settings or FileSettings(),
        zone,
        Sought(),
        lambda series, _: series.rates is None,
        summary,
        settings is None,
    )
    tallies: dict[tuple[str, Labels], _Tally] = {}

    def tally(series: Series) -> _Tally:
        key = fold(series.name), series.labels
        return tallies.get(key) or tallies.setdefault(key, _Tally(series.name, series.unit))

    for run in reader.runs():
        for series, values in zip(run.series, run.values, strict=True):
            tally(series).add(run.time, values)
        for series, unit, _ in run.units:
            tally(series).unit = tally(series).unit or unit
    found = {key: each for key, each in tallies.items() if each.count}
    if not found:
        raise InputError("\n".join(["The files have no usable readings.", *summary.lines()[1:]]))
    notes = tuple(Summary(notes=summary.notes).lines()[1:])
    namesakes = Counter(name for name, _ in found)
    return [
        _info(each, labels if namesakes[name] > 1 else (), notes) for (name, labels), each in found.items()
    ]


def _info(tally: _Tally, labels: Labels, notes: tuple[str, ...]) -> TagInfo:
    where = dict(labels)
    measurement = where.pop(MEASUREMENT, None)
    sample = tally.sample[np.argsort(tally.times, kind="stable")]
    summary = tally.name, tally.unit, tally.count, tally.first, tally.last, tally.last_value
    return TagInfo(*summary, sample, measurement, where, notes)
