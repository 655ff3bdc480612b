"""The filter's states, and how AM2b moves them. Every state is a natural logarithm."""

import enum
import math
from typing import NamedTuple

import numpy as np

from foulcast.core.belief import Belief
from foulcast.core.compiled import kernel, kernel_part
from foulcast.core.readings import Floats
from foulcast.models.am2b import Feed, Kinetics, Liquor, advance, methane_rate

LOG_RANGE = 16.0  # keeps every state within e^±16, so that nothing overflows
_NUDGE = 1e-6  # for derivatives by forward differences


class State(enum.IntEnum):
    """The first six are AM2b's `Liquor`."""

    ACIDOGENS = 0
    METHANOGENS = 1
    COD = 2
    VFA = 3
    SMP = 4
    INERTS = 5
    DEGRADABLE_FEED = 6  # the feed's COD, less what is inert, too slow to hydrolyse or taken by sulphate
    USUAL_DEGRADABLE_FEED = 7
    FEED_INERTS = 8
    ACIDOGEN_ACTIVITY = 9  # the highest growth rate over the rate of decay and wasting
    METHANOGEN_ACTIVITY = 10
    COD_HALF = 11
    VFA_HALF = 12
    SOLIDS_FACTOR = 13  # the weight of the biomass over what the paper's yields give
    FEED_FACTOR = 14  # the feed's COD, less what sulphate takes, over the degradable part


NAMES = tuple(state.name.lower() for state in State)


class Conditions(NamedTuple):
    """What the states do not hold. Rates are in 1/s."""

    dilution: float
    wasting: float
    turnover: float  # the usual decay and wasting, which growth must make up for, at today's temperature
    decay: float
    smp_growth: float
    smp_half: float
    vfa_inhibition: float
    methane_yield: float
    feed_memory: float  # s


@kernel_part
def _kinetics(values: Floats, conditions: Conditions) -> Kinetics:
    return Kinetics(
        values[State.ACIDOGEN_ACTIVITY] * conditions.turnover,
        values[State.METHANOGEN_ACTIVITY] * conditions.turnover,
        conditions.smp_growth,
        values[State.COD_HALF],
        values[State.VFA_HALF],
        conditions.smp_half,
        conditions.vfa_inhibition,
        conditions.decay,
        conditions.methane_yield,
    )


@kernel_part
def _liquor(values: Floats) -> Liquor:
    return Liquor(
        values[State.ACIDOGENS],
        values[State.METHANOGENS],
        values[State.COD],
        values[State.VFA],
        values[State.SMP],
        values[State.INERTS],
    )


@kernel_part
def _advanced(values: Floats, conditions: Conditions, duration: float) -> Liquor:
    feed = Feed(
        conditions.dilution, conditions.wasting, values[State.DEGRADABLE_FEED], values[State.FEED_INERTS]
    )
    return advance(_kinetics(values, conditions), _liquor(values), feed, duration)


@kernel
def propagate(mean: Floats, conditions: Conditions, duration: float) -> tuple[Floats, Floats]:
    """The states after `duration`, and their Jacobian."""
    values, moved, jacobian = np.exp(mean), mean.copy(), np.eye(len(mean))
    liquor = _advanced(values, conditions, duration)
    for state in range(State.SOLIDS_FACTOR.value):  # the two factors play no part in AM2b
        value = values[state]
        values[state] = value * (1 + _NUDGE)
        nudged = _advanced(values, conditions, duration)
        values[state] = value
        for part in range(len(liquor)):
            if liquor[part] > math.exp(-LOG_RANGE):
                jacobian[part, state] = (nudged[part] / liquor[part] - 1) / _NUDGE
    for part in range(len(liquor)):
        moved[part] = math.log(max(liquor[part], math.exp(-LOG_RANGE)))
    feed, usual = State.DEGRADABLE_FEED.value, State.USUAL_DEGRADABLE_FEED.value
    kept = math.exp(-duration / conditions.feed_memory)
    moved[feed] = kept * mean[feed] + (1 - kept) * mean[usual]
    jacobian[feed, feed], jacobian[feed, usual] = kept, 1 - kept
    return moved, jacobian


@kernel
def expected_methane(mean: Floats, conditions: Conditions) -> tuple[float, Floats]:
    """All the methane that is made, in Nm3/m3/s, and the gradient of its logarithm."""
    values, gradient = np.exp(mean), np.empty(len(mean))
    rate = methane_rate(_kinetics(values, conditions), _liquor(values))
    for state in range(len(mean)):
        value = values[state]
        values[state] = value * (1 + _NUDGE)
        gradient[state] = (methane_rate(_kinetics(values, conditions), _liquor(values)) / rate - 1) / _NUDGE
        values[state] = value
    return rate, gradient


# The gradients of the concentrations that are a state, or a state times a factor
_UNIT = dict(zip(NAMES, np.eye(len(NAMES)), strict=True))
_GRADIENTS = _UNIT | {
    "acidogens": _UNIT["acidogens"] + _UNIT["solids_factor"],
    "methanogens": _UNIT["methanogens"] + _UNIT["solids_factor"],
    "feed_cod": _UNIT["degradable_feed"] + _UNIT["feed_factor"],
}
_SOLIDS = np.array([_GRADIENTS[name] for name in ("acidogens", "methanogens", "inerts")])


def expected_analysis(belief: Belief, name: str) -> tuple[float, Floats]:
    """The logarithm of a concentration as a lab would find it, and its gradient."""
    if name != "mlts":
        return float(_GRADIENTS[name].dot(belief.mean)), _GRADIENTS[name]
    solids = np.exp(_SOLIDS.dot(belief.mean))
    total = float(solids.sum())
    return math.log(total), solids.dot(_SOLIDS) / total
