import subprocess
import sys
from pathlib import Path

import pytest

from foulcast.config import units

US_GALLON = 3.785411784e-3
FOOT = 0.3048


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        ("30 m2", units.AREA, 30),
        ("30 m²", units.AREA, 30),
        ("30m^2", units.AREA, 30),
        ("340 ft2", units.AREA, 340 * FOOT**2),
        ("970000 gal", units.VOLUME, 970000 * US_GALLON),
        ("1min", units.DURATION, 60),
        ("14 d", units.DURATION, 14 * 86400),
        ("2 h", units.DURATION, 7200),
        ("350 mbar", units.PRESSURE, 35000),
        ("350 mBar", units.PRESSURE, 35000),
        ("35 KPA", units.PRESSURE, 35000),
        ("6 psi", units.PRESSURE, 41368.54),
        ("1 mH2O", units.PRESSURE, 9806.65),
        ("18 LMH", units.FLUX, 5e-6),
        ("18 L/m2/h", units.FLUX, 5e-6),
        ("18 L/(m2 h)", units.FLUX, 5e-6),
        ("18 l/m²h", units.FLUX, 5e-6),
        ("1 gfd", units.FLUX, US_GALLON / FOOT**2 / 86400),
        ("3 gal/min", units.FLOW, 3 * US_GALLON / 60),
        ("7.2 Nm3/h", units.GAS_FLOW, 0.002),
        ("60 ft3/min", units.GAS_FLOW, FOOT**3),
        ("68 degF", units.TEMPERATURE, 20),
        ("35 °C", units.TEMPERATURE, 35),
        ("35 C", units.TEMPERATURE, 35),
        ("308.15 K", units.TEMPERATURE, 35),
        ("1500 mg/L", units.CONCENTRATION, 1.5),
        ("65 %", units.FRACTION, 0.65),
        ("36 LMH/bar", units.PERMEABILITY, 1e-10),
        ("2e11 1/m", units.RESISTANCE, 2e11),
        ("2e11 /m", units.RESISTANCE, 2e11),
        ("2e11 m-1", units.RESISTANCE, 2e11),
    ],
)
def test_quantities_come_out_in_si(text, dimension, si):
    assert units.quantity(text, dimension) == pytest.approx(si, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("30", "has no unit"),
        ("m2", "is not an area"),
        ("nan m2", "is not an area"),
        ("1e999 m2", "is not an area"),
        ("1,200 m2", "two ways"),
        ("1 200 m2", "two ways"),
        ("30 m3", "not the unit of an area"),
        ("30 sqmtr", "not a known unit"),
        ("30 m**9**9**9", "not a known unit"),
    ],
)
def test_a_bad_quantity_says_why(text, cause):
    with pytest.raises(ValueError, match=cause):
        units.quantity(text, units.AREA)


def test_the_units_that_need_no_pint_have_pints_sizes():
    names = [*units._COMMON, "m2", "ft3"]
    for unit in [*names, *(f"{one}/{other}" for one in names for other in ("h", "m2", "bar", "L/d"))]:
        size, (length, time, mass) = units._common(unit)
        si = units._registry().parse_units(f"m**{length} * s**{time} * kg**{mass}")
        assert size == pytest.approx(
            units._registry().Quantity(1.0, units._parse_unit(unit)).to(si).m, rel=1e-14
        )


def test_the_example_plant_files_load_without_pint():
    program = "import sys; from foulcast.config.load import load_plant as load\n"
    program += "[load(each, secrets=False) for each in sys.argv[1:]]; sys.exit('pint' in sys.modules)"
    examples = list((Path(__file__).parents[2] / "config").glob("*.toml"))
    assert examples
    assert subprocess.run([sys.executable, "-c", program, *examples], check=False).returncode == 0
