"""What instruments make of the truth: noise, offsets, spikes and scripted faults."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from foulcast.simulator import chance
from foulcast.simulator.chance import DAY, Floats
from foulcast.simulator.sequencer import CLEANING, MAINTENANCE, OFF, PHASES, REPLACEMENT
from foulcast.simulator.specs import TrainSpec
from foulcast.simulator.train import Records

TRAIN_UNITS = {
    "tmp": "kPa",
    "flux": "LMH",
    "temperature": "degC",
    "mlts": "g/L",
    "sparging": "Nm3/h",
    "crossflow": "m/s",
}

_TMP_NOISE = 80.0  # Pa
_FLUX_NOISE = 0.01  # relative
_FLUX_NOISE_AT_REST = 0.02  # LMH
TEMPERATURE_NOISE = 0.05  # K
MLTS_NOISE = 0.02  # relative
_SCOURING_NOISE = 0.02  # relative, of the gas flow and the cross-flow
_SPIKE = {"tmp": 20.0, "flux": 15.0}  # the largest, in kPa and LMH
_FAULT_SPIKE_SHARE = 0.05  # of the readings during a "spikes" fault
_OUT_OF_RANGE = -9999.0  # what many PLCs write for a broken loop


@dataclass(frozen=True)
class Fault:
    """A scripted failure of the sensor with this tag, such as "T1_mlts".

    `size`, in the tag's unit, is the value read when out of range, or the height of the spikes or the step.
    The last two default to half of the first reading.
    """

    tag: str
    kind: Literal["stuck", "dropout", "out_of_range", "spikes", "step"]
    day: float
    days: float = math.inf
    size: float | None = None


def flagged_phases(spec: TrainSpec) -> list[str]:
    """The phases that the PLC tells from standby."""
    cleanings = {"apart": ["cleaning", "maintenance"], "none": []}.get(spec.cleaning_flags, ["cleaning"])
    return ["filtration", "relaxation", "backwash", *cleanings]


def read_train(spec: TrainSpec, time: Floats, truth: Records) -> dict[str, Floats]:
    """The train's tags at the times of `truth`."""

    def read(signal: str) -> Floats:
        values = _measure(spec, signal, truth, spec.noise * chance.normal(spec.seed, f"{signal} noise", time))
        if signal in _SPIKE and spec.spike_share:
            hit = chance.uniform(spec.seed, f"{signal} spike", time) < spec.spike_share
            values[hit] += _SPIKE[signal] * (2 * chance.uniform(spec.seed, f"{signal} size", time[hit]) - 1)
        return values

    tags = {signal: read(signal) for signal in spec.signals}
    mode = truth["phase"].copy()
    mode[mode == MAINTENANCE] = {"alike": CLEANING, "apart": MAINTENANCE}.get(spec.cleaning_flags, OFF)
    mode[(mode == REPLACEMENT) | ((mode == CLEANING) & (spec.cleaning_flags == "none"))] = OFF
    if spec.phases == "mode":
        tags["phase"] = mode
    elif spec.phases == "flags":
        tags |= {flag: (mode == PHASES[flag]).astype(np.float64) for flag in flagged_phases(spec)}
    return {f"{spec.name}_{signal}": values for signal, values in tags.items()}


def _measure(spec: TrainSpec, signal: str, truth: Records, noise: Floats) -> Floats:
    match signal:
        case "tmp":
            values = (truth["tmp"] + spec.tmp_offset + _TMP_NOISE * noise) / 1e3
        case "flux":
            flux = truth["flux_lmh"]
            values = flux + np.maximum(_FLUX_NOISE * np.abs(flux), _FLUX_NOISE_AT_REST) * noise
        case "temperature":
            values = truth["temperature"] + TEMPERATURE_NOISE * noise
        case "mlts":
            values = truth["mlts"] * (1.0 + MLTS_NOISE * noise)
        case "sparging":
            values = truth["sparging"] * spec.area * (1.0 + _SCOURING_NOISE * noise)
        case "crossflow":
            values = truth["crossflow"] * (1.0 + _SCOURING_NOISE * noise)
        case _:
            raise ValueError(f"a train's signals are {', '.join(TRAIN_UNITS)}, not {signal!r}")
    return np.asarray(values)


class FaultScript:
    """Applies faults, and remembers the reading at which each began."""

    def __init__(self, faults: tuple[Fault, ...], seed: int) -> None:
        self.faults = faults
        self._seed = seed
        self._first: dict[Fault, float] = {}

    def apply(self, time: Floats, tags: dict[str, Floats]) -> None:
        for fault in self.faults:
            if fault.tag not in tags:
                raise ValueError(f"a fault names {fault.tag!r}, but the tags are {', '.join(tags)}")
            values = tags[fault.tag]
            during = (time >= fault.day * DAY) & (time < (fault.day + fault.days) * DAY) & ~np.isnan(values)
            if during.any():
                first = self._first.setdefault(fault, float(values[during][0]))
                values[during] = self._spoil(fault, first, time[during], values[during])

    def _spoil(self, fault: Fault, first: float, time: Floats, values: Floats) -> Floats | float:
        size = abs(first) / 2 if fault.size is None else fault.size
        match fault.kind:
            case "stuck":
                return first
            case "dropout":
                return math.nan
            case "out_of_range":
                return _OUT_OF_RANGE if fault.size is None else fault.size
            case "spikes":
                return values + size * (chance.uniform(self._seed, fault.tag, time) < _FAULT_SPIKE_SHARE)
            case "step":
                return values + size
        raise ValueError(f"{fault.kind!r} is no kind of fault")
