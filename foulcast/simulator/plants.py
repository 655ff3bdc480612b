"""Whole plants: drawn at random, and the one that the demo shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from foulcast.simulator.chance import DAY, HOUR
from foulcast.simulator.chunk import Chunk
from foulcast.simulator.digester import steady_state
from foulcast.simulator.digester_draw import draw_digester
from foulcast.simulator.sensors import Fault
from foulcast.simulator.simulation import Simulation
from foulcast.simulator.specs import Kind, TrainSpec
from foulcast.simulator.train_draw import draw_train

_DEMO_HISTORY_DAYS = 28
_DEMO_TRAIN = TrainSpec(
    area=300.0,
    membrane_resistance=4e11,
    ramp_s=5.0,
    flux_swing=0.06,
    flux_drift=0.005,
    soft_share=0.5,
    maintenance_every_days=7.0,
    maintenance_first_day=2.4,
    cleaning_flags="apart",
    noise=1.0,
    spike_share=5e-5,
)


def draw_plant(
    kind: Kind,
    seed: int,
    *,
    trains: int = 1,
    digester: bool = True,
    step: float = 15.0,
    faults: Sequence[Fault] = (),
    **settings: Any,
) -> Simulation:
    """Random trains T1, T2 and so on, of one size, on a random digester. `settings` go to `draw_train`."""
    tank = draw_digester(seed) if digester else None
    if tank is not None:
        broth, _ = steady_state(tank)
        solids = broth.acidogens + broth.methanogens + broth.inerts
        settings = {"mlts": solids, "temperature_c": tank.temperature_c} | settings
    specs = [draw_train(kind, seed, name=f"T{number + 1}", **settings) for number in range(trains)]
    return Simulation([replace(spec, area=specs[0].area) for spec in specs], tank, step=step, faults=faults)


def demo_plant(now: float, step: float = 15.0) -> tuple[Simulation, Chunk]:
    """A plant standing at `now`, in seconds since 1970, and its last four weeks.

    Both trains get a weekly maintenance clean. T1 had a recovery clean three weeks ago and is due again in
    about six days. T2 is months from one.
    """
    pressed = replace(
        _DEMO_TRAIN, name="T1", seed=1, flux_lmh=26.0, consolidation=4.8, irreversible_at_start=3.3e12
    )
    healthy = replace(_DEMO_TRAIN, name="T2", seed=2, flux_lmh=19.0, irreversible_at_start=5e11)
    simulation = Simulation(
        [replace(pressed, tmp_offset=300.0), replace(healthy, tmp_offset=-200.0)],
        draw_digester(0, feed_cod_drift=0.05),
        step=step,
        start=now // HOUR * HOUR - _DEMO_HISTORY_DAYS * DAY,
        outages_per_day=0.0,
    )
    return simulation, simulation.advance(now - simulation.start)
