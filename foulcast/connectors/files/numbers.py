"""Reads a column of values, however its numbers are written."""

import functools
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from foulcast.connectors.files import words
from foulcast.connectors.files.stamps import Integers, Mask
from foulcast.connectors.files.units import is_unit
from foulcast.core.readings import Floats, as_number, word_code

OTHER_MARK = {".": ",", ",": "."}

_BEFORE, _AFTER = r"""^[\s='"(]*[-+−]?""", r"(?:[Ee][-+]\d+)?(?:[-)\s\"%°][^\d.,]*\d?[^\d.,]*)?$"
_SPACES = r"[\s'’]"
_WRITTEN = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\d(?:[\d.,]|[ '’]\d{3})*|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?"
    r"(?P<minus>-?) ?(?P<unit>.*)",
    re.ASCII,
)


def two_ways(mark: str = ".,") -> str:
    """A pattern for numbers such as 1,234, in which the mark may set off decimals or thousands."""
    return rf"{_BEFORE}[1-9]\d{{0,2}}[{mark}]\d{{3}}(?:[-)\s\"%°].*)?$"


def proves(mark: str) -> str:
    """A pattern for numbers that make sense only if `mark` is the decimal mark."""
    other = OTHER_MARK[mark]
    forms = (
        rf"\d*[{mark}](?:\d{{1,2}}|\d{{4,}})",
        rf"(?:0?|\d{{4,}})[{mark}]\d{{3}}",
        rf"\d{{1,3}}(?:(?:[{other}]|{_SPACES})\d{{3}})+[{mark}]\d+",
        rf"\d{{1,3}}(?:[{other}]\d{{3}}){{2,}}",
    )
    return f"{_BEFORE}(?:{'|'.join(forms)}){_AFTER}"


@dataclass(frozen=True)
class Numbers:
    """`values` is NaN where a cell is empty or `unreadable`. `units` has the rows of cells like "0.2 bar"."""

    values: Floats
    unreadable: Mask
    units: dict[str, Mask] = field(default_factory=dict)
    states: Mask | None = None  # cells such as True and Off
    plain: bool = True  # whether every cell is a bare number
    other_marks: bool = False  # whether some cell holds the mark that is not the decimal one


def read_numbers(cells: pl.Series, mark: str) -> Numbers:
    numbers = _plain(cells, mark)
    if not (plain := numbers.null_count() == cells.null_count()):
        cells = cells.str.strip_chars().replace("", None)
        numbers = _plain(cells, mark)
    values = numbers.to_numpy(writable=True)
    units, states, other_marks = {}, None, False
    if numbers.null_count() > cells.null_count():
        odd = numbers.is_null() & cells.is_not_null()
        rest, rows = cells.filter(odd), odd.to_numpy()
        other_marks = bool(rest.str.contains(OTHER_MARK[mark], literal=True).any())
        values[rows], suffixes = _unusual(rest, mark)
        states = rows & ~np.isnan(values) & ~cells.str.contains(r"\d").fill_null(False).to_numpy()
        for unit in suffixes.drop_nulls().unique(maintain_order=True):
            units[unit] = rows.copy()
            units[unit][rows] = suffixes.eq_missing(unit).to_numpy()
    unreadable = ~np.isfinite(values)
    if unreadable.any():
        values[unreadable] = np.nan
        unreadable &= cells.is_not_null().to_numpy()
    return Numbers(values, unreadable, units, states, plain, other_marks)


def read_words(
    numbers: Numbers, cells: pl.Series, rows: slice | Integers, listed: Collection[float]
) -> dict[float, str]:
    """Give a mode tag's words their codes, and return them. Alone, "On" and "Off" stay 1 and 0."""
    own = np.zeros(len(cells), np.bool_)
    own[rows] = True
    texts = cells.cast(pl.String).str.strip_chars()
    found = [
        each
        for each in texts.filter(own & numbers.unreadable).unique().sort()
        if words.bare(each) not in words.MISSING
    ]
    if numbers.states is not None:
        states = texts.filter(own & numbers.states).unique().sort()
        found += [each for each in states if (word_code(each) in listed if listed else found)]
    at = own & texts.is_in(found).fill_null(False).to_numpy()
    codes = {each: word_code(each) for each in found}
    numbers.values[at], numbers.unreadable[at] = (
        texts.filter(at).replace_strict(codes, return_dtype=pl.Float64),
        False,
    )
    return {code: word for word, code in codes.items()}


def drop_stray_states(numbers: Numbers, rows: slice | Integers) -> None:
    """Among one tag's measured values, "off" is a remark and FALSE a formula's leftover. Neither is 0."""
    if numbers.states is None:
        return
    values = numbers.values[rows]
    if ((np.abs(values) > 0) & (values != 1)).any():
        stray = np.arange(len(numbers.values))[rows][numbers.states[rows]]
        numbers.values[stray], numbers.unreadable[stray] = np.nan, True


def _plain(cells: pl.Series, mark: str) -> pl.Series:
    if mark == "," and cells.dtype == pl.String:
        if cells.str.contains(".", literal=True).any():  # of these, only a workbook's own numbers are plain
            pointed = cells.str.contains(".", literal=True) & ~cells.str.ends_with("e0")
            cells = cells.set(pointed.fill_null(False), None)
        cells = cells.str.replace(",", ".", literal=True)
    return cells.cast(pl.Float64, strict=False)


def _unusual(cells: pl.Series, mark: str) -> tuple[Floats, pl.Series]:
    thousands = f"[{OTHER_MARK[mark]} '’\u00a0\u202f]"
    grouped = cells.str.contains(rf"^-?[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+(?:[{mark}]\d*)?$")
    if grouped.all():
        plain = cells.str.replace_all(thousands, "").str.replace(",", ".", literal=True)
        return plain.cast(pl.Float64, strict=False).to_numpy(), pl.Series(dtype=pl.String)
    texts = cells.unique()
    values, units = zip(*(_number(text, mark) for text in texts), strict=True)
    return (
        cells.replace_strict(texts, pl.Series(values, dtype=pl.Float64)).to_numpy(),
        cells.replace_strict(texts, pl.Series(units, dtype=pl.String), return_dtype=pl.String),
    )


@functools.lru_cache(maxsize=65536)
def _number(cell: str, mark: str) -> tuple[float, str | None]:
    """A cell's value, or NaN, and the unit written after it."""
    if re.search(r"[\d.,][²³¹⁰-⁹½¼¾]", cell):  # a power, a footnote or a fraction: not one more digit
        return np.nan, None
    text = " ".join(unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").split())
    text = text.lstrip("='").strip('"')
    if text.isalpha() and (words.bare(text) in words.TRUE or words.bare(text) in words.FALSE):
        return float(words.bare(text) in words.TRUE), None
    if text.startswith(("0x", "16#")):  # a status word
        return as_number(text), None
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    match = _WRITTEN.fullmatch(text)
    if not match or (match["sign"] and match["minus"]) or (match["unit"] and not is_unit(match["unit"])):
        return np.nan, None
    for decimal in (mark, OTHER_MARK[mark]):
        thousands = f"[{OTHER_MARK[decimal]} '’]"
        whole = rf"\d*|[1-9]\d{{0,2}}(?:(?:{thousands}\d\d)*{thousands}\d{{3}})+"
        if re.fullmatch(rf"(?:{whole})(?:[{decimal}]\d*)?", match["digits"]):
            digits = re.sub(thousands, "", match["digits"]).replace(",", ".")
            sign = match["sign"] or match["minus"]
            return float(sign + digits + (match["exponent"] or "")), match["unit"] or None
    return np.nan, None
