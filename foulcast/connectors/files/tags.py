"""What tags some files hold, for when there is no plant file yet."""

import os
from collections import Counter
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from foulcast.config.files import FileSettings
from foulcast.connectors.files.layout import MEASUREMENT, Sought
from foulcast.connectors.files.reader import Reader
from foulcast.connectors.files.samples import Census, Sample
from foulcast.connectors.files.series import Labels
from foulcast.connectors.files.sources import Paths
from foulcast.connectors.files.summary import Summary
from foulcast.connectors.files.units import in_unit
from foulcast.connectors.files.words import fold
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats


@dataclass(frozen=True, eq=False)
class TagInfo:
    """A tag with at least one reading. Times are seconds since 1970 UTC; `sample` is spread over the span.

    `measurement` and `where` are set only where the name alone does not single out a series. `count` includes
    readings that overlapping files repeat. `words` are a mode's, by their `word_code`. `notes` says what was
    assumed or left out in reading the files, and is the same for every tag.
    """

    name: str
    unit: str | None
    count: int
    first: float
    last: float
    last_value: float
    sample: Floats
    measurement: str | None
    where: dict[str, str]
    words: dict[float, str]
    notes: tuple[str, ...]


def survey(
    paths: Paths, settings: FileSettings | None = None, zone: ZoneInfo | str | None = None
) -> list[TagInfo]:
    """Every tag that has readings, in the order found.

    Without `settings` there is no plant file in which to resolve an ambiguity, so it is put in `notes`.
    """
    summary, census = Summary(), Census[tuple[str, Labels]]()
    zone = zone if isinstance(zone, ZoneInfo) else ZoneInfo(zone or "UTC")
    reader = Reader(paths, settings or FileSettings(), zone, Sought(), summary, lenient=settings is None)
    names: dict[str, str] = {}
    units: dict[tuple[str, Labels], str | None] = {}
    for run in reader.runs(lambda series, _: series.rates is None):
        for series, values, written in zip(run.series, run.values, run.units, strict=True):
            key = names.setdefault(fold(series.name), series.name), series.labels
            commonest = max(written, key=lambda unit: written[unit].sum(), default=None)
            unit = units[key] = units.get(key) or series.unit or commonest
            census.add(run.table, key, run.time, in_unit(values, written, unit or ""))
    if not (found := census.series()):
        raise InputError("\n".join(["The files have no usable readings.", *summary.lines()[1:]]))
    notes = tuple(Summary(notes=summary.notes).lines()[1:])
    namesakes, tags = Counter(name for name, _ in found), []
    for (name, labels), samples in found.items():
        for each in samples:
            where = dict(labels if namesakes[name] > 1 else ()) | _place(each, samples)
            span = (
                each.count,
                each.times[0] / 1000,
                each.times[-1] / 1000,
                float(each.values[-1]),
                each.values,
            )
            measurement, words = where.pop(MEASUREMENT, None), reader.words.get(fold(name), {})
            tags.append(TagInfo(name, units[name, labels], *span, measurement, where, words, notes))
    return tags


def _place(sample: Sample, namesakes: list[Sample]) -> dict[str, str]:
    """The sheet, or else the file, that only this series has. Of several, what their names start with."""
    place = {}
    for key in ("sheet", "file") if namesakes[1:] else ():
        own = {table.labels.get(key, "") for table in sample.tables}
        others = {
            table.labels.get(key, "") for each in namesakes if each is not sample for table in each.tables
        }
        start = os.path.commonprefix(list(own))  # noqa: RUF071
        place = {key: start + "*" * (len(own) > 1)}
        if "" not in own and own.isdisjoint(others):
            break
    return place
