"""Keeps which alerts are open, so that each is raised once and cleared once."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo

from foulcast.core import wording

WARNING = "warning"
CRITICAL = "critical"
_TIME_RESOLUTION = 1e-3  # s; keeps a clear after its raise when late readings show that all was well


@dataclass(frozen=True)
class OpenAlert:
    """`time` is when it took its severity, and `message` its newest wording.

    `subject` tells alerts of one kind apart: the signal of a `sensor_fault`, the sink of a `sink_failing`.
    """

    time: float
    train: str | None
    kind: str
    subject: str
    severity: str
    message: str
    acknowledged: bool = False  # this and the rest are the store's to say, not the engine's
    acknowledged_until: float | None = None
    note: str = ""


@dataclass(frozen=True)
class AlertRow:
    time: float
    train: str | None
    kind: str
    severity: str
    state: str
    message: str
    subject: str | None


@dataclass(frozen=True)
class Condition:
    holds: bool
    since: float


@dataclass
class EpisodeState:
    open: dict[str, OpenAlert] = field(default_factory=dict)
    conditions: dict[str, Condition] = field(default_factory=dict)


class Episodes:
    """The alerts of one train, the digester or the plant. `label` names it in messages."""

    def __init__(self, train: str | None, label: str, zone: tzinfo, state: EpisodeState) -> None:
        self.label = label
        self.zone = zone
        self._train = train
        self._state = state
        self._rows: list[AlertRow] = []

    def open_alerts(self) -> list[OpenAlert]:
        return [replace(alert, train=self._train) for alert in self._state.open.values()]

    def severity(self, kind: str, subject: str = "") -> str | None:
        alert = self._state.open.get(f"{kind} {subject}")
        return alert.severity if alert else None

    def raise_(self, kind: str, time: float, severity: str, text: str, subject: str = "") -> None:
        """Open an episode or make it critical. Otherwise only its wording and severity are kept current."""
        before = self._state.open.get(f"{kind} {subject}")
        message = f"{kind}: {text}"
        if before is None or (before.severity, severity) == (WARNING, CRITICAL):
            self._rows.append(AlertRow(time, self._train, kind, severity, "raised", message, subject or None))
        else:
            time = before.time
        self._state.open[f"{kind} {subject}"] = OpenAlert(time, self._train, kind, subject, severity, message)

    def clear(self, kind: str, time: float, text: str, subject: str = "") -> None:
        """Close an episode whose cause has measurably gone."""
        self._close(kind, time, "cleared", f"{text} No action is needed.", subject)

    def end(self, kind: str, time: float, text: str, subject: str = "") -> None:
        """Close an episode for another reason, such as an edit or lost data. It is no all-clear."""
        self._close(kind, time, "ended", f"{text} Its cause may remain.", subject)

    def _close(self, kind: str, time: float, verb: str, text: str, subject: str) -> None:
        alert = self._state.open.pop(f"{kind} {subject}", None)
        if alert is not None:
            time = max(time, alert.time + _TIME_RESOLUTION)
            message = f"{kind}: {verb} on {self.when(time)}. {text}"
            self._rows.append(
                AlertRow(time, self._train, kind, alert.severity, "cleared", message, subject or None)
            )

    def lasted(self, name: str, condition: bool, time: float, duration: float) -> bool:
        """Note a condition, and say whether it has been true at every look for `duration`."""
        known = self._state.conditions.get(name)
        if known is None or known.holds != condition:
            known = self._state.conditions[name] = Condition(condition, time)
        return condition and time - known.since >= duration

    def when(self, time: float) -> str:
        return wording.moment(time, self.zone)

    def take_rows(self) -> list[AlertRow]:
        rows, self._rows = self._rows, []
        return rows
