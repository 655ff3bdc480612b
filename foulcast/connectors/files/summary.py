"""How many readings were used, and how many were skipped and why."""

from dataclasses import dataclass


@dataclass
class Summary:
    used: int = 0
    skipped: int = 0

    def lines(self) -> list[str]:
        return [f"{self.used:,} readings used, {self.skipped:,} skipped"]
