"""How likely a tag is to be each signal, and in which unit, from its words and its values."""

import functools
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from foulcast.commissioning.discovery import Offered
from foulcast.config import units
from foulcast.config.units import Dimension
from foulcast.core.readings import Floats

NAMED, LETTERED, VAGUE = 3, 2, 1  # how a tag's words fit: by name, by a common word or ISA letters, barely
MANY = 10  # values that show how a tag behaves


@dataclass(frozen=True)
class Role:
    """Patterns match whole words. `guesses` gives a unit for each ceiling on the size of the values.

    `counted` is the usual unit of its counter, if it can have one.
    """

    dimensions: tuple[Dimension, ...]
    named: str
    lettered: str = ""
    vague: str = ""
    unlike: str = ""
    guesses: tuple[tuple[float, str], ...] = ()
    counted: str = ""


_ANY = np.inf
_FLOW = "flow|flowrate|f[ir]?[tc]|q|caudal|durchfluss|debit"
_GAS = "gas|biogas|air|sparg.*|scour.*|blower|methane|ch 4"
_FEED = "feed|influent|inlet|inflow"
_WASTE = "waste|wasting|was|purge|surplus"
_STATE = "active|flag|state|status|mode|on|running|valve|pump|count|time|duration|s|sec"
_MILLIGRAMS = ((100, "g/L"), (_ANY, "mg/L"))
_PRESSURE = "press(ure)?|pd?[ir]?t|p|druck|presi.n"
_GAUGE = ((10, "bar"), (100, "psi"), (1000, "kPa"), (_ANY, "mbar"))
_TOTAL = "total.*|tot|counter|cumul.*|accum.*|f[ir]?q[it]*|z.hler"
COUNT = Role((units.VOLUME,), _TOTAL)


def _gauge(side: str) -> Role:
    named = f"({side})( side)? ({_PRESSURE})|({_PRESSURE}) ({side})"
    return Role((units.PRESSURE,), named, unlike=f"{_GAS}|digester|backwash", guesses=_GAUGE)


