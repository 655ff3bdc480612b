"""Events, alerts and the daemon's health."""

from foulcast.core.results.table import Column, Table, text

_SUBJECT = text("train", "The train's name; empty for the digester or the plant")
EVENTS = Table(
    "events",
    "on change",
    "What happened to a train or its signals",
    ("train", "kind"),
    (
        _SUBJECT,
        text("kind", "`cleaning`, `gap`, `sensor_fault` or `filter_reset`"),
        text("detail", "What was seen, in a sentence"),
    ),
)
ALERTS = Table(
    "alerts",
    "on change",
    "Each alert as it is raised, grows more severe, and is cleared",
    ("train", "kind", "subject"),
    (
        _SUBJECT,
        text("kind", "See [alerts](alerts.md)"),
        text("severity", "`warning` or `critical`"),
        text("state", "`raised` or `cleared`"),
        text("message", "What, when, and what to do"),
        text("subject", "The signal of a `sensor_fault` or the sink of a `sink_failing`; else empty"),
    ),
)
HEALTH = Table(
    "health",
    "1 min",
    "The daemon's own state, by its own clock, and at once when an alert opens or clears. `replay` has none",
    (),
    (
        Column("lag_s", "s", "Age of the newest reading"),
        Column("tick_s", "s", "How long the last tick took"),
        Column("outbox", "", "Messages waiting for a sink", int),
        Column("dropped", "", "Rows dropped from a full outbox, or refused by a sink, so far", int),
        Column("reconnects", "", "Reconnections to the source so far", int),
        Column("rejected_readings", "", "Readings set aside so far", int),
        Column("open_alerts", "", "Alerts that are raised", int),
    ),
)
