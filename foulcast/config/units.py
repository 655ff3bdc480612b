"""Reads units and quantities as engineers write them, and gives SI. Temperature stays in °C."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

from foulcast.core.units import DAY, HOUR, KILOWATT_HOUR, LMH, MINUTE


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: what to call it, the unit used inside, and units to suggest."""

    noun: str
    si: str
    examples: tuple[str, ...]
    implied: str | None = None  # the unit of a quantity that is written without one


AREA = Dimension("an area", "m2", ("m2", "ft2"))
VOLUME = Dimension("a volume", "m3", ("m3", "L", "gal"))
VOLUME_PER_AREA = Dimension("a volume per area", "m", ("L/m2",))
DURATION = Dimension("a duration", "s", ("s", "min", "h", "d"))
PRESSURE = Dimension("a pressure", "Pa", ("kPa", "bar", "mbar", "psi"))
FLUX = Dimension("a flux", "m/s", ("LMH", "m/d", "gfd"))
VELOCITY = Dimension("a velocity", "m/s", ("m/s", "ft/s"))
FLOW = Dimension("a flow", "m3/s", ("m3/h", "L/min", "gal/min"))
GAS_FLOW = Dimension("a gas flow", "m3/s", ("Nm3/h", "Nm3/d", "ft3/min"))
TEMPERATURE = Dimension("a temperature", "degC", ("degC", "degF", "K"))
CONCENTRATION = Dimension("a concentration", "kg/m3", ("g/L", "mg/L"))
ALKALINITY = Dimension("an alkalinity", "kg/m3", ("mg/L", "g/L", "meq/L"))  # as CaCO3
DENSITY = Dimension("a density", "kg/m3", ("kg/m3",))
FRACTION = Dimension("a fraction", "fraction", ("%", "fraction"))
PH = Dimension("a pH", "pH", ("pH",), implied="pH")
PERMEABILITY = Dimension("a permeability", "m/s/Pa", ("LMH/bar", "gfd/psi"))
RESISTANCE = Dimension("a resistance", "1/m", ("1/m",))
LOADING = Dimension("a loading rate", "kg/m3/s", ("kg/m3/d", "g/L/d"))

_DEFINITIONS = (
    "normal_cubic_metre = meter ** 3",
    "NL = liter = Nl",
    "standard_cubic_metre = 273.15 / 288.15 * meter ** 3",  # at 15 °C
    "scf = 273.15 / 288.71 * foot ** 3",  # at 60 °F
    "scfm = scf / minute = SCFM",
    "cfm = foot ** 3 / minute = CFM",
    "LMH = liter / meter ** 2 / hour = lmh",
    "gfd = gallon / foot ** 2 / day = GFD",
    "gpm = gallon / minute = GPM",
    "gpd = gallon / day = GPD",
    "MGD = 1e6 * gallon / day = mgd",
    "fraction = 1",
    "pH = [acidity]",
    "eq = 50.04 * gram",  # of alkalinity, as CaCO3
)
_SPELLINGS = {
    **dict.fromkeys(("c", "°c", "ºc", "℃", "degc", "deg c", "celsius"), "degC"),
    **dict.fromkeys(("f", "°f", "ºf", "℉", "degf", "deg f", "fahrenheit"), "degF"),
    **dict.fromkeys(("%", "vol%", "vol-%"), "percent"),
    **dict.fromkeys(("bar", "barg", "bar(g)"), "bar"),
    **dict.fromkeys(("psi", "psig", "psid"), "psi"),
    **dict.fromkeys(("l/m2h", "l/m2.h", "l/m2·h", "l/(m2h)"), "LMH"),
    "kpa": "kPa",
    **dict.fromkeys(("ph", "s.u.", "su"), "pH"),
    "mbar": "mbar",  # never megabar
    "mwc": "mH2O",
    "mg/l": "mg/L",  # never megagram
    "-": "fraction",
    "1": "fraction",
}
# Loading pint takes a second, so it is asked only about a unit that is not a quotient of these.
# Each has its size in SI, and its powers of length, time and mass.
_LENGTH, _VOLUME, _TIME, _PRESSURE, _FLUX = (1, 0, 0), (3, 0, 0), (0, 1, 0), (-1, -2, 1), (1, -1, 0)
_FOOT, _GALLON = 0.3048, 3.785411784e-3
_COMMON: dict[str, tuple[float, tuple[int, int, int]]] = {
    **{name: (size, _LENGTH) for name, size in {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "ft": _FOOT}.items()},
    **{name: (size, _VOLUME) for name, size in {"L": 1e-3, "l": 1e-3, "Nm3": 1.0, "gal": _GALLON}.items()},
    **{name: (size, _TIME) for name, size in {"s": 1.0, "min": MINUTE, "h": HOUR, "d": DAY}.items()},
    **{name: (size, _PRESSURE) for name, size in {"Pa": 1.0, "kPa": 1e3, "mbar": 1e2, "bar": 1e5}.items()},
    **{name: (size, (0, 0, 1)) for name, size in {"kg": 1.0, "g": 1e-3, "mg": 1e-6}.items()},
    **{name: (size, (0, 0, 0)) for name, size in {"percent": 1e-2, "fraction": 1.0, "1": 1.0}.items()},
    **{name: (size, (2, -2, 1)) for name, size in {"J": 1.0, "kWh": KILOWATT_HOUR}.items()},
    "psi": (6894.757293168364, _PRESSURE),
    "LMH": (LMH, _FLUX),
    "gfd": (_GALLON / _FOOT**2 / DAY, _FLUX),
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.S)
_UNIT = re.compile(r"[\w°µ/*^().·\- ]{1,60}")


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


