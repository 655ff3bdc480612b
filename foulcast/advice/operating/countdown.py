"""The time left to the advised relaxation."""

import numpy as np

from foulcast.config.train import Train
from foulcast.core.readings import Floats

USUAL_PACE = 1.3  # cake that builds up to this much faster than usual is ordinary scatter between cycles
SHORTEST_SHARE = 0.5  # of the advised filtration: a PLC that follows the countdown must go on producing


def relax_in(
    train: Train, advised_filtration: Floats | float, filtering_for: Floats, cake_pace: Floats
) -> Floats:
    """Seconds to the advised relaxation: zero once it is due, and NaN outside filtration or with no advice.

    Cake that builds unusually fast ends the filtration when it has grown as thick as it would at the highest
    usual pace, but never before the operator's shortest filtration.
    """
    share = np.maximum(USUAL_PACE / np.fmax(cake_pace, USUAL_PACE), SHORTEST_SHARE)
    filtration = advised_filtration * share
    if train.cycle.filtration:
        filtration = np.clip(filtration, *train.cycle.filtration)
    return np.maximum(filtration - filtering_for, 0.0)
