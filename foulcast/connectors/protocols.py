"""What the daemon asks of sources and sinks. Every call blocks, and has a deadline."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from foulcast.core.readings import Readings
from foulcast.core.results import Results, Status


@dataclass(frozen=True)
class Tally:
    """How many points of each channel were read with after_ms < time <= until_ms, and in its last hour."""

    after_ms: int = 0
    until_ms: int = 0
    read: dict[str, int] = field(default_factory=dict)
    in_last_hour: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class SourceState:
    """What a source must know after a restart, beside its position."""

    series: dict[str, dict[str, str]] = field(default_factory=dict)  # by channel: the tags of its series
    tally: Tally = field(default_factory=Tally)


@dataclass(frozen=True)
class Fetch:
    """One bounded read of a source."""

    readings: Readings
    position: float | None  # a time: to store with the readings, and to pass to the next read
    caught_up: bool  # if not, more is waiting
    read_until: float  # the time up to which the source has been asked
    problems: dict[str, str] = field(default_factory=dict)  # by channel: why it cannot be read
    rejected: int = 0  # values that have a bad status, are not numbers, or came too late
    state: SourceState = field(default_factory=SourceState)  # to store with the position


@dataclass(frozen=True)
class Present:
    """A tag's newest value, in the source's own unit, or else why there is none."""

    value: float | None = None
    time: float | None = None
    problem: str | None = None
    remark: str | None = None  # what is worth knowing of a tag that can be read


@dataclass(frozen=True)
class FoundTag:
    """A tag that a source offers. `tag`, `measurement`, `where`, `index` and `member` are plant file keys."""

    tag: str
    value: float | str | None = None
    time: float | None = None
    measurement: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    name: str = ""
    path: str = ""
    description: str = ""
    unit: str | None = None
    type: str = ""
    writable: bool = False
    index: int | None = None
    member: str | None = None
    recent: tuple[float, ...] = ()  # its newest good values, oldest first, where the source keeps a past


@dataclass(frozen=True)
class Listing:
    tags: list[FoundTag]
    complete: bool  # if not, a limit was reached and there are more


class Source(Protocol):
    missed_polls: int

    @property
    def reconnects(self) -> int: ...

    @property
    def clock_skew(self) -> float | None:
        """Seconds that the server's clock is ahead, where known."""

    def read(self, position: float | None) -> Fetch:
        """What came after `position`, which is None on a first start. Raises `RunError` while unreachable.

        Passing the same position again gives the same readings again, with any newer ones.
        """

    def present(self) -> dict[str, Present]:
        """Every channel's newest value, without moving on."""

    def close(self) -> None: ...


@runtime_checkable
class StatesUnits(Protocol):
    def stated_units(self) -> dict[str, str]:
        """By channel, where the source gives one. Raises `RunError`."""


@runtime_checkable
class Archive(Protocol):
    """A source whose past can be read again."""

    def reread(self, channels: Iterable[str], after: float, until: float) -> Readings:
        """The readings of a few sparse channels with after < time <= until."""


@runtime_checkable
class Resumable(Protocol):
    def resume(self, state: SourceState) -> None:
        """Before the first read: take the state that was stored with the position."""


class Sink(Protocol):
    name: str  # the same at every start, unique in the plant, and without a secret

    def probe(self) -> str:
        """Try the sink without writing anything. Says what was found, or raises `RunError`."""

    def close(self) -> None: ...


@runtime_checkable
class ResultSink(Sink, Protocol):
    """Takes every row, from the outbox."""

    def write(self, results: Results) -> list[str]:
        """The lines that the server refused for good. Raises `RunError` if it is to be tried again."""

    def retract(self, results: Results) -> None:
        """Delete these rows where the server can. Raises `RunError` only if it is to be tried again."""


@runtime_checkable
class StatusSink(Sink, Protocol):
    """Takes only the newest values, never a backlog."""

    def publish(self, status: Status) -> None:
        """Raises `RunError` if anything could not be written, after writing what could."""
