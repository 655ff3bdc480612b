"""Reads history files as historians and spreadsheets export them."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from foulcast.connectors.files.history import History
    from foulcast.connectors.files.summary import Summary
    from foulcast.connectors.files.tags import TagInfo, survey

__all__ = ["History", "Summary", "TagInfo", "survey"]
_MODULES = {"History": "history", "Summary": "summary", "TagInfo": "tags", "survey": "tags"}


def __getattr__(name: str) -> object:
    """Loaded on first use, since live sources need only the meaning of quality codes and units."""
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
