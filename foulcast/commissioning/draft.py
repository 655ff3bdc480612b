"""Writes a commented plant file around the proposed tags."""

from dataclasses import dataclass
from typing import Any

from foulcast.commissioning.discovery import Discovery
from foulcast.commissioning.forms import Form, form_of
from foulcast.commissioning.proposal import Choice, propose
from foulcast.commissioning.snippets import about, comment, toml

CHECK = "CHECK:"  # marks a guess; `foulcast check` lists those that remain
_FLAGS = ("filtration", "relaxation", "backwash", "cleaning", "maintenance")
NO_TRAIN = "No tag looks like a TMP or a biogas flow. `foulcast browse` lists the tags to put in the train."
_HEAD = """\
# A Foulcast plant file. Put right each line marked CHECK and delete its mark, then run `foulcast check`.
# Every key is in docs/plant-file.md. Any text may hold an environment variable, as a password should.
"""
_NO_SOURCE = """\
# `foulcast replay` needs no source. For `foulcast run`, give one:
# [source]
# kind = "opcua"
# url = "opc.tcp://127.0.0.1:4840"
# security = "none"  # or "sign-and-encrypt": `foulcast certificate URL` gives the keys to add
"""
_TRAIN_OPTIONS = """\
# permeability_limit = "50 LMH/bar"
# max_interval = "90 d"
# cycle = { filtration = ["60 s", "600 s"], relaxation = ["10 s", "80 s"] }  # bounds on advice
"""
_EXAMPLES = {
    "tmp": '{ tag = "PT101", unit = "bar" }',
    "flux": '{ tag = "FT101", unit = "LMH" }',
    "temperature": '{ tag = "TT101", unit = "degC" }  # optional, as are the rest; or a constant: "30 degC"',
    "mlts": '"15 g/L"',
    "sparging": '{ tag = "FT201", unit = "Nm3/h" }',
}
_NO_DIGESTER = """\
# [digester]
# volume = "1200 m3"
# [digester.signals]
# biogas_flow = { tag = "FT301", unit = "Nm3/d" }
"""
_OUTPUTS = """\
# Results always go to the status page, http://127.0.0.1:8710. Remove the #s below to send them further.

# [alerts]
# notify = ["json://127.0.0.1:9000/hook"]  # or mail: "mailto://mail.example.org:25?from=fc@example.org&to=me@example.org"
# cleaning_lead = "14 d"

# [[sink]]  # for Grafana
# kind = "influx"
# url = "http://127.0.0.1:8086"
# database = "foulcast"
"""
_PLC_RESULTS = {"heartbeat": "heart", "days_to_clean_p50": "days", "relaxation_s": "relax", "valid": "valid"}


@dataclass(frozen=True)
class Known:
    """What the user gave on the command line; the rest is marked as a guess."""

    name: str
    timezone: str | None = None
    area: str | None = None
    tmp_limit: str | None = None


def draft_plant_file(discovery: Discovery, known: Known) -> str:
    proposal = propose(discovery.tags)
    trains = proposal.trains or ({} if proposal.digester else {"T1": {}})
    zone = _setting("timezone", known.timezone, "UTC", 'the zone of the plant, such as "Europe/Madrid"')
    parts = [_HEAD, f"[plant]\nname = {toml(known.name)}\n{zone}"]
    parts += [_section(name, keys) for name, keys in discovery.sections.items()]
    if "source" not in discovery.sections:
        parts.append(_NO_SOURCE)
    parts += [_train(name, signals, known) for name, signals in trains.items()]
    if discovery.searched and not (proposal.trains or proposal.digester):
        parts[-1] = f"# {NO_TRAIN}\n" + "".join(f"# {line}\n" for line in parts[-1].splitlines())
    parts += [_digester(proposal.digester) if proposal.digester else _NO_DIGESTER, _OUTPUTS]
    if trains and discovery.sections.get("source", {}).get("kind") == "opcua":
        parts.append(_plc_sink(discovery, next(iter(trains))))
    return "\n".join(parts)


