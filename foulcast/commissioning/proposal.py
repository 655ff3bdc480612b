"""Picks the likely tags of each train and of the digester."""

import itertools
import re
from dataclasses import dataclass, field

from foulcast.commissioning import roles
from foulcast.commissioning.discovery import Offered
from foulcast.config.digester import DigesterSignals
from foulcast.config.train import TrainSignals

_OWN = [name for name in TrainSignals.model_fields if name in roles.ROLES and name != "tmp"]
_SHARED = ("temperature", "mlts")  # one probe often serves every train
_DIGESTER = [name for name in DigesterSignals.model_fields if name in roles.ROLES]
_TRAIN_NUMBER = re.compile(
    r"\b(?:train|tr|t|mbr|uf|mf|line|skid|module|membrane|mem|m|cassette|reactor|r) 0?(\d\d?|[a-h])\b"
)
_VERSION = re.compile(
    r"( (pv|value|val|out|raw|scaled|filt[a-z]*d|avg|average|mean|corr[a-z]*|status|state))+\b"
)
_LOOP_NUMBER = re.compile(r"\b(\d{3,5})\b")


@dataclass(frozen=True)
class Choice:
    """`terms` are the gauges of a difference, each with its factor."""

    tag: Offered
    fit: float
    terms: tuple[tuple[Offered, float], ...] = ()


@dataclass
class Proposal:
    trains: dict[str, dict[str, Choice]] = field(default_factory=dict)
    digester: dict[str, Choice] = field(default_factory=dict)


def propose(tags: list[Offered]) -> Proposal:
    """A train for each likely TMP tag, and a digester if a tag looks like biogas."""
    tags = [tag for tag in tags if "foulcast" not in _place(tag)]  # its own results are no inputs
    choices: dict[str, list[Choice]] = {name: [] for name in roles.ROLES}
    for tag, name in itertools.product(tags, roles.ROLES):
        choices[name] += [Choice(tag, fit)] if (fit := roles.fit(tag, name)) else []
    proposal, taken = Proposal(), set[Offered]()
    named = [each for each in choices["tmp"] if each.fit > roles.NAMED - 0.5]
    for tmp in _one_a_train(named or _differences(choices) or choices["tmp"]):
        signals = {"tmp": tmp}
        for name in _OWN:
            free = [each for each in choices[name] if name in _SHARED or each.tag not in taken]
            if choice := _nearest(free, tmp.tag):
                signals[name] = choice
                taken.add(choice.tag)
        name = f"T{(_train_of(tmp.tag) or str(len(proposal.trains) + 1)).upper()}"
        name += f"-{len(proposal.trains)}" if name in proposal.trains else ""
        if "flux" in signals or named:
            proposal.trains[name] = signals
    if biogas := max(choices["biogas_flow"], key=_merit, default=None):
        nearest = {name: _nearest(choices[name], biogas.tag) for name in _DIGESTER}
        proposal.digester = {name: each for name, each in nearest.items() if each} | {"biogas_flow": biogas}
    return proposal


def _rows(tag: Offered) -> dict[str, str]:
    """Which sheet, file or rows a file's tag is in. A server's path shows all that there is."""
    return {} if tag.found.path else tag.found.where


def _place(tag: Offered) -> str:
    found = tag.found
    rows = " ".join(map(" ".join, _rows(tag).items()))
    return roles.words(f"{rows} {found.path or found.tag} {found.description}")


def _train_of(tag: Offered) -> str | None:
    match = _TRAIN_NUMBER.search(_place(tag))
    return match[1] if match else None


def _merit(choice: Choice) -> float:
    """A flow meter is better than its counter."""
    return choice.fit - 0.6 * roles.is_counter(choice.tag)


def _differences(choices: dict[str, list[Choice]]) -> list[Choice]:
    """The mean pressure on the feed side, less that of the permeate."""
    found = []
    for permeate in choices["permeate_pressure"]:
        gauges = (_nearest(choices[f"{side}_pressure"], permeate.tag) for side in ("feed", "concentrate"))
        if feed := [each.tag for each in gauges if each]:
            terms = (*((tag, 1 / len(feed)) for tag in feed), (permeate.tag, -1.0))
            found.append(Choice(permeate.tag, permeate.fit - 1, terms))
    return found


def _one_a_train(candidates: list[Choice]) -> list[Choice]:
    """The best of each numbered train. With no number: of each sensor named TMP, or else of each sheet."""
    best = max((each.fit for each in candidates), default=0)
    trains: dict[object, Choice] = {}
    for each in sorted(candidates, key=lambda each: -each.fit):
        found = each.tag.found
        sensor = _VERSION.sub("", roles.words((found.path or found.tag).removesuffix(f".{found.member}")))
        own = sensor * (best > roles.NAMED - 0.5), *_rows(each.tag).items()
        if each.fit > best - 1:
            trains.setdefault(_train_of(each.tag) or own, each)
    return sorted(trains.values(), key=candidates.index)


def _nearest(candidates: list[Choice], anchor: Offered) -> Choice | None:
    """The best fit that is not another train's, preferring the anchor's train, loop number and folder."""
    train, place = _train_of(anchor), _place(anchor)

    def rank(each: Choice) -> float:
        theirs = _place(each.tag)
        same_loop = bool(set(_LOOP_NUMBER.findall(place)) & set(_LOOP_NUMBER.findall(theirs)))
        same_train = train is not None and _train_of(each.tag) == train
        shared_words = len(set(place.split()) & set(theirs.split()))
        same_series = each.tag.found.where == anchor.found.where != {}
        return _merit(each) + 2 * same_series + 1.2 * same_train + 0.6 * same_loop + 0.01 * shared_words

    allowed = [each for each in candidates if train is None or _train_of(each.tag) in (train, None)]
    allowed = [each for each in allowed if _rows(each.tag) | _rows(anchor) == _rows(anchor) | _rows(each.tag)]
    return max(allowed, key=rank, default=None)
