"""What the store keeps beside the engine's state, the readings and the results. See `Store.record`."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.config.plant import Plant
from foulcast.connectors.protocols import SourceState
from foulcast.core.results import Status
from foulcast.engine.status import status_document

LATE_TICKS = 3  # in a row, before the daemon counts as stopped
SLOW_TICK = 20.0  # s that a tick may take beside waiting for the source


@dataclass(frozen=True)
class Jump:
    """The last time that readings leapt ahead, and the checkpoint just before it."""

    step: int
    before: float
    after: float


@dataclass
class Progress:
    position: float | None = None  # the source's
    behind: bool = True  # the last read left more waiting
    first_reading: float = inf
    newest_reading: float = -inf  # of the source; the engine's time may be that of a later entry
    fan_due: bool = False
    rejected: int = 0  # by the source, or as late or future
    reconnects: int = 0
    jump: Jump | None = None
    source: SourceState = field(default_factory=SourceState)


@dataclass
class TagSet:
    """The tagged signals of the plant file, as JSON by "T1.tmp", and when they came into use."""

    since: float = -inf
    signals: dict[str, str] = field(default_factory=dict)


@dataclass
class Setup:
    """The plant file that filled the store. A change of tags adds a set, to read old readings by."""

    plant: str = ""
    source: str = ""  # a digest of its address
    channels: list[str] = field(default_factory=list)
    tag_sets: list[TagSet] = field(default_factory=list)
    edited: bool = False  # a size or a unit was corrected, and the kept readings are yet to be run again


@dataclass
class Acknowledgement:
    """It holds up to `until`, and with `while_open` beyond that until the alert has closed."""

    train: str | None
    kind: str
    subject: str
    severity: str
    until: float
    while_open: bool
    note: str = ""


@dataclass
class Acknowledgements:
    given: list[Acknowledgement] = field(default_factory=list)


@dataclass
class Told:
    """For each notifier, the open alerts that it has been sent."""

    alerts: dict[str, list[OpenAlert]] = field(default_factory=dict)


@dataclass(frozen=True)
class Latest:
    """The plant as of the last tick."""

    time: float = -inf  # of the tick
    reading_time: float = -inf
    status: dict[str, Any] = field(default_factory=dict)
    alerts: list[OpenAlert] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    catching_up: bool = False
    good_for: float = 0.0  # s after the tick for which its values may stay valid without another

    def status_after(self, elapsed: float) -> Status:
        """The status, which is no longer valid once its readings would have gone stale."""
        return self.status if abs(elapsed) <= self.good_for else as_stale(self.status)

    def document(self, plant: str, elapsed: float) -> dict[str, Any]:
        """What `/api/status` and `foulcast status --json` give."""
        status = self.status_after(elapsed)
        return status_document(
            plant, status, self.alerts, self.reading_time, self.time, self.problems, self.catching_up
        )


def tick_overdue_after(plant: Plant) -> float:
    """Seconds without a tick after which the daemon counts as stopped."""
    return LATE_TICKS * plant.daemon.tick + SLOW_TICK + (plant.source.timeout if plant.source else 0.0)


def as_stale(status: Status) -> Status:
    def stale(part: Status) -> Status:
        changes = {name: "stale" for name in part if name == "status" or name.endswith("_status")}
        return part | changes | {"valid": False} | ({"relax_in_s": None} if "relax_in_s" in part else {})

    digester = status.get("digester")
    trains = {name: stale(train) for name, train in status.get("trains", {}).items()}
    return {"trains": trains, "digester": digester and stale(digester)}
