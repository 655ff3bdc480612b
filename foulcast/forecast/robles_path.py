"""The Robles model run from the membrane filter's state: an hour on, and on to the horizon."""

import math
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import TYPE_CHECKING

import numpy as np
from numba.extending import register_jitable
from numba.np.unsafe.ndarray import to_fixed_tuple

from foulcast.core.compiled import kernel
from foulcast.core.readings import Floats
from foulcast.estimators.outputs import Hour
from foulcast.forecast.grid import AHEAD, HOUR
from foulcast.models.robles import VISCOSITY, Operation, Parameters, cycle_average, scaled

if TYPE_CHECKING:
    from foulcast.forecast.conditions import Outlook

_SMOOTHING = 4 * HOUR  # of MLTS, sparging and the cycle, whose hourly values are noisy
_CAKE_MEMORY = 48 * HOUR  # over which the filter's cake resistance is compared with the model's
# The filter's multipliers chase whatever it does not model, such as an unmeasured temperature
_FIRST_MEMORY, _MULTIPLIER_MEMORY = 12 * HOUR, 240 * HOUR
_MOST_CORRECTION = 5.0  # of the model's cake resistance, either way
_SHARED = 0.5  # flux and MLTS do not err together, so a scenario takes only this share of the flux's sd
_SHORTEST_STEP = 36 * HOUR  # R_I changes slowly, and nodes between are interpolated
_PARAMETERS = len(Parameters._fields)
_CEILING = 3.0  # times the TMP limit; a path is not followed further


@dataclass
class RoblesTrack:
    """How the train has been run in the last hours, and how the model's cake compares with the filter's."""

    operation: Operation | None = None
    filtered_cake: float = 0.0  # running means, 1/m
    modelled_cake: float = 0.0
    multipliers: list[float] = field(default_factory=lambda: [0.0] * 3)  # running means of the filter's
    learned_for: float = _FIRST_MEMORY  # s

    @property
    def cake_correction(self) -> float:
        ratio = self.filtered_cake / self.modelled_cake if self.modelled_cake > 0 else 1.0
        return min(max(ratio, 1 / _MOST_CORRECTION), _MOST_CORRECTION)

    def step(self, parameters: Parameters, hour: Hour, day_flux: float, elapsed: float) -> float:
        """The rise of resistance that the model expects over `elapsed`, at a flux of `day_flux`."""
        if not usable(hour):
            return 0.0
        self._follow_multipliers(hour, elapsed)
        seen = _operation(hour, day_flux)
        before = self.operation or seen
        gain = -math.expm1(-elapsed / _SMOOTHING)
        blended = (
            old + gain * (new - old) if old > 0 < new else new for old, new in zip(before, seen, strict=True)
        )
        self.operation = Operation(day_flux, *list(blended)[1:])
        growth, cake_rise, cake = _step(
            _numbers(parameters, hour, self.multipliers),
            np.array([(day_flux, *before[1:]), self.operation]),
            elapsed,
        )
        if hour.cake_resistance > 0:
            gain = -math.expm1(-max(elapsed, HOUR) / _CAKE_MEMORY)
            self.filtered_cake += gain * (hour.cake_resistance - self.filtered_cake)
            self.modelled_cake += gain * (cake - self.modelled_cake)
        return growth + self.cake_correction * cake_rise

    def _follow_multipliers(self, hour: Hour, elapsed: float) -> None:
        self.learned_for = min(self.learned_for + elapsed, _MULTIPLIER_MEMORY)
        gain = min(elapsed / self.learned_for, 1.0)
        newest = (hour.scouring, hour.consolidation, hour.specific_resistance)
        self.multipliers = [
            old + gain * (new - old) for old, new in zip(self.multipliers, newest, strict=True)
        ]

    def futures(self, parameters: Parameters, hour: Hour, outlook: "Outlook", tmp_limit: float) -> Floats:
        """The rise of resistance at the daily peak, with MLTS and flux low, as expected, and high."""
        assert self.operation is not None
        numbers, operation = _numbers(parameters, hour, self.multipliers), np.array(self.operation)
        ceiling = _CEILING * tmp_limit / (VISCOSITY * outlook.peak_flux)
        paths = np.empty((3, len(AHEAD)))
        for row, draw in enumerate((-1.0, 0.0, 1.0)):
            flux = outlook.mean_flux * np.exp(outlook.load + _SHARED * draw * outlook.load_sd)
            mlts = self.operation.mlts * outlook.mlts / outlook.mlts[0] * np.exp(draw * outlook.mlts_sd)
            _run(
                numbers,
                operation,
                flux,
                mlts,
                outlook.peak_flux,
                self.cake_correction,
                ceiling,
                AHEAD,
                paths[row],
            )
        return paths


