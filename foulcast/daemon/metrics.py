"""The daemon's own state, for Prometheus."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from foulcast.daemon.ticker import Vitals


@dataclass(frozen=True, eq=False)
class Metrics:
    vitals: Vitals
    healthy: bool
    missed_ticks: int
    now: float

    def text(self) -> bytes:
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(self)
        return generate_latest(registry)

    def collect(self) -> Iterator[Metric]:
        vitals, latest = self.vitals, self.vitals.latest
        for name, meaning, value in (
            ("healthy", "1 while /healthz succeeds", self.healthy),
            ("source_up", "1 if the last read of the source worked", vitals.source_up),
            ("lag_seconds", "Age of the newest reading", self.now - latest.reading_time),
            ("tick_seconds", "How long the last tick took", vitals.tick_duration),
            ("clock_skew_seconds", "How far the server's clock is ahead", vitals.clock_skew),
            ("open_alerts", "Alerts that are raised", len(latest.alerts)),
            ("outbox_depth", "Messages that wait", sum(each.messages for each in vitals.backlogs.values())),
        ):
            known = value is not None and isfinite(value)
            yield GaugeMetricFamily(f"foulcast_{name}", meaning, value if known else None)
        for name, meaning, count in (
            ("reconnects", "Reconnections to the source", vitals.reconnects),
            ("rejected_readings", "Readings set aside as bad, late or from the future", vitals.rejected),
            ("missed_polls", "OPC-UA polls that failed or were left out", vitals.missed_polls),
            ("missed_ticks", "Ticks left out because the one before was still running", self.missed_ticks),
        ):
            yield CounterMetricFamily(f"foulcast_{name}", meaning, count)
        waiting = GaugeMetricFamily("foulcast_outbox_rows", "Rows that wait", labels=["sink"])
        dropped = CounterMetricFamily("foulcast_dropped_rows", "Rows dropped or refused", labels=["sink"])
        for sink, backlog in vitals.backlogs.items():
            waiting.add_metric([sink], backlog.size)
            dropped.add_metric([sink], backlog.dropped)
        yield from (waiting, dropped)
