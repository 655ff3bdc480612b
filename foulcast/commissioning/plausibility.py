"""Shows each signal in plain units, and catches wrong tags, units and forms from what they make of it.

The readings hold the derived channels beside the raw ones.
"""

from collections.abc import Iterator

import numpy as np

from foulcast.commissioning import roles
from foulcast.commissioning.filtration import LONG_ENOUGH, check_filtration
from foulcast.commissioning.findings import Finding, Verdict
from foulcast.commissioning.spans import SPANS, SPARGING, TURNOVER, Span, origin
from foulcast.config.digester import Digester
from foulcast.config.signals import Input, PhaseSignal, Signal, Signals, Tagged
from foulcast.config.train import Train
from foulcast.core.readings import Floats, Readings, word_code
from foulcast.core.units import DAY

_LOWEST_WORD = word_code("")


def check_train(train: Train, readings: Readings) -> Iterator[Finding]:
    yield from check_filtration(train, readings)
    if (sparging := train.signals.sparging) is not None:
        values = sparging.read(readings) * train.per_area(sparging)
        yield from _level(f"{train.name} sparging", sparging, values, SPARGING, "its unit and the area")
    yield from _plain_signals(train.name, train.signals, readings)


def check_digester(digester: Digester, readings: Readings) -> Iterator[Finding]:
    for name, unit in (("biogas_flow", "Nm3/d"), ("feed_flow", "m3/d"), ("waste_flow", "m3/d")):
        if (signal := getattr(digester.signals, name)) is not None:
            low, high = (digester.volume * np.array(bounds) for bounds in (TURNOVER.possible, TURNOVER.usual))
            span = Span(unit, 1 / DAY, (low[0], low[1]), (high[0], high[1]))
            yield from _level(
                f"digester {name}", signal, signal.read(readings), span, "its unit and the volume"
            )
    yield from _plain_signals("digester", digester.signals, readings)


def _plain_signals(owner: str, signals: Signals, readings: Readings) -> Iterator[Finding]:
    for name, signal in signals:
        if signal is not None and name in SPANS:
            yield from _level(f"{owner} {name}", signal, signal.read(readings), SPANS[name], "its unit")
    for name, signal in signals.tagged():
        judge = _course if isinstance(signal, Signal) else _codes
        yield from judge(f"{owner} {name}", name, signal, readings)


def _course(subject: str, name: str, signal: Tagged, readings: Readings) -> Iterator[Finding]:
    """A counter only rises, and a flow or a pressure rises and falls."""
    total = isinstance(signal, Signal) and signal.total
    for tag in signal.raw:
        values = readings.column(tag.channel)
        time, values = readings.time[~np.isnan(values)], values[~np.isnan(values)]
        if len(values) < 2 * roles.MANY:
            continue
        steps = np.diff(values)
        if total and (steps < 0).sum() > 0.7 * (steps > 0).sum():
            text = "falls nearly as often as it rises, so it is no counter: check total = true."
            yield Finding(Verdict.WRONG, subject, f"{tag.name} {text}")
        elif not total and name in roles.ROLES and roles.ROLES[name].counted and roles.only_rises(values):
            text = 'only rises. If it is a counter, give it total = true, and a unit such as "m3".'
            yield Finding(Verdict.WARNING, subject, f"{tag.name} {text}")
        elif name == "tmp" and len(signal.raw) == 1 and not steps.any() and np.ptp(time) >= LONG_ENOUGH:
            text = (
                "never changes. Unless the train runs at a fixed head, it is a set point or a stuck sensor."
            )
            yield Finding(Verdict.WARNING, subject, f"{tag.name} {text}")


def _level(subject: str, signal: Input, values: Floats, span: Span, suspects: str) -> Iterator[Finding]:
    if np.isnan(values).all():
        return
    value = float(np.nanmedian(values))
    verdict = span.judge(value)
    remark = {Verdict.OK: "", Verdict.WARNING: ". That is unusual", Verdict.WRONG: ". That cannot be"}[
        verdict
    ]
    source = "" if span is SPARGING else origin(signal, value)
    yield Finding(
        verdict, subject, f"{span.show(value)}{source}{remark}{f': check {suspects}.' if remark else ''}"
    )


def _codes(subject: str, _: str, signal: Tagged, readings: Readings) -> Iterator[Finding]:
    column = readings.column(signal.channel)
    seen = np.unique(column[~np.isnan(column)])
    listed, fix = [0, 1], "A flag is 0 or 1; for a mode tag use `phase`, and for a status word `bit`."
    if isinstance(signal, PhaseSignal):
        listed = [code for _, codes in signal if isinstance(codes, tuple) for code in codes]
        fix = "Give each value to its phase."

    def shown(codes: Floats) -> str:
        texts = (signal.words.get(code, f"{code:g}" if code < _LOWEST_WORD else "a word") for code in codes)
        return ", ".join(list(dict.fromkeys(texts))[:10])

    if strange := shown(seen[~np.isin(seen, listed)]):
        yield Finding(
            Verdict.WARNING, subject, f"{signal.channel} reads {strange}, which is not listed. {fix}"
        )
    elif len(seen):
        yield Finding(Verdict.OK, subject, f"{signal.channel} reads {shown(seen)}")
