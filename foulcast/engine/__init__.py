"""The one engine behind `run`, `replay`, `demo` and `Monitor`."""

from foulcast.engine.plant import Engine

__all__ = ["Engine"]
