"""Finds a text file's encoding."""

import codecs
import re
from collections.abc import Collection

from foulcast.connectors.files import words

# UTF-8, with any byte that is not UTF-8 read as Western European. That covers files in either, and files
# that were edited in both.
WESTERN_BYTES = "foulcast-western"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WESTERN_BYTES, _as_western)


def decoder(encoding: str) -> codecs.IncrementalDecoder:
    return codecs.getincrementaldecoder(encoding)(WESTERN_BYTES if encoding == "utf-8" else "replace")


def encoding_of(head: bytes, setting: str | None, tags: Collection[str]) -> str:
    """By the file's mark, else the setting, else the code page in which most tags and headings appear."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return setting or max(("utf-8", *_CODE_PAGES), key=lambda each: _known_names(head, each, tags))
    return setting if setting and head.isascii() else "utf-8"


def _known_names(head: bytes, encoding: str, tags: Collection[str]) -> int:
    text = decoder(encoding).decode(head[:100_000])
    folded = words.fold.__wrapped__(text)
    foreign = {word for word in re.findall(r"[^\W\d_]{2,}", text) if not word.isascii()}
    headings = {words.bare(word) for word in foreign if not words.bare(word).isascii()} & words.HEADINGS
    return sum(tag in folded for tag in tags if not tag.isascii()) + len(headings)
