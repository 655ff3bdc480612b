"""What irreversible fouling may go with. Only measurement tells which of these a train follows.

    rate ~ cake(settings) ^ by_cake * throughput ^ (1 - by_cake) * flux ^ by_flux * cake(drift) ^ by_drift

The cake is the Robles model's. It moves with the settings (cycle, flux, sparging), and it drifts by itself
(solids, temperature, the fouling so far). Robles et al. have by_cake = by_drift = 1 and by_flux = 0, and
fouling by filtered volume has all three at zero.

The two exponents of the cake are kept apart because drift is weaker evidence than a change of settings: other
things drift too. They are taken as probably equal, so drift can make a mechanism likely, but never certain.
"""

import itertools

import numpy as np

from foulcast.core.readings import Floats

MECHANISM = np.dtype([("by_cake", float), ("by_drift", float), ("by_flux", float)])

# Each exponent's values, with their chances before any data.
_BY_CAKE = {-0.5: 0.02, 0.0: 0.22, 0.33: 0.08, 0.67: 0.12, 1.0: 0.5, 1.33: 0.06}
_BY_FLUX = {0.0: 0.5, 0.5: 0.33, 1.5: 0.13, 4.0: 0.04}  # where none of the fouling goes with cake
_ALIKE = 0.85  # the chance that drift acts through the cake as the settings do


def _prior(by_cake: float, by_drift: float, by_flux: float) -> float:
    drift = _ALIKE * (by_cake == by_drift) + (1.0 - _ALIKE) * _BY_CAKE[by_drift]
    # The model's cake already holds the harm of a high flux, so more on top of it is less likely.
    explained = 0.8 * min(max(by_cake, 0.0), 1.0)
    flux = explained * (by_flux == 0.0) + (1.0 - explained) * _BY_FLUX[by_flux]
    return _BY_CAKE[by_cake] * drift * flux


_GRID = list(itertools.product(_BY_CAKE, _BY_CAKE, _BY_FLUX))
MECHANISMS = np.array(_GRID, MECHANISM)
PRIOR: Floats = np.array([_prior(*exponents) for exponents in _GRID])


def likeliest(chances: Floats) -> Floats:
    """`chances` narrowed to the likeliest `by_cake`."""
    shares = MECHANISMS["by_cake"].reshape(len(_BY_CAKE), -1)[:, 0]
    share = shares[np.argmax(chances.reshape(len(_BY_CAKE), -1).sum(axis=1))]
    narrowed = np.where(MECHANISMS["by_cake"] == share, chances, 0.0)
    return np.asarray(narrowed / narrowed.sum())


def quantile(values: Floats, chances: Floats, share: float) -> Floats:
    """A quantile of each row of `values`, whose columns have the given chances."""
    order = np.argsort(values, axis=1, kind="stable")
    position = np.argmax(np.cumsum(chances[order], axis=1) >= share, axis=1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, position]])
