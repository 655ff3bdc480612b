"""Moved to `foulcast.store.records`."""

from foulcast.store.records import Latest, Progress, Told, as_stale, tick_overdue_after

__all__ = ["LATEST", "PROGRESS", "TOLD", "Latest", "Progress", "Told", "as_stale", "tick_overdue_after"]

PROGRESS = "progress"
TOLD = "told"
LATEST = "latest"
