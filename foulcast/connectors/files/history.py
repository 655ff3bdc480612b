"""The readings of a plant's signals, from any number of files, in order of time."""

import copy
import functools
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from foulcast.config.plant import Plant
from foulcast.connectors.files import strays
from foulcast.connectors.files.matching import Matcher
from foulcast.connectors.files.reader import Reader
from foulcast.connectors.files.samples import Census
from foulcast.connectors.files.series import Series
from foulcast.connectors.files.sources import Paths
from foulcast.connectors.files.spool import Spool
from foulcast.connectors.files.stamps import Integers, Mask
from foulcast.connectors.files.summary import BAD_QUALITY, STRAY_TIME, Summary
from foulcast.connectors.files.words import shown
from foulcast.core.errors import InputError
from foulcast.core.readings import Readings

_READING_SHARE = 0.25  # of a replay's time; the rest is spent on the batches
_REQUIRED = ("tmp", "flux", "biogas_flow")


def _at(times: Integers, time: Integers, _: Integers) -> Mask:
    return np.isin(time, times)


class History:
    """Batches of `Readings`, strictly ascending in time, keyed by `plant.channels()`.

    Entering reads and checks every file, so any `InputError` comes before the first batch. It can be iterated
    more than once. `summary` is complete once the last batch is out.
    """

    def __init__(self, plant: Plant, paths: Paths, progress: Callable[[float], None] | None = None) -> None:
        self._plant, self._paths = plant, list(paths)
        self._progress = progress or (lambda _: None)
        self._spool: Spool | None = None
        self._after_reading = self.summary = Summary()

    def __enter__(self) -> Self:
        self._after_reading = self.summary = Summary()
        spool = Spool(list(self._plant.channels()))
        try:
            self._read(spool)
        except BaseException:
            spool.close()
            raise
        self._spool = spool
        return self

    def __exit__(self, *_: object) -> None:
        if self._spool:
            self._spool.close()
        self._spool = None

    def __iter__(self) -> Iterator[Readings]:
        if self._spool is None:
            with self:
                yield from self
            return
        self.summary = copy.deepcopy(self._after_reading)
        for batch, done in self._spool.batches(self.summary):
            yield batch
            self._progress(1 - (1 - _READING_SHARE) * (1 - done))

    def _read(self, spool: Spool) -> None:
        plant, summary = self._plant, self.summary
        matcher = Matcher(plant, summary)
        reader = Reader(self._paths, plant.files, plant.zone, matcher.sought, summary)
        days: dict[str, dict[tuple[str, ...], Integers]] = {}
        bad: dict[Series, list[Integers]] = {}
        census = Census[str]()
        for run in reader.runs(matcher.select, lambda done: self._progress(_READING_SHARE * done)):
            for series, good in zip(run.series, run.values, strict=True):
                if series.rates is not None:
                    bad.setdefault(series, []).append(run.time[good == 0])
            if (columns := matcher.columns(run)) and len(run.time):
                spool.add(run.table.name, run.time, run.line, columns)
                for channel, values in columns.items() if len(reader.tables) > 1 else ():
                    census.add(run.table, channel, run.time, values)
                known = days.setdefault(run.table.name, {})
                known[*columns,] = strays.add_days(known.get((*columns,)), run.time, run.line)
        matcher.check_all_found()
        matcher.check_words(reader.words)
        for channel, samples in census.series().items():
            matcher.check_one_series(channel, samples)
        for series, times in bad.items():
            flagged = functools.partial(_at, np.concatenate(times))
            summary.skip(*spool.withdraw(BAD_QUALITY, matcher.rated_by(series), None, flagged, reader.zone))
        for file, known in days.items():
            for channels, stray in zip(known, strays.stray_days(list(known.values())), strict=True):
                if stray.size:
                    rows = functools.partial(strays.rows_of, stray)
                    summary.skip(*spool.withdraw(STRAY_TIME, channels, file, rows, reader.zone))
        self._check_usable([channel for channel in plant.channels() if not spool.counts[channel]])

    def _check_usable(self, empty: list[str]) -> None:
        """Some train, or the digester, must have readings of all that it cannot do without."""
        inputs = list(self._plant.inputs())
        lacking = [
            (owner, each.name) for owner, name, each in inputs if name in _REQUIRED and each.channel in empty
        ]
        able = {owner for owner, _, each in inputs if each.channel not in empty}
        if not able - dict(lacking).keys():
            tags = dict.fromkeys(shown(tag) for _, tag in lacking)
            problem = f"The files have no usable readings of {', '.join(tags) or 'any signal'}."
            raise InputError("\n".join([problem, *self.summary.lines()[1:]]))
        for channel in empty:
            self.summary.note(shown(channel), "no usable readings", warn=True)
