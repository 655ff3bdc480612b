"""The AM2b digester of Charfi et al. (2017), in days and kg/m3, with inert solids added."""

from typing import Any, NamedTuple

from foulcast.core.compiled import kernel, kernel_part
from foulcast.simulator.chance import Floats

STEPS_PER_HOUR = 12  # VFA in a sewage digester settles within half an hour
_STEP_DAYS = 1.0 / 24 / STEPS_PER_HOUR


class Kinetics(NamedTuple):
    """The defaults are the paper's Tables 2 and 3."""

    acidogen_growth: float = 0.252  # mu_max1
    methanogen_growth: float = 0.132  # mu_max2
    smp_growth: float = 0.12  # mu_max3
    cod_half: float = 7.1  # K1
    vfa_half: float = 0.54  # K2
    vfa_inhibition: float = 15.0  # Ki
    smp_half: float = 15.0  # K3
    acidogen_decay: float = 0.0384  # kd1
    methanogen_decay: float = 0.0384  # kd2
    cod_used: float = 11.0  # k1
    vfa_made: float = 15.0  # k2
    vfa_used: float = 16.0  # k3
    methane_made: float = 2.49  # k6, m3/kg
    vfa_from_smp: float = 0.6  # b
    smp_from_acidogens: float = 2.5  # b1
    smp_used: float = 50.0  # b2
    smp_from_methanogens: float = 1.3  # b3
    smp_retained: float = 0.5  # sigma


class Broth(NamedTuple):
    acidogens: float
    methanogens: float
    cod: float
    vfa: float
    smp: float
    inerts: float


class Inputs(NamedTuple):
    dilution: float  # feed flow over volume, 1/d
    wasting: float  # waste flow over volume, 1/d
    feed_cod: float
    feed_inerts: float
    warmth: float  # multiplies every growth rate
    activity: float  # multiplies the methanogens' growth rate


@kernel_part
def _methanogen_rate(kinetics: Kinetics, broth: Broth, inputs: Inputs) -> float:
    haldane = broth.vfa / (kinetics.vfa_half + broth.vfa + broth.vfa**2 / kinetics.vfa_inhibition)
    return inputs.warmth * inputs.activity * kinetics.methanogen_growth * haldane


@kernel_part
def _change(kinetics: Kinetics, broth: Broth, inputs: Inputs) -> Broth:
    """Equations 1 to 8."""
    acidogens, methanogens, cod, vfa, smp, inerts = broth
    on_cod = inputs.warmth * kinetics.acidogen_growth * cod / (kinetics.cod_half + cod) * acidogens
    on_smp = inputs.warmth * kinetics.smp_growth * smp / (kinetics.smp_half + smp) * acidogens
    on_vfa = _methanogen_rate(kinetics, broth, inputs) * methanogens
    dead_acidogens = kinetics.acidogen_decay * acidogens
    dead_methanogens = kinetics.methanogen_decay * methanogens
    vfa_made = kinetics.vfa_made * on_cod + kinetics.vfa_from_smp * on_smp
    smp_made = kinetics.smp_from_acidogens * on_cod + kinetics.smp_from_methanogens * on_vfa
    smp_leaving = (1.0 - kinetics.smp_retained) * (inputs.dilution - inputs.wasting) + inputs.wasting
    return Broth(
        on_cod + on_smp - dead_acidogens - inputs.wasting * acidogens,
        on_vfa - dead_methanogens - inputs.wasting * methanogens,
        inputs.dilution * (inputs.feed_cod - cod) - kinetics.cod_used * on_cod,
        vfa_made - kinetics.vfa_used * on_vfa - inputs.dilution * vfa,
        smp_made + dead_acidogens + dead_methanogens - kinetics.smp_used * on_smp - smp_leaving * smp,
        inputs.dilution * inputs.feed_inerts - inputs.wasting * inerts,
    )


@kernel_part
def _moved(broth: Broth, rate: Broth, days: float) -> Broth:
    return Broth(
        max(broth.acidogens + days * rate.acidogens, 0.0),
        max(broth.methanogens + days * rate.methanogens, 0.0),
        max(broth.cod + days * rate.cod, 0.0),
        max(broth.vfa + days * rate.vfa, 0.0),
        max(broth.smp + days * rate.smp, 0.0),
        max(broth.inerts + days * rate.inerts, 0.0),
    )


@kernel
def run(kinetics: Kinetics, broth: Broth, hourly: Any, out: Floats) -> None:
    """Integrate by the midpoint rule over the hours of `hourly`, a record of `Inputs` each.

    Row i of `out` gets the broth after i + 1 steps, then the methane flow in m3 per m3 and day (equation 17).
    """
    for step in range(len(hourly) * STEPS_PER_HOUR):
        hour = hourly[step // STEPS_PER_HOUR]
        inputs = Inputs(
            hour.dilution, hour.wasting, hour.feed_cod, hour.feed_inerts, hour.warmth, hour.activity
        )
        midway = _moved(broth, _change(kinetics, broth, inputs), _STEP_DAYS / 2)
        broth = _moved(broth, _change(kinetics, midway, inputs), _STEP_DAYS)
        for column in range(len(broth)):
            out[step, column] = broth[column]
        out[step, len(broth)] = (
            kinetics.methane_made * _methanogen_rate(kinetics, broth, inputs) * broth.methanogens
        )