ROLES = {
    "feed_pressure": _gauge(f"{_FEED}|in"),
    "concentrate_pressure": _gauge("concentrate|retentate|reject|conc|ret|outlet|out"),
    "permeate_pressure": _gauge("perm|permeate?|filtrate"),
    "tmp": Role(
        (units.PRESSURE,),
        "tmp|trans ?membrane|ptm",
        "pd?[ir]?[tc]|dp|suction|vacuum|perm(eate)? press(ure)?",
        "press(ure)?",
        f"{_GAS}|{_FEED}|headspace|digester press.*|concentrate|retentate",
        ((1, "bar"), (4, "psi"), (60, "kPa"), (1000, "mbar"), (_ANY, "Pa")),
    ),
    "flux": Role(
        (units.FLUX, units.FLOW),
        f"flux|lmh|(perm|permeat|permeate|filtrate) ({_FLOW})|({_FLOW}) (perm|permeate|filtrate)",
        f"{_FLOW}|permeate|filtrate",
        unlike=f"{_GAS}|{_FEED}|{_WASTE}|ras|recirc.*|cross.*|wash|backwash|press.*|temp.*|turbidity|cod|ph|tank|level",
        guesses=((4, "m3/h"), (60, "LMH"), (_ANY, "L/h")),
        counted="m3",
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
        counted="Nm3",
    ),
    "biogas_flow": Role(
        (units.GAS_FLOW,),
        "bio ?gas|gas production",
        f"gas ({_FLOW})",
        unlike="sparg.*|scour.*|recirc.*|press.*|temp.*|methane|ch 4",
        guesses=((_ANY, "Nm3/d"),),
        counted="Nm3",
    ),
    "feed_flow": Role(
        (units.FLOW,),
        f"({_FEED}) ({_FLOW})",
        _FEED,
        unlike="cod|tss|solids|ph|temp.*|press.*|pump|alk.*|sul[fph]+ate|so 4",
        counted="m3",
        guesses=((_ANY, "m3/d"),),
    ),
    "waste_flow": Role(
        (units.FLOW,),
        f"({_WASTE})( sludge)? ({_FLOW})",
        _WASTE,
        unlike="tss|solids|pump",
        counted="m3",
        guesses=((_ANY, "m3/d"),),
    ),
    "methane_fraction": Role(
        (units.FRACTION,), "methane|ch 4", unlike=_FLOW, guesses=((1, "fraction"), (_ANY, "%"))
    ),
    "feed_cod": Role((units.CONCENTRATION,), f"({_FEED}) cod|cod (in|{_FEED})", guesses=_MILLIGRAMS),
    "vfa": Role((units.CONCENTRATION,), "t?vfas?|volatile fatty", guesses=((20, "g/L"), (_ANY, "mg/L"))),
    "cod": Role((units.CONCENTRATION,), "s?cod", unlike=f"{_FEED}|in", guesses=((50, "g/L"), (_ANY, "mg/L"))),
    "ph": Role((units.PH,), "p ?h", unlike=f"{_FEED}|phase|temp.*", guesses=((_ANY, "pH"),)),
    "alkalinity": Role(
        (units.ALKALINITY,),
        "alk.*|tac",
        unlike=f"{_FEED}|ratio|vfa|fos",
        guesses=((30, "g/L"), (_ANY, "mg/L")),
    ),
    "feed_sulphate": Role(
        (units.CONCENTRATION,),
        "sul(f|ph)ate|so 4",
        unlike="perm.*|effluent|out",
        guesses=((5, "g/L"), (_ANY, "mg/L")),
    ),
    "crossflow": Role(
        (units.VELOCITY,), "cross ?flow|cfv", "velocity", unlike="pump|press.*", guesses=((_ANY, "m/s"),)
    ),
    "phase": Role((), "phase|mode|step|sequence", "status|state"),
    "filtration": Role((), "filtration|filtering"),
    "relaxation": Role((), "relax.*", unlike="time|duration|s"),
    "backwash": Role((), "back ?(wash|flush|pulse).*|bw", unlike=f"{_FLOW}|time|duration|s|count"),
    "cleaning": Role((), "cip|cleaning", unlike="days?|due|count|maint.*"),
    "maintenance": Role((), "ceb|maint(enance)? clean.*", unlike="days?|due|count"),
}
_NO_MEASUREMENT = (
    "sp|set ?point|set|lim|limit|alarm|alm|warn.*|hi|lo|hh|ll|high|low|max|min(imum)?|span|scale|offset|"
    "range|dead ?band|hyst.*|cmd|command|foulcast|spare|quality"
)
_VALUES = ("pv", "value", "val", "out")  # what a structure or a series calls its measurement
_UNIT_WORDS = {
    "m 3 h": "m3/h", "m 3 d": "m3/d", "l h": "L/h", "l min": "L/min", "mg l": "mg/L", "g l": "g/L",
    "nm 3 h": "Nm3/h", "nm 3 d": "Nm3/d", "k pa": "kPa", "deg c": "degC", "deg f": "degF",
    "m s": "m/s", "nm 3": "Nm3", "m 3": "m3",
    **{word: word for word in ("bar", "mbar", "kpa", "psi", "lmh", "gfd", "gpm", "scfm", "degc", "degf")},
}  # fmt: skip
_KNOWN_DIMENSIONS = (
    units.DURATION,
    units.VOLUME,
    *{each for role in ROLES.values() for each in role.dimensions},
)