def usable(hour: Hour) -> bool:
    """Whether the filter has given all that the model needs."""
    return isfinite(hour.fixed_resistance + hour.membrane_resistance + hour.mlts + hour.sparging)


def _operation(hour: Hour, flux: float) -> Operation:
    pauses = (hour.relaxation_time, hour.backwash_time, hour.backwash_flux, hour.backwashes_per_cycle)
    known = (value if isfinite(value) else 0.0 for value in pauses)
    return Operation(
        flux, hour.mlts, hour.sparging, hour.filtration_time if hour.filtration_time > 0 else nan, *known
    )


def _numbers(parameters: Parameters, hour: Hour, learned: list[float]) -> Floats:
    """An array reaches a kernel several times quicker than named tuples do."""
    irreversible = max(hour.fixed_resistance - hour.membrane_resistance, 0.0)
    return np.array((hour.membrane_resistance, irreversible, *learned, *parameters))


@register_jitable(error_model="numpy")
def _unpack(numbers: Floats) -> tuple[Parameters, float, float]:
    published = Parameters(*to_fixed_tuple(numbers[5:], _PARAMETERS))  # type: ignore[call-arg]
    return scaled(published, numbers[2], numbers[3], numbers[4]), numbers[0], numbers[1]


@register_jitable(error_model="numpy")
def _operate(row: Floats, flux: float, mlts: float) -> Operation:
    return Operation(flux, mlts, row[2], row[3], row[4], row[5], row[6], row[7])


@kernel
def _step(numbers: Floats, operations: Floats, elapsed: float) -> tuple[float, float, float]:
    """The growth of R_I, the change of the cake's resistance, and that resistance."""
    parameters, membrane, irreversible = _unpack(numbers)
    before, after = operations[0], operations[1]
    old = cycle_average(parameters, _operate(before, before[0], before[1]), membrane, irreversible)
    growth = old.fouling_rate * parameters.irreversible_specific_resistance * elapsed
    growth = min(growth, membrane + irreversible)
    new = cycle_average(parameters, _operate(after, after[0], after[1]), membrane, irreversible + growth)
    return growth, new.cake_resistance - old.cake_resistance, new.cake_resistance


@kernel
def _run(
    numbers: Floats,
    operation: Floats,
    flux: Floats,
    mlts: Floats,
    peak_flux: float,
    correction: float,
    ceiling: float,
    ahead: Floats,
    rise: Floats,
) -> None:
    """Integrate R_I by the midpoint rule, the midpoint being foreseen from the step before."""
    parameters, membrane, start = _unpack(numbers)
    first_cake = cycle_average(parameters, _operate(operation, peak_flux, mlts[0]), membrane, start)
    irreversible, rate, done = start, 0.0, 0
    rise[0] = 0.0
    for node in range(1, len(ahead)):
        if rise[done] > ceiling:
            rise[node] = rise[done]
        elif ahead[node] - ahead[done] >= _SHORTEST_STEP:
            step = ahead[node] - ahead[done]
            midway = _operate(operation, (flux[done] + flux[node]) / 2, (mlts[done] + mlts[node]) / 2)
            average = cycle_average(parameters, midway, membrane, irreversible + rate * step / 2)
            rate = average.fouling_rate * parameters.irreversible_specific_resistance
            irreversible += rate * step
            peak = cycle_average(
                parameters, _operate(operation, peak_flux, mlts[node]), membrane, irreversible
            )
            rise[node] = (
                irreversible - start + correction * (peak.cake_resistance - first_cake.cake_resistance)
            )
            for skipped in range(done + 1, node):
                rise[skipped] = rise[done] + (rise[node] - rise[done]) * (ahead[skipped] - ahead[done]) / step
            done = node
