"""A second simulator of Robles plants, which shares nothing with `foulcast.simulator` or the filter.

It steps the paper's equations for one 30 m2 module by Euler's method. Its cycles are no multiple of the
reading interval, its pump ramps, and its two sensors lag. Where the paper is silent, its plants differ: a
backwash lifts the cake off or not, and creep is the published one or scales with the specific resistance.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from foulcast.core.readings import Readings

START = 1_767_571_200.0
AREA, TANK, VISCOSITY, STEP = 30.0, 0.6, 1e-3, 0.5
PLANT_FILE = """
[plant]
name = "robles"
[[train]]
name = "T1"
area = "30 m2"
tmp_limit = "45 kPa"
[train.signals]
tmp = { tag = "tmp", unit = "kPa" }
flux = { tag = "flux", unit = "LMH" }
temperature = { tag = "temperature", unit = "degC" }
mlts = { tag = "mlts", unit = "g/L" }
sparging = { tag = "sparging", unit = "Nm3/h" }
"""
MODE = 'phase = { tag = "mode", filtration = 1, relaxation = 2, backwash = 3 }\n'


class Module(NamedTuple):
    interval: float  # s between readings
    filtration: float
    relaxation: float
    backwash_every: int
    ramp: float
    flux: float  # LMH
    swing: float
    mlts: float
    temperature: float
    sparging: float  # Nm3/h
    membrane: float
    scouring: float  # this and the next three are factors on the published values
    consolidation: float
    specific: float
    creep: float
    clings: bool


def draw(seed, thick=False):
    random = np.random.default_rng([seed, thick])

    def factor():
        return math.exp(random.uniform(-1, 1) * math.log(3))

    specific = factor()
    return Module(
        interval=(10.0, 15.0, 30.0, 15.0, 60.0, 5.0)[seed % 6],
        filtration=random.uniform(200, 480),
        relaxation=random.uniform(30, 70),
        backwash_every=int(random.choice([0, 10, 10, 4])),
        ramp=random.uniform(3, 12),
        flux=random.uniform(15, 19) if thick else random.uniform(9, 15),
        swing=random.uniform(0.03, 0.15),
        mlts=random.uniform(17, 24) if thick else random.uniform(8, 18),
        temperature=random.uniform(18, 33),
        sparging=AREA * random.uniform(0.2, 0.3),
        membrane=random.uniform(2e11, 8e11),
        scouring=random.uniform(0.33, 0.7) if thick else factor(),
        consolidation=factor(),
        specific=specific,
        creep=specific if random.random() < 0.5 else 1.0,
        clings=bool(random.random() < 0.5),
    )


@numba.njit(cache=False)
def _run(module, rows):
    """By reading: mode, flux, TMP, temperature, MLTS, cake mass and R_M + R_I."""
    out = np.empty((rows, 7))
    cake, lasting, fresh = 0.0, 0.012 * AREA, 1.02e13 * module.specific
    alpha, flux, seen_flux, seen_tmp, clock, cycle, row = fresh, 0.0, 0.0, 0.0, 0.0, 1, 0
    gas, time = module.sparging / 3600 / TANK, 0.0
    while row < rows:
        time, clock = time + STEP, clock + STEP
        backwash = 30.0 if module.backwash_every and cycle % module.backwash_every == 0 else 0.0
        if clock >= module.filtration + module.relaxation + backwash:
            clock, cycle = clock - (module.filtration + module.relaxation + backwash), cycle + 1
        mode = 1 if clock < module.filtration else 2 if clock < module.filtration + module.relaxation else 3
        day = 2 * math.pi * time / 86400
        mlts = module.mlts * (1 + 0.08 * math.sin(day / 11))
        temperature = module.temperature + 1.5 * math.sin(day / 7)
        wanted = (module.flux * (1 + module.swing * math.sin(day)), 0.0, -20.0)[mode - 1]
        most = module.flux * STEP / module.ramp
        flux += min(max(wanted - flux, -most), most)
        j20 = flux / 3.6e6 * math.exp(-0.0239 * (temperature - 20))
        fixed = module.membrane + 1e14 * lasting / AREA
        tmp = j20 * VISCOSITY * (fixed + (alpha * cake / AREA if flux > 0 or module.clings else 0.0))
        if flux > 0:
            alpha += STEP * max(4.09e10 * module.creep, fresh * (1 + tmp / 18.9e3) - alpha)
            alpha = min(alpha, 40 * fresh)
        else:
            alpha = fresh
        gamma = 2.81e6 + 1.6e-7 * 1e14 * (lasting / AREA - 0.012)
        inhibition = 1 / (1 + 5.6e-4 * math.exp(max(j20, 0) * (-2.48e8 * gas + 5.1e4 * mlts + gamma)))
        removal = 6.31 * module.scouring * inhibition * gas + max(-flux, 0) / 3.6e6 * AREA
        hardening = 3e-7 * module.consolidation * cake
        cake += STEP * (max(j20, 0) * AREA * mlts - removal * cake * cake / (0.2 + cake) - hardening)
        lasting += STEP * hardening
        seen_flux += 0.3 * (flux - seen_flux)
        seen_tmp += 0.5 * (tmp - seen_tmp)
        if time >= (row + 1) * module.interval:
            out[row] = float(mode), seen_flux, seen_tmp, temperature, mlts, cake / AREA, fixed
            row += 1
    return out


def simulate(seed, days, thick=False):
    """The plant file, the readings, and the true cake mass and R_M + R_I, until TMP passes the limit."""
    module, random = draw(seed, thick), np.random.default_rng(seed)
    rows = _run(module, int(days * 86400 / module.interval))
    rows = rows[: np.argmax(np.append(rows[:, 2], np.inf) > 45e3)]
    mode, flux, tmp, temperature, mlts, cake, fixed = rows.T
    noise = random.standard_normal((5, len(rows)))
    columns = {
        "mode": mode,
        "flux": flux * (1 + 0.01 * noise[0]),
        "tmp": (tmp + random.uniform(-800, 800) + 80 * noise[1]) / 1e3,
        "temperature": temperature + 0.05 * noise[2],
        "mlts": mlts * (1 + 0.02 * noise[3]),
        "sparging": module.sparging * (1 + 0.02 * noise[4]),
    }
    time = START + module.interval * np.arange(1, len(rows) + 1)
    return (
        PLANT_FILE + (MODE if random.random() < 0.6 else ""),
        Readings.from_columns(time, columns),
        cake,
        fixed,
    )
