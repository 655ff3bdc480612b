"""What sources have in common: which values count as readings, and hints for unknown names."""

import math
from collections.abc import Collection

from foulcast.config.fields import suggest

_FLAGS = {"true": 1.0, "false": 0.0}
_MOST_NAMES_SHOWN = 10


def as_number(value: object) -> float:
    """A number, a flag, or the text of either. Anything else, and infinity, gives NaN."""
    if isinstance(value, str):
        try:
            value = (
                _FLAGS[text] if (text := value.strip().lower()) in _FLAGS else float(text.replace("_", "?"))
            )
        except ValueError:
            return math.nan
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else math.nan


def nearest(name: str, known: Collection[str]) -> str:
    """A sentence with the nearest of a server's names, or else the first few."""
    if not known:
        return "There are none."
    if (hint := suggest(name, known)).endswith("?"):
        return hint
    shown = ", ".join(f'"{each}"' for each in sorted(known)[:_MOST_NAMES_SHOWN])
    return f"There are: {shown}{' and more' if len(known) > _MOST_NAMES_SHOWN else ''}."
