"""The time left to the advised relaxation."""

import numpy as np

from foulcast.advice.operating.tuning import TUNING
from foulcast.config.train import Train
from foulcast.core.readings import Floats


def relax_in(
    train: Train, advised_filtration: Floats | float, filtering_for: Floats, cake_pace: Floats
) -> Floats:
    """Seconds to the advised relaxation: zero once it is due, and NaN outside filtration or with no advice.

    Cake that builds unusually fast ends the filtration when it has grown as thick as it would at the highest
    usual pace, but never before the operator's shortest filtration.
    """
    share = np.maximum(TUNING.usual_pace / np.fmax(cake_pace, TUNING.usual_pace), TUNING.shortest_share)
    filtration = advised_filtration * share
    if train.cycle.filtration:
        filtration = np.clip(filtration, *train.cycle.filtration)
    return np.maximum(filtration - filtering_for, 0.0)
