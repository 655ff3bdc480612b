"""A train's Robles parameters."""

from foulcast.config.train import Train
from foulcast.models.robles import Parameters


def robles_parameters(train: Train) -> Parameters:
    """The published parameters, with the plant file's `[train.parameters]` in their place."""
    return Parameters(**train.parameters.model_dump(exclude_none=True))