def _spelled(unit: str) -> str:
    text = " ".join(unit.split()).replace("²", "2").replace("³", "3").replace("^", "")
    text = re.sub(r"(?i) ?(as )?CaCO[3₃]", "", text)
    return _SPELLINGS.get(text.lower(), text)


def _common(text: str) -> tuple[float, object] | None:
    """The size in SI and the kind of a unit such as "m3/h", if it needs no pint."""
    if text in ("degC", "pH"):
        return 1.0, text
    size, powers = 1.0, [0, 0, 0]
    for place, part in enumerate(text.split("/")):
        squared = part not in _COMMON and part[-1:] in ("2", "3") and part[:-1].isalpha()
        name, power = (part[:-1], int(part[-1])) if squared else (part, 1)
        if name not in _COMMON:
            return None
        power = -power if place else power
        size *= _COMMON[name][0] ** power
        powers = [total + power * each for total, each in zip(powers, _COMMON[name][1], strict=True)]
    return size, powers


def _parse_unit(text: str) -> Any:
    if not _UNIT.fullmatch(text) or "**" in text:
        raise ValueError(text)
    text = re.sub(r"\b[Nn]m3", "normal_cubic_metre", text).replace("Sm3", "standard_cubic_metre")
    text = re.sub(r"(?<=[A-Za-z])(-?[123])\b", r"**\1", text)
    return _registry().parse_units("1" + text if text.startswith("/") else text)


def _to_si(unit: str, si: str) -> tuple[float, float] | None:
    """The gain and shift, or None for a unit of something else."""
    if (given := _common(unit)) and (target := _common(si)):
        return (given[0] / target[0], 0.0) if given[1] == target[1] else None
    parsed, wanted = _parse_unit(unit), _parse_unit(si)
    if parsed.dimensionality != wanted.dimensionality:
        return None
    shift, one = (float(_registry().Quantity(value, parsed).to(wanted).magnitude) for value in (0.0, 1.0))
    return one - shift, shift


@functools.cache
def conversion(unit: str, *dimensions: Dimension) -> tuple[Dimension, float, float]:
    """Which of `dimensions` a unit has, and the gain and shift that give SI: si = gain * value + shift."""
    wanted = " or ".join(dimension.noun for dimension in dimensions)
    fix = "Use a unit such as " + ", ".join(f'"{name}"' for each in dimensions for name in each.examples)
    for dimension in dimensions:
        try:
            found = _to_si(_spelled(unit or dimension.implied or ""), dimension.si)
        except Exception:  # pint's parser raises many kinds
            raise ValueError(f'"{unit}" is not a known unit. {fix}') from None
        if found:
            return dimension, float(f"{found[0]:.13g}"), found[1]  # so that g/L is 1, not 0.9999999999999999
    raise ValueError(f'"{unit}" is not the unit of {wanted}. {fix}')


def fits(unit: str, *dimensions: Dimension) -> bool:
    """Whether it is a known unit of one of `dimensions`."""
    try:
        conversion(unit, *dimensions)
    except ValueError:
        return False
    return True


def per_second(unit: str) -> str:
    return f"{_spelled(unit)}/s"


def split_quantity(text: object, dimension: Dimension) -> tuple[float, str]:
    """The number and the unit of a text such as "30 m2"."""
    match = _QUANTITY.fullmatch(str(text))
    number = match[1] if match else "10"
    example = f'"{number} {dimension.examples[0]}"'
    if match is None or not math.isfinite(float(number)):
        raise ValueError(f'"{text}" is not {dimension.noun}. Write a number and a unit, such as {example}')
    if re.match(r"[,']\d|\d{3}\b", match[2]):
        raise ValueError(f'"{text}" could be read two ways. Use a decimal point, and no thousands separator')
    if not (unit := match[2] or dimension.implied):
        if isinstance(text, str):  # typed, so offer every usual unit: the first may be a thousand times off
            raise ValueError(f"{text} has no unit. Add one, such as {' or '.join(dimension.examples)}")
        raise ValueError(f"{text} has no unit. Write it in quotes with one, such as {example}")
    return float(number), unit


def quantity(text: object, dimension: Dimension) -> float:
    """A text such as "35 kPa", in SI. Raises ValueError with the fix."""
    number, unit = split_quantity(text, dimension)
    _, gain, shift = conversion(unit, dimension)
    return number * gain + shift
