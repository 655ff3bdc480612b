"""Which series in the files is which of the plant's signals."""

import difflib
import itertools

import numpy as np

from foulcast.config.connections import InfluxSource
from foulcast.config.fields import suggest
from foulcast.config.plant import Plant
from foulcast.config.signals import Signal
from foulcast.connectors.files.layout import MEASUREMENT, Sought
from foulcast.connectors.files.series import Labels, Run, Series
from foulcast.connectors.files.summary import Summary
from foulcast.connectors.files.table import Table
from foulcast.connectors.files.units import contradicts, is_unit
from foulcast.connectors.files.words import bare, fold, shown
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats

_NAMES_KEPT = 50_000  # of those found, to suggest the nearest
_SUGGESTED = 5


def _names(plant: Plant) -> dict[str, set[str]]:
    """What files may call each channel. Of an OPC-UA node id, a historian exports the name inside it."""
    others = plant.files.tags
    names: dict[str, set[str]] = {}
    keys = []
    for owner, name, signal in plant.inputs():
        keys += (own := [f"{owner}.{name}", signal.name])
        found = {signal.name, signal.name.partition(";s=")[2].replace('"', ""), *map(others.get, own)}
        names.setdefault(signal.channel, set()).update(filter(None, found))
    for key in others.keys() - keys:
        raise InputError(f"files.tags: {shown(key)} is no signal or tag. {suggest(key, keys)}")
    return names


def _describe(labels: Labels) -> str:
    return shown(", ".join(f"{key.lstrip('_')}={value}" for key, value in labels))


