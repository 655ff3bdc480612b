"""Marks alerts as seen. An acknowledged alert stays open, and is notified again only if it gets worse."""

from collections.abc import Sequence
from dataclasses import replace

from foulcast.advice.alerts.episodes import CRITICAL, OpenAlert
from foulcast.config.plant import DIGESTER, Plant
from foulcast.core import wording
from foulcast.core.errors import InputError
from foulcast.core.units import DAY
from foulcast.history.logbook import checked_note
from foulcast.store import Store, store_path
from foulcast.store.records import Acknowledgement, Acknowledgements, Latest

REPEATS_HELD = DAY  # s, unless a duration is given: long enough for an alert that comes and goes


def acknowledge(
    plant: Plant,
    kind: str,
    train: str | None = None,
    *,
    subject: str | None = None,
    duration: float | None = None,
    note: str = "",
    now: float,
) -> str:
    """The open alerts of a kind, for `duration`, or else until they close. Says what was done."""
    note = checked_note(note)
    with Store(store_path(plant)) as store, store.writing():
        latest = store.record(Latest)
        chosen = _chosen(latest.alerts, kind, train, subject)
        until = now + (REPEATS_HELD if duration is None else duration)
        given = {_key(each): each for each in store.record(Acknowledgements).given}
        for alert in chosen:
            given[_key(alert)] = Acknowledgement(*_key(alert), alert.severity, until, duration is None, note)
        store.save_record(Acknowledgements(list(given.values())))
        store.save_record(replace(latest, alerts=marked(store, latest.alerts, now)))
    ends = "it closes" if duration is None else wording.moment(until, plant.zone)
    return f"Acknowledged {_names(chosen)} until {ends}. It is notified again if it gets worse."


def marked(store: Store, alerts: Sequence[OpenAlert], now: float) -> list[OpenAlert]:
    """Inside a transaction: the open alerts, with their acknowledgements. Forgets what has lapsed."""
    stored, present = store.record(Acknowledgements), {_key(alert): alert for alert in alerts}
    holding = {}
    for each in stored.given:
        alert = present.get(_key(each))
        worse = alert is not None and alert.severity == CRITICAL != each.severity
        while_open = each.while_open and alert is not None
        if not worse and (while_open or now < each.until):
            holding[_key(each)] = replace(each, while_open=while_open)
    if list(holding.values()) != stored.given:
        store.save_record(Acknowledgements(list(holding.values())))
    return [_with(alert, holding.get(_key(alert))) for alert in alerts]


def _with(alert: OpenAlert, given: Acknowledgement | None) -> OpenAlert:
    if given is None:
        return replace(alert, acknowledged=False, acknowledged_until=None, note="")
    until = None if given.while_open else given.until
    return replace(alert, acknowledged=True, acknowledged_until=until, note=given.note)


def _key(alert: OpenAlert | Acknowledgement) -> tuple[str | None, str, str]:
    return alert.train, alert.kind, alert.subject


def _chosen(
    alerts: Sequence[OpenAlert], kind: str, train: str | None, subject: str | None
) -> list[OpenAlert]:
    chosen = [
        alert
        for alert in alerts
        if alert.kind == kind
        and train in (None, alert.train or DIGESTER)
        and subject in (None, alert.subject)
    ]
    if not chosen:
        others = f"Open: {_names(alerts)}." if alerts else "No alert is open."
        raise InputError(f'no alert "{kind}"{f" of {train}" if train else ""} is open. {others}')
    if train is None and subject is not None and any(alert.train is None for alert in chosen):
        return [alert for alert in chosen if alert.train is None]
    return chosen


def _names(alerts: Sequence[OpenAlert]) -> str:
    return ", ".join(
        alert.kind
        + (f" of {alert.train}" if alert.train else "")
        + (f" ({alert.subject})" if alert.subject else "")
        for alert in alerts
    )
