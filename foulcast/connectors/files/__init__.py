"""Reads history files as historians and spreadsheets export them."""

from foulcast.connectors.files.history import History
from foulcast.connectors.files.summary import Summary
from foulcast.connectors.files.tags import TagInfo, survey

__all__ = ["History", "Summary", "TagInfo", "survey"]
