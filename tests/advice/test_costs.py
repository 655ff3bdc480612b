import math

import pytest
from scipy.integrate import quad

from foulcast.advice.costs import Prices, blower_energy
from foulcast.config.load import parse_plant
from foulcast.core.errors import InputError
from foulcast.core.units import DAY, HOUR, KILOWATT_HOUR, LMH
from foulcast.estimators.outputs import Hour

COSTS = "[costs]\nelectricity = 0.14"
TRAIN_COSTS = '[train.costs]\nrecovery_clean = 30\nmaintenance_clean = 2\nsparging_energy = "0.018 kWh/Nm3"'
GAS = 'sparging = { tag = "gas", unit = "Nm3/h" }'
HOUR_OF_TRIAL = Hour(0.0, tmp=18e3, net_flux=12.5 * LMH, sparging=7.5 / HOUR / 0.6)


def prices(costs=COSTS, keys=TRAIN_COSTS, signals=GAS):
    plant = parse_plant(
        f"""
        [plant]
        name = "trial"
        {costs}
        [[train]]
        name = "T1"
        area = "30 m2"
        tmp_limit = "35 kPa"
        {keys}
        [train.signals]
        tmp = {{ tag = "tmp", unit = "kPa" }}
        flux = {{ tag = "flux", unit = "LMH" }}
        {signals}
        """
    )
    return Prices.of(plant.costs, plant.trains[0])


def test_the_blower_does_the_work_of_compression():
    inlet = 298.15 / 273.15  # m3 of a normal cubic metre
    work = quad(lambda pressure: inlet * (101325 / pressure) ** 0.77, 101325, 101325 + 3.5 * 9810 + 5000)[0]
    assert blower_energy(3.5) == pytest.approx(work / 0.6)
    assert 0.014 < blower_energy(3.5) / KILOWATT_HOUR < 0.023
    assert prices(keys='[train.costs]\nsubmergence = "3.5 m"').gas_energy == blower_energy(3.5)


def test_a_day_worked_by_hand():
    """9 m3 of permeate take 180 Nm3 of gas, a fiftieth of a recovery clean and a seventh of the other."""
    costs = prices().of_hour(HOUR_OF_TRIAL, prices().cleaning(12.5 * LMH, 50 * DAY, 7 * DAY))
    assert costs.sparging_energy / KILOWATT_HOUR == pytest.approx(180 * 0.018 / 9)
    assert costs.pumping_energy == pytest.approx(18e3 / 0.7)
    assert costs.total == pytest.approx(0.14 * (0.36 + 0.005 / 0.7) + (30 / 50 + 2 / 7) / 9)


def test_what_cannot_be_worked_out_is_unknown():
    unpriced = prices(costs="").of_hour(HOUR_OF_TRIAL, math.nan)
    assert unpriced.energy > 0
    assert math.isnan(unpriced.sparging)
    for signals in ("", f'{GAS}\ncrossflow = {{ tag = "v", unit = "m/s" }}'):
        no_gas = prices(signals=signals).of_hour(HOUR_OF_TRIAL, 0.05)
        assert (math.isnan(no_gas.energy), math.isnan(no_gas.total), no_gas.pumping > 0) == (True, True, True)
    assert math.isnan(prices(keys="").cleaning(12.5 * LMH, 50 * DAY, math.inf))
    assert math.isnan(prices().of_hour(Hour(0.0, net_flux=0.0, tmp=1e3), 0.05).pumping)


def test_the_range_may_be_a_flow_or_per_area_and_is_as_the_meter_reads():
    keys = 'sparging_range = ["3 Nm3/h", "0.4 Nm3/m2/h"]\nsparging_gas_density = "1.1 kg/m3"'
    train = prices(keys=keys).train
    assert [flow * train.metered_gas * HOUR for flow in train.sparging_bounds] == pytest.approx([3, 12])
    assert train.sparging_bounds[0] == pytest.approx(3 / HOUR / 0.6 * 1.293 / 1.1)


@pytest.mark.parametrize(
    ("costs", "keys", "named"),
    [
        ("[costs]", "", "electricity"),
        ("[costs]\nelectricity = -1", "", "electricity"),
        (COSTS, 'sparging_range = ["12 Nm3/h", "3 Nm3/h"]', "lowest flow first"),
        (COSTS, 'sparging_range = ["0 Nm3/h", "3 Nm3/h"]', "above zero"),
        (COSTS, 'sparging_range = "3 Nm3/h"', "lowest and the highest"),
        (COSTS, "[train.costs]\npump_efficiency = 70", "pump_efficiency"),
        (COSTS, '[train.costs]\nsparging_energy = "3 kW"', "kWh/Nm3"),
        (COSTS, f'{TRAIN_COSTS}\nsubmergence = "3 m"', "as well as"),
    ],
)
def test_a_bad_key_is_named(costs, keys, named):
    with pytest.raises(InputError, match=named):
        prices(costs, keys)
