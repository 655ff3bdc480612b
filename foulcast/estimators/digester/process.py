"""The filter's state vector, and how AM2b moves it. Every entry is a natural logarithm."""

import math
from typing import NamedTuple

import numpy as np

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.models.am2b import Feed, Kinetics, Liquor, advance, methane_rate

DAY = 86400.0
SIZE = 16
(
    ACIDOGENS,
    METHANOGENS,
    COD,
    VFA,
    SMP,
    INERTS,
    FEED_COD,
    USUAL_FEED_COD,
    FEED_INERTS,
    ACIDOGEN_VIGOUR,  # the highest growth rate over the rate of decay and wasting
    METHANOGEN_VIGOUR,
    COD_HALF,
    VFA_HALF,
    METHANE_YIELD,
    FLOW_FACTOR,  # the true feed flow over the measured or assumed one
    SOLIDS_FACTOR,  # the weight of the biomass over what the paper's yields give
) = range(SIZE)

FEED_MEMORY = 20 * DAY  # over which the feed's strength returns to the usual one
LOG_RANGE = 16.0  # keeps every state within e^±16, so that nothing overflows
_NUDGE = 1e-6  # for the Jacobian by forward differences


class Conditions(NamedTuple):
    """What the state vector does not hold. Rates are in 1/s."""

    dilution: float
    wasting: float
    turnover: float  # the usual decay and wasting, which growth must make up for, at today's temperature
    decay: float
    smp_growth: float
    smp_half: float
    vfa_inhibition: float


@kernel
def _kinetics(values: Floats, conditions: Conditions) -> Kinetics:
    return Kinetics(
        values[ACIDOGEN_VIGOUR] * conditions.turnover,
        values[METHANOGEN_VIGOUR] * conditions.turnover,
        conditions.smp_growth,
        values[COD_HALF],
        values[VFA_HALF],
        conditions.smp_half,
        conditions.vfa_inhibition,
        conditions.decay,
        values[METHANE_YIELD],
    )


@kernel
def _liquor(values: Floats) -> Liquor:
    return Liquor(
        values[ACIDOGENS], values[METHANOGENS], values[COD], values[VFA], values[SMP], values[INERTS]
    )


@kernel
def _advanced(values: Floats, conditions: Conditions, duration: float) -> Liquor:
    dilution = conditions.dilution * values[FLOW_FACTOR]
    feed = Feed(dilution, conditions.wasting, values[FEED_COD], values[FEED_INERTS])
    return advance(_kinetics(values, conditions), _liquor(values), feed, duration)


@kernel
def propagate(mean: Floats, conditions: Conditions, duration: float, moved: Floats, jacobian: Floats) -> None:
    """Fill `moved` with the state after `duration`, and `jacobian` (which comes as the identity)."""
    values = np.empty(SIZE)
    for state in range(SIZE):
        values[state], moved[state] = math.exp(mean[state]), mean[state]
    liquor = _advanced(values, conditions, duration)
    for state in range(SIZE):
        value = values[state]
        values[state] = value * (1 + _NUDGE)
        nudged = _advanced(values, conditions, duration)
        values[state] = value
        for part in range(INERTS + 1):
            if liquor[part] > math.exp(-LOG_RANGE):
                jacobian[part, state] = (nudged[part] / liquor[part] - 1) / _NUDGE
    for part in range(INERTS + 1):
        moved[part] = min(math.log(max(liquor[part], math.exp(-LOG_RANGE))), LOG_RANGE)
    kept = math.exp(-duration / FEED_MEMORY)
    moved[FEED_COD] = kept * mean[FEED_COD] + (1 - kept) * mean[USUAL_FEED_COD]
    jacobian[FEED_COD, FEED_COD], jacobian[FEED_COD, USUAL_FEED_COD] = kept, 1 - kept


@kernel
def log_methane(mean: Floats, conditions: Conditions, gradient: Floats) -> float:
    """The logarithm of the methane rate in Nm3/m3/s. Fills in its `gradient`."""
    values = np.empty(SIZE)
    for state in range(SIZE):
        values[state] = math.exp(mean[state])
    rate = methane_rate(_kinetics(values, conditions), _liquor(values))
    for state in range(SIZE):
        value = values[state]
        values[state] = value * (1 + _NUDGE)
        gradient[state] = (methane_rate(_kinetics(values, conditions), _liquor(values)) / rate - 1) / _NUDGE
        values[state] = value
    return math.log(rate)


@kernel
def log_mlts(mean: Floats, gradient: Floats) -> float:
    """The logarithm of biomass and inert solids together. Fills in its `gradient`, which comes as zeros."""
    acidogens = math.exp(mean[ACIDOGENS] + mean[SOLIDS_FACTOR])
    methanogens = math.exp(mean[METHANOGENS] + mean[SOLIDS_FACTOR])
    inerts = math.exp(mean[INERTS])
    total = acidogens + methanogens + inerts
    gradient[ACIDOGENS], gradient[METHANOGENS] = acidogens / total, methanogens / total
    gradient[INERTS], gradient[SOLIDS_FACTOR] = inerts / total, 1 - inerts / total
    return math.log(total)
