from dataclasses import dataclass, field
from math import inf, isnan, nan

import numpy as np
import pytest

from foulcast.core import state
from foulcast.estimators.outputs import Quality
from foulcast.forecast.outputs import Forecast, Range


@dataclass
class Old:
    records: np.ndarray = field(default_factory=lambda: np.zeros(1, [("cake", "f8"), ("gone", "i4")]))
    forecast: Forecast | None = None
    marks: dict[str, tuple[float, ...]] = field(default_factory=dict)
    dropped: int = 0


@dataclass
class New:
    records: np.ndarray = field(default_factory=lambda: np.full(1, 7.0, [("added", "f8"), ("cake", "f8")]))
    forecast: Forecast | None = None
    added: float = 2.5


def test_state_comes_back_exactly():
    before = Old(
        forecast=Forecast(0.1 + 0.2, Quality.DEGRADED, Range(1 / 3, inf, nan)), marks={"a": (1.0, -inf)}
    )
    before.records["cake"] = 5e-324
    after = state.load(Old, state.dump(before))
    assert after.records.tobytes() == before.records.tobytes()
    assert after.forecast.time == 0.1 + 0.2
    assert after.forecast.quality is Quality.DEGRADED
    assert (after.forecast.time_to_clean.p10, after.forecast.time_to_clean.p50) == (1 / 3, inf)
    assert isnan(after.forecast.time_to_clean.p90)
    assert after.marks == before.marks


def test_older_state_opens_with_defaults_for_what_it_lacks():
    old = Old(dropped=3)
    old.records["cake"] = 0.02
    new = state.load(New, state.dump(old))
    assert new.records.tolist() == [(7.0, 0.02)]
    assert new.added == 2.5


@dataclass
class ByPosition:
    mark: tuple[bool, float] = (True, 0.0)


def test_values_that_are_known_only_by_position_are_refused():
    with pytest.raises(TypeError, match="stored by name"):
        state.load(ByPosition, state.dump(ByPosition()))
