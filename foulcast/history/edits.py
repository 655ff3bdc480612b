"""Takes up an edited plant file in the store. `engine.edits` does the same for what was learned."""

import hashlib
import json
import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from foulcast.config.plant import DIGESTER, Plant
from foulcast.config.signals import Tagged
from foulcast.connectors.protocols import SourceState
from foulcast.core import results
from foulcast.core.errors import InputError
from foulcast.core.readings import cleaning_channel
from foulcast.core.rescaling import Rescaling
from foulcast.core.results import CLEANINGS, FORECAST, HOURLY, Table
from foulcast.engine import Engine
from foulcast.engine.edits import prefix_of, reverses, sections
from foulcast.history.rerun import ENGINE_TABLES
from foulcast.history.sinks import Followers
from foulcast.store import Store
from foulcast.store.journal import Step
from foulcast.store.outbox import Kind
from foulcast.store.records import Acknowledgements, Progress, Setup, TagSet, Told

_LEARNED_FROM = ("tmp", "flux", "biogas_flow")
_PASSING_NAME = "\x01{}"  # held for a moment, so that two trains can swap names

log = logging.getLogger(__name__)


def take_up(store: Store, plant: Plant, followers: Followers, *, from_now: bool = False) -> None:
    """In a transaction, with the lock held: compare the plant file with the one that filled the store.

    With `from_now` the edit is no correction: the instrument or the plant has changed, and the past stands.
    """
    store.results.prepare()
    engine = Engine(plant, store.journal.state(), convert=not from_now)
    _refuse_another_plant(store, plant, engine.time)
    _rename(store, engine.edits.renamed, followers)
    setup = store.record(Setup)
    if setup.source != _source(plant):
        store.save_record(replace(store.record(Progress), source=SourceState()))
    setup.plant, setup.source, setup.channels = plant.name, _source(plant), list(plant.channels())
    corrected = _take_tags(setup, plant, engine.time)
    if math.isfinite(engine.time) and not from_now:
        setup.edited |= corrected or bool(engine.edits.rescaled)
    store.save_record(setup)
    ended = engine.flush(-math.inf)
    store.journal.save_state(engine.snapshot())
    if ended:
        store.results.add(ended, store.journal.add(Step(time=engine.time, tag_set=len(setup.tag_sets) - 1)))
        followers.queue(ended, Kind.ROWS)
    if from_now or not store.journal.checkpoints():
        store.journal.restart_checkpoints(engine.time)
    for name, change in engine.edits.rescaled.items():
        if reverses(change):
            log.warning(
                "A signal of %s has changed its sign, so it learns anew from the kept readings.", name
            )
        else:
            log.info("The plant file corrects a size or a unit of %s. What was learned is converted.", name)
            _convert_rows(store, name, change, followers)


def _source(plant: Plant) -> str:
    address = ""
    if plant.source:
        where = (getattr(plant.source, key, None) for key in ("database", "bucket", "measurement"))
        address = repr((plant.source.url.rpartition("@")[2], *where))
    return hashlib.sha256(address.encode()).hexdigest()[:16]


def _refuse_another_plant(store: Store, plant: Plant, time: float) -> None:
    before = store.record(Setup)
    related = before.source == _source(plant) and not set(before.channels).isdisjoint(plant.channels())
    if math.isfinite(time) and before.plant != plant.name and not related:
        raise InputError(
            f'the store {store.path} belongs to the plant "{before.plant}", which has another source or '
            f'tags. Give "{plant.name}" a state_dir of its own under [plant]. If it is the same plant, '
            "change its name and its source in separate runs."
        )


def _take_tags(setup: Setup, plant: Plant, time: float) -> bool:
    """Add a set if any tag is new or gone. Says whether a signal that kept its tag is read another way."""
    written = {
        f"{owner}.{name}": signal.model_dump_json(exclude_defaults=True)
        for owner, section in sections(plant).items()
        for name, signal in section.signals.tagged()
    }
    corrected = False
    for tags in setup.tag_sets:
        for key in tags.signals.keys() & written.keys():
            then, signal = json.loads(tags.signals[key]), json.loads(written[key])
            if then != signal and _address(then) == _address(signal):
                tags.signals[key], corrected = written[key], True
    if not setup.tag_sets or _loaded(setup.tag_sets[-1].signals) != _loaded(written):
        setup.tag_sets.append(TagSet(time, written))
    return corrected


def _loaded(signals: Mapping[str, str]) -> dict[str, object]:
    return {key: json.loads(signal) for key, signal in signals.items()}


def _address(signal: Mapping[str, Any]) -> list[Any]:
    """What says where a signal is read, apart from what its values mean."""
    return [*(signal.get(key) for key in Tagged.model_fields), *map(_address, signal.get("sum", ()))]


def _rename(store: Store, renamed: Mapping[str, str], followers: Followers) -> None:
    if not renamed:
        return
    passing = {old: _PASSING_NAME.format(old) for old in renamed}
    for old, new in (*passing.items(), *((passing[old], new) for old, new in renamed.items())):
        store.journal.rename(f"{prefix_of(old)}/", f"{prefix_of(new)}/")
        store.results.rename(old, new)
        store.entries.rename(cleaning_channel(old), cleaning_channel(new))
    told, acknowledgements, setup = store.record(Told), store.record(Acknowledgements), store.record(Setup)
    for alerts in told.alerts.values():
        alerts[:] = [replace(each, train=renamed.get(each.train or "", each.train)) for each in alerts]
    for each in acknowledgements.given:
        each.train = renamed.get(each.train or "", each.train)
    for tags in setup.tag_sets:
        split = ((*key.rpartition("."), signal) for key, signal in tags.signals.items())
        tags.signals = {f"{renamed.get(owner, owner)}.{name}": signal for owner, _, name, signal in split}
    for record in (told, acknowledgements, setup):
        store.save_record(record)
    for old, new in renamed.items():
        log.info("The train %s is now %s, with all that is stored of it.", old, new)
        for table in (each for each in ENGINE_TABLES if "train" in each.schema):
            rows = store.results.between(table, -math.inf, math.inf, new)
            followers.queue(results.join([{table.name: rows}]), Kind.ROWS)


def _convert_rows(store: Store, name: str, change: Rescaling, followers: Followers) -> None:
    """The rows that are older than the kept readings, back to when the part's tags came into use."""
    by_unit = {
        "kPa": change.tmp,
        "LMH": change.flux,
        "LMH/bar": 1 / change.resistance,
        "1/m": change.resistance,
        "Nm3/d": change.biogas,
    }
    tables: list[Table] = [results.DIGESTER] if name == DIGESTER else [HOURLY, FORECAST, CLEANINGS]
    since, oldest = _read_since(store.record(Setup), name), store.journal.checkpoints()[0]
    for table in tables:
        factors = {
            column.name: factor
            for column in table.columns
            if (factor := by_unit.get(column.unit, 1.0)) != 1 and "limit" not in column.name
        }
        if factors:
            train = None if name == DIGESTER else name
            rows = store.results.multiply(table, factors, train, since, oldest.step)
            followers.queue(results.join([{table.name: rows}]), Kind.ROWS)


def _read_since(setup: Setup, owner: str) -> float:
    def signals(tags: TagSet) -> list[str | None]:
        return [tags.signals.get(f"{owner}.{name}") for name in _LEARNED_FROM]

    return min(tags.since for tags in setup.tag_sets if signals(tags) == signals(setup.tag_sets[-1]))
