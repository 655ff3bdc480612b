"""The keys that make a proposed tag into its signal: unit, sign, range, sum, total, bit or words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foulcast.commissioning import roles
from foulcast.commissioning.discovery import Offered
from foulcast.commissioning.proposal import Choice
from foulcast.commissioning.snippets import place
from foulcast.config import units

_LAB = ("vfa", "cod", "feed_cod", "alkalinity", "feed_sulphate")
_EXAMPLE_CODES = {"off": [0], "filtration": [1], "backwash": [2], "relaxation": [3], "cleaning": [4]}
_PHASE_WORDS = {  # the first that fits
    "maintenance": "ceb|maintenance clean.*|mc",
    "backwash": "back.*|bw|r.?ckspül.*|retrolavado|contralavado",
    "cleaning": "cip|clean.*|chem.*|soak.*|reinig.*|limpieza",
    "relaxation": "relax.*|pause|rest|relaj.*",
    "off": "off|stop.*|stand ?by|idle|aus|parad[ao]",
    "filtration": "filt.*|permeat.*|produc.*|suction|service",
}
_LOOP_RANGES = {"tmp": (100, "kPa"), "flux": (50, "LMH"), "temperature": (100, "degC"), "ph": (14, "pH")}
_CLEAR_SUCTION = -3e3  # Pa; a gauge's zero error is less


@dataclass(frozen=True)
class Form:
    """`doubts` are what was guessed. With a `hint`, it is only offered, as a comment."""

    keys: dict[str, Any]
    doubts: list[str] = field(default_factory=list)
    hint: str = ""
    name: str | None = None  # where the tag serves best as another signal


def form_of(name: str, choice: Choice, flux: Choice | None = None) -> Form:
    """`flux` is the same train's, and shows when it filters."""
    if name == "phase":
        return _mode(choice.tag, flux)
    form = _difference(choice) if choice.terms else _measurement(name, choice.tag, flux)
    if choice.fit < roles.LETTERED and name not in ("tmp", "flux"):
        return Form(form.keys, hint="perhaps")
    return Form(form.keys, ["tag"] * (choice.fit < roles.NAMED) + form.doubts)


def _measurement(name: str, tag: Offered, flux: Choice | None) -> Form:
    keys, role = place(tag.found), roles.ROLES[name]
    if not role.dimensions:
        return Form(keys)
    stated = roles.stated_unit(tag, role)
    if role.counted and roles.is_counter(tag):
        stated = roles.stated_unit(tag, roles.COUNT)
        return Form(keys | {"unit": stated or role.counted, "total": True}, ["unit"] * (not stated))
    if not stated and roles.is_current_loop(tag):
        top, unit = _LOOP_RANGES.get(name, (100, role.guesses[0][1]))
        keys |= {"unit": unit, "scale": top / 16, "offset": -top / 4}
        return Form(keys, [f"range: 4 to 20 mA as 0 to {top} {unit}"])
    unit = stated or role.dimensions[0].implied or roles.guessed_unit(tag, name)
    doubts = ["unit"] * (unit not in (stated, role.dimensions[0].implied))
    keys |= {"unit": unit} | ({"lab": True} if name in _LAB else {})
    if name == "tmp" and (level := roles.typical(tag) * units.conversion(unit, units.PRESSURE)[1]) < 0:
        # One reading may be a pause's or a backwash's, unless permeate flows with it.
        flowing = flux is not None and not roles.is_counter(flux.tag) and roles.typical(flux.tag) > 0
        suction = len(tag.values) >= roles.MANY or (flowing and level < _CLEAR_SUCTION)
        return Form(keys | ({"scale": -1} if suction else {}), [*doubts, "sign"])
    return Form(keys, doubts)


def _difference(choice: Choice) -> Form:
    """TMP from the gauges on both sides of the membrane, in the unit of the first."""
    stated = [roles.stated_unit(tag, roles.ROLES["tmp"]) for tag, _ in choice.terms]
    unit = next(filter(None, stated), None) or roles.guessed_unit(choice.tag, "feed_pressure")
    sizes = [units.conversion(each or unit, units.PRESSURE)[1] for each in (unit, *stated)]
    terms = [
        place(tag.found) | {"scale": float(f"{factor * size / sizes[0]:.6g}")}
        for (tag, factor), size in zip(choice.terms, sizes[1:], strict=True)
    ]
    plain = all(term.keys() == {"tag", "scale"} for term in terms)
    written = {term["tag"]: term["scale"] for term in terms} if plain else terms
    return Form({"sum": written, "unit": unit}, ["unit"] * (None in stated))


def _mode(tag: Offered, flux: Choice | None) -> Form:
    keys, phases = place(tag.found), dict[str, list[Any]]()
    for word in tag.words:
        fitting = (phase for phase, pattern in _PHASE_WORDS.items() if roles.says(pattern, roles.words(word)))
        phases.setdefault(next(fitting, ""), []).append(word)
    if tag.words:
        doubts = [f"phases, and none for {', '.join(phases.pop(''))}" if "" in phases else "phases"]
        whole = "filtration" in phases and len(tag.values) >= roles.MANY
        return Form(
            keys | {"filtration": []} | phases, doubts, "" if whole else "put in all this PLC's words"
        )
    if flux and len(flux.tag.values) == len(tag.values) >= roles.MANY:
        flow = (
            np.diff(flux.tag.values, prepend=flux.tag.values[0])
            if roles.is_counter(flux.tag)
            else flux.tag.values
        )
        filtering = flow > roles.running_level(flow) / 2
        # In a mode tag one value means filtration, and in a status word one bit among others that change.
        if len(set(tag.values[filtering])) > 1 and (bit := roles.bit_for(tag.values, filtering)) is not None:
            return Form(keys | {"bit": bit}, ["bit"], name="filtration")
    return Form(keys | _EXAMPLE_CODES, hint="put in this PLC's codes; without it phases are inferred")
