"""Reads units and quantities as engineers write them, and gives SI. Temperature stays in °C."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

import pint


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
FRACTION = Dimension("a fraction", "dimensionless", ("%", "fraction"))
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
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.S)
_UNIT = re.compile(r"[\w°µ/*^().·\- ]{1,60}")


@functools.cache
def _registry() -> Any:
    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


def _parse_unit(unit: str) -> Any:
    text = " ".join(unit.split()).replace("²", "2").replace("³", "3").replace("^", "")
    text = re.sub(r"(?i) ?(as )?CaCO[3₃]", "", text)
    text = _SPELLINGS.get(text.lower(), text)
    if not _UNIT.fullmatch(text) or "**" in text:
        raise ValueError(unit)
    text = re.sub(r"\b[Nn]m3", "normal_cubic_metre", text).replace("Sm3", "standard_cubic_metre")
    text = re.sub(r"(?<=[A-Za-z])(-?[123])\b", r"**\1", text)
    return _registry().parse_units("1" + text if text.startswith("/") else text)


@functools.cache
def conversion(unit: str, *dimensions: Dimension) -> tuple[Dimension, float, float]:
    """Which of `dimensions` a unit has, and the gain and shift that give SI: si = gain * value + shift."""
    wanted = " or ".join(dimension.noun for dimension in dimensions)
    fix = "Use a unit such as " + ", ".join(f'"{name}"' for each in dimensions for name in each.examples)
    try:
        parsed = _parse_unit(unit or dimensions[0].implied or "")
    except Exception:  # pint's parser raises many kinds
        raise ValueError(f'"{unit}" is not a known unit. {fix}') from None
    for dimension in dimensions:
        target = _parse_unit(dimension.si)
        if parsed.dimensionality == target.dimensionality:
            shift, one = (
                float(_registry().Quantity(value, parsed).to(target).magnitude) for value in (0.0, 1.0)
            )
            return dimension, float(f"{one - shift:.13g}"), shift  # so that g/L is 1, not 0.9999999999999999
    raise ValueError(f'"{unit}" is not the unit of {wanted}. {fix}')


def fits(unit: str, *dimensions: Dimension) -> bool:
    """Whether it is a known unit of one of `dimensions`."""
    try:
        conversion(unit, *dimensions)
    except ValueError:
        return False
    return True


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
        raise ValueError(f"{text} has no unit. Write it in quotes with one, such as {example}")
    return float(number), unit


def quantity(text: object, dimension: Dimension) -> float:
    """A text such as "35 kPa", in SI. Raises ValueError with the fix."""
    number, unit = split_quantity(text, dimension)
    _, gain, shift = conversion(unit, dimension)
    return number * gain + shift
