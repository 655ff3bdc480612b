"""Runs the stored readings through the engine again, each under the tags that it was read with."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import polars as pl

from foulcast.config.digester import Digester
from foulcast.config.plant import DIGESTER, Plant
from foulcast.config.signals import Constant
from foulcast.config.train import Train
from foulcast.core import results
from foulcast.core.readings import Readings
from foulcast.core.results import FAN, HEALTH, TABLES, Results
from foulcast.engine import Engine
from foulcast.store.journal import Step
from foulcast.store.records import TagSet

SLICE_VALUES = 500_000  # readings times channels: about a second of work, and a few MB
ENGINE_TABLES = [table for table in TABLES.values() if table not in (FAN, HEALTH)]
_ROWS_OF_OVERHEAD = 10  # what a small step costs beyond its values

_Part = TypeVar("_Part", Train, Digester)


class Rerun:
    """An engine that starts from a checkpoint's `parts`. The last of `tag_sets` is the plant file's."""

    def __init__(self, plant: Plant, tag_sets: Sequence[TagSet], parts: Mapping[str, bytes]) -> None:
        self._plant = plant
        self._tag_sets = tag_sets
        self._parts = parts
        self._engine: Engine | None = None
        self._tag_set = -1

    def run(self, step: Step, entries: Readings) -> Results:
        engine = self._under(step.tag_set)
        rows = [engine.process(Readings.merge([step.readings, entries]))]
        if step.flush_until is not None:
            rows.append(engine.flush(step.flush_until))
        if step.silent_for is not None:
            rows.append(engine.idle(step.silent_for))
        rows += [engine.report(*report) for report in step.reports]
        return by_presence(self._plant, results.join(rows), present=True)

    def snapshot(self) -> Mapping[str, bytes]:
        return self._engine.snapshot() if self._engine else self._parts

    def present_engine(self) -> Engine:
        """The engine under today's plant file."""
        return self._under(len(self._tag_sets) - 1)

    def _under(self, tag_set: int) -> Engine:
        if self._engine is None or tag_set != self._tag_set:
            then = tag_set < len(self._tag_sets) - 1
            plant = plant_with(self._plant, self._tag_sets[tag_set]) if then else self._plant
            self._engine, self._tag_set = Engine(plant, self.snapshot()), tag_set
        return self._engine


def by_presence(plant: Plant, rows: Results, *, present: bool) -> Results:
    """The rows of what is in the plant file, or else those of the trains or digester that have left it."""
    in_file = pl.col("train").is_in([train.name for train in plant.trains]).fill_null(True)
    return {
        name: frame.filter(in_file == present) if "train" in frame.columns else frame
        for name, frame in rows.items()
        if "train" in frame.columns or (plant.digester is not None) == present
    }


def plant_with(plant: Plant, tags: TagSet) -> Plant:
    """The plant with the tagged signals that it once had, and without the parts that it did not have."""
    trains = [_part_with(train, train.name, tags) for train in plant.trains]
    digester = plant.digester and _part_with(plant.digester, DIGESTER, tags)
    return plant.model_copy(update={"trains": tuple(filter(None, trains)), "digester": digester})


def _part_with(part: _Part, owner: str, tags: TagSet) -> _Part | None:
    tagged = {
        key.rpartition(".")[2]: json.loads(signal)
        for key, signal in tags.signals.items()
        if key.rpartition(".")[0] == owner
    }
    if not tagged:
        return None
    constants = {
        name: f"{each.value!r} {each.dimension.si}"
        for name, each in part.signals
        if isinstance(each, Constant)
    }
    return part.model_copy(update={"signals": part.signals.model_validate(constants | tagged)})


def slices(steps: Iterator[tuple[int, Step]], checkpoints: Collection[int]) -> Iterator[tuple[int, Step]]:
    """Runs of steps as one, each with the number of its last. Only a step's readings can join the next's."""
    run: list[tuple[int, Step]] = []
    values = 0
    for number, step in steps:
        if run and step.tag_set != run[-1][1].tag_set:
            yield _joined(run)
            run, values = [], 0
        run.append((number, step))
        values += (len(step.readings) + _ROWS_OF_OVERHEAD) * (len(step.readings.values) + 1)
        if step.silent_for is not None or step.reports or number in checkpoints or values >= SLICE_VALUES:
            yield _joined(run)
            run, values = [], 0
    if run:
        yield _joined(run)


def _joined(run: list[tuple[int, Step]]) -> tuple[int, Step]:
    number, last = run[-1]
    flushes = [step.flush_until for _, step in run if step.flush_until is not None]
    readings = Readings.merge(step.readings for _, step in run)
    return number, replace(last, readings=readings, flush_until=max(flushes, default=None))
