"""What sources say alike of a value that is no number, and of a name that the server does not know."""

from collections.abc import Collection

from foulcast.config.fields import suggest

_MOST_NAMES_SHOWN = 10
_LONGEST_TEXT_SHOWN = 40


def not_a_number(value: object) -> str:
    if isinstance(value, str) and (text := " ".join(value.split())[:_LONGEST_TEXT_SHOWN]):
        return f'its value, "{text}", is not a number. If that is a mode, list its words under `phase`.'
    return "its value is not a number."


def nearest(name: str, known: Collection[str]) -> str:
    """A sentence with the nearest of a server's names, or else the first few."""
    if not known:
        return "There are none."
    if (hint := suggest(name, known)).endswith("?"):
        return hint
    shown = ", ".join(f'"{each}"' for each in sorted(known)[:_MOST_NAMES_SHOWN])
    return f"There are: {shown}{' and more' if len(known) > _MOST_NAMES_SHOWN else ''}."
