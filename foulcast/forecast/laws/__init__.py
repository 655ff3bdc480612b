"""The fouling laws. Each module here is one, and is named by its file; see `FoulingLaw`."""

import functools
import importlib
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, cast

from foulcast.core.readings import Floats
from foulcast.forecast.run import Run


@dataclass(frozen=True)
class Curves:
    """The ways in which a law says that resistance may have gone, and will go on.

    The fit scales each curve to the data, adds a steady rate of fouling, and weighs it by how well it then
    predicted each point from those before. Only a curve's changes count, not its level.
    """

    resistance: Floats  # 1/m; a row a curve, with a value for each place on the run's timeline
    prior: Floats | float  # the chance of each before any data; the plain trend has 0.5
    size_sd: float  # how far off their scale may be: the standard deviation of its logarithm
    explains_all: bool = False  # so that next to no steady rate is added
    smp_exponent: Floats | float = 0.5  # d ln(fouling rate) / d ln(SMP), for `what-if`
    details: Mapping[str, Floats] = field(default_factory=dict)  # a value a curve; the fit averages them


class FoulingLaw(Protocol):
    def curves(self, run: Run) -> Curves | None:
        """None where the law has nothing to say about this run."""


@functools.cache
def all_laws() -> dict[str, FoulingLaw]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_")
    return {name: cast(FoulingLaw, importlib.import_module(f"{__name__}.{name}")) for name in names}
