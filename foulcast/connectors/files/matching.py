"""Which series in the files is which of the plant's signals."""

import difflib
import itertools
import re
from collections.abc import Iterable

import numpy as np

from foulcast.config.connections import InfluxSource
from foulcast.config.fields import suggest
from foulcast.config.plant import Plant
from foulcast.config.signals import Signal
from foulcast.connectors.files.layout import MEASUREMENT, Sought
from foulcast.connectors.files.quality import is_verdict, rated
from foulcast.connectors.files.samples import Sample
from foulcast.connectors.files.series import Labels, Run, Series
from foulcast.connectors.files.summary import Summary
from foulcast.connectors.files.table import Table, stem
from foulcast.connectors.files.units import contradicts, in_unit, is_unit, same_kind
from foulcast.connectors.files.words import bare, fold, shown
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats

_NAMES_KEPT = 50_000  # of those found, to suggest the nearest
_SUGGESTED = 5
_PLACES = ("sheet", "file")  # labels in which one series may differ, as from month to month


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


def _describe(labels: Iterable[tuple[str, str]]) -> str:
    return shown(", ".join(f"{key.lstrip('_')}={value}" for key, value in labels))


def _is_chosen(key: str, label: str, asked: str) -> bool:
    """Whether a label is what `where` asks for, in which * stands for any text."""
    pattern = ".*".join(map(re.escape, fold(asked).split("*", 2)))
    return any(re.fullmatch(pattern, fold(each)) for each in (label, stem(label))[: 1 + (key == "file")])


