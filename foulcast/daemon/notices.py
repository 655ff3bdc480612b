"""Decides what each notifier is sent, by comparing the open alerts with those it has been told of.

So an episode that opened and closed during a catch-up is never sent, a clear goes only where its raise went,
and a restart repeats nothing.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import polars as pl

from foulcast.advice.alerts.episodes import CRITICAL, OpenAlert
from foulcast.connectors.notify import Notice

_Key = tuple[str | None, str, str]


def _key(alert: OpenAlert) -> _Key:
    return alert.train, alert.kind, alert.subject


def news(
    told: Sequence[OpenAlert],
    now_open: Sequence[OpenAlert],
    *,
    critical_only: bool,
    kinds: Collection[str] | None,
) -> tuple[list[OpenAlert], list[OpenAlert], list[OpenAlert]]:
    """The alerts to raise, those to clear, and what has then been told. `kinds` narrows the look."""
    known = {_key(alert): alert for alert in told}
    present = {_key(alert): alert for alert in now_open}
    raised = [
        alert
        for key, alert in present.items()
        if (kinds is None or alert.kind in kinds)
        and (alert.severity == CRITICAL or not critical_only)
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


def raise_notice(plant: str, alert: OpenAlert) -> Notice:
    return Notice(_title(plant, alert, alert.severity), alert.message, alert.severity)


def clear_notice(plant: str, alert: OpenAlert, alerts_since: Callable[[float], pl.DataFrame]) -> Notice:
    """In the words of the row that cleared it. A correction or an edited plant file may leave no such row."""
    rows = alerts_since(alert.time).filter(
        pl.col("train").eq_missing(alert.train),
        pl.col("subject").fill_null("") == alert.subject,
        kind=alert.kind,
        state="cleared",
    )
    about = " ".join(filter(None, (alert.train, alert.subject))) or plant
    fallback = f"{alert.kind}: cleared. It no longer applies to {about}. No action is needed."
    body = rows["message"][-1] if rows.height else fallback
    return Notice(_title(plant, alert, "cleared"), body, "cleared")


def _title(plant: str, alert: OpenAlert, state: str) -> str:
    return f"Foulcast {plant}{f' {alert.train}' if alert.train else ''}: {alert.kind} ({state})"
