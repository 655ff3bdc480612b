"""Tries everything that a plant file names, and writes to none of it."""

import contextlib
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from foulcast.commissioning import plausibility
from foulcast.commissioning.draft import CHECK
from foulcast.commissioning.findings import Finding, Verdict
from foulcast.config.load import read_plant_text
from foulcast.config.plant import DIGESTER, Plant
from foulcast.config.signals import Signal
from foulcast.connectors import notify
from foulcast.connectors.opening import open_sinks, open_source
from foulcast.connectors.protocols import Archive, Source, StatesUnits
from foulcast.core import wording
from foulcast.core.errors import InputError, RunError
from foulcast.core.readings import Readings
from foulcast.core.units import HOUR
from foulcast.signals.derived import DerivedSignals
from foulcast.store import check_store, store_path

LOOK_BACK = 2 * HOUR  # of an archive's newest readings: many cycles
POLLS = 3  # of a live source, a second apart, so that one pump ramp does not decide
NOTABLE_SKEW = 60.0  # s
SAMPLE_SIZE = 20_000  # readings kept from the start of each batch of a file
_ESSENTIAL = ("tmp", "flux", "biogas_flow")


def try_plant(plant: Plant, path: Path, files: list[Path], send_test: bool) -> Iterator[Finding]:
    """With `files`, the signals are read from them, and no server is contacted but for `send_test`."""
    yield from _guesses(path)
    if files:
        yield from _try_files(plant, files)
    else:
        yield from _try_connections(plant)
        yield _try_store(plant)
    yield from _try_notifications(plant, send_test)


def _guesses(path: Path) -> Iterator[Finding]:
    marked = [
        f"{match[1]} (line {number})"
        for number, line in enumerate(read_plant_text(path).split("\n"), 1)
        if (match := re.match(rf"\s*(\w+) *=.*# *{CHECK}", line))
    ]
    if marked:
        yield Finding(Verdict.WARNING, "plant file", f"Still marked CHECK: {', '.join(marked)}.")
    else:
        yield Finding(Verdict.OK, "plant file", f"{path} is valid")


def _judge(plant: Plant, readings: Readings) -> Iterator[Finding]:
    owners: dict[str, str] = {}
    for train in plant.trains:
        tmp = train.signals.tmp
        if isinstance(tmp, Signal) and (first := owners.setdefault(tmp.channel, train.name)) != train.name:
            yield Finding(Verdict.WARNING, f"{train.name} tmp", f"{tmp.name} is also the TMP of {first}.")
        yield from plausibility.check_train(train, readings)
    if plant.digester:
        yield from plausibility.check_digester(plant.digester, readings)


def _try_files(plant: Plant, files: list[Path]) -> Iterator[Finding]:
    from foulcast.connectors.files import History

    derived, sample, read = DerivedSignals(plant), [], set[str]()
    with History(plant, files) as history:
        for batch in map(derived.add_to, history):
            sample.append(batch.take(np.arange(len(batch)) < SAMPLE_SIZE))
            read.update(channel for channel, values in batch.values.items() if not np.isnan(values).all())
    for line, doubtful in history.summary.marked():
        yield Finding(Verdict.WARNING if doubtful else Verdict.OK, "history", line)
    owners = [(train.name, train.signals) for train in plant.trains]
    for owner, signals in [*owners, *([(DIGESTER, plant.digester.signals)] if plant.digester else [])]:
        for name, signal in signals.tagged():
            if signal.channel not in read:
                verdict = Verdict.WRONG if name in (*_ESSENTIAL, "phase") else Verdict.WARNING
                fix = ' If it holds words, list them: filtration = ["Filtration"].' * (name == "phase")
                yield Finding(verdict, f"{owner} {name}", f"{signal.name} has no usable readings.{fix}")
    yield from _judge(plant, Readings.merge(sample))


