"""Thins a train's samples to one row an interval."""

from dataclasses import dataclass, field
from math import isnan
from typing import Any

import numpy as np

# Empty between cycles or between the readings of two tags, which a PLC should not see as a loss
_HELD = ("tmp_kpa", "tmp_predicted_kpa", "flux_lmh", "permeability_lmh_bar")


def interval_end(time: Any, interval: float) -> Any:
    """Intervals are aligned to the epoch, and hold their start but not their end."""
    return (np.floor(time / interval) + 1) * interval if interval else time


@dataclass
class Cadence:
    """The newest sample, and whether its row still waits for its interval to end."""

    latest: dict[str, Any] = field(default_factory=dict)
    waiting: bool = False
    held: dict[str, float] = field(default_factory=dict)

    def take(self, columns: dict[str, Any] | None, interval: float, until: float) -> dict[str, Any] | None:
        """Of the waiting row and the new samples, the last of each interval that has ended by `until`."""
        blocks = [{name: np.array([value]) for name, value in self.latest.items()}] if self.waiting else []
        if columns is not None:
            blocks.append(columns)
            self._remember(columns)
        if not blocks:
            return None
        ends = interval_end(np.concatenate([block["time"] for block in blocks]), interval)
        self.waiting = bool(ends[-1] > until)
        due = np.append(ends[1:] != ends[:-1], not self.waiting)
        if not due.any():
            return None
        rows = [np.flatnonzero(part) for part in np.split(due, [len(blocks[0]["time"])])]
        return {
            name: np.concatenate([block[name][own] for block, own in zip(blocks, rows, strict=False)])
            for name in blocks[-1]
        }

    def newest(self) -> dict[str, Any]:
        return self.latest | self.held

    def _remember(self, columns: dict[str, Any]) -> None:
        self.latest = {name: values[-1].item() for name, values in columns.items()}
        for name in _HELD:
            if not isnan(self.latest[name]):
                self.held[name] = self.latest[name]
            elif len(known := columns[name][~np.isnan(columns[name])]):
                self.held[name] = float(known[-1])
