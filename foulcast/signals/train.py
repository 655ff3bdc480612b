"""Turns a batch of raw readings into a train's checked signals."""

from math import inf, nan

import numpy as np

from foulcast.config.plant import Plant
from foulcast.config.signals import Constant, PhaseSignal, Signal, Tagged
from foulcast.config.train import Train
from foulcast.core.readings import Floats, Readings
from foulcast.core.records import Table, layout
from foulcast.core.units import ATMOSPHERE, DAY, HOUR, LMH
from foulcast.signals.checks import SPARSE, Checked, Mask, Rules, SignalState, check
from foulcast.signals.instant import BACKWASH, CLEANING, FILTRATION, OFF, RELAXATION, UNKNOWN, Row

_MAINTENANCE = 5  # stands beside the phases, until it is known as a cleaning
_PHASES = {  # of several flags that are set, the last counts
    "filtration": FILTRATION,
    "relaxation": RELAXATION,
    "off": OFF,
    "backwash": BACKWASH,
    "cleaning": CLEANING,
    "maintenance": _MAINTENANCE,
}
_MOMENT = 0.2  # share of the interval between readings
_TMP_RANGE = 4.0  # times the limit, for pressurised membranes; suction cannot pass one atmosphere
_MOST_FLUX = 500 * LMH
_MOST_SPARGING = 10 / HOUR  # Nm3/s per m2
_MOST_CROSSFLOW = 10.0  # m/s
_UNKNOWN_TEMPERATURE_SD = 8.0  # K, about 20 °C: from sewage in winter to a mesophilic digester
_TEMPERATURE_WANDER = 1.0  # K per square root of a day, from the last good reading