class Matcher:
    def __init__(self, plant: Plant, summary: Summary) -> None:
        self._plant, self._summary = plant, summary
        self._signals = plant.channels()
        self._measurement = plant.source.measurement if isinstance(plant.source, InfluxSource) else None
        self._by_name: dict[str, list[str]] = {}
        self._names = _names(plant)
        for channel, names in self._names.items():
            for name in set(map(fold, names)):
                self._by_name.setdefault(name, []).append(channel)
        labels = {fold(key) for signal in self._signals.values() for key in signal.where}
        self.sought = Sought(frozenset(self._by_name), frozenset(labels))
        self._seen: dict[str, Labels] = {}
        self._channels: dict[Series, list[str]] = {}
        self._matched: dict[str, Labels] = {}

    def select(self, series: Series, table: Table) -> bool:
        if series.rates is not None:
            return not series.rates or series.rates in self._by_name
        if len(self._seen) < _NAMES_KEPT:
            self._seen[series.name] = series.labels
        if fold(series.name) not in self._by_name:
            return False
        if series not in self._channels:
            self._channels[series] = self._match(series, table.name)
            if series.unit:
                self._check_unit(series, series.unit, table.name)
        return bool(self._channels[series])

    def _match(self, series: Series, file: str) -> list[str]:
        channels = [
            each for each in self._by_name[fold(series.name)] if self._fits(each, dict(series.labels))
        ]
        channels = [each for each in channels if series.name in self._names[each]] or channels
        for one, other in itertools.combinations([self._signals[each] for each in channels], 2):
            differ = any(one.where.get(key, value) != value for key, value in other.where.items())
            differ |= (
                None not in (one.measurement, other.measurement) and one.measurement != other.measurement
            )
            if differ or (
                fold(one.name) != fold(other.name) and series.name not in self._plant.files.tags.values()
            ):
                raise InputError(
                    f"{file}: {shown(series.name)} may be {shown(one.channel)} or {shown(other.channel)}. "
                    "Export the columns that tell them apart"
                )
        for channel in channels:
            known = self._matched.get(channel) or series.labels
            if any(dict(known).get(key, value) != value for key, value in series.labels):
                raise InputError(
                    f"{file}: {shown(series.name)} has several series, such as {_describe(known)} and "
                    f"{_describe(series.labels)}. Single one out with the signal's measurement or where"
                )
            self._matched[channel] = known
        return channels

    def _fits(self, channel: str, labels: dict[str, str]) -> bool:
        signal = self._signals[channel]
        asked = {fold(key): value for key, value in signal.where.items()}
        if measurement := signal.measurement or self._measurement:
            asked[MEASUREMENT] = measurement
        # A plain export has no labels to go by. InfluxDB's has all that a series has.
        return all(
            labels.get(key, "" if MEASUREMENT in labels else value) == value for key, value in asked.items()
        )

    def _check_unit(self, series: Series, unit: str, place: str) -> None:
        if not self._plant.files.check_units:
            return
        for owner, name, signal in self._plant.inputs():
            if not isinstance(signal, Signal) or signal.channel not in self._channels[series]:
                continue
            if fold(unit) == fold(signal.unit):
                continue
            if not is_unit(unit):
                text = f"the files' unit, {shown(unit)}, is not known, and was read as {shown(signal.unit)}"
                self._summary.note(shown(signal.tag), text)
            elif contradicts(unit, signal):
                raise InputError(
                    f"{place}: {shown(series.name)} is in {shown(unit)}, but the plant file gives {name} of "
                    f"{owner} the unit {shown(signal.unit)}. Correct that unit, or, if the file is the one "
                    "that is wrong, set check_units = false under [files]"
                )

    def columns(self, run: Run) -> dict[str, Floats]:
        """A run's values by channel."""
        for series, unit, line in run.units:
            self._check_unit(series, unit, f"{run.file}, line {line}")
        found: dict[str, list[tuple[Series, Floats]]] = {}
        for series, values in zip(run.series, run.values, strict=True):
            for channel in self._channels.get(series, ()):
                found.setdefault(channel, []).append((series, values))
        return {channel: self._one(run, channel, columns) for channel, columns in found.items()}

    def rated_by(self, quality: Series) -> set[str]:
        return {
            channel
            for series, channels in self._channels.items()
            if series.labels == quality.labels and quality.rates in ("", fold(series.name))
            for channel in channels
        }

    def _one(self, run: Run, channel: str, columns: list[tuple[Series, Floats]]) -> Floats:
        exact = [each for each in columns if each[0].name in self._names[channel]]
        (series, values), *others = exact or columns
        for _, other in others:
            if (differ := np.abs(values - other) > 0).any():
                raise InputError(
                    f"{run.file}, line {run.line[differ.argmax()]}: two columns are named "
                    f"{shown(series.name)}, and their values differ. Give each its own name, or start the "
                    "tag with the heading above it"
                )
            values = np.fmax(values, other)
        return values

    def check_all_found(self) -> None:
        missing = {signal.channel: (owner, name) for owner, name, signal in self._plant.inputs()}
        problems = [
            f"The tag {shown(channel)} ({name} of {owner}) is not in the files. {self._nearest(channel)}"
            for channel, (owner, name) in missing.items()
            if channel not in self._matched
        ]
        if problems:
            notes = [
                line for line in self._summary.lines() if ": left out, as " in line and "none of" not in line
            ]
            fix = (
                "Correct the tag in the plant file, or add the file that has it. If the files use another "
                'name, give it under [files], as in tags = { "T1.tmp" = "PT101" }'
            )
            raise InputError("\n".join([*problems, *notes, fix]))

    def _nearest(self, channel: str) -> str:
        tag = bare(min(sorted(self._names[channel]), key=len))
        scores = {}
        for name in self._seen:
            ratio = difflib.SequenceMatcher(None, tag, bare(name)[:200]).ratio()
            scores[name] = ratio + (tag in bare(name) or (len(bare(name)) > 2 and bare(name) in tag))
        nearest = sorted(scores, key=lambda name: -scores[name])[:_SUGGESTED]
        listed = [
            shown(name)
            + (f" with {_describe(self._seen[name])}" if bare(name) == tag and self._seen[name] else "")
            for name in nearest
        ]
        return f"Nearest names found: {', '.join(listed) or 'none'}."
