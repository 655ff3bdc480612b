"""Filtration and relaxation times that lengthen the run at the same net production."""

from foulcast.advice.cycle.advisor import CycleAdvisor, CycleState
from foulcast.advice.cycle.countdown import relax_in

__all__ = ["CycleAdvisor", "CycleState", "relax_in"]