class TrainReader:
    """`states` holds what the checks have learned, by signal."""

    def __init__(self, plant: Plant, train: Train, states: dict[str, SignalState]) -> None:
        digester = plant.digester.signals if plant.digester else None
        self._signals: dict[str, Tagged | Constant] = {name: each for name, each in train.signals if each}
        self.borrows_mlts = bool(digester and digester.mlts and not train.signals.mlts)
        if digester and digester.mlts:
            self._signals.setdefault("mlts", digester.mlts)
        self._waste = digester.waste_flow if digester and isinstance(digester.waste_flow, Signal) else None
        self._scouring = "crossflow" if train.signals.crossflow else "sparging"
        self._factors = {"flux": train.per_area(train.signals.flux)}
        if gas := train.signals.sparging:
            self._factors["sparging"] = train.per_area(gas) * train.area / train.metered_gas
        most_tmp, most_gas = max(ATMOSPHERE, _TMP_RANGE * train.tmp_limit), _MOST_SPARGING * train.area
        rules = {
            "tmp": Rules(-most_tmp, most_tmp, hold=SPARSE),
            "flux": Rules(-_MOST_FLUX, _MOST_FLUX, may_rest=True, hold=SPARSE, may_be_set=True),
            "temperature": Rules(0.01, 80.0, least_spike=1.5, hold=2 * DAY),
            "mlts": Rules(0.05, 150.0, least_spike=1.0, hold=2 * DAY),
            "sparging": Rules(0.0, most_gas / train.liquid_volume, may_rest=True, hold=inf),
            "crossflow": Rules(0.0, _MOST_CROSSFLOW, may_rest=True, hold=inf),
        }
        self._rules = {
            name: rules.get(name, Rules(least_stuck=inf, hold=inf))._replace(least_silence=plant.stale_after)
            for name, signal in self._signals.items()
            if isinstance(signal, Tagged)
        }
        self._states = states
        for name in states.keys() - self._rules.keys():
            del states[name]

    def read(self, readings: Readings) -> tuple[Table, dict[str, Checked]]:
        """A `Row` for each instant at which one of the train's tags was read, and each tag as checked."""
        tags = {name: each for name, each in self._signals.items() if isinstance(each, Tagged)}
        own = readings.select(tag.channel for tag in tags.values())
        raw = {name: self._values(name, signal, own) for name, signal in self._signals.items()}
        rows = np.zeros(len(own), layout(Row))
        rows["time"] = own.time
        checked = {name: self._check(name, own.time, raw[name]) for name in raw if name != "tmp"}
        self._fill_phases(rows, checked)
        flux = checked["flux"]
        idle = ~np.isin(rows["stated_phase"], (UNKNOWN, FILTRATION)) | (flux.value < LMH)
        tmp = checked["tmp"] = self._check("tmp", own.time, raw["tmp"], idle)
        rows["sampled"] = np.any(
            [~np.isnan(raw[name]) for name in tags if name in ("tmp", "flux", "phase", *_PHASES)], axis=0
        )
        leading = "tmp" if "tmp" in tags else "flux"
        rows["tmp_read"], rows["tmp_new"] = ~np.isnan(raw[leading]), checked[leading].good
        rows["tmp"], rows["tmp_fault"], rows["on_change"] = tmp.value, tmp.faults, tmp.on_change
        rows["flux"], rows["flux_fault"] = flux.value, flux.faults
        rows["interval"], rows["good_at"] = (
            np.fmin(tmp.interval, flux.interval),
            np.fmin(tmp.good_at, flux.good_at),
        )
        _pair_up(rows, tmp, flux)
        self._fill_conditions(rows, checked)
        return self._with_waste(rows, readings), {name: checked[name] for name in tags}

    def _values(self, name: str, signal: Tagged | Constant, readings: Readings) -> Floats:
        if isinstance(signal, Signal | Constant):
            with np.errstate(over="ignore"):
                return signal.read(readings) * self._factors.get(name, 1.0)
        codes = readings.column(signal.channel)
        if not isinstance(signal, PhaseSignal):
            return codes
        phases = np.where(np.isnan(codes), nan, UNKNOWN)
        for key, phase in _PHASES.items():
            for code in getattr(signal, key):
                phases[codes == code] = phase
        return phases

    def _check(self, name: str, time: Floats, values: Floats, idle: Mask | None = None) -> Checked:
        if name in self._rules:
            return check(self._states.setdefault(name, SignalState()), self._rules[name], time, values, idle)
        never = np.zeros(len(time), bool)
        return Checked(never, values, time, never.astype(int), np.full(len(time), nan), never, [])

    def _fill_phases(self, rows: Table, checked: dict[str, Checked]) -> None:
        stated = np.nan_to_num(checked["phase"].value, nan=UNKNOWN) if "phase" in checked else UNKNOWN
        for name, phase in _PHASES.items():
            if flag := checked.get(name):
                stated = np.where(np.abs(flag.value) > 0, phase, stated)
                rows["ruled_out"] |= (flag.value == 0) * (1 << phase if phase != OFF else 0)
        rows["maintenance"], rows["stated_phase"] = stated == _MAINTENANCE, np.minimum(stated, CLEANING)

    def _fill_conditions(self, rows: Table, checked: dict[str, Checked]) -> None:
        rows["assumed"], rows["temperature_sd"] = self.borrows_mlts, _UNKNOWN_TEMPERATURE_SD
        for column, name in (("temperature",) * 2, ("mlts",) * 2, ("scouring_flow", self._scouring)):
            signal = checked.get(name)
            rows[column] = signal.value if signal else nan
            rows["assumed"] |= (signal.faults != 0) | np.isinf(signal.good_at) if signal else True
        if temperature := checked.get("temperature"):
            drift = _TEMPERATURE_WANDER * np.sqrt((rows["time"] - temperature.good_at) / DAY)
            rows["temperature_sd"] = np.minimum(drift, _UNKNOWN_TEMPERATURE_SD)
        if mlts := checked.get("mlts"):
            rows["mlts_new"], rows["mlts_failed"] = mlts.good, mlts.faults != 0
        rows["waste_flow"] = nan

    def _with_waste(self, rows: Table, readings: Readings) -> Table:
        """With the digester's waste flow, in rows of its own where it was read at other instants."""
        if self._waste is None:
            return rows
        waste = self._waste.read(readings)
        own = np.isin(readings.time, rows["time"], assume_unique=True)
        merged = np.zeros(len(readings), rows.dtype)
        merged[own], merged["time"], merged["waste_flow"] = rows, readings.time, waste
        return merged


def _pair_up(rows: Table, tmp: Checked, flux: Checked) -> None:
    """Where TMP and flux show the phase, and are stamped a moment apart, the first waits for the second."""
    if np.array_equal(tmp.good, flux.good):
        return
    alike = np.abs(tmp.interval - flux.interval) < _MOMENT * tmp.interval
    alike &= rows["stated_phase"] == UNKNOWN
    apart = (tmp.good != flux.good) & ~(rows["tmp_read"] & flux.good) & ~np.isnan(tmp.value + flux.value)
    tmp_age, flux_age = ((rows["time"] - each.good_at) / tmp.interval for each in (tmp, flux))
    rows["sampled"] &= ~(alike & apart & (np.abs(np.fmax(tmp_age, flux_age) - 1) < _MOMENT))
    joined = alike & flux.good & (tmp_age > 0) & (tmp_age < _MOMENT)
    rows["tmp_new"] |= joined
    rows["tmp_read"] |= joined
