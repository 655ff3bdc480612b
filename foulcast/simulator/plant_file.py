"""The plant file that goes with a simulation. It holds only what the plant's engineer would know."""

import json
from collections.abc import Sequence

from foulcast.simulator.digester import LAB_SIGNALS, UNITS, DigesterSpec
from foulcast.simulator.sensors import TRAIN_UNITS, flagged_phases
from foulcast.simulator.sequencer import PHASES
from foulcast.simulator.specs import TrainSpec


def plant_file(
    trains: Sequence[TrainSpec], digester: DigesterSpec | None, name: str = "simulated", tag_prefix: str = ""
) -> str:
    """The text, without a source. `tag_prefix` turns the tags into OPC-UA node ids."""
    lines = ["[plant]", f"name = {_quoted(name)}"]
    for train in trains:
        lines += ["", *_train(train, f"{tag_prefix}{train.name}_")]
    if digester is not None:
        lines += ["", *_digester(digester, f"{tag_prefix}digester_")]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _signal(name: str, prefix: str, *keys: str) -> str:
    return f"{name} = {{ {', '.join([f'tag = {_quoted(prefix + name)}', *keys])} }}"


def _train(spec: TrainSpec, prefix: str) -> list[str]:
    lines = [
        "[[train]]",
        f"name = {_quoted(spec.name)}",
        f'area = "{spec.area:g} m2"',
        f'tmp_limit = "{spec.tmp_limit / 1e3:g} kPa"',
        *([f'tmp_rise_limit = "{spec.tmp_rise_limit / 1e3:g} kPa"'] if spec.tmp_rise_limit else []),
        *([f'permeability_limit = "{spec.permeability_limit:g} LMH/bar"'] if spec.permeability_limit else []),
        f'tank_volume = "{spec.area * spec.tank_m3_per_m2:g} m3"',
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
