"""The one engine behind `run`, `replay` and `demo`."""

from foulcast.daemon.engine.plant import Engine

__all__ = ["Engine"]
