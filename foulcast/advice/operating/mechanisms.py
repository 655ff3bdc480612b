"""What irreversible fouling may go with. Only a change on the train tells which of these it follows.

    rate ~ cake ^ by_cake * throughput ^ (1 - by_cake) * flux ^ by_flux

The cake is the Robles model's, on the membrane as it is. Robles et al. have by_cake = 1 and by_flux = 0, and
fouling by filtered volume has both at zero.
"""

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
WIDE = {"by_cake": (0.5, 0.7), "by_flux": (0.5, 1.5)}

# Each exponent's values, with their chances before any data.
_BY_CAKE = {-0.5: 0.02, 0.0: 0.3, 0.33: 0.08, 0.67: 0.1, 1.0: 0.45, 1.33: 0.05}
_BY_FLUX = {0.0: 0.5, 0.5: 0.33, 1.5: 0.13, 4.0: 0.04}  # where none of the fouling goes with cake


def _prior(by_cake: float, by_flux: float) -> float:
    # The model's cake already holds the harm of a high flux, so more on top of it is less likely.
    explained = 0.8 * min(max(by_cake, 0.0), 1.0)
    return _BY_CAKE[by_cake] * (explained * (by_flux == 0.0) + (1.0 - explained) * _BY_FLUX[by_flux])


_GRID = np.array(list(itertools.product(_BY_CAKE, _BY_FLUX)))
_WIDE_MEAN, _WIDE_SD = np.array(list(WIDE.values())).T
_LOG_PRIOR = (
    np.log([_prior(*each) for each in _GRID]) + (((_GRID - _WIDE_MEAN) / _WIDE_SD) ** 2).sum(axis=1) / 2
)


@dataclass(frozen=True)
class Cause:
    """What fouling may mostly go with."""

    name: str
    chance: float
    weights: Floats  # of each mechanism, if `by_cake` has the value that is then likeliest


@dataclass(frozen=True)
class Mechanisms:
    """Those that are not ruled out."""

    by_cake: Floats
    by_flux: Floats
    chances: Floats

    @property
    def causes(self) -> list[Cause]:
        """Those in question, the likeliest first."""
        alike, causes = self.by_cake[:, None] == self.by_cake, []
        for name, among in (("the cake", self.by_cake > 0.5), ("throughput", self.by_cake < 0.5)):
            if (chance := float(self.chances @ among)) >= TUNING.in_question:
                narrowed = self.chances * alike[np.argmax(alike @ self.chances * among)]
                causes.append(Cause(name, chance, narrowed / narrowed.sum()))
        return sorted(causes, key=lambda cause: -cause.chance)


def believed(belief: Belief, day: Observed | None) -> Mechanisms:
    states = [belief.names.index(name) for name in WIDE]
    miss, precision = _GRID - belief.mean[states], np.linalg.inv(belief.covariance[np.ix_(states, states)])
    log_odds = _LOG_PRIOR - (miss @ precision * miss).sum(axis=1) / 2
    if day:
        log_odds += math.log(_odds_on_cake(day)) * (_GRID[:, 0] > 0.5)
    odds = np.exp(log_odds - log_odds.max())
    kept = odds > TUNING.negligible * odds.sum()
    by_cake, by_flux = _GRID[kept].T
    return Mechanisms(by_cake, by_flux, odds[kept] / odds[kept].sum())


def _odds_on_cake(day: Observed) -> float:
    """The further the membrane filter bends the constants of Robles et al., the less likely their cause."""
    least, most = TUNING.odds_by_fit
    bent = math.hypot(day.consolidation / TUNING.usual_consolidation, day.creep / TUNING.usual_creep)
    return max(most * math.exp(-(bent**2) / 2), least)
