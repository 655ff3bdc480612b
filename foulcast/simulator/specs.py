"""What a simulated train is made of. SI units, per square metre of membrane, unless a name says otherwise."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["same", "other", "jump"]
KINDS: tuple[Kind, ...] = ("same", "other", "jump")
LMH = 1e-3 / 3600.0  # m/s


@dataclass(frozen=True)
class TrainSpec:
    """A train. The defaults are the pilot of Robles et al. (2013) in steady conditions, with true sensors."""

    name: str = "T1"
    kind: Kind = "same"
    seed: int = 0  # of the drifts, the noise and the cleanings
    area: float = 30.0
    tank_m3_per_m2: float = 0.02
    tmp_limit: float = 35e3
    membrane_resistance: float = 2e11
    irreversible_at_start: float = 1.2e12  # 1/m

    # Operation
    flux_lmh: float = 13.3  # gross, at the daily mean
    filtration_s: float = 250.0
    relaxation_s: float = 50.0  # zero, with no backwash, is continuous filtration
    backwash_every: int = 10  # cycles; zero for never
    backwash_s: float = 30.0
    backwash_lmh: float = 20.0
    ramp_s: float = 0.0  # the pump's time to reach a new flux
    sparging_nm3_m2_h: float = 0.23
    mlts: float = 15.0
    temperature_c: float = 20.0

    # What varies
    flux_swing: float = 0.0  # daily amplitude, relative
    flux_peak_hour: float = 14.0  # UTC
    flux_drift: float = 0.0  # standard deviation, relative
    mlts_drift: float = 0.0  # the same
    foulant_drift: float = 0.0  # the same, of the unmeasured SMP that fouls the "other" and "jump" kinds
    temperature_drift_c: float = 0.0
    standby_per_day: float = 0.0
    flux_changes: tuple[tuple[float, float], ...] = ()  # (day, factor on flux_lmh from the next whole hour)

    # Chemical cleaning
    cleaning_delay_h: float = 2.0  # from due to the start; infinity for a train that nobody cleans
    cleaning_h: float = 6.0
    recovery: float = 0.9  # the typical share of the removable fouling that a cleaning removes
    permanent_share: float = 0.02  # of new irreversible fouling, that no cleaning removes
    permanent_most: float = 1e12  # 1/m, where that levels off

    # Fouling. `fouling` multiplies all lasting fouling: at zero the train never needs a cleaning.
    fouling: float = 1.0
    scouring: float = 1.0  # multiplies q_MS, or the detachment rate
    consolidation: float = 1.0  # multiplies q_IF ("same")
    specific_resistance: float = 1.02e13  # m/kg, of fresh cake
    compressibility: float = 0.5  # exponent of the power law ("other")
    resistance_per_m_filtered: float = 2e11  # 1/m2 ("other" and "jump")
    flux_exponent: float = 0.0  # a cubic metre fouls more when it is filtered faster ("other")
    cake_most: float = 8e-3  # kg/m2 ("jump")
    porosity_at_start: float = 0.7  # ("jump")
    porosity_loss_per_m: float = 0.1  # per metre filtered ("jump")

    # Sensors
    signals: tuple[str, ...] = ("tmp", "flux", "temperature", "mlts", "sparging")
    phases: Literal["mode", "flags", "none"] = "mode"
    noise: float = 0.0  # multiplies the usual noise of every sensor
    tmp_offset: float = 0.0
    spike_share: float = 0.0  # of TMP and flux readings

    def __post_init__(self) -> None:
        if not (self.filtration_s > 0 and self.relaxation_s >= 0):
            raise ValueError(f"{self.filtration_s} s on and {self.relaxation_s} s off is no cycle")

    @property
    def net_flux_lmh(self) -> float:
        """Permeate less backwash, averaged over the cycle."""
        backwash_s = self.backwash_s / self.backwash_every if self.backwash_every else 0.0
        produced = self.flux_lmh * self.filtration_s - self.backwash_lmh * backwash_s
        return produced / (self.filtration_s + self.relaxation_s + backwash_s)

    def gross_flux_lmh(self, filtration_s: float, relaxation_s: float) -> float:
        """The flux at which another cycle gives the same net production."""
        backwash_s = self.backwash_s / self.backwash_every if self.backwash_every else 0.0
        produced = self.net_flux_lmh * (filtration_s + relaxation_s + backwash_s)
        return (produced + self.backwash_lmh * backwash_s) / filtration_s
