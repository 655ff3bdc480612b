"""The one engine behind `run`, `replay` and `demo`."""

from foulcast.engine.plant import Engine

__all__ = ["Engine"]
