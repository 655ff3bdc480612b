"""Reads the source, and holds what it gave until that has been stored."""

import collections
from dataclasses import replace
from math import inf

from foulcast.config.connections import InfluxSource
from foulcast.config.plant import Plant
from foulcast.config.signals import Signal
from foulcast.connectors.protocols import Archive, Fetch, Resumable, Source, SourceState
from foulcast.core.errors import InputError
from foulcast.core.readings import Readings
from foulcast.core.units import HOUR
from foulcast.daemon.clock import Clock
from foulcast.daemon.outage import Outage

HELD_VALUES = 10_000_000  # 80 MB: half a day of 50 trains at 1 s, or a week of three
CLOCK_TOLERANCE = 300.0  # s that a reading may lie ahead of the clock: polls do, after a small step back
LAB_REREAD = HOUR  # between looks for lab points that were entered after their time
_ROWS_OF_OVERHEAD = 25  # what a small batch costs in memory beyond its values
_REQUIRED = ("tmp", "flux", "biogas_flow")


class Intake:
    def __init__(
        self,
        plant: Plant,
        source: Source,
        position: float | None,
        clock: Clock,
        state: SourceState | None = None,
    ) -> None:
        self.source = source
        self.outage = Outage("source", clock)
        self.held: collections.deque[Fetch] = collections.deque()
        self.lag = plant.source.lag if isinstance(plant.source, InfluxSource) else 0.0  # s behind the clock
        self._archive = source if isinstance(source, Archive) else None
        if isinstance(source, Resumable) and state and position is not None:
            source.resume(state)
        labs = [
            channel
            for channel, signal in plant.channels().items()
            if isinstance(signal, Signal) and signal.lab
        ]
        self.labs = labs if self._archive else []  # the channels that are read again now and then
        self._plant = plant
        self._clock = clock
        self._position = position
        self._held_values = 0
        self._labs_read_at = -inf
        self._lab_outage = Outage("lab values", clock)
        self._tags: dict[str, Outage] = {}
        for owner, name, signal in plant.inputs():
            self._tags.setdefault(signal.channel, Outage(f'{owner} {name}, tag "{signal.name}"', clock))

    def read(self) -> None:
        """Add one read to `held`, unless the source fails or too much is held."""
        if self._held_values > HELD_VALUES:
            return
        try:
            fetch = self.source.read(self._position)
            self._refuse_useless_start(fetch)
        except Exception as error:
            self.outage.fail(error)
            return
        self.outage.succeed()
        for channel, tag in self._tags.items():
            if channel in fetch.problems:
                tag.fail(fetch.problems[channel])
            else:
                tag.succeed()
        credible = fetch.readings.between(-inf, self._clock.wall() + CLOCK_TOLERANCE)
        self.held.append(
            replace(fetch, readings=credible, rejected=fetch.rejected + len(fetch.readings) - len(credible))
        )
        self._held_values += _size(credible)
        self._position = fetch.position

    def release(self) -> None:
        """The oldest read has been stored."""
        self._held_values -= _size(self.held.popleft().readings)

    def restart_at(self, position: float) -> None:
        """Forget what is held, and read on from here."""
        self.held.clear()
        self._position, self._held_values = position, 0

    def labs_due(self) -> bool:
        return bool(self.labs) and self._clock.steady() - self._labs_read_at >= LAB_REREAD

    def reread_labs(self, after: float, until: float) -> Readings:
        self._labs_read_at = self._clock.steady()
        try:
            found = self._archive.reread(self.labs, after, until) if self._archive else Readings()
        except Exception as error:
            self._lab_outage.fail(error)
            return Readings()
        self._lab_outage.succeed()
        return found.between(after, until)

    def problems(self) -> list[str]:
        outages = [self.outage] if self.outage.problem else [*self._tags.values(), self._lab_outage]
        return [f"{each.name}: {each.problem}" for each in outages if each.problem]

    def _refuse_useless_start(self, fetch: Fetch) -> None:
        """A first start with nothing to estimate from would use up the history that a corrected tag needs."""
        if self._position is not None or not fetch.problems:
            return
        inputs = self._plant.inputs()
        blind = {
            owner for owner, name, signal in inputs if name in _REQUIRED and signal.channel in fetch.problems
        }
        if len(blind) == len(self._plant.trains) + (self._plant.digester is not None):
            names = {channel: tag.name for channel, tag in self._tags.items()}
            raise InputError(
                " ".join(f"{names.get(each, each)}: {why}" for each, why in fetch.problems.items())
            )


def _size(readings: Readings) -> int:
    return (len(readings) + _ROWS_OF_OVERHEAD) * (len(readings.values) + 1)
