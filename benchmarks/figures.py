"""What every benchmark yields."""

from dataclasses import dataclass
from pathlib import Path

MEASURED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Figure:
    """One line of the table. `met` is None for a figure with no target, or one that was skipped."""

    name: str
    measured: str
    target: str = ""
    baseline: str = ""
    met: bool | None = None
    data: str = "simulated"
