"""What a simulated train is made of. SI units, per square metre of membrane, unless a name says otherwise."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["same", "other", "jump", "zuthi"]
KINDS: tuple[Kind, ...] = ("same", "other", "jump", "zuthi")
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
    tmp_rise_limit: float = 0.0  # above the mean of the run's first 24 hours of service; zero for none
    permeability_limit: float = 0.0  # LMH/bar at 20 °C; zero for none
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
    head: float = 0.0  # Pa. If given, TMP is held at this while filtering, and the flux is what results
    sparging_nm3_m2_h: float = 0.23  # the mean
    pulse_s: float = 0.0  # the gas is on for this long at twice the mean, then off for as long
    crossflow_m_s: float = 0.0  # if given, it scours in place of the gas
    mlts: float = 15.0
    temperature_c: float = 20.0

    # What varies
    flux_swing: float = 0.0  # daily amplitude, relative
    flux_peak_hour: float = 14.0  # UTC
    flux_drift: float = 0.0  # standard deviation, relative
    mlts_drift: float = 0.0  # the same
    foulant_drift: float = 0.0  # the same, of the unmeasured SMP that fouls all kinds but "same"
    temperature_drift_c: float = 0.0
    crossflow_drift: float = 0.0  # standard deviation, relative
    standby_per_day: float = 0.0
    standby_share: float = 0.0  # of the time, in spells of some hours, besides those
    weekend_flux: float = 1.0  # a factor on Saturday and Sunday, UTC
    restart_flux: float = 1.0  # a factor for the week after a recovery clean
    bad_sludge_per_day: float = 0.0  # spells of 3 to 9 days, which come and go smoothly
    bad_sludge_cake: float = 1.0  # the factor on specific cake resistance at a spell's worst
    bad_sludge_gel: float = 0.0  # 1/m at its worst, which no pause removes
    flux_changes: tuple[tuple[float, float], ...] = ()  # (day, factor on flux_lmh from the next whole hour)

    # Recovery cleans
    cleaning_delay_h: float = 2.0  # from due to the start; infinity for a train that nobody cleans
    cleaning_h: float = 6.0
    recovery: float = 0.9  # the typical share of the removable fouling that a cleaning removes
    permanent_share: float = 0.02  # of new irreversible fouling, that no cleaning removes
    permanent_most: float = 1e12  # 1/m, where that levels off
    replace_every: int = 0  # every so many recovery cleans, the membrane is replaced instead; zero for never

    # Maintenance cleans
    soft_share: float = 0.0  # of new irreversible fouling, that a maintenance clean can remove
    maintenance_every_days: float = 0.0  # by the calendar; zero for never
    maintenance_first_day: float = 3.4
    maintenance_s: float = 2700.0
    maintenance_lmh: float = 4.5  # backwards; zero if the chemicals do not pass the flow meter
    maintenance_recovery: float = 0.825  # the mean share of the soft fouling removed, give or take 0.125
    maintenance_fading: float = 0.0  # each removes this share less than the one before, within a run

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
    pore_resistance: float = 3e10  # 1/m, before it starts to grow ("zuthi")
    growth: float = 1.0  # multiplies the published exponents ("zuthi")

    # Sensors
    signals: tuple[str, ...] = ("tmp", "flux", "temperature", "mlts", "sparging")
    phases: Literal["mode", "flags", "none"] = "mode"
    cleaning_flags: Literal["alike", "apart", "recovery", "none"] = "alike"  # what is not flagged reads "off"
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
