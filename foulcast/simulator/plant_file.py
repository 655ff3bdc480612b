"""The plant file that goes with a simulation. It holds only what the plant's engineer would know."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from foulcast.simulator.digester import LAB_SIGNALS, UNITS, DigesterSpec
from foulcast.simulator.sensors import TRAIN_UNITS, flagged_phases
from foulcast.simulator.sequencer import PHASES
from foulcast.simulator.specs import TrainSpec


@dataclass(frozen=True)
class Tariff:
    """Typical prices, in euros. A cleaning's is for each square metre."""

    electricity: float = 0.14  # a kWh
    gas_kwh_nm3: float = 0.018
    pump_efficiency: float = 0.7
    recovery_clean: float = 1.0
    maintenance_clean: float = 1 / 15
    sparging_range: tuple[float, float] = (0.4, 1.6)  # times the train's own gas flow


def plant_file(
    trains: Sequence[TrainSpec],
    digester: DigesterSpec | None,
    name: str = "simulated",
    tag_prefix: str = "",
    tariff: Tariff | None = None,
) -> str:
    """The text, without a source. `tag_prefix` turns the tags into OPC-UA node ids."""
    lines = ["[plant]", f"name = {_quoted(name)}"]
    if tariff:
        lines += ["", "[costs]", 'currency = "EUR"', f"electricity = {tariff.electricity:g}"]
    for train in trains:
        lines += ["", *_train(train, f"{tag_prefix}{train.name}_", tariff)]
    if digester is not None:
        lines += ["", *_digester(digester, f"{tag_prefix}digester_")]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _signal(name: str, prefix: str, *keys: str) -> str:
    return f"{name} = {{ {', '.join([f'tag = {_quoted(prefix + name)}', *keys])} }}"


def _costs(spec: TrainSpec, tariff: Tariff) -> list[str]:
    low, high = (share * spec.sparging_nm3_m2_h * spec.area for share in tariff.sparging_range)
    return [
        *([] if spec.crossflow_m_s else [f'sparging_range = ["{low:g} Nm3/h", "{high:g} Nm3/h"]']),
        "[train.costs]",
        f"recovery_clean = {tariff.recovery_clean * spec.area:g}",
        f"maintenance_clean = {tariff.maintenance_clean * spec.area:g}",
        f'sparging_energy = "{tariff.gas_kwh_nm3:g} kWh/Nm3"',
        f"pump_efficiency = {tariff.pump_efficiency:g}",
    ]


def _train(spec: TrainSpec, prefix: str, tariff: Tariff | None) -> list[str]:
    lines = [
        "[[train]]",
        f"name = {_quoted(spec.name)}",
        f'area = "{spec.area:g} m2"',
        f'tmp_limit = "{spec.tmp_limit / 1e3:g} kPa"',
        *([f'tmp_rise_limit = "{spec.tmp_rise_limit / 1e3:g} kPa"'] if spec.tmp_rise_limit else []),
        *([f'permeability_limit = "{spec.permeability_limit:g} LMH/bar"'] if spec.permeability_limit else []),
        f'tank_volume = "{spec.area * spec.tank_m3_per_m2:g} m3"',
        *(_costs(spec, tariff) if tariff else []),
        "[train.signals]",
        *(_signal(signal, prefix, f'unit = "{TRAIN_UNITS[signal]}"') for signal in spec.signals),
    ]
    if spec.phases == "mode":
        known = ["off", *flagged_phases(spec)]
        codes = [f"{phase} = [{code}]" for phase, code in PHASES.items() if phase in known]
        lines.append(_signal("phase", prefix, *codes))
    elif spec.phases == "flags":
        lines += [_signal(flag, prefix) for flag in flagged_phases(spec)]
    return lines


def _digester(spec: DigesterSpec, prefix: str) -> list[str]:
    lines = ["[digester]", f'volume = "{spec.volume:g} m3"']
    if "waste_flow" not in spec.signals:
        lines.append(f'srt = "{spec.srt_days:g} d"')
    lines += [
        "[digester.signals]",
        *(_signal(name, prefix, f'unit = "{UNITS[name]}"') for name in spec.signals),
    ]
    lines.append(f'feed_cod = "{spec.feed_cod:.2g} g/L"')
    if spec.lab_every_days is not None:
        lines += [_signal(name, prefix, 'unit = "g/L"', "lab = true") for name in LAB_SIGNALS]
    return lines
