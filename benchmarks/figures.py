"""What every benchmark yields."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One line of the table. `met` is None for a figure with no target, or one that was skipped."""

    name: str
    measured: str
    target: str = ""
    baseline: str = ""
    met: bool | None = None
    data: str = "simulated"
