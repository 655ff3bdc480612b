"""Writes values and signals as TOML that pastes into a plant file."""

import json
import re
from typing import Any

from foulcast.connectors.protocols import FoundTag


def toml(value: Any) -> str:
    """On one line, with no control character that a terminal would act on."""
    if isinstance(value, dict):
        pairs = (
            f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml(key)} = {toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return re.sub("[\x7f-\x9f\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", text)


def comment(text: str) -> str:
    """A source's own words, safe after a `#`."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())


def place(tag: FoundTag) -> dict[str, Any]:
    """The keys that single it out."""
    keys = {key: getattr(tag, key) for key in ("tag", "index", "member", "measurement", "where")}
    return {key: value for key, value in keys.items() if value not in (None, "", {})}


def about(tag: FoundTag) -> str:
    """Its value, and whatever else the source says of it."""
    if tag.value is None:
        value = "no value"
    else:
        value = f"{tag.value:.6g}" if isinstance(tag.value, float) else toml(tag.value[:60])
    path = tag.path if tag.measurement is None else ""
    kind = " ".join(filter(None, (tag.type, "writable" * tag.writable)))
    return comment(
        ", ".join(filter(None, (f"{value} {tag.unit or ''}".strip(), path, tag.description, kind)))
    )