def _setting(key: str, given: str | None, guess: str, meaning: str) -> str:
    return f"{key} = {toml(given)}\n" if given else f"{key} = {toml(guess)}  # {CHECK} {meaning}\n"


def _section(name: str, keys: dict[str, Any]) -> str:
    remarks = {
        ("security", '"none"'): '  # or "sign-and-encrypt": `foulcast certificate URL` gives the keys to add'
    }
    lines = [f"{key} = {toml(value)}{remarks.get((key, toml(value)), '')}\n" for key, value in keys.items()]
    if keys.get("kind") == "influx" and "since" not in keys:
        lines.append('since = "30 d"  # how much history the first start reads\n')
    return f"[{name}]\n{''.join(lines)}"


def _train(name: str, signals: dict[str, Choice], known: Known) -> str:
    lines = [
        f"[[train]]\nname = {toml(name)}\n",
        _setting("area", known.area, "30 m2", "the membrane area of this train"),
        _setting("tmp_limit", known.tmp_limit, "35 kPa", "the TMP at which you clean"),
        f"{_TRAIN_OPTIONS}[train.signals]\n",
    ]
    forms = {signal: form_of(signal, choice, signals.get("flux")) for signal, choice in signals.items()}
    if (mode := forms.get("phase")) and not mode.hint:  # it cannot stand beside flags
        forms |= {
            flag: Form(forms[flag].keys, hint="in place of the mode") for flag in _FLAGS if flag in forms
        }
    for signal in dict.fromkeys([*_EXAMPLES, *signals]):
        if signal in signals:
            lines.append(_signal(signal, signals[signal], forms[signal]))
        elif signal == "flux" and signals:
            lines.append(
                f'flux = "15 LMH"  # {CHECK} no tag looks like it; give one, or the flux that is set\n'
            )
        elif signal in ("tmp", "flux"):
            lines.append(
                f"{signal} = {_EXAMPLES[signal]}  # {CHECK} an example; `foulcast browse` lists tags\n"
            )
        else:
            lines.append(f"# {signal} = {_EXAMPLES[signal]}\n")
    return "".join(lines)


def _digester(signals: dict[str, Choice]) -> str:
    volume = _setting("volume", None, "1000 m3", "the liquid volume")
    lines = [f'[digester]\n{volume}# srt = "60 d"  # in place of waste_flow\n[digester.signals]\n']
    return "".join(lines + [_signal(name, choice, form_of(name, choice)) for name, choice in signals.items()])


def _signal(name: str, choice: Choice, form: Form) -> str:
    line = f"{form.name or name} = {toml(form.keys)}"
    reads = " and ".join(about(tag.found) for tag, _ in choice.terms or [(choice.tag, 1.0)])
    if form.hint:
        return f"# {line}  # {form.hint}. Reads {reads}\n"
    remark = f"{CHECK} guessed the {comment(' and the '.join(form.doubts))}. " if form.doubts else ""
    return f"{line}  # {remark}Reads {reads}\n"


def _plc_sink(discovery: Discovery, train: str) -> str:
    """Always commented out: only the user may list a node to be written."""
    writable = [tag.found for tag in discovery.tags if tag.found.writable]
    nodes = {
        result: next((tag.tag for tag in writable if word in tag.name.lower()), f"nsu=urn:plc;s=FC.{result}")
        for result, word in _PLC_RESULTS.items()
    }
    lines = [
        "[[sink]]  # writes to the PLC, and only to these nodes; see docs/plc.md",
        'kind = "opcua"',
        f"heartbeat = {toml(nodes.pop('heartbeat'))}",
        "[sink.nodes]",
        *(f"{toml(f'{train}.{result}')} = {toml(node)}" for result, node in nodes.items()),
    ]
    return "".join(f"# {line}\n" for line in lines)
