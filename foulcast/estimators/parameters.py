"""A train's Robles parameters, and the multipliers that the filter learns on them."""

import math

from foulcast.config.train import Train
from foulcast.core.belief import Belief
from foulcast.models import robles
from foulcast.models.robles import Operation, Parameters

MULTIPLIED = ("scouring", "consolidation", "specific_resistance", "creep")
_ROUNDS = 30


def robles_parameters(train: Train) -> Parameters:
    """The published parameters, with the plant file's `[train.parameters]` in their place."""
    return Parameters(**train.parameters.model_dump(exclude_none=True))


def with_multipliers(parameters: Parameters, belief: Belief) -> Parameters:
    return parameters._replace(
        **{name: getattr(parameters, name) * math.exp(belief[name]) for name in MULTIPLIED}
    )


def carried_over(
    belief: Belief,
    old: Parameters,
    new: Parameters,
    operation: Operation,
    membrane: float,
    irreversible: float,
) -> Belief:
    """The multipliers on `new` that give the same cake, resistance and fouling rate as those on `old` did."""

    def shifted(**factors: float) -> Belief:
        return belief.converted(
            {}, {name: math.log(each) for name, each in factors.items() if 0 < each < math.inf}
        )

    wanted = robles.cycle_average(with_multipliers(old, belief), operation, membrane, irreversible)
    belief = shifted(
        **{name: getattr(old, name) / getattr(new, name) for name in MULTIPLIED if getattr(new, name)}
    )
    belief = shifted(
        consolidation=old.irreversible_specific_resistance / new.irreversible_specific_resistance
    )
    for _ in range(_ROUNDS if wanted.cake_resistance > 0 else 0):  # the other parameters have no multiplier
        given = robles.cycle_average(with_multipliers(new, belief), operation, membrane, irreversible)
        thicker = given.cake_mass / wanted.cake_mass
        softer = (thicker * wanted.cake_resistance / given.cake_resistance) ** 0.5
        belief = shifted(scouring=thicker**0.5, specific_resistance=softer, creep=softer)
    return belief
