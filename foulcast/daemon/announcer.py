"""Queues the notifications of a tick, and logs the same alerts."""

import logging
from collections.abc import Collection, Sequence

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.connectors.notify import Notice
from foulcast.core.results import ALERTS
from foulcast.daemon import notices
from foulcast.daemon.notes import TOLD, Told
from foulcast.daemon.outlets import Outlets
from foulcast.store import Store

_LOG = "log"

log = logging.getLogger(__name__)


def announce(
    plant: str, store: Store, outlets: Outlets, alerts: Sequence[OpenAlert], kinds: Collection[str] | None
) -> list[Notice]:
    """Inside a transaction. Gives the notices for the log, to be written once it has been committed."""
    before, after = store.note(TOLD, Told), Told()
    listeners = {_LOG: False} | {each.queue.key: each.notifier.critical_only for each in outlets.notices}
    for_log = []
    for key, critical_only in listeners.items():
        raised, cleared, after.alerts[key] = notices.news(
            before.alerts.get(key, []), alerts, critical_only=critical_only, kinds=kinds
        )
        for notice in (
            *(
                notices.clear_notice(plant, each, lambda time: store.results.since(ALERTS, time))
                for each in cleared
            ),
            *(notices.raise_notice(plant, each) for each in raised),
        ):
            if key == _LOG:
                for_log.append(notice)
            else:
                outlets.queue_notice(key, notice)
    if after != before:
        store.save_note(TOLD, after)
    return for_log


def log_notices(said: Sequence[Notice]) -> None:
    for notice in said:
        log.log(logging.INFO if notice.level == "cleared" else logging.WARNING, "alert %s", notice.body)


def carry_over(store: Store, before: Sequence[OpenAlert], after: Sequence[OpenAlert]) -> None:
    """Inside the transaction that ends a correction: keep it from repeating notifications."""
    told = store.note(TOLD, Told).alerts
    store.save_note(
        TOLD, Told({key: notices.carried_over(each, before, after) for key, each in told.items()})
    )
