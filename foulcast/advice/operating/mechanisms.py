"""What irreversible fouling may go with. Only measurement tells which of these a train follows.

    rate ~ cake(settings) ^ by_cake * throughput ^ (1 - by_cake) * flux ^ by_flux * cake(drift) ^ by_drift

The cake is the Robles model's. It moves with the settings (cycle, flux, sparging), and it drifts by itself
(solids, temperature, the fouling so far). Robles et al. have by_cake = by_drift = 1 and by_flux = 0, and
fouling by filtered volume has all three at zero.

The two exponents of the cake are kept apart because drift is weaker evidence than a change of settings: other
things drift too. They are taken as probably equal, so drift can make a mechanism likely, but never certain.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from foulcast.advice.operating.state import Observed
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.belief import Belief
from foulcast.core.readings import Floats

# The filter starts from these wide normal distributions. `believed` divides them out again, which leaves what
# the train has shown, and multiplies that by the chances below.
WIDE = {"by_cake": (0.5, 0.7), "by_drift": (0.5, 0.7), "by_flux": (0.5, 1.5)}

# Each exponent's values, with their chances before any data.
_BY_CAKE = {-0.5: 0.02, 0.0: 0.3, 0.33: 0.08, 0.67: 0.1, 1.0: 0.45, 1.33: 0.05}
_BY_FLUX = {0.0: 0.5, 0.5: 0.33, 1.5: 0.13, 4.0: 0.04}  # where none of the fouling goes with cake
_ALIKE = 0.7  # the chance that drift acts through the cake as the settings do
_USUAL_CONSOLIDATION, _USUAL_CREEP = 1.4, 0.8  # of the log multipliers, on a train that the model describes
_ODDS_BY_FIT = (0.15, 1.5)  # the least and the most; two or three steps outweigh either
_NEGLIGIBLE = 0.005  # chance; such a mechanism is not projected


def _prior(by_cake: float, by_flux: float, by_drift: float) -> float:
    drift = _ALIKE * (by_cake == by_drift) + (1.0 - _ALIKE) * _BY_CAKE[by_drift]
    # The model's cake already holds the harm of a high flux, so more on top of it is less likely.
    explained = 0.8 * min(max(by_cake, 0.0), 1.0)
    flux = explained * (by_flux == 0.0) + (1.0 - explained) * _BY_FLUX[by_flux]
    return _BY_CAKE[by_cake] * drift * flux


_NAMES = ("by_cake", "by_flux", "by_drift")
_GRID = np.array(list(itertools.product(_BY_CAKE, _BY_FLUX, _BY_CAKE)))
_WIDE_MEAN, _WIDE_SD = np.array([WIDE[name] for name in _NAMES]).T
_LOG_PRIOR = (
    np.log([_prior(*each) for each in _GRID]) + (((_GRID - _WIDE_MEAN) / _WIDE_SD) ** 2).sum(axis=1) / 2
)


@dataclass(frozen=True)
class Mechanisms:
    """Those that are still in question, each with the mean and the spread of its `by_drift`."""

    by_cake: Floats
    by_flux: Floats
    by_drift: Floats
    by_drift_sd: Floats
    chances: Floats

    @functools.cached_property
    def causes(self) -> dict[str, tuple[float, Floats]]:
        """Those in question, the likeliest first: each one's chance, and that of its likeliest forms."""
        alike, causes = self.by_cake[:, None] == self.by_cake, {}
        for cause, among in (("the cake", self.by_cake > 0.5), ("throughput", self.by_cake < 0.5)):
            if (chance := float(self.chances @ among)) >= TUNING.in_question:
                narrowed = self.chances * alike[np.argmax(alike @ self.chances * among)]
                causes[cause] = chance, narrowed / narrowed.sum()
        return dict(sorted(causes.items(), key=lambda cause: -cause[1][0]))


def believed(belief: Belief, day: Observed | None) -> Mechanisms:
    """The further the membrane filter bends the constants of Robles et al., the less likely their cause."""
    bent = math.hypot(day.consolidation / _USUAL_CONSOLIDATION, day.creep / _USUAL_CREEP) if day else 0.0
    odds_on_cake = max(_ODDS_BY_FIT[1] * math.exp(-(bent**2) / 2), _ODDS_BY_FIT[0])
    states = [belief.names.index(name) for name in _NAMES]
    miss = _GRID - belief.mean[states]
    log_odds = (
        _LOG_PRIOR - (miss @ np.linalg.inv(belief.covariance[np.ix_(states, states)]) * miss).sum(axis=1) / 2
    )
    log_odds += math.log(odds_on_cake) * (_GRID[:, 0] > 0.5)
    joint = np.exp(log_odds - log_odds.max()).reshape(-1, len(_BY_CAKE))
    kept = joint.sum(axis=1) > _NEGLIGIBLE * joint.sum()
    chances, drifts = joint[kept].sum(axis=1), np.array(list(_BY_CAKE))
    by_drift = joint[kept] @ drifts / chances
    spread = np.sqrt(np.maximum(joint[kept] @ drifts**2 / chances - by_drift**2, 0.0))
    by_cake, by_flux, _ = _GRID[:: len(_BY_CAKE)][kept].T
    return Mechanisms(by_cake, by_flux, by_drift, spread, chances / chances.sum())
