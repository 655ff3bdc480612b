"""The cycle and gas flow that give the most days, or the least cost, at the same net production."""

from foulcast.advice.operating.advisor import Advisor
from foulcast.advice.operating.countdown import relax_in
from foulcast.advice.operating.state import AdvisorState

__all__ = ["Advisor", "AdvisorState", "relax_in"]
