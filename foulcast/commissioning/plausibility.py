"""Shows each signal in plain units, and catches wrong units, signs and areas from what they make of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from foulcast.commissioning.findings import Finding, Verdict
from foulcast.config import units
from foulcast.config.digester import Digester
from foulcast.config.signals import Input, PhaseSignal, Signal, Signals, Tagged
from foulcast.config.train import Train
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import DAY, LMH


@dataclass(frozen=True)
class Span:
    """In the unit shown: what is possible at all, and what is usual."""

    unit: str
    si: float
    possible: tuple[float, float]
    usual: tuple[float, float] = (-np.inf, np.inf)

    def judge(self, value: float) -> Verdict:
        if not self.possible[0] <= value / self.si <= self.possible[1]:
            return Verdict.WRONG
        return Verdict.OK if self.usual[0] <= value / self.si <= self.usual[1] else Verdict.WARNING

    def show(self, value: float) -> str:
        return f"{float(f'{value / self.si:.3g}'):,.10g} {self.unit}"


# Wide enough for every published submerged and side-stream plant, from bench to full scale
TMP = Span("kPa", 1e3, (0.05, 600))
FLUX = Span("LMH", LMH, (1, 200), (2.5, 80))
PERMEABILITY = Span("LMH/bar", LMH / 1e5, (2, 6000), (10, 2000))
SPARGING = Span("Nm3/m2/h", 1 / 3600, (0, 100), (0, 5))
TURNOVER = Span("digester volumes a day", 1 / DAY, (0, 100), (0, 12))
SPANS = {
    "temperature": Span("°C", 1, (0, 75), (5, 60)),
    "mlts": Span("g/L", 1, (0.1, 150), (1, 60)),
    "methane_fraction": Span("%", 0.01, (5, 100), (40, 90)),
    "feed_cod": Span("g/L", 1, (0.03, 400)),
    "vfa": Span("g/L", 1, (0, 50), (1e-4, 50)),
    "cod": Span("g/L", 1, (0, 200), (1e-3, 200)),
}
OVER_LIMIT = 3.0  # times `tmp_limit`; no plant runs there
UNDER_SUCTION = 0.15  # share of `tmp_limit` that a sensor's offset would not explain
STRONGEST_BACKWASH = 300e3  # Pa
LONG_ENOUGH = 1800.0  # s of readings, in which a running train must have filtered
_PRESSURE_UNITS = ("bar", "mbar", "kPa", "psi", "Pa")


def check_train(train: Train, readings: Readings) -> Iterator[Finding]:
    yield from _filtration(train, readings)
    if (sparging := train.signals.sparging) is not None:
        values = sparging.read(readings) * train.per_area(sparging)
        yield from _level(f"{train.name} sparging", sparging, values, SPARGING, "its unit and the area")
    yield from _plain_signals(train.name, train.signals, readings)
    for name, signal in train.signals.tagged():
        if not isinstance(signal, Signal):
            yield from _codes(f"{train.name} {name}", signal, readings)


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


def _origin(signal: Input, si: float) -> str:
    """Such as " (PT101 reads 0.147 bar)"."""
    if not isinstance(signal, Signal):
        return " (constant)"
    zero, one = signal.to_si(np.array([0.0, 1.0]))
    scaled = "" if signal.scale == 1 else f", scale {signal.scale:g}"
    return f" ({signal.tag} reads {float(f'{(si - zero) / (one - zero):.4g}'):g} {signal.unit}{scaled})"


def _level(subject: str, signal: Input, values: Floats, span: Span, suspects: str) -> Iterator[Finding]:
    if np.isnan(values).all():
        return
    value = float(np.nanmedian(values))
    verdict = span.judge(value)
    remark = {Verdict.OK: "", Verdict.WARNING: ". That is unusual", Verdict.WRONG: ". That cannot be"}[
        verdict
    ]
    origin = "" if span is SPARGING else _origin(signal, value)
    yield Finding(
        verdict, subject, f"{span.show(value)}{origin}{remark}{f': check {suspects}.' if remark else ''}"
    )


def _codes(subject: str, signal: Tagged, readings: Readings) -> Iterator[Finding]:
    column = readings.column(signal.channel)
    seen = np.unique(column[~np.isnan(column)])
    if not len(seen):
        return
    listed: tuple[int, ...] = (0, 1)
    fix = "A flag is 0 or 1; for a mode tag use `phase`."
    if isinstance(signal, PhaseSignal):
        listed = (*signal.off, *signal.filtration, *signal.backwash, *signal.relaxation, *signal.cleaning)
        fix = "Give each code to its phase."
    shown, strange = (
        ", ".join(f"{code:g}" for code in codes[:10]) for codes in (seen, seen[~np.isin(seen, listed)])
    )
    if strange:
        yield Finding(Verdict.WARNING, subject, f"{signal.tag} reads {strange}, which is not listed. {fix}")
    else:
        yield Finding(Verdict.OK, subject, f"{signal.tag} reads {shown}")


def _carried(values: Floats) -> Floats:
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _filtration(train: Train, readings: Readings) -> Iterator[Finding]:
    """TMP, flux and permeability while the train filters."""
    signals = train.signals
    tmp, flow = _carried(signals.tmp.read(readings)), _carried(signals.flux.read(readings))
    rows = ~np.isnan(tmp + flow)
    if not rows.any():
        return
    flagged = None
    if flag := signals.phase or signals.filtration:
        codes = signals.phase.filtration if signals.phase else (1,)
        state = _carried(readings.column(flag.channel))
        flagged = None if np.isnan(state).all() else np.isin(state, codes)
    if flag and flagged is not None and _contradicted(train, tmp[rows], flow[rows], flagged[rows]):
        text = (
            f"{flag.tag} says that the train is not filtering while flux and TMP say that it is. "
            "Unless that was a backwash, check which value means filtration."
        )
        yield Finding(Verdict.WARNING, f"{train.name} {'phase' if signals.phase else 'filtration'}", text)
        flagged = None
    if flagged is not None and (rows & flagged).any():
        rows &= flagged
    rows &= np.abs(flow) >= np.median(np.abs(flow[rows]))
    pressure, rate = float(np.median(tmp[rows])), float(np.median(flow[rows]))
    flux = rate * train.per_area(signals.flux)
    tmp_text, flux_text = (
        TMP.show(pressure) + _origin(signals.tmp, pressure),
        FLUX.show(flux) + _origin(signals.flux, rate),
    )
    lasting = readings.time[-1] - readings.time[0] >= LONG_ENOUGH
    at_rest = abs(flux) < FLUX.possible[0] * LMH and abs(pressure) < UNDER_SUCTION * train.tmp_limit
    paused = (
        not flagged.any() if flagged is not None else not lasting and (at_rest or max(flux, pressure) < 0)
    )
    if paused or flux == 0:
        doubt = "It is not filtering now, so its units cannot be judged. Check again while it filters."
        if abs(pressure) > max(OVER_LIMIT * train.tmp_limit, STRONGEST_BACKWASH):
            yield _judge_tmp(train, abs(pressure), tmp_text)
        else:
            yield Finding(Verdict.OK, f"{train.name} tmp", tmp_text)
        yield Finding(Verdict.WARNING, f"{train.name} flux", f"{flux_text}. {doubt}")
        return
    findings = [_judge_tmp(train, pressure, tmp_text), _judge_flux(train, flux, flux_text)]
    yield from findings
    if all(finding.verdict is not Verdict.WRONG for finding in findings):
        verdict, text = PERMEABILITY.judge(flux / pressure), PERMEABILITY.show(flux / pressure)
        if verdict is not Verdict.OK:
            text += ". Membranes give 10 to 2,000: check the area, and the units of TMP and flux."
        yield Finding(verdict, f"{train.name} permeability", text)


def _contradicted(train: Train, tmp: Floats, flow: Floats, flagged: NDArray[np.bool_]) -> bool:
    """Whether the readings mostly look like filtration when the tag says no, and not when it says yes."""
    flowing = flow * train.per_area(train.signals.flux) > FLUX.possible[0] * LMH
    filtering = flowing & (tmp > TMP.possible[0] * TMP.si)
    shares = [filtering[rows].mean() if rows.any() else 0.0 for rows in (flagged, ~flagged)]
    return bool(shares[0] < 0.5 < shares[1])


def _judge_tmp(train: Train, tmp: float, text: str) -> Finding:
    subject, signal, limit = f"{train.name} tmp", train.signals.tmp, TMP.show(train.tmp_limit)
    if TMP.judge(train.tmp_limit) is Verdict.WRONG or train.tmp_limit < 1e3:
        return Finding(
            Verdict.WRONG, subject, f"{text}. Its tmp_limit of {limit} cannot be: check that unit."
        )
    if tmp < 0:
        scale = -signal.scale if isinstance(signal, Signal) else -1
        fix = f"It is negative in filtration, as suction reads: give it scale = {scale:g}."
        return Finding(Verdict.WRONG, subject, f"{text}. {fix}")
    if TMP.judge(tmp) is Verdict.WRONG or tmp > OVER_LIMIT * train.tmp_limit:
        fitting = _fitting_units(signal, tmp, train.tmp_limit)
        fix = f"That cannot be, with a limit of {limit}: check its unit{fitting}."
        return Finding(Verdict.WRONG, subject, f"{text}. {fix}")
    if tmp > train.tmp_limit:
        return Finding(Verdict.WARNING, subject, f"{text}. That is above the limit of {limit}.")
    return Finding(Verdict.OK, subject, text)


def _fitting_units(signal: Input, tmp: float, limit: float) -> str:
    if not isinstance(signal, Signal):
        return ""
    number = tmp / units.conversion(signal.unit, units.PRESSURE)[1]
    values = {unit: number * units.conversion(unit, units.PRESSURE)[1] for unit in _PRESSURE_UNITS}
    fitting = [
        f'"{unit}" gives {TMP.show(value)}'
        for unit, value in values.items()
        if limit / 50 < value < 1.5 * limit
    ]
    return f" ({', '.join(fitting)})" if fitting else ""


def _judge_flux(train: Train, flux: float, text: str) -> Finding:
    subject, verdict = f"{train.name} flux", FLUX.judge(flux)
    if flux < 0:
        return Finding(
            Verdict.WRONG, subject, f"{text}. It is negative in filtration: turn the sign of its scale."
        )
    if verdict is Verdict.OK:
        return Finding(verdict, subject, text)
    if train.signals.flux.dimension is units.FLUX:
        fix = 'If the tag is a flow and not a flux, give its unit as one, such as "m3/h" or "L/h".'
    else:
        fix = f"Check the area of {train.area:g} m2 and the flow's unit; permeability hangs on both."
    return Finding(verdict, subject, f"{text}. Membranes run at 3 to 80 LMH. {fix}")
