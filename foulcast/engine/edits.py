"""Fits stored state to a plant file that was edited since: trains renamed, removed, resized or rescaled.

An edit of a size, a unit, a scale or an offset is taken as a correction: the raw readings have always meant
what the file says today. So what was learned from them is converted. A new tag is another instrument, which
is taken to agree with the old one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, isclose
from typing import Any

import numpy as np

from foulcast.advice.alerts.episodes import AlertRow, Episodes, EpisodeState
from foulcast.config import units
from foulcast.config.digester import Digester
from foulcast.config.plant import DIGESTER, Plant
from foulcast.config.signals import Signal
from foulcast.config.train import Train
from foulcast.core import state as codec
from foulcast.core.rescaling import Rescaling

_SAME_WITHIN = 1e-6  # "30 m2" rewritten as "322.9173 ft2" is no change
_TRAIN = "train/"


@dataclass(frozen=True)
class Scale:
    """A signal in SI is its raw value times `gain`, plus `shift`."""

    channel: str | None  # None if it is not known
    gain: float
    shift: float


@dataclass(frozen=True)
class Basis:
    """What the state of a train or the digester rests on."""

    size: float  # the area, or the volume
    flux_is_flow: bool | None  # so it is divided by the area. None if that is not known
    scales: dict[str, Scale]  # of TMP and flux, or of biogas, where they are not constants
    signals: list[str]  # the names of all that have a tag

    @classmethod
    def of(cls, part: Train | Digester) -> "Basis":
        tagged = dict(part.signals.tagged())
        scales = {}
        for name in ("tmp", "flux", "biogas_flow"):
            if isinstance(signal := tagged.get(name), Signal):
                zero, one = signal.to_si(np.array([0.0, 1.0])).tolist()
                scales[name] = Scale(signal.channel, one - zero, zero)
        if isinstance(part, Digester):
            return cls(part.volume, False, scales, list(tagged))
        return cls(part.area, part.signals.flux.dimension is units.FLOW, scales, list(tagged))

    @property
    def channels(self) -> list[str | None]:
        return [scale.channel for scale in self.scales.values()]


@dataclass
class _Memory:
    """The fields that are needed here of a runner's stored memory."""

    good_at: float = -inf
    alerts: EpisodeState = field(default_factory=EpisodeState)


class Edits:
    """`parts` is the snapshot as the plant file needs it. The other attributes say what was done to it.

    `records` gives the state records of a train's parts and of the digester's. `time` is the engine's.
    """

    def __init__(
        self,
        plant: Plant,
        snapshot: Mapping[str, bytes],
        records: Mapping[type, Mapping[str, type]],
        time: float,
        convert: bool,
    ) -> None:
        self._zone, self._time, self._convert = plant.zone, time, convert
        self.renamed = _renamed(plant, snapshot)  # new names by old
        self.rescaled: dict[str, Rescaling] = {}  # by a train's name, or "digester"
        self.ended: list[AlertRow] = []
        prefixes = {prefix_of(old): prefix_of(new) for old, new in self.renamed.items()}
        self.parts = {}
        for key, data in snapshot.items():
            prefix, slash, part = key.rpartition("/")
            self.parts[prefixes.get(prefix, prefix) + slash + part] = data
        present = sections(plant)
        for name in _stored(self.parts).keys() - present.keys():
            self._end_alerts(name, None)
        for name, section in present.items():
            self._fit(name, Basis.of(section), records[type(section)])

    def _fit(self, name: str, basis: Basis, records: Mapping[str, type]) -> None:
        prefix = prefix_of(name)
        stored = self.parts.get(f"{prefix}/basis")
        self.parts[f"{prefix}/basis"] = codec.dump(basis)
        if not stored or (old := codec.load(Basis, stored)) == basis:
            return
        self._end_alerts(name, set(old.signals) - set(basis.signals))
        if not self._convert or (change := _rescaling(old, basis, name == DIGESTER)) == Rescaling():
            return
        self.rescaled[name] = change
        for part, data in parts_under(self.parts, prefix).items():
            if reverses(change) and part not in ("memory", "basis"):
                del self.parts[f"{prefix}/{part}"]
            elif data and hasattr(records.get(part), "rescale"):
                record: Any = codec.load(records[part], data)
                record.rescale(change)
                self.parts[f"{prefix}/{part}"] = codec.dump(record)

    def _end_alerts(self, name: str, signals: set[str] | None) -> None:
        """The faults of signals that have left the plant file; with None, all, as the whole part has left."""
        key = f"{prefix_of(name)}/memory"
        if key not in self.parts:
            return
        state = codec.load(_Memory, self.parts[key]).alerts
        label = "The digester" if name == DIGESTER else name
        alerts = Episodes(None if name == DIGESTER else name, label, self._zone, state)
        for alert in alerts.open_alerts():
            if signals is None or (alert.kind == "sensor_fault" and alert.subject in signals):
                what = label if signals is None else f"The {alert.subject} signal"
                alerts.end(alert.kind, self._time, f"{what} is no longer in the plant file.", alert.subject)
        if rows := alerts.take_rows():
            self.ended += rows
            self.parts[key] = codec.dump(codec.plain(self.parts[key]) | {"alerts": state})


