"""A whole plant, stepped through time."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from foulcast.simulator import chance
from foulcast.simulator.chance import DAY, HOUR, Floats
from foulcast.simulator.chunk import Chunk, table, train_truth
from foulcast.simulator.digester import Digester, DigesterSpec
from foulcast.simulator.plant_file import Tariff, plant_file
from foulcast.simulator.sensors import Fault, FaultScript, read_train
from foulcast.simulator.specs import TrainSpec
from foulcast.simulator.train import Records, Train

START = 1736121600.0  # Monday 6 January 2025, 00:00 UTC
_OUTAGE_S = (300.0, 8 * HOUR)
_CHUNK_ROWS = 100_000  # some tens of megabytes a train
_CHUNK_DAYS = 30.0


class Simulation:
    """Trains, a digester, or both, read every `step` seconds.

    With both, the digester's volume is sized for the trains, its feed follows their permeate, and they filter
    its sludge. During an outage the plant runs on, and its rows are missing.
    """

    def __init__(
        self,
        trains: TrainSpec | Sequence[TrainSpec] = (),
        digester: DigesterSpec | None = None,
        *,
        step: float = 15.0,
        start: float = START,
        faults: Sequence[Fault] = (),
        outages_per_day: float = 1 / 30,
    ) -> None:
        specs = [trains] if isinstance(trains, TrainSpec) else list(trains)
        self.trains = {spec.name: Train(spec, start) for spec in specs}
        if len(self.trains) < len(specs) or not (specs or digester):
            raise ValueError("a simulation needs a digester, or trains with different names")
        if not step > 0 or start % HOUR:
            raise ValueError("a simulation starts on a whole hour, and its step is positive")
        if specs and digester:
            digester = _sized_for(specs, digester)
        self.digester = Digester(digester, start) if digester else None
        self.step, self.start, self.elapsed = float(step), float(start), 0.0
        self.outages_per_day = outages_per_day
        self._seed = digester.seed if digester else specs[0].seed
        self._faults = FaultScript(tuple(faults), self._seed)

    @property
    def time(self) -> float:
        """Now, in seconds since 1970."""
        return self.start + self.elapsed

    @property
    def train(self) -> Train:
        """The first train."""
        return next(iter(self.trains.values()))

    def copy(self) -> Self:
        """An independent simulation that will meet the same drifts and the same noise."""
        return copy.deepcopy(self)

    def plant_file(self, name: str = "simulated", tag_prefix: str = "", tariff: Tariff | None = None) -> str:
        specs = [train.spec for train in self.trains.values()]
        return plant_file(specs, self.digester.spec if self.digester else None, name, tag_prefix, tariff)

    def advance(self, seconds: float) -> Chunk:
        """Run on, and return the readings from now up to, but not at, the new time."""
        until = self._after(seconds)
        first, last = math.floor(self.elapsed / self.step), math.ceil(until / self.step)
        times = np.arange(first, last + 1, dtype=float) * self.step
        times = times[(times >= self.elapsed) & (times < until)]
        lost = chance.in_spell(self._seed, "outage", times, self.outages_per_day, *_OUTAGE_S)
        return self.observe(until, times[~lost])

    def stream(self, seconds: float, chunk_s: float | None = None) -> Iterator[Chunk]:
        """`advance` in pieces, so that memory stays flat."""
        until = self._after(seconds)
        chunk_s = chunk_s or min(_CHUNK_ROWS * self.step / max(len(self.trains), 1), _CHUNK_DAYS * DAY)
        while self.elapsed < until:
            yield self.advance(min(chunk_s, until - self.elapsed))

    def skip(self, seconds: float) -> Chunk:
        """Run on without readings."""
        return self.observe(self._after(seconds), np.empty(0))

    def days_to_due(self, name: str | None = None, most: float = 365.0) -> float:
        """True days until a train's next cleaning falls due, or infinity. Changes nothing."""
        name = name or self.train.spec.name
        if self.digester is None:
            return self.trains[name].days_to_due(most)
        future = self.copy()
        while (left := self.elapsed + most * DAY - future.elapsed) > 0:
            if due := future.skip(min(left, 5 * DAY)).due[name]:
                return (due[0] - self.time) / DAY
        return math.inf

    def observe(self, until: float, times: Floats) -> Chunk:
        """Run on to `until`, with readings at the sorted `times`. Both are seconds since the start."""
        known = {name: (len(train.due), len(train.cleanings)) for name, train in self.trains.items()}
        samples, broth = self._run(until, times)
        time = self.start + times
        tags: dict[str, Floats] = {}
        truth = {}
        for name, train in self.trains.items():
            tags |= read_train(train.spec, times, samples[name])
            truth[name] = train_truth(train.spec, time, samples[name])
        if self.digester:
            tags |= self.digester.read(times, broth, self.step)
            truth["digester"] = table(time, broth)
        self._faults.apply(times, tags)
        return Chunk(
            time=time,
            readings=table(time, tags),
            truth=truth,
            due={name: train.due[known[name][0] :] for name, train in self.trains.items()},
            cleanings={name: train.cleanings[known[name][1] :] for name, train in self.trains.items()},
        )

    def _after(self, seconds: float) -> float:
        if not 0 <= seconds < math.inf:
            raise ValueError(f"a simulation cannot advance by {seconds} s")
        return self.elapsed + seconds

    def _run(self, until: float, times: Floats) -> tuple[dict[str, Records], dict[str, Floats]]:
        """Trains and a digester take turns, a day at a time."""
        samples: dict[str, list[Records]] = {name: [] for name in self.trains}
        broths = []
        while True:
            end = min((self.elapsed // DAY + 1) * DAY, until) if self.trains and self.digester else until
            part = times[np.searchsorted(times, self.elapsed) : np.searchsorted(times, end)]
            sludge = self.digester.sludge() if self.digester else None
            permeate = np.zeros(int(end // HOUR - self.elapsed // HOUR))
            for name, train in self.trains.items():
                sampled, hours = train.run(end, part, sludge)
                samples[name].append(sampled)
                permeate += hours["permeate"] * train.spec.area * 24
            broths.append(
                self.digester.run(end, part, permeate if self.trains else None) if self.digester else {}
            )
            self.elapsed = end
            if end == until:
                broth = {key: np.concatenate([piece[key] for piece in broths]) for key in broths[0]}
                return {name: _joined(pieces) for name, pieces in samples.items()}, broth


def _joined(pieces: list[Records]) -> Records:
    """Records of floats, joined as plain floats, which numpy copies several times as fast."""
    if len(pieces) == 1:
        return pieces[0]
    return np.concatenate([piece.view(np.float64) for piece in pieces]).view(pieces[0].dtype)


def _sized_for(trains: Sequence[TrainSpec], digester: DigesterSpec) -> DigesterSpec:
    permeate = sum(train.net_flux_lmh * train.area for train in trains) * 24 / 1e3  # m3/d
    volume = permeate / (1 / digester.hrt_days - 1 / digester.srt_days)
    return replace(digester, volume=float(f"{volume:.3g}"))
