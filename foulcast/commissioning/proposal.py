"""Picks the likely tags of each train and of the digester."""

import re
from dataclasses import dataclass, field

from foulcast.commissioning import roles
from foulcast.commissioning.discovery import Offered

_OWN = ("flux", "sparging", "phase", "filtration", "relaxation", "backwash", "cleaning")
_SHARED = ("temperature", "mlts")  # one probe often serves every train
_DIGESTER = ("feed_flow", "waste_flow", "methane_fraction", "temperature", "mlts", "feed_cod", "vfa", "cod")
_TRAIN_NUMBER = re.compile(
    r"\b(?:train|tr|t|mbr|uf|mf|line|skid|module|membrane|mem|m|cassette) 0?(\d\d?|[a-h])\b"
)
_LOOP_NUMBER = re.compile(r"\b(\d{3,5})\b")


@dataclass(frozen=True)
class Choice:
    tag: Offered
    fit: float


@dataclass
class Proposal:
    trains: dict[str, dict[str, Choice]] = field(default_factory=dict)
    digester: dict[str, Choice] = field(default_factory=dict)


def propose(tags: list[Offered]) -> Proposal:
    """A train for each likely TMP tag, and a digester if a tag looks like biogas."""
    tags = [tag for tag in tags if "foulcast" not in _place(tag)]  # its own results are no inputs
    choices = {
        name: [Choice(tag, fit) for tag in tags if (fit := roles.fit(tag, name))] for name in roles.ROLES
    }
    proposal, taken = Proposal(), set[int]()
    for tmp in _one_tmp_a_train(choices["tmp"]):
        signals = {"tmp": tmp}
        for name in (*_OWN, *_SHARED):
            free = [each for each in choices[name] if name in _SHARED or id(each.tag) not in taken]
            if choice := _nearest(free, tmp.tag):
                signals[name] = choice
                taken.add(id(choice.tag))
        name = f"T{(_train_of(tmp.tag) or str(len(proposal.trains) + 1)).upper()}"
        if "flux" in signals or tmp.fit >= roles.NAMED:
            proposal.trains[name if name not in proposal.trains else f"{name}-{len(proposal.trains)}"] = (
                signals
            )
    if biogas := max(choices["biogas_flow"], key=lambda each: each.fit, default=None):
        nearest = {name: _nearest(choices[name], biogas.tag) for name in _DIGESTER}
        proposal.digester = {"biogas_flow": biogas} | {name: each for name, each in nearest.items() if each}
    return proposal


def _place(tag: Offered) -> str:
    found = tag.found
    return roles.words(f"{found.path or found.tag} {found.description}")


def _train_of(tag: Offered) -> str | None:
    match = _TRAIN_NUMBER.search(_place(tag))
    return match[1] if match else None


def _one_tmp_a_train(candidates: list[Choice]) -> list[Choice]:
    """The best of each numbered train. Of tags with no train's number, those named TMP, or else just one."""
    best = max((each.fit for each in candidates), default=0)
    trains: dict[str | int | None, Choice] = {}
    for each in sorted(candidates, key=lambda each: -each.fit):
        if each.fit > best - 1:
            trains.setdefault(_train_of(each.tag) or (id(each) if each.fit >= roles.NAMED else None), each)
    return sorted(trains.values(), key=candidates.index)


def _nearest(candidates: list[Choice], anchor: Offered) -> Choice | None:
    """The best fit that is not another train's, preferring the anchor's train, loop number and folder."""
    train, place = _train_of(anchor), _place(anchor)

    def rank(each: Choice) -> float:
        theirs = _place(each.tag)
        same_loop = bool(set(_LOOP_NUMBER.findall(place)) & set(_LOOP_NUMBER.findall(theirs)))
        same_train = train is not None and _train_of(each.tag) == train
        shared_words = len(set(place.split()) & set(theirs.split()))
        return each.fit + 1.2 * same_train + 0.6 * same_loop + 0.01 * shared_words

    allowed = [each for each in candidates if train is None or _train_of(each.tag) in (train, None)]
    return max(allowed, key=rank, default=None)
