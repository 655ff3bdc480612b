"""How likely a tag is to be each signal, and in which unit, from its words and its values."""

import contextlib
import re
from dataclasses import dataclass

import numpy as np

from foulcast.commissioning.discovery import Offered
from foulcast.config import units
from foulcast.config.units import Dimension

NAMED, LETTERED, VAGUE = 3, 2, 1  # how a tag's words fit: by name, by a common word or ISA letters, barely


@dataclass(frozen=True)
class Role:
    """Patterns match whole words. `guesses` gives a unit for each ceiling on the size of the values."""

    dimensions: tuple[Dimension, ...]
    named: str
    lettered: str = ""
    vague: str = ""
    unlike: str = ""
    guesses: tuple[tuple[float, str], ...] = ()


_ANY = np.inf
_FLOW = "flow|flowrate|f[ir]?[tc]|q|caudal|durchfluss|debit"
_GAS = "gas|biogas|air|sparg.*|scour.*|blower|methane|ch 4"
_FEED = "feed|influent|inlet|inflow"
_WASTE = "waste|wasting|was|purge|surplus"
_STATE = "active|flag|state|status|mode|on|running|valve|pump|count|time|duration|s|sec"
_MILLIGRAMS = ((100, "g/L"), (_ANY, "mg/L"))
ROLES = {
    "tmp": Role(
        (units.PRESSURE,),
        "tmp|trans ?membrane|ptm",
        "pd?[ir]?[tc]|dp|suction|vacuum|perm(eate)? press(ure)?",
        "press(ure)?",
        f"{_GAS}|{_FEED}|headspace|digester press.*",
        ((1, "bar"), (4, "psi"), (60, "kPa"), (1000, "mbar"), (_ANY, "Pa")),
    ),
    "flux": Role(
        (units.FLUX, units.FLOW),
        f"flux|lmh|(perm|permeat|permeate|filtrate) ({_FLOW})|({_FLOW}) (perm|permeate|filtrate)",
        f"{_FLOW}|permeate|filtrate",
        unlike=f"{_GAS}|{_FEED}|{_WASTE}|ras|recirc.*|backwash|press.*|temp.*|turbidity|cod|tank|level",
        guesses=((4, "m3/h"), (60, "LMH"), (_ANY, "L/h")),
    ),
    "temperature": Role(
        (units.TEMPERATURE,),
        "temp|temperatur[ea]?",
        "t[ir]?[tec]",
        unlike=f"{_GAS}|ambient|outside|motor|cabinet|cpu|bearing",
        guesses=((57, "degC"), (200, "degF"), (_ANY, "K")),
    ),
    "mlts": Role((units.CONCENTRATION,), "ml[tsv]?ss?|tss|solids", "ts|ss", "a[ir]?t", _FEED, _MILLIGRAMS),
    "sparging": Role(
        (units.GAS_FLOW,),
        "sparg.*|scour.*",
        f"(air|blower) ({_FLOW})",
        unlike="press.*|temp.*|speed|on|running",
        guesses=((_ANY, "Nm3/h"),),
    ),
    "biogas_flow": Role(
        (units.GAS_FLOW,),
        "bio ?gas|gas production",
        f"gas ({_FLOW})",
        unlike="sparg.*|scour.*|recirc.*|press.*|temp.*|methane|ch 4",
        guesses=((_ANY, "Nm3/d"),),
    ),
    "feed_flow": Role(
        (units.FLOW,),
        f"({_FEED}) ({_FLOW})",
        _FEED,
        unlike="cod|tss|solids|ph|temp.*|press.*|pump",
        guesses=((_ANY, "m3/d"),),
    ),
    "waste_flow": Role(
        (units.FLOW,),
        f"({_WASTE})( sludge)? ({_FLOW})",
        _WASTE,
        unlike="tss|solids|pump",
        guesses=((_ANY, "m3/d"),),
    ),
    "methane_fraction": Role(
        (units.FRACTION,), "methane|ch 4", unlike=_FLOW, guesses=((1, "fraction"), (_ANY, "%"))
    ),
    "feed_cod": Role((units.CONCENTRATION,), f"({_FEED}) cod|cod (in|{_FEED})", guesses=_MILLIGRAMS),
    "vfa": Role((units.CONCENTRATION,), "t?vfas?|volatile fatty", guesses=((20, "g/L"), (_ANY, "mg/L"))),
    "cod": Role((units.CONCENTRATION,), "s?cod", unlike=f"{_FEED}|in", guesses=((50, "g/L"), (_ANY, "mg/L"))),
    "phase": Role((), "phase|mode|step|sequence"),
    "filtration": Role((), "filtration|filtering"),
    "relaxation": Role((), "relax.*", unlike="time|duration|s"),
    "backwash": Role((), "back ?(wash|flush|pulse).*|bw", unlike=f"{_FLOW}|time|duration|s|count"),
    "cleaning": Role((), "cip|cleaning", unlike="days?|due|count"),
}
_NO_MEASUREMENT = (
    "sp|set ?point|set|limit|alarm|high|low|max|min(imum)?|total.*|cmd|command|foulcast|spare|quality"
)
_UNIT_WORDS = {
    "m 3 h": "m3/h", "m 3 d": "m3/d", "l h": "L/h", "l min": "L/min", "mg l": "mg/L", "g l": "g/L",
    "nm 3 h": "Nm3/h", "nm 3 d": "Nm3/d", "k pa": "kPa", "deg c": "degC", "deg f": "degF",
    **{word: word for word in ("bar", "mbar", "kpa", "psi", "lmh", "gfd", "gpm", "scfm", "degc", "degf")},
}  # fmt: skip


