"""Fits stored state to a plant file that was edited since: trains added, renamed, removed or resized."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, isclose

import numpy as np

from foulcast.config.digester import Digester
from foulcast.config.signals import Input, Signal
from foulcast.config.train import Train
from foulcast.core import state as codec

_SAME_WITHIN = 1e-6  # "30 m2" rewritten as "322.9173 ft2" is no change


def _scaling(signal: Input) -> list[float]:
    return signal.to_si(np.array([0.0, 1.0])).tolist() if isinstance(signal, Signal) else []


@dataclass(frozen=True)
class Footing:
    """What a filter's state rests on: the tags that tell a train from the others, and its sizes and units."""

    tags: list[str] = field(default_factory=list)
    sizes: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def of_train(cls, train: Train) -> "Footing":
        tmp, flux = train.signals.tmp, train.signals.flux
        return cls(
            [signal.channel for signal in (tmp, flux) if isinstance(signal, Signal)],
            {"area": [train.area], "TMP unit": _scaling(tmp), "flux unit": _scaling(flux)},
        )

    @classmethod
    def of_digester(cls, digester: Digester) -> "Footing":
        return cls([], {"volume": [digester.volume], "biogas unit": _scaling(digester.signals.biogas_flow)})

    def changes_since(self, stored: "Footing") -> str:
        """What no longer holds, in words; empty if the stored state is still good."""
        return " and ".join(
            name
            for name, values in self.sizes.items()
            if not all(
                isclose(now, then, rel_tol=_SAME_WITHIN)
                for now, then in zip(values, stored.sizes.get(name, ()), strict=False)
            )
        )


@dataclass(frozen=True)
class _Stored:
    """The fields of a train's stored memory that say whose it is, and how recent."""

    footing: Footing = field(default_factory=Footing)
    good_at: float = -inf


def parts_under(snapshot: Mapping[str, bytes], prefix: str) -> dict[str, bytes]:
    return {
        key.rpartition("/")[2]: data for key, data in snapshot.items() if key.rpartition("/")[0] == prefix
    }


def stored_names(trains: Sequence[Train], snapshot: Mapping[str, bytes]) -> dict[str, str]:
    """The name under which each train's state is stored, for those that have any.

    A train is known by its TMP and flux tags, so it keeps its state when it is renamed. With new tags it is
    known by its name, unless the state under that name belongs to another train's tags.
    """
    stored = {
        key.removeprefix("train/").removesuffix("/memory"): codec.load(_Stored, data)
        for key, data in snapshot.items()
        if key.startswith("train/") and key.endswith("/memory")
    }
    tags = {train.name: Footing.of_train(train).tags for train in trains}
    names = {}
    for name, own in tags.items():
        twins = [
            (memory.good_at, other == name, other)
            for other, memory in stored.items()
            if memory.footing.tags == own and (other == name or tags.get(other) != own)
        ]
        if twins:
            names[name] = max(twins)[2]
        elif name in stored and stored[name].footing.tags not in tags.values():
            names[name] = name
    return names