class Matcher:
    def __init__(self, plant: Plant, summary: Summary) -> None:
        self._plant, self._summary = plant, summary
        self._signals = plant.channels()
        influx = plant.source if isinstance(plant.source, InfluxSource) else None
        self._measurement = influx and influx.measurement
        self._changing = {*_PLACES, *(influx.changing_tags if influx else ())}
        self._names, self._by_name = _names(plant), dict[str, list[str]]()
        for channel, names in self._names.items():
            for name in set(map(fold, names)):
                self._by_name.setdefault(name, []).append(channel)
        labels = frozenset(fold(key) for signal in self._signals.values() for key in signal.where)
        modes = [signal for _, _, signal in plant.inputs() if signal.words]
        words = {fold(name): each.words for each in modes for name in self._names[each.channel]}
        self.sought = Sought(frozenset(self._by_name), labels, words)
        self._seen: dict[str, Labels] = {}
        self._channels: dict[Series, list[str]] = {}
        self._matched: dict[str, dict[str, str]] = {}
        self._cell_units: dict[Series, str] = {}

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
        channels = [each for each in self._by_name[fold(series.name)] if self._fits(each, series)]
        channels = [each for each in channels if series.name in self._names[each]] or channels
        for one, other in itertools.combinations(channels, 2):
            mine, theirs = self._asked(one), self._asked(other)
            renamed = series.name in self._plant.files.tags.values()
            same_tag = renamed or fold(self._signals[one].name) == fold(self._signals[other].name)
            if not same_tag or mine | theirs != theirs | mine:
                fix = "Export the columns that tell them apart"
                raise InputError(f"{file}: {shown(series.name)} may be {shown(one)} or {shown(other)}. {fix}")
        for channel in channels:
            known, chosen = self._matched.setdefault(channel, {}), {*self._asked(channel), *self._changing}
            for key, value in series.labels:
                if value and key not in chosen and fold(first := known.setdefault(key, value)) != fold(value):
                    both = " and ".join(_describe([(key, each)]) for each in (first, value))
                    fix = (
                        "measurement"
                        if key == MEASUREMENT
                        else f"where = {{ {shown(key)} = {shown(first)} }}"
                    )
                    raise InputError(
                        f"{file}: {shown(series.name)} has several series, such as {both}. "
                        f"Single one out with the signal's {fix}"
                        + ', or join them with "*"'
                        * (MEASUREMENT not in dict(series.labels))
                    )
        return channels

    def _asked(self, channel: str) -> dict[str, str]:
        """The labels that it must have. A quality is honoured, and need not be chosen."""
        signal = self._signals[channel]
        asked = {
            fold(key): each for key, each in signal.where.items() if not (rated(key) and is_verdict(each))
        }
        measurement = signal.measurement or self._measurement
        return asked | ({MEASUREMENT: measurement} if measurement else {})

    def _fits(self, channel: str, series: Series) -> bool:
        """InfluxDB's export has all the labels of a series, and another may have none to go by."""
        labels, asked = dict(series.labels), self._asked(channel).items()
        if MEASUREMENT in labels:
            return all(labels.get(key, "") == value for key, value in asked)
        return all(_is_chosen(key, labels[key], value) for key, value in asked if key in labels)

    def _contradiction(self, series: Series, unit: str) -> str | None:
        for owner, name, signal in self._plant.inputs():
            if not isinstance(signal, Signal) or signal.channel not in self._channels[series]:
                continue
            if fold(unit) == fold(signal.unit):
                continue
            if is_unit(unit) and contradicts(unit, signal):
                return f"the plant file gives {name} of {owner} the unit {shown(signal.unit)}"
            if not is_unit(unit) and abs(signal.scale) == 1 and self._plant.files.check_units:
                text = f"the files' unit, {shown(unit)}, is not known, and was read as {shown(signal.unit)}"
                self._summary.note(shown(signal.tag), text)
        return None

    def _check_unit(self, series: Series, unit: str, place: str) -> None:
        if self._plant.files.check_units and (problem := self._contradiction(series, unit)):
            raise InputError(
                f"{place}: {shown(series.name)} is in {shown(unit)}, but {problem}. Correct that unit, or, "
                "if the file is the one that is wrong, set check_units = false under [files]"
            )

    def columns(self, run: Run) -> dict[str, Floats]:
        """A run's values by channel."""
        found: dict[str, list[tuple[Series, Floats]]] = {}
        for series, values, written in zip(run.series, run.values, run.units, strict=True):
            if written:  # Grafana writes 400 Pa beside 14 kPa
                fitting = min(written, key=lambda each: bool(self._contradiction(series, each)))
                unit = self._cell_units.setdefault(series, fitting)
                for each, rows in written.items():
                    if each == unit or not same_kind(each, unit):
                        self._check_unit(series, each, f"{run.table.name}, line {run.line[rows.argmax()]}")
                values = in_unit(values, written, unit)
            for channel in self._channels.get(series, ()):
                found.setdefault(channel, []).append((series, values))
        return {channel: self._one(run, channel, columns) for channel, columns in found.items()}

    def check_one_series(self, channel: str, samples: list[Sample]) -> None:
        """Sheets with other readings of one period are several trains. Files may also be two exports."""
        signal, tables = self._signals[channel], [each.tables[0] for each in samples]
        files = [{table.labels["file"] for table in each.tables} for each in samples]
        key = "sheet" if any(one & other for one, other in itertools.combinations(files, 2)) else "file"
        if len(samples) < 2 or key in map(fold, signal.where):
            return
        names = [shown(table.labels.get(key, table.name)) for table in tables]
        problem = (
            f"has other readings for the same period in the {key}s {', '.join(names[:10])}. Give each "
            f'signal its own, as with where = {{ {key} = {names[0]} }}, or join them with {key} = "*"'
        )
        if key == "sheet":
            raise InputError(f"{tables[-1].labels['file']}: {shown(signal.name)} {problem}")
        self._summary.note(shown(signal.name), problem, warn=True)

    def check_words(self, found: dict[str, dict[float, str]]) -> None:
        for name, held in found.items():
            if unlisted := [
                shown(word) for code, word in held.items() if code not in self.sought.words[name]
            ]:
                text = f"holds {', '.join(unlisted[:10])}, which the plant file gives to no phase"
                self._summary.note(shown(self._by_name[name][0]), text, warn=True)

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
                    f"{run.table.name}, line {run.line[differ.argmax()]}: two columns are named "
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
                each for each in self._summary.lines() if ": left out, as " in each and "none of" not in each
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
