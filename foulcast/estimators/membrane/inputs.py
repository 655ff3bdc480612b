"""Reads a train's part of the plant file, and of each batch, into the form that the compiled loop takes."""

from math import inf, nan

import numpy as np

from foulcast.config.plant import Plant
from foulcast.config.signals import Constant, PhaseSignal, Signal, Tagged
from foulcast.config.train import Train
from foulcast.core.readings import Floats, Readings
from foulcast.estimators.membrane import signals
from foulcast.estimators.membrane.phases import UNKNOWN
from foulcast.estimators.membrane.records import records
from foulcast.estimators.outputs import Phase
from foulcast.models.robles import Parameters

_LMH = 1e-3 / 3600
_DAY = 86400.0
_ASSUMED_SPARGING = 0.23 / 3600  # Nm3/s per m2, as in Robles et al.
_MOST_FLUX = 500 * _LMH
_MOST_SPARGING = 10 / 3600  # Nm3/s per m2
_LEAST_TMP_RANGE = 100e3  # Pa; suction cannot pass it
_TMP_RANGE = 4.0  # times the limit, for pressurised membranes


class Inputs:
    def __init__(self, plant: Plant, train: Train, parameters: Parameters) -> None:
        self.rules = signals.new_rules()
        self._sources: list[tuple[Tagged, float, float]] = []
        digester = plant.digester.signals if plant.digester else None
        borrowed = digester.mlts if digester and train.signals.mlts is None else None
        per_volume = train.area / train.liquid_volume
        for index, name in enumerate(signals.NAMES):
            signal = getattr(train.signals, name) or (borrowed if name == "mlts" else None)
            factor = train.per_area(signal) if signal and name in ("flux", "sparging") else 1.0
            if name == "sparging":
                factor *= per_volume * train.sparging_correction
            if isinstance(signal, Constant):
                self.rules["constant"][index] = signal.value * factor
            elif signal:
                self.rules["row"][index] = self._add(signal, factor)
        self._set_limits(max(_LEAST_TMP_RANGE, _TMP_RANGE * train.tmp_limit), per_volume)
        waste = digester.waste_flow if digester else None
        self.settings = records(
            stale_after=plant.stale_after,
            most_offset=0.5 * train.tmp_limit,
            membrane_resistance=train.membrane_resistance or nan,
            assumed_sparging=_ASSUMED_SPARGING * per_volume,
            fresh_cake=parameters.specific_resistance,
            irreversible_specific_resistance=parameters.irreversible_specific_resistance,
            tmp_measured=isinstance(train.signals.tmp, Signal),
            flux_measured=isinstance(train.signals.flux, Signal),
            borrowed_mlts=borrowed is not None,
            waste_row=self._add(waste, 1.0) if isinstance(waste, Signal) else -1,
        )

    def _add(self, signal: Tagged, factor: float) -> int:
        """Note the gain and shift that give SI, and the signal's row."""
        shift, one = signal.to_si(np.array([0.0, 1.0])).tolist() if isinstance(signal, Signal) else (0.0, 1.0)
        self._sources.append((signal, (one - shift) * factor, shift * factor))
        return len(self._sources) - 1

    def _set_limits(self, most_tmp: float, per_volume: float) -> None:
        most_sparging = _MOST_SPARGING * per_volume
        limits = {
            signals.TMP: (-most_tmp, most_tmp, 1800.0, 0.0, 0.0),
            signals.FLUX: (-_MOST_FLUX, _MOST_FLUX, 1800.0, 0.0, 0.0),
            signals.TEMPERATURE: (0.01, 80.0, 2 * _DAY, 120.0, 1.5),
            signals.MLTS: (0.05, 150.0, 2 * _DAY, 900.0, 1.0),
            signals.SPARGING: (-0.005 * most_sparging, most_sparging, inf, 60.0, 0.002 * most_sparging),
        }
        for index, values in limits.items():
            for name, value in zip(("low", "high", "hold", "smoothing", "least_spike"), values, strict=True):
                self.rules[name][index] = value

    def values(self, readings: Readings) -> Floats:
        """A row a tag, in SI, with a mode tag's codes as phases."""
        values = np.empty((len(self._sources), len(readings)))
        with np.errstate(over="ignore"):
            for row, (signal, gain, shift) in enumerate(self._sources):
                raw = readings.column(signal.channel)
                values[row] = _phases(signal, raw) if isinstance(signal, PhaseSignal) else raw * gain + shift
        return values


def _phases(signal: PhaseSignal, codes: Floats) -> Floats:
    phases = np.where(np.isnan(codes), nan, UNKNOWN)
    for phase in Phase:
        for code in getattr(signal, phase.name.lower()):
            phases[codes == code] = phase.value
    return phases
