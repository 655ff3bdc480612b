"""The two clocks of the daemon."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """`wall` dates things, and may step. `steady` measures durations, and never does."""

    wall: Callable[[], float] = time.time
    steady: Callable[[], float] = time.monotonic
