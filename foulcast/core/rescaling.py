"""How an edit of the plant file changes the SI values of the same raw readings."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rescaling:
    """Each new value is the old one times its factor. What was learned is converted with it, and so kept."""

    tmp: float = 1.0
    tmp_shift: float = 0.0  # Pa, added after the factor
    flux: float = 1.0
    area: float = 1.0
    biogas: float = 1.0
    volume: float = 1.0  # of the digester

    @property
    def resistance(self) -> float:
        return self.tmp / self.flux
