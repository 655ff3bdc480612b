"""The settings that `what-if` can try, as they are typed."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from foulcast.config import units
from foulcast.config.train import Train
from foulcast.core.errors import InputError
from foulcast.core.units import DAY, YEAR


@dataclass(frozen=True)
class Option:
    label: str
    example: str
    least: float  # in SI: the least and the most that could be meant
    most: float
    dimensions: tuple[units.Dimension, ...] = (units.DURATION,)


OPTIONS = {
    "flux": Option("Flux", "18 LMH", 1e-8, 1e-4, (units.FLUX, units.FLOW)),
    "filtration": Option("Filtration time", "200 s", 1.0, DAY),
    "relaxation": Option("Relaxation time", "50 s", 0.0, DAY),
    "sparging": Option("Sparging", "0.3 Nm3/m2/h", 0.0, 1e-2, (units.GAS_FLOW, units.FLUX)),
    "crossflow": Option("Cross-flow velocity", "2 m/s", 0.05, 10.0, (units.VELOCITY,)),
    "mlts": Option("MLTS", "12 g/L", 0.01, 200.0, (units.CONCENTRATION,)),
    "srt": Option("SRT", "40 d", DAY, 10 * YEAR),
    "maintenance_interval": Option("Maintenance cleans every", "4 d", DAY / 4, YEAR),
}
_NEVER = ("none", "never", "off")


@dataclass(frozen=True)
class Changes:
    """In SI; None keeps today's. `sparging` is per area of membrane, as the train's meter reads it."""

    flux: float | None = None
    filtration: float | None = None
    relaxation: float | None = None
    sparging: float | None = None
    crossflow: float | None = None
    mlts: float | None = None
    srt: float | None = None
    maintenance_interval: float | None = None  # infinity for none


def read_changes(train: Train, texts: Mapping[str, str]) -> Changes:
    return Changes(**{name: _read(train, name, text) for name, text in texts.items()})


def _read(train: Train, name: str, text: str) -> float:
    """An option's value in SI. A flow is taken per area of membrane."""
    option, flag = OPTIONS[name], f"--{name.replace('_', '-')}"
    if name == "maintenance_interval" and text.strip().lower() in _NEVER:
        return inf
    try:
        number, unit = units.split_quantity(text, option.dimensions[0])
        dimension, gain, _ = units.conversion(unit, *option.dimensions)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None
    value = number * gain / (train.area if dimension in (units.FLOW, units.GAS_FLOW) else 1.0)
    if not option.least <= value <= option.most:
        size = "low" if value < option.least else "high"
        raise InputError(
            f'{flag}: "{text}" is too {size} for {train.name}. Give one such as "{option.example}".'
        )
    return value
