"""`foulcast respirometry`: active biomass from three oxygen uptake rates."""

import json
from typing import Annotated

import typer

from foulcast.config import units
from foulcast.core.errors import InputError
from foulcast.models import benaliouche
from foulcast.models.benaliouche import SludgeModel, Uptake

_UPTAKE = units.Dimension("an oxygen uptake rate", "kg/m3/s", ("mg/L/h", "g/m3/d"))
_USUAL_UNIT = "mg/L/h"
_LABELS = ("Heterotrophs (X_BH)", "Ammonia oxidisers (X_BAI)", "Nitrite oxidisers (X_BAA)")
_CONTRADICTION_SD = 3.0  # a biomass this far below zero is no measuring error


def command(
    endogenous: Annotated[
        str, typer.Option(metavar="RATE", help="Oxygen uptake without substrate, in mg/L/h or with its unit.")
    ],
    atu: Annotated[str, typer.Option(metavar="RATE", help="The same with allylthiourea added.")],
    chlorate: Annotated[str, typer.Option(metavar="RATE", help="The same with chlorate added.")],
    model: Annotated[
        SludgeModel, typer.Option(case_sensitive=False, help="The activated sludge model.")
    ] = SludgeModel.ASM3,
    precision: Annotated[float, typer.Option(help="The sd of each rate, in percent.")] = 2.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Work out the active biomass of an aerobic stage from oxygen uptake rates."""
    if not 0 < precision <= 50:
        raise InputError(f"--precision: {precision:g} is not a percentage above 0 and up to 50.")
    uptake = Uptake(_rate("endogenous", endogenous), _rate("atu", atu), _rate("chlorate", chlorate))
    found = benaliouche.active_biomass(uptake, model)
    sds = benaliouche.biomass_sd(uptake, model, precision / 100)
    for label, biomass, sd in zip(_LABELS, found, sds, strict=True):
        if biomass < -_CONTRADICTION_SD * sd:
            raise InputError(
                f"the rates contradict {model.name}. {label} would be {biomass:.2f} g/L. "
                "An inhibitor lowers the rate by its organisms' share: check the rates and their units."
            )
    if as_json:
        result: dict[str, str | float] = {"model": model.value}
        for name, biomass, sd in zip(found._fields, found, sds, strict=True):
            result |= {f"{name}_g_l": max(biomass, 0.0), f"{name}_g_l_sd": sd}
        print(json.dumps(result, indent=2))
        return
    print(f"Active biomass by {model.name}, in g COD/L, with rates good to {precision:g} %:")
    for label, biomass, sd in zip(_LABELS, found, sds, strict=True):
        note = "" if biomass > 2 * sd else "  (cannot be told from zero)"
        print(f"  {label:<26}{max(biomass, 0.0):7.3f} ± {sd:.3f}{note}")


def _rate(option: str, text: str) -> float:
    with_unit = text if text.strip()[-1:].isalpha() else f"{text} {_USUAL_UNIT}"
    try:
        rate = units.quantity(with_unit.replace("O2", "").replace("O₂", ""), _UPTAKE)
    except ValueError as error:
        raise InputError(f"--{option}: {error}.") from None
    if rate <= 0:
        raise InputError(f'--{option}: "{text}" is not above zero. Give the rate at which oxygen is used.')
    return rate