def _try_connections(plant: Plant) -> Iterator[Finding]:
    with contextlib.ExitStack() as stack:
        source = None
        if plant.source is None:
            advice = (
                "There is none, so only `foulcast replay` can use this file. Name a history file to try it."
            )
            yield Finding(Verdict.WARNING, "source", advice)
        else:
            source = stack.enter_context(contextlib.closing(open_source(plant)))
            try:
                yield from _try_source(plant, plant.source.url, source)
            except RunError as error:
                yield Finding(Verdict.FAILED, "source", str(error))
        for sink in open_sinks(plant, source):
            stack.callback(sink.close)
            try:
                yield Finding(Verdict.OK, "sink", f"{sink.name}: {sink.probe()}")
            except RunError as error:
                yield Finding(Verdict.FAILED, "sink", str(error))


def _try_source(plant: Plant, url: str, source: Source) -> Iterator[Finding]:
    polls = [source.present()]
    yield Finding(Verdict.OK, "source", f"{url} answers")
    if source.clock_skew is not None and abs(source.clock_skew) > NOTABLE_SKEW:
        skew = wording.duration(abs(source.clock_skew))
        yield Finding(
            Verdict.WARNING, "source", f"Its clock is {skew} off. Readings get this computer's time."
        )
    while len(polls) < POLLS and not isinstance(source, Archive):
        time.sleep(1)
        polls.append(source.present())
    for owner, name, signal in plant.inputs():
        present, subject = polls[-1][signal.channel], f"{owner} {name}"
        if present.problem:
            yield Finding(Verdict.FAILED, subject, f"{signal.name}: {present.problem}")
        elif present.remark:
            yield Finding(Verdict.WARNING, subject, f"{signal.name}: {present.remark}")
        if (
            not present.problem
            and name in _ESSENTIAL
            and time.time() - (present.time or 0) > plant.stale_after
        ):
            last = wording.moment(present.time or 0, plant.zone)
            yield Finding(Verdict.WARNING, subject, f"Its newest reading is from {last}, so it is stale.")
    if isinstance(source, StatesUnits):
        yield from _compare_units(plant, source)
    batches = [
        Readings.from_series(
            {
                channel: (np.array([each.time]), np.array([each.value]))
                for channel, each in poll.items()
                if not each.problem
            }
        )
        for poll in polls
    ]
    if isinstance(source, Archive) and len(batches[0]):
        newest = float(batches[0].time[-1])
        batches.append(source.reread(batches[0].values, newest - LOOK_BACK, newest))
    yield from _judge(plant, DerivedSignals(plant).add_to(Readings.merge(batches)))


def _compare_units(plant: Plant, source: StatesUnits) -> Iterator[Finding]:
    """A flow taken for a flux can give a possible value. A server's label may be wrong too, so it warns."""
    from foulcast.connectors.files.units import contradicts, is_unit

    try:
        stated = source.stated_units()
    except RunError:  # a server need not let its tags be browsed
        return
    for owner, name, signal in plant.inputs():
        unit = stated.get(signal.channel)
        if unit and isinstance(signal, Signal) and is_unit(unit) and contradicts(unit, signal):
            text = f'The server gives {signal.tag} in "{unit}", and the plant file says "{signal.unit}".'
            yield Finding(Verdict.WARNING, f"{owner} {name}", text)


def _try_store(plant: Plant) -> Finding:
    path = store_path(plant)
    try:
        exists = check_store(plant)
    except (RunError, InputError) as error:
        return Finding(Verdict.FAILED, "store", str(error))
    folder = next(parent for parent in path.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK) or (exists and not os.access(path, os.W_OK)):
        return Finding(Verdict.FAILED, "store", f"This user cannot write {path}. Change plant.state_dir.")
    return Finding(Verdict.OK, "store", f"{path} {'is sound' if exists else 'can be created'}")


def _try_notifications(plant: Plant, send_test: bool) -> Iterator[Finding]:
    notifiers = notify.open_notifiers(plant.alerts)
    if not notifiers:
        verdict = Verdict.WRONG if send_test else Verdict.WARNING
        yield Finding(verdict, "alerts", 'Nobody is notified. Add notify = ["URL"] under [alerts].')
    elif not send_test:
        for notifier in notifiers:
            yield Finding(
                Verdict.OK, "alerts", f"{notifier.name} is well formed; --notify sends a test message"
            )
    else:
        for name, problem in notify.send_test(plant.alerts, plant.name).items():
            yield Finding(
                Verdict.FAILED if problem else Verdict.OK, "alerts", problem or f"{name} took a test message"
            )
