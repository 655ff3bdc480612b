"""Which tag a column of values holds."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from foulcast.connectors.files import words
from foulcast.connectors.files.header import Column, Header, Kind, spellings, wanted_name
from foulcast.connectors.files.units import is_unit, split_unit


def is_generic(name: str, tags: Collection[str]) -> bool:
    word = words.bare(name).rstrip("0123456789")
    return words.fold(name) not in tags and (not name or word in words.VALUE or word in words.AVERAGE)


def tag_names(header: Header, columns: Sequence[Column], tags: Collection[str]) -> dict[int, str]:
    """Each column's tag: a heading that the plant file names, or else the one that is most its own."""
    in_main = {words.fold(name) for each in columns for name in spellings(each.heading)}
    repeats = Counter(words.fold(each.heading) for each in columns)
    names = {}
    for each in columns:
        own, repeated = spellings(each.heading)[2], repeats[words.fold(each.heading)] > 1
        group = ""
        if repeated or is_generic(own, tags):
            group = _above_times(header, each, tags) or _group(header, each.index)
        joined = [f"{group} {each.heading}"] if group and repeated else []
        extra = [*each.others, *joined, *([group] if is_generic(own, tags) else [])]
        wanted = [name for text in extra if (name := wanted_name(text, tags))]
        wanted = [name for name in wanted if words.fold(name) not in in_main]
        if name := wanted_name(each.heading, tags) or next(iter(wanted), None):
            names[each.index] = name
        elif is_generic(own, tags):
            names[each.index] = spellings(group)[2] if group else own
        elif joined:
            names[each.index] = split_unit(joined[0])[0]
        else:
            unit = split_unit(each.heading)[1]
            names[each.index] = (
                own if not unit or is_unit(unit) or each.heading.endswith("]") else each.heading
            )
    return names


def _above_times(header: Header, column: Column, tags: Collection[str]) -> str:
    """The tag of a pair of columns, where it stands above their times and nothing names their values."""
    before = header.columns[column.index - 1]
    if (
        not column.index
        or before.kind not in (Kind.DATE, Kind.TIME_NUMBER)
        or not is_generic(column.heading, tags)
    ):
        return ""
    if sum(each.kind is before.kind for each in header.columns) < 2 and column.headings:
        return ""
    return next((text for text in before.headings if not words.names_time(text)), "")


def _group(header: Header, index: int) -> str:
    """The heading above a column's own, which may be merged across several columns."""
    at = header.rows.index(header.main) if any(header.main) else 0
    row = header.rows[at - 1] if at else ()
    if sum(map(bool, row)) < 2 or row[0].startswith("#") or len(header.columns) - header.main.count("") < 4:
        return ""
    return next((cell for cell in row[index::-1] if cell), "")


def tag_in_title(preamble: Sequence[str], titles: Sequence[str], tags: Collection[str]) -> str:
    """The tag of a table that has just times and values: named above it, or by its sheet or file."""
    for text in (*preamble[::-1], *titles):
        folded = words.fold(text)
        found = [tag for tag in tags if re.search(rf"(?<![^\W_]){re.escape(tag)}(?![^\W_])", folded)]
        if found and all(tag in max(found, key=len) for tag in found):
            return max(found, key=len)
    for text in preamble[::-1]:
        if (match := re.fullmatch(r"\W*(\w+(?: name)?)\W+(\S.*)", text, re.I)) and words.bare(
            match[1]
        ) in words.TAG:
            return match[2]
    return next((title for title in titles if not re.fullmatch(r"(Sheet|Tabelle|Hoja|Feuil)\d+", title)), "")
