"""Judges a train's TMP, flux and phases against each other: it takes a pressure to make permeate flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from foulcast.commissioning import roles
from foulcast.commissioning.findings import Finding, Verdict
from foulcast.commissioning.spans import FLUX, PERMEABILITY, TMP, origin
from foulcast.config import units
from foulcast.config.signals import Input, Signal
from foulcast.config.train import Train
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import LMH

OVER_LIMIT = 3.0  # times `tmp_limit`; no plant runs there
UNDER_SUCTION = 0.15  # share of `tmp_limit` that a sensor's offset would not explain
STRONGEST_BACKWASH = 300e3  # Pa
LONG_ENOUGH = 1800.0  # s of readings, in which a running train must have filtered
AT_REST = 0.05  # share of the flux or the TMP in filtration, below which the train pauses
FAR_FROM_ZERO = 0.3  # share of the TMP in filtration, which it should not keep in pauses
ZERO_ERROR = 2e3  # Pa that a sound gauge may be off
FEWEST_PAUSED = 3  # readings
_PRESSURE_UNITS = ("bar", "mbar", "kPa", "psi", "Pa")
_PAUSES = ("relaxation", "backwash", "cleaning", "maintenance", "off")
_Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class _Rows:
    """A train's readings at the instants when TMP and flux are both known, each held until its next."""

    train: Train
    readings: Readings
    known: _Mask

    def held(self, values: Floats) -> Floats:
        latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
        return values[latest][self.known]

    def flagged(self, phase: str) -> _Mask | None:
        """Where the mode tag or a flag gives this phase; None if neither tells."""
        mode = self.train.signals.phase
        signal = mode or getattr(self.train.signals, phase)
        if signal is None or np.isnan(state := self.held(self.readings.column(signal.channel))).all():
            return None
        return np.isin(state, getattr(mode, phase)) if mode else np.abs(state) > 0


def check_filtration(train: Train, readings: Readings) -> Iterator[Finding]:
    signals = train.signals
    pair = signals.tmp.read(readings), signals.flux.read(readings) * train.per_area(signals.flux)
    rows = _Rows(train, readings, np.all([np.maximum.accumulate(~np.isnan(each)) for each in pair], axis=0))
    if not rows.known.any():
        return
    tmps, fluxes = map(rows.held, pair)
    doubts = list(_judge_phases(rows, tmps, fluxes))
    yield from doubts
    flagged = None if doubts else rows.flagged("filtration")
    filtering = flagged.copy() if flagged is not None and flagged.any() else np.ones(len(tmps), np.bool_)
    filtering &= np.abs(fluxes) >= roles.running_level(np.abs(fluxes[filtering])) / 2
    tmp, flux = float(np.median(tmps[filtering])), float(np.median(fluxes[filtering]))
    tmp_text = TMP.show(tmp) + origin(signals.tmp, tmp)
    flux_text = FLUX.show(flux) + origin(signals.flux, flux / train.per_area(signals.flux))
    only_noise = min((fluxes < 0).mean(), (fluxes > 0).mean()) > 1 / 3
    lasting = readings.time[-1] - readings.time[0] >= LONG_ENOUGH and not only_noise
    at_rest = abs(flux) < FLUX.possible[0] * LMH and abs(tmp) < UNDER_SUCTION * train.tmp_limit
    paused = not flagged.any() if flagged is not None else not lasting and (at_rest or max(flux, tmp) < 0)
    if paused or flux == 0:
        doubt = "It is not filtering now, so its units cannot be judged. Check again while it filters."
        if abs(tmp) > max(OVER_LIMIT * train.tmp_limit, STRONGEST_BACKWASH):
            yield _judge_tmp(train, abs(tmp), tmp_text, np.nan)
        else:
            yield Finding(Verdict.OK, f"{train.name} tmp", tmp_text)
        yield Finding(Verdict.WARNING, f"{train.name} flux", f"{flux_text}. {doubt}")
        return
    # A backwash may read no permeate flow, and has a pressure all the same.
    washes = [each for phase in _PAUSES[1:4] if (each := rows.flagged(phase)) is not None]
    no_flow, no_pressure = np.abs(fluxes) < AT_REST * abs(flux), np.abs(tmps) < AT_REST * abs(tmp)
    resting_tmp = _nearest_zero(pair[0][rows.known][no_flow & ~np.any(washes, axis=0)])
    resting_flux = np.nan if no_flow.any() else _nearest_zero(pair[1][rows.known][no_pressure])
    findings = [
        _judge_tmp(train, tmp, tmp_text, resting_tmp if isinstance(signals.tmp, Signal) else np.nan),
        _judge_flux(train, flux, flux_text, resting_flux if isinstance(signals.flux, Signal) else np.nan),
    ]
    yield from findings
    if all(finding.verdict is not Verdict.WRONG for finding in findings):
        verdict, text = PERMEABILITY.judge(flux / tmp), PERMEABILITY.show(flux / tmp)
        if verdict is not Verdict.OK:
            text += ". Membranes give 10 to 2,000: check the area, and the units of TMP and flux."
        yield Finding(verdict, f"{train.name} permeability", text)


def _nearest_zero(values: Floats) -> float:
    """A signal's level in pauses, less the ramps and backwashes among them. NaN if there are too few."""
    if len(values := values[~np.isnan(values)]) < FEWEST_PAUSED:
        return np.nan
    return float(np.median(values[np.abs(values) <= np.median(np.abs(values))]))


