"""Decides what each recipient is sent, by comparing the open alerts with those it has been told of.

So an episode that opened and closed during a catch-up is never sent, a clear goes only where its raise went,
and a restart repeats nothing.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import polars as pl

from foulcast.advice.alerts.episodes import CRITICAL, OpenAlert
from foulcast.connectors.notify import Notification
from foulcast.core.results import ALERTS
from foulcast.daemon.delivery.dispatcher import Dispatcher
from foulcast.store import Store
from foulcast.store.records import Told

_Key = tuple[str | None, str, str]
_LOG = "log"  # it is told as a recipient is

log = logging.getLogger(__name__)


def announce(
    plant: str,
    store: Store,
    dispatcher: Dispatcher,
    alerts: Sequence[OpenAlert],
    kinds: Collection[str] | None,
) -> list[Notification]:
    """Inside a transaction: queue the news. Gives those for the log, to be written after the commit."""
    before, after = store.record(Told), Told()
    listeners = {_LOG: False} | {
        each.queue.key: each.notifier.critical_only for each in dispatcher.recipients
    }
    for_log = []
    for key, critical_only in listeners.items():
        raised, closed, after.alerts[key] = news(
            before.alerts.get(key, []), alerts, critical_only=critical_only, kinds=kinds
        )
        for notification in (
            *(of_closing(plant, each, lambda time: store.results.since(ALERTS, time)) for each in closed),
            *(of_raising(plant, each) for each in raised),
        ):
            if key == _LOG:
                for_log.append(notification)
            else:
                dispatcher.notify(notification, key)
    if after != before:
        store.save_record(after)
    return for_log


def write_to_log(notifications: Sequence[Notification]) -> None:
    for each in notifications:
        log.log(logging.INFO if each.level == "cleared" else logging.WARNING, "alert %s", each.body)


def carry_over(store: Store, before: Sequence[OpenAlert], after: Sequence[OpenAlert]) -> None:
    """Inside the transaction that ends a correction: keep it from repeating notifications."""
    told = store.record(Told).alerts
    store.save_record(Told({key: carried_over(each, before, after) for key, each in told.items()}))


def _key(alert: OpenAlert) -> _Key:
    return alert.train, alert.kind, alert.subject


def news(
    told: Sequence[OpenAlert],
    now_open: Sequence[OpenAlert],
    *,
    critical_only: bool,
    kinds: Collection[str] | None,
) -> tuple[list[OpenAlert], list[OpenAlert], list[OpenAlert]]:
    """The alerts to raise, those to close, and what has then been told. `kinds` narrows the look.

    An acknowledged alert stays untold, so it goes out if it gets worse or the acknowledgement lapses.
    """
    known = {_key(alert): alert for alert in told}
    present = {_key(alert): alert for alert in now_open}
    raised = [
        alert
        for key, alert in present.items()
        if (kinds is None or alert.kind in kinds)
        and (alert.severity == CRITICAL or not critical_only)
        and not alert.acknowledged
        and (key not in known or known[key].time != alert.time)
    ]
    cleared = [
        alert for key, alert in known.items() if key not in present and (kinds is None or alert.kind in kinds)
    ]
    still = {key: alert for key, alert in known.items() if alert not in cleared}
    return raised, cleared, list((still | {_key(alert): alert for alert in raised}).values())


def carried_over(
    told: Iterable[OpenAlert], before: Iterable[OpenAlert], after: Iterable[OpenAlert]
) -> list[OpenAlert]:
    """What has been told, once a correction has re-dated the open alerts. Only a graver one is news."""
    old, new = ({_key(alert): alert for alert in alerts} for alerts in (before, after))

    def redated(alert: OpenAlert) -> OpenAlert:
        was, now = old.get(_key(alert)), new.get(_key(alert))
        if was is None or now is None or was.time != alert.time:
            return alert
        return alert if now.severity == CRITICAL != alert.severity else replace(alert, time=now.time)

    return [redated(alert) for alert in told]


def of_raising(plant: str, alert: OpenAlert) -> Notification:
    return Notification(_title(plant, alert, alert.severity), alert.message, alert.severity)


def of_closing(plant: str, alert: OpenAlert, alerts_since: Callable[[float], pl.DataFrame]) -> Notification:
    """In the words of the row that closed it. A correction may leave none, and that is no all-clear."""
    rows = alerts_since(alert.time).filter(
        pl.col("train").eq_missing(alert.train),
        pl.col("subject").fill_null("") == alert.subject,
        kind=alert.kind,
        state="cleared",
    )
    about = " ".join(filter(None, (alert.train, alert.subject))) or plant
    fallback = (
        f"{alert.kind}: ended for {about}, after a correction or an edit of the plant file. "
        "Its cause may remain."
    )
    body = rows["message"][-1] if rows.height else fallback
    level = "cleared" if body.startswith(f"{alert.kind}: cleared") else "ended"
    return Notification(_title(plant, alert, level), body, level)


def _title(plant: str, alert: OpenAlert, state: str) -> str:
    return f"Foulcast {plant}{f' {alert.train}' if alert.train else ''}: {alert.kind} ({state})"
