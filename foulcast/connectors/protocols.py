"""What the daemon asks of sources and sinks. Every call blocks, and has a deadline."""

from dataclasses import dataclass, field
from typing import Protocol

from foulcast.readings import Readings
from foulcast.results import Results, Status


@dataclass(frozen=True)
class Fetch:
    """One bounded read of a source."""

    readings: Readings
    position: float | None  # to store with the readings, and to pass to the next read
    caught_up: bool  # if not, more is waiting
    read_until: float  # the time up to which the source has been asked
    problems: dict[str, str] = field(default_factory=dict)  # by channel: why it cannot be read
    rejected: int = 0  # values with a bad status, or not numbers


class Source(Protocol):
    reconnects: int
    clock_skew: float | None  # s that the server's clock is ahead, where known

    def read(self, position: float | None) -> Fetch:
        """What came after `position`, which is None on a first start. Raises `RunError` while unreachable."""

    def close(self) -> None: ...


class ResultSink(Protocol):
    """Takes every row, from the outbox."""

    def write(self, results: Results) -> list[str]:
        """Give back the lines that the server refused for good. Raises `RunError` if it is to be tried again."""

    def close(self) -> None: ...


class StatusSink(Protocol):
    """Takes only the newest values, never a backlog."""

    def publish(self, status: Status) -> None:
        """Raises `RunError` if anything could not be written, after writing what could."""

    def close(self) -> None: ...
