"""The grammar of dates and times.

It works on a text's shape, which is the text with every digit turned into 0. A file has few shapes, so each
is analysed once, into the places of the digits that make up each field.
"""

import functools
import re
from dataclasses import dataclass, field

from foulcast.connectors.files import words

LONGEST_TIME = 80  # bytes; "Wednesday, 17 September 2025 12:00:00.000 PM GMT+0100 (CET)" has 59

_TO_SHAPE = str.maketrans("123456789", "0" * 9)
_HALF = r"(?:[ap]\.?\s?m\b\.?|[上下]午|午[前後]|오[전후])"
_AFTERNOON = ("p", "下午", "午後", "오후")
_FRACTION = r"(?:(?:[.,:]| (?=0{2,3}$))(?P<fraction>0+))?"  # some loggers put a space before it
_ZONE = r"\s*(?:(?:z|utc|gmt)?\s*(?P<sign>[-+−])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?![-./0]))?"
_CLOCKS = tuple(
    re.compile(rf"{before}(?P<clock>(?P<early>{_HALF})?\s*{clock}\s*(?P<late>{_HALF})?{_ZONE})")
    for before, clock in (
        ("", rf"(?<!0)(?P<hour>00?)[:h时時](?P<minute>00?)(?!0)(?:[:m分](?P<second>00?){_FRACTION})?"),
        (
            r"^(?:0+\W+\w+\W+0+[\s_t,-]+)",
            rf"(?P<hour>00?)[.-](?P<minute>00)(?:[.-](?P<second>00){_FRACTION})?",
        ),
        (r"^0{8}[\s_t-]?", r"(?P<hour>00)(?P<minute>00)(?!0$)(?:(?P<second>00)(?:[.,]?(?P<fraction>0+))?)?"),
        ("", rf"(?<!0)(?P<hour>00?)(?=\s*{_HALF})"),
    )
)
_DOTTED_CLOCK = re.compile(r"(?P<hour>00?)\.(?P<minute>00)(?:\.(?P<second>00)(?:[.,](?P<fraction>0+))?)?")
_PACKED_CLOCK = re.compile(r"(?P<hour>00?)(?P<minute>00)(?P<second>00)?")
_NUMBER = re.compile(r"0+(?:[.,]0*)?(?:e\+?0+)?")
_GROUPED_NUMBER = re.compile(r"0{1,3}([., '\u00a0\u202f])000(?=.)(?:\1(?:000))*(?:(?!\1)[.,]0+)?")
_PACKED_LENGTHS = (8, 12, 14, 17)  # digits, from 20250217 to 20250217120000000
_FIELDS = ("hour", "minute", "second", "fraction", "zone_hour", "zone_minute")
# Hours ahead of UTC. Names that stand for several zones (CST, IST, BST) count only in a plant's own zone.
ZONE_NAMES = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
_LOCAL_ZONE_NAMES = {"cst", "ist", "bst", "ast", "adt", "sast", "hkt", "msk", "awst", "acst", "acdt", "hst"}

_Span = tuple[int, int]


@dataclass(frozen=True)
class Pattern:
    """`spans` gives each field's place, counted in digits.

    Where `unordered`, "day" and "month" are just the first and second number, and may be the other way round.
    """

    spans: dict[str, _Span] = field(default_factory=dict)
    number: bool = False
    thousands: str = ""
    month: int | None = None
    unordered: bool = False
    afternoon: bool | None = None
    zone_sign: int = 0
    zone_name: str | None = None

    @property
    def dated(self) -> bool:
        return "year" in self.spans


def shape_of(text: str) -> str:
    return text.translate(_TO_SHAPE)


@functools.lru_cache(maxsize=4096)
def pattern_of(shape: str, clock_only: bool = False) -> Pattern | None:
    """None if it is no date, time or number. With `clock_only`, 8.30 and 0830 are times of day."""
    text = shape.lower().strip().strip("='\"#")
    if "0" not in text or len(text) > LONGEST_TIME:
        return None
    if clock_only and (match := _DOTTED_CLOCK.fullmatch(text) or _PACKED_CLOCK.fullmatch(text)):
        return Pattern(_in_digits(text, _spans(match)))
    if _NUMBER.fullmatch(text) and not (text.isdigit() and len(text) in _PACKED_LENGTHS):
        return Pattern(number=True)
    if grouped := _GROUPED_NUMBER.fullmatch(text):
        return Pattern(number=True, thousands=grouped[1])
    clock = next(filter(None, (each.search(text) for each in _CLOCKS)), None)
    start, end = clock.span("clock") if clock else (0, 0)
    rest = text[:start] + " " * (end - start) + text[end:]
    date = _date(re.sub(r"[(\[].*", "", rest) if clock else rest)
    if date is None or not (clock or date.dated):
        return None
    half = clock and (clock["early"] or clock["late"])
    return Pattern(
        _in_digits(text, date.spans | (_spans(clock) if clock else {})),
        month=date.month,
        unordered=date.unordered,
        afternoon=half.startswith(_AFTERNOON) if half else None,
        zone_sign=0 if not (clock and clock["sign"]) else 1 if clock["sign"] == "+" else -1,
        zone_name=date.zone_name,
    )


def _spans(match: re.Match[str]) -> dict[str, _Span]:
    return {name: match.span(name) for name, text in match.groupdict().items() if text and name in _FIELDS}


def _in_digits(text: str, spans: dict[str, _Span]) -> dict[str, _Span]:
    return {
        name: (text.count("0", 0, start), text.count("0", 0, end)) for name, (start, end) in spans.items()
    }


def _date(text: str) -> Pattern | None:
    """What is left beside the time of day, with spans counted in characters."""
    month = zone_name = None
    numbers = [match.span() for match in re.finditer("0+", text)]
    for word in re.findall(r"[^\W\d_]+", text):
        if word in ZONE_NAMES or word in _LOCAL_ZONE_NAMES:
            zone_name = word
        elif len(numbers) == 2 and words.month_of(word):
            month = words.month_of(word)  # the last, since "mar" may first be a Tuesday
        elif not words.pads_date(word):
            return None
    lengths = [end - start for start, end in numbers]
    if lengths == [8]:
        start = numbers[0][0]
        numbers, lengths = [(start, start + 4), (start + 4, start + 6), (start + 6, start + 8)], [4, 2, 2]
    if not numbers:
        return Pattern(zone_name=zone_name)
    year_first = lengths[0] == 4 or "年" in text
    order = ["year", "month", "day"] if year_first else ["day", "month", "year"]
    if month:
        order.remove("month")
    if len(order) != len(numbers):
        return None
    size = dict(zip(order, lengths, strict=True))
    if size["year"] not in (2, 4) or size["day"] > 2 or size.get("month", 0) > 2:
        return None
    spans = dict(zip(order, numbers, strict=True))
    return Pattern(spans, month=month, unordered=not (year_first or month), zone_name=zone_name)
