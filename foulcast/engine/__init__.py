"""The one engine behind `run`, `replay`, `demo` and `Monitor`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from foulcast.engine.plant import Engine

__all__ = ["Engine"]


def __getattr__(name: str) -> Any:
    # The filters take a second to import, which `foulcast status` and `foulcast log` should not pay.
    if name == "Engine":
        from foulcast.engine.plant import Engine

        return Engine
    raise AttributeError(f"module 'foulcast.engine' has no attribute {name!r}")