def reverses(change: Rescaling) -> bool:
    """What was learned from a signal of the wrong sign cannot be converted, so that part starts afresh."""
    return min(change.tmp, change.flux, change.biogas) < 0


def sections(plant: Plant) -> dict[str, Train | Digester]:
    """The trains by name, and the digester."""
    trains: dict[str, Train | Digester] = {train.name: train for train in plant.trains}
    return trains | ({DIGESTER: plant.digester} if plant.digester else {})


def prefix_of(name: str) -> str:
    """What the names of the stored parts of a train, or of the digester, start with."""
    return name if name == DIGESTER else _TRAIN + name


def parts_under(snapshot: Mapping[str, bytes], prefix: str) -> dict[str, bytes]:
    return {
        key.rpartition("/")[2]: data for key, data in snapshot.items() if key.rpartition("/")[0] == prefix
    }


def _stored(snapshot: Mapping[str, bytes]) -> dict[str, bytes]:
    """The basis of each train and of the digester, by name."""
    return {
        key.removeprefix(_TRAIN).removesuffix("/basis"): data
        for key, data in snapshot.items()
        if key.endswith("/basis")
    }


def _rescaling(old: Basis, new: Basis, digester: bool) -> Rescaling:
    same = {
        name: (old.scales[name], scale)
        for name, scale in new.scales.items()
        if name in old.scales and old.scales[name].channel in (None, scale.channel)
    }
    gains = {name: now.gain / then.gain for name, (then, now) in same.items()}
    size = _ratio(new.size / old.size)
    if digester:
        return Rescaling(biogas=_ratio(gains.get("biogas_flow", 1.0)), volume=size)
    was_flow = new.flux_is_flow if old.flux_is_flow is None else old.flux_is_flow
    is_flow = new.flux_is_flow if "flux" in same else was_flow
    flux = gains.get("flux", 1.0) * (old.size if was_flow else 1.0) / (new.size if is_flow else 1.0)
    shift = same["tmp"][1].shift - gains["tmp"] * same["tmp"][0].shift if "tmp" in same else 0.0
    return Rescaling(_ratio(gains.get("tmp", 1.0)), round(shift, 3), _ratio(flux), size)


def _ratio(ratio: float) -> float:
    return 1.0 if isclose(ratio, 1.0, rel_tol=_SAME_WITHIN) else ratio


def _renamed(plant: Plant, snapshot: Mapping[str, bytes]) -> dict[str, str]:
    """A train is known by its TMP and flux tags, so it keeps its state when it is renamed.

    With new tags it is known by its name, unless the state under that name belongs to another train's tags.
    A train that has left the plant file gives way to one that takes its name.
    """
    stored = {
        name: codec.load(Basis, data).channels for name, data in _stored(snapshot).items() if name != DIGESTER
    }
    present = {train.name: Basis.of(train).channels for train in plant.trains}

    def good_at(name: str) -> float:
        return codec.load(_Memory, snapshot.get(f"{_TRAIN}{name}/memory", b"{}")).good_at

    names: dict[str, str] = {}
    for name, own in present.items():
        twins = [
            other
            for other, channels in stored.items()
            if channels == own and other not in names and (other == name or present.get(other) != own)
        ]
        if twins:
            names[name if name in twins else max(twins, key=good_at)] = name
        elif name in stored and stored[name] not in present.values():
            names[name] = name
    for name in (stored.keys() & present.keys()) - names.keys():
        aside = f"{name} (removed)"
        while aside in stored or aside in present:
            aside += "'"
        names[name] = aside
    return {old: new for old, new in names.items() if old != new}