def _judge_phases(rows: _Rows, tmp: Floats, flux: Floats) -> Iterator[Finding]:
    signals = rows.train.signals
    usual = roles.running_level(flux.clip(0))
    flowing = (flux > max(FLUX.possible[0] * LMH, usual / 2)) & (tmp > TMP.possible[0] * TMP.si)
    still = np.abs(flux) < AT_REST * usual
    for phase in ("filtration", *_PAUSES) if flowing.any() else ():
        if (flagged := rows.flagged(phase)) is None:
            continue
        if phase != "filtration" and flagged[flowing].mean() > 0.5:
            text = f"gives {phase} while flux and TMP say that the train filters. Unless that was a backwash,"
        elif phase == "filtration" and flagged[flowing].mean() < 0.75:
            text = "says that the train is not filtering while flux and TMP say that it is, so"
        elif phase == "filtration" and still.sum() >= roles.MANY and flagged[still].mean() > 0.75:
            text = "says that the train filters while no permeate flows, so"
        else:
            continue
        signal = signals.phase or getattr(signals, phase)
        word = rows.held(rows.readings.column(signal.raw[0].channel))
        bit = roles.bit_for(word, flowing) if phase == "filtration" and not signals.phase else None
        fix = f"check which value means {phase}." + ("" if bit is None else f" It seems to be bit = {bit}.")
        subject = f"{rows.train.name} {'phase' if signals.phase else phase}"
        yield Finding(Verdict.WARNING, subject, f"{signal.name} {text} {fix}")
        return


def _zeroed(signal: Input, resting: float, sign: int = 1) -> str:
    """The keys that make a signal zero where it reads `resting`, which is in SI."""
    if not isinstance(signal, Signal):
        return "a positive value"
    keys = {"scale": -signal.scale} if sign < 0 else {}
    if not np.isnan(resting):
        zero, one = signal.to_si(np.array([0.0, 1.0]))
        keys["offset"] = -sign * signal.scale * (resting - zero) / (one - zero)
    return " and ".join(f"{key} = {float(f'{value:.3g}'):g}" for key, value in keys.items())


def _judge_tmp(train: Train, tmp: float, text: str, resting: float) -> Finding:
    """`resting` is the TMP in pauses, or NaN."""
    subject, signal, limit = f"{train.name} tmp", train.signals.tmp, TMP.show(train.tmp_limit)
    if not abs(resting) > max(ZERO_ERROR, FAR_FROM_ZERO * abs(tmp)):
        resting = np.nan
    if TMP.judge(train.tmp_limit) is Verdict.WRONG or train.tmp_limit < 1e3:
        verdict, remark = Verdict.WRONG, f"Its tmp_limit of {limit} cannot be: check that unit."
    elif resting > tmp + AT_REST * abs(tmp):
        verdict, remark = (
            Verdict.WRONG,
            (
                f"It is higher in pauses, {TMP.show(resting)}, than in filtration, as on the permeate side. "
                "Give TMP as a difference, sum = { FEED = 1, PERMEATE = -1 }, or if the feed side is steady, "
                f"give it {_zeroed(signal, resting, -1)}. If the pauses are backwashes, name their flag."
            ),
        )
    elif tmp < 0 and np.isnan(resting):
        verdict = Verdict.WRONG
        remark = f"It is negative in filtration, as suction reads: give it {_zeroed(signal, resting, -1)}."
    elif not np.isnan(resting) and abs(tmp - resting) < OVER_LIMIT * train.tmp_limit:
        verdict, remark = (
            Verdict.WRONG if not 0 < tmp < OVER_LIMIT * train.tmp_limit else Verdict.WARNING,
            (
                f"It is far from zero in pauses, {TMP.show(resting)}, where nothing flows. For a static "
                f"head, an absolute pressure or 4 to 20 mA, give it {_zeroed(signal, resting)}."
            ),
        )
    elif TMP.judge(tmp) is Verdict.WRONG or tmp > OVER_LIMIT * train.tmp_limit:
        fitting = _fitting_units(signal, tmp, train.tmp_limit)
        verdict, remark = Verdict.WRONG, f"That cannot be, with a limit of {limit}: check its unit{fitting}."
    elif tmp > train.tmp_limit:
        verdict, remark = Verdict.WARNING, f"That is above the limit of {limit}."
    else:
        return Finding(Verdict.OK, subject, text)
    return Finding(verdict, subject, f"{text}. {remark}")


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


def _judge_flux(train: Train, flux: float, text: str, resting: float) -> Finding:
    subject, verdict = f"{train.name} flux", FLUX.judge(flux)
    if flux < 0:
        return Finding(
            Verdict.WRONG, subject, f"{text}. It is negative in filtration: turn the sign of its scale."
        )
    if abs(resting) > AT_REST * flux:
        zeroed = _zeroed(train.signals.flux, resting / train.per_area(train.signals.flux))
        fix = f"If it is a 4 to 20 mA signal, give it {zeroed}. A set point does not show pauses."
        text += f". It reads {FLUX.show(resting)} in pauses, where TMP is zero. {fix}"
        return Finding(Verdict.WARNING if verdict is Verdict.OK else verdict, subject, text)
    if verdict is Verdict.OK:
        return Finding(verdict, subject, text)
    if train.signals.flux.dimension is units.FLUX:
        fix = 'If the tag is a flow and not a flux, give its unit as one, such as "m3/h" or "L/h".'
    else:
        fix = f"Check the area of {train.area:g} m2 and the flow's unit; permeability hangs on both."
    return Finding(verdict, subject, f"{text}. Membranes run at 3 to 80 LMH. {fix}")
