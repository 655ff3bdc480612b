"""The state of a train's forecast, from format 1 to format 2."""

from collections.abc import Mapping
from typing import Any


def convert(parts: Mapping[str, Any]) -> dict[str, Any]:
    """`parts` holds what was stored of one train, arrays decoded. Gives the parts that change."""
    return {}