def words(text: str) -> str:
    """Lower-case words and numbers, split also at changes of case: "T1_PermFlow" gives "t 1 perm flow"."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", text)).lower()


def _says(pattern: str, text: str) -> bool:
    return bool(pattern and re.search(rf"\b({pattern.replace('.*', '[a-z]*')})\b", text))


def _own_words(tag: Offered) -> str:
    """Its name and description; for a name such as "PV", also the folder that it is in."""
    found = tag.found
    name = found.name or found.tag
    if name.lower() in ("pv", "value", "val", "out"):
        name = " ".join(found.path.split("/")[-2:]) + " " + " ".join(found.where.values())
    return words(f"{name} {found.description}")


def is_flag(tag: Offered) -> bool:
    return tag.found.type.lower() == "boolean" or (len(tag.values) > 1 and set(tag.values) == {0, 1})


def stated_unit(tag: Offered, role: Role) -> str | None:
    """The unit that the source gives, or that the name spells out, if it fits the role."""
    spelled = (unit for spelling, unit in _UNIT_WORDS.items() if _says(spelling, _own_words(tag)))
    for unit in filter(None, (tag.found.unit, *spelled)):
        with contextlib.suppress(ValueError):
            units.conversion(unit, *role.dimensions)
            return unit
    return None


def fit(tag: Offered, name: str) -> float:
    """0 if it cannot be that signal; else about `VAGUE`, `LETTERED` or `NAMED`."""
    role, text = ROLES[name], _own_words(tag)
    if isinstance(tag.found.value, str) or _says(role.unlike, text):
        return 0
    if _says(_NO_MEASUREMENT, text.replace("l min", "").replace("gal min", "")):
        return 0
    if is_flag(tag) != (not role.dimensions and name != "phase"):
        return 0
    fitting_unit = stated_unit(tag, role) is not None
    if tag.found.unit and not fitting_unit and _is_known(tag.found.unit):
        return 0
    levels = ((role.named, NAMED), (role.lettered, LETTERED), (role.vague, VAGUE))
    level = next((level for pattern, level in levels if _says(pattern, text)), 0)
    if level == 0 and fitting_unit and name in ("tmp", "flux", "temperature"):
        level = VAGUE
    return level and level + 0.5 * fitting_unit - 0.3 * (bool(role.dimensions) and _says(_STATE, text))


def _is_known(unit: str) -> bool:
    try:
        units.conversion(unit, units.DURATION, *{each for role in ROLES.values() for each in role.dimensions})
    except ValueError:
        return False
    return True


def typical(tag: Offered) -> float:
    """The median of the larger half of its values, which for a cycling signal are those in filtration."""
    if not len(tag.values):
        return np.nan
    size = np.abs(tag.values)
    return float(np.median(tag.values[size >= np.median(size)]))


def guessed_unit(tag: Offered, name: str) -> str:
    if name == "flux" and _says("flux", _own_words(tag)):
        return "LMH"
    guesses, size = ROLES[name].guesses, abs(typical(tag))
    if name == "flux" and _says("flow", _own_words(tag)):
        guesses = ((60, "m3/h"), (_ANY, "L/h"))
    return next((unit for ceiling, unit in guesses if size < ceiling), guesses[0][1])
