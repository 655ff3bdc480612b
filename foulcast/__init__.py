"""Foulcast says when to relax and when to clean the membranes of an anaerobic membrane bioreactor.

The names in `__all__` are its whole public Python interface. Every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from foulcast.core.errors import FoulcastError, InputError, RunError

if TYPE_CHECKING:
    from foulcast.api import replay
    from foulcast.monitor import Monitor

__all__ = ["FoulcastError", "InputError", "Monitor", "RunError", "replay"]


def __getattr__(name: str) -> Any:
    # The engine takes seconds to import, which `foulcast --help` should not pay.
    if name == "replay":
        from foulcast.api import replay

        return replay
    if name == "Monitor":
        from foulcast.monitor import Monitor

        return Monitor
    raise AttributeError(f"module 'foulcast' has no attribute {name!r}")
