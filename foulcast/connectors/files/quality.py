"""Which quality codes mean a good reading. Systems disagree: 0 is bad in OPC DA, good in OPC UA and PI."""

import functools
import re
from collections.abc import Collection

from foulcast.connectors.files import words

_GOOD_WORDS = ("good", "ok", "valid", "normal", "gut", "buen", "bon", "buon", "bom", "goed", "хорош", "良好")
_BAD_WORDS = (
    *("bad", "uncertain", "doubt", "question", "invalid", "err", "fail", "fault", "stale", "nodata", "notc"),
    *("comm", "iotimeout", "disabled", "offline", "unknown", "suspect", "null", "outof", "config"),
    *("schlecht", "unsicher", "ungultig", "mal", "mauvais", "ruim", "плох"),
)
_FACTORYTALK_FAULTS = ("e", "d", "s", "u")  # error, disabled, stale, uninitialised; good is blank
_RATING = (
    r"(?P<word>(?:opc.?)?qual(?:ity|ität|ité|ità)?(?:.?code|.?flag)?|calidad|valid(?:ity)?|status.?code|sts|"
    r"status|flag|qc|q)"
)
_RATES = (
    re.compile(rf"(?P<tag>.*?)[\s._:/(\[-]*{_RATING}[\s._\d)\]]*"),
    re.compile(rf"{_RATING}[\s._:/(\[-]+(?P<tag>.+?)[)\]]?"),
)
_UA_UNCERTAIN = 1 << 30  # OPC UA codes from here up are uncertain or bad
_IN_BRACKETS = re.compile(r"\((0x[0-9a-f]{1,8})\)$")  # Telegraf's "The operation succeeded. StatusGood (0x0)"
_DA_GOOD = 0xC0  # OPC DA's two quality bits
_DA_FAULTS = (*range(4, 36, 4), *range(64, 92, 4))
_WINCC_GOOD = 0x80
_WONDERWARE_INITIAL = 133  # the value in force at the start of a query


@functools.lru_cache(maxsize=65536)
def rated(heading: str) -> tuple[str, bool] | None:
    """For a heading such as "PT101.Quality": the folded tag, or "", and whether it can only mean quality.

    "Status" is as often a pump's or a train's state, and Q a flow.
    """
    match = next(filter(None, (each.fullmatch(words.fold(heading)) for each in _RATES)), None)
    if words.bare(heading) in words.QUALITY[: words.QUALITY.index("status")]:
        return "", True
    return (match["tag"], match["word"] not in ("status", "flag", "qc", "q")) if match else None


def is_verdict(cell: str) -> bool:
    """Whether a cell is a quality code, and could be no state."""
    code = words.fold(cell)
    return code == "192" or code.startswith(("good", "bad", "uncertain")) or bool(_IN_BRACKETS.search(code))


def _number(code: str) -> int | None:
    if match := _IN_BRACKETS.search(code):
        return int(match[1], 16)
    if re.fullmatch(r"(0x|16#)[0-9a-f]{1,16}", code):
        return int(code.replace("16#", "0x"), 16)
    if re.fullmatch(r"-?\d{1,20}([.,]\d*)?(e\+?\d\d?)?", code):
        number = float(code.replace(",", "."))
        return int(number) if number.is_integer() else None
    return None


def listed(code: str, good: Collection[str]) -> bool:
    """Whether the user's `good_quality` has this code."""
    number = _number(code)
    return any(code == words.fold(each) or number == _number(words.fold(each)) is not None for each in good)


def plain_meaning(code: str, heading: str) -> bool | None:
    """Whether a folded code is good, where it means the same in every system."""
    word, number = words.bare(code), _number(code)
    if number is None:
        if not code or word.startswith(_GOOD_WORDS) or word in words.TRUE or word == "g":
            return True
        bad = word.startswith(_BAD_WORDS) or word in words.FALSE or word in (*_FACTORYTALK_FAULTS, "b")
        return False if bad else None
    if _IN_BRACKETS.search(code):
        return number < _UA_UNCERTAIN
    if words.FLAG_OF_GOOD & {words.bare(heading), *words.tokens(heading)[-1:]}:
        return number == 1 or number == _DA_GOOD
    if number < 0 or number >= _UA_UNCERTAIN or number in _DA_FAULTS:
        return False
    # A historian adds its own flags above the low 16 bits.
    return True if _DA_GOOD <= number & 0xFFFF <= 0xFF or number == _WINCC_GOOD else None


def meaning_among(code: str, codes: Collection[str], heading: str) -> bool | None:
    """Whether a code is good, judged by all the `codes` of its column. None if they do not tell."""
    numbers = {number for each in codes if (number := _number(each)) is not None}
    number = _number(code)
    if any(each and plain_meaning(each, heading) for each in codes):
        return False if number is None or any(plain_meaning(str(each), heading) for each in numbers) else None
    if number is None:
        return False if "" in codes else None
    if any(each < 0 or each >= _UA_UNCERTAIN for each in numbers):  # OPC UA, or PI's system states
        return number == 0 or number >= 1 << 10
    if _WONDERWARE_INITIAL in numbers and numbers <= {0, 1, 16, _WONDERWARE_INITIAL}:
        return number in (0, _WONDERWARE_INITIAL)
    if 100 in numbers and max(numbers) == 100:  # per cent good
        return number == 100
    return None
