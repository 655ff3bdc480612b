"""Hints for names that a server does not know."""

from collections.abc import Collection

from foulcast.config.fields import suggest

_MOST_NAMES_SHOWN = 10


def nearest(name: str, known: Collection[str]) -> str:
    """A sentence with the nearest of a server's names, or else the first few."""
    if not known:
        return "There are none."
    if (hint := suggest(name, known)).endswith("?"):
        return hint
    shown = ", ".join(f'"{each}"' for each in sorted(known)[:_MOST_NAMES_SHOWN])
    return f"There are: {shown}{' and more' if len(known) > _MOST_NAMES_SHOWN else ''}."