def words(text: str) -> str:
    """Lower-case words and numbers, split also at changes of case: "T1_PermFlow" gives "t 1 perm flow"."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", text)).lower()


def says(pattern: str, text: str) -> bool:
    return bool(pattern and re.search(rf"\b({pattern.replace('.*', '[a-z]*')})\b", text))


@functools.lru_cache(maxsize=64)
def _own_words(tag: Offered) -> str:
    """Its name and description; for a name such as "PV", also the folder or series that it is in."""
    found = tag.found
    name = found.name or found.tag
    if name.lower() in _VALUES:
        name = " ".join([*found.path.split("/")[-2:], found.measurement or "", *found.where.values()])
    return words(f"{name} {found.description}")


def only_rises(values: Floats) -> bool:
    """As a counter does, but for a reset or a backwash."""
    steps = np.diff(values)
    rises, falls = steps[steps > 0], steps[steps < 0]
    small = np.median(rises) < np.ptp(values) / MANY if len(rises) else False
    return len(rises) >= max(MANY, 4 * len(falls), len(steps) / 4) and bool(small)


def is_counter(tag: Offered) -> bool:
    if len(tag.values) > 2 * MANY:
        return only_rises(tag.values)
    volume = units.fits(tag.found.unit or "", units.VOLUME)
    return volume or (says(_TOTAL, _own_words(tag)) and not stated_unit(tag, ROLES["flux"]))


def is_current_loop(tag: Offered) -> bool:
    """Whether it is in mA: by its unit or name, or because it often rests at 4 and never passes 20."""
    if tag.found.unit or len(tag.values) < MANY:
        return tag.found.unit == "mA" or says("m a", _own_words(tag))
    resting = np.abs(tag.values - 4) < 0.05
    others = tag.values[~resting]
    if not 0.03 < resting.mean() < 0.6:
        return False
    return bool(3.8 < others.min() <= others.max() < 20.1 and np.quantile(others, 0.05) > 4.3)


def bit_for(words: Floats, truth: NDArray[np.bool_]) -> int | None:
    """The bit of a status word that is set just while something is true, which it not always is."""
    known = np.abs(words) < 2**32
    for bit in range(32) if truth[known].any() and not truth[known].all() else ():
        is_set = words[known] // 2**bit % 2 == 1
        if min(is_set[truth[known]].mean(), 1 - is_set[~truth[known]].mean()) > 0.9:
            return bit
    return None


def is_flag(tag: Offered) -> bool:
    return tag.found.type.lower() == "boolean" or (len(tag.values) > 1 and set(tag.values) == {0, 1})


def stated_unit(tag: Offered, role: Role) -> str | None:
    """The unit that the source gives, or that the name spells out, if it fits the role."""
    spelled = (unit for spelling, unit in _UNIT_WORDS.items() if says(spelling, _own_words(tag)))
    return next(
        (unit for unit in (tag.found.unit, *spelled) if unit and units.fits(unit, *role.dimensions)), None
    )


def fit(tag: Offered, name: str) -> float:
    """0 if it cannot be that signal; else about `VAGUE`, `LETTERED` or `NAMED`."""
    role, text, found = ROLES[name], _own_words(tag), tag.found
    levels = ((role.named, NAMED), (role.lettered, LETTERED), (role.vague, VAGUE))
    level = next((level for pattern, level in levels if says(pattern, text)), 0)
    if not level and name not in ("tmp", "flux", "temperature"):
        return 0
    if (tag.words and name != "phase") or found.type.endswith(("Object", "[]")) or says(role.unlike, text):
        return 0
    if says(_NO_MEASUREMENT, text.replace("l min", "").replace("gal min", "")):
        return 0
    if is_flag(tag) != (not role.dimensions and name != "phase"):
        return 0
    counter = bool(role.counted) and is_counter(tag)
    fitting_unit = stated_unit(tag, COUNT if counter else role) is not None
    if found.unit and not fitting_unit and units.fits(found.unit, *_KNOWN_DIMENSIONS):
        return 0
    if says(_TOTAL, text) and name in ("tmp", "flux", "temperature") and not (counter or fitting_unit):
        return 0
    level = level or VAGUE * (fitting_unit or (counter and says(_TOTAL, text)))
    lesser = (bool(role.dimensions) and says(f"{_STATE}|raw", text)) or found.value is None
    return level and level + 0.5 * fitting_unit - 0.3 * lesser + 0.2 * (text.rpartition(" ")[2] in _VALUES)


def running_level(values: Floats) -> float:
    """The median of a cycling signal's values, less those near zero: its level in filtration."""
    size = np.abs(values)
    return float(np.median(values[size >= np.quantile(size, 0.9, method="higher") / 10]))


def typical(tag: Offered) -> float:
    return running_level(tag.values) if len(tag.values) else np.nan


def guessed_unit(tag: Offered, name: str) -> str:
    if name == "flux" and says("flux", _own_words(tag)):
        return "LMH"
    guesses, size = ROLES[name].guesses, abs(typical(tag))
    if name == "flux" and says("flow", _own_words(tag)):
        guesses = ((60, "m3/h"), (_ANY, "L/h"))
    return next((unit for ceiling, unit in guesses if size < ceiling), guesses[0][1])
