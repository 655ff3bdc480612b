"""Compares other settings with today's: time to cleaning, net production and sparging gas."""

import math
from dataclasses import dataclass, replace

from foulcast.advice.cycle import CycleAdvisor
from foulcast.advice.cycle.operating_point import CONTINUOUS, OperatingPoint
from foulcast.advice.cycle.outlook import Outlook
from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core.errors import InputError
from foulcast.core.units import DAY, LMH
from foulcast.estimators.outputs import Hour, Quality
from foulcast.estimators.solids import present_srt, under_srt
from foulcast.forecast.outputs import Forecast, Range

_FAR = 1.25  # times the highest value seen, or the lowest over it: beyond, an answer is an extrapolation
_RESOLVING_INTERVAL = 30.0  # s between readings; with more, pauses may go unseen
_SRT_ROUNDS = 3  # the run's length and its mean MLTS depend on each other
_SHORTEST_OUTLOOK = DAY  # s over which MLTS is averaged, when the cleaning is due already
_NOUNS = {
    "flux": "flux",
    "filtration": "filtration time",
    "relaxation": "relaxation time",
    "mlts": "MLTS",
    "sparging": "sparging",
}


@dataclass(frozen=True)
class Changes:
    """In SI; None keeps today's. `sparging` is per area of membrane, as the train's meter reads it."""

    flux: float | None = None
    filtration: float | None = None
    relaxation: float | None = None
    sparging: float | None = None
    mlts: float | None = None
    srt: float | None = None


@dataclass(frozen=True)
class Case:
    """Settings and what they give, in SI. NaN is unknown."""

    flux: float
    filtration: float
    relaxation: float
    sparging: float  # Nm3/s per m2, as the meter reads it
    mlts: float
    srt: float
    time_to_clean: Range
    net_production: float  # m3/s
    gas_per_permeate: float  # Nm3/m3


@dataclass(frozen=True)
class Comparison:
    time: float  # of the forecast, from which the times to cleaning count
    quality: Quality
    today: Case
    changed: Case
    extrapolated: bool
    notes: tuple[str, ...]


def compare(
    plant: Plant, advisor: CycleAdvisor, hour: Hour | None, forecast: Forecast | None, changes: Changes
) -> Comparison:
    """`hour` and `forecast` are the last that `advisor` took in. Raises `InputError` with no answer."""
    train = advisor.train
    outlook = advisor.outlook(hour, forecast) if hour and forecast else None
    if hour is None or outlook is None or math.isnan(outlook.forecast.time_to_clean.p50):
        raise InputError(
            f"{train.name} has no forecast to compare with yet. It needs about three days of data."
        )
    today, srt = outlook.today, present_srt(plant, train, hour)
    point = _changed(train, today, hour, changes)
    steady = point.mlts
    if changes.srt is not None:
        point, steady = _at_srt(plant, outlook, hour, point, changes.srt)
    published = outlook.forecast.time_to_clean
    time_to_clean = published if point == today else outlook.time_to_clean(point.options())
    far = _far_from_seen(advisor, today, point._replace(mlts=steady))
    return Comparison(
        time=outlook.forecast.time,
        quality=outlook.forecast.quality,
        today=_case(train, today, srt, published, train.signals.sparging is not None),
        changed=_case(
            train, point, changes.srt or srt, time_to_clean, bool(train.signals.sparging or changes.sparging)
        ),
        extrapolated=bool(far),
        notes=(*far, *_notes(outlook, hour, point, changes, steady)),
    )


def _changed(train: Train, today: OperatingPoint, hour: Hour, changes: Changes) -> OperatingPoint:
    if changes.mlts is not None and changes.srt is not None:
        raise InputError("--mlts and --srt both set the solids. Give one of them.")
    times = (changes.filtration, changes.relaxation)
    if today.filtration == CONTINUOUS and times != (None, None):
        if not _shows_pauses(hour):
            raise InputError(
                f"The readings of {train.name} are too far apart to show its cycle, so another cannot be "
                "compared with it. Leave out --filtration and --relaxation."
            )
        if None in times:
            raise InputError(f"{train.name} filters without pause. Give both --filtration and --relaxation.")
    if changes.sparging is not None:
        changes = replace(changes, sparging=changes.sparging * _sparging_per_volume(train))
    point = today._replace(
        **{name: value for name in _NOUNS if (value := getattr(changes, name)) is not None}
    )
    if point.net_flux <= 0:
        raise InputError(
            f"With these settings {train.name} produces nothing: backwash and pump ramps take it all. "
            "Give a higher --flux or a longer --filtration."
        )
    return point


def _at_srt(
    plant: Plant, outlook: Outlook, hour: Hour, point: OperatingPoint, srt: float
) -> tuple[OperatingPoint, float]:
    """`point` with the mean MLTS up to the cleaning, and the MLTS at which it settles.

    Today's forecast already follows MLTS on its present course, so only the departure from that is added.
    """
    steady, rate = under_srt(plant, outlook.train, hour, srt)
    if not math.isfinite(steady):
        raise InputError(
            f"--srt needs the present SRT of {outlook.train.name}. Add srt under [train.sludge] "
            "or [digester], or give --mlts."
        )
    present = under_srt(plant, outlook.train, hour, present_srt(plant, outlook.train, hour))
    time = outlook.forecast.time_to_clean.p50
    for _ in range(_SRT_ROUNDS):
        span = max(time, _SHORTEST_OUTLOOK)
        factor = _mean_mlts(hour.mlts, steady, rate, span) / _mean_mlts(hour.mlts, *present, span)
        point = point._replace(mlts=outlook.today.mlts * factor)
        time = outlook.time_to_clean(point.options()).p50
    return point, steady


def _mean_mlts(now: float, steady: float, rate: float, span: float) -> float:
    return steady + (now - steady) * -math.expm1(-rate * span) / (rate * span)


def _sparging_per_volume(train: Train) -> float:
    """What turns the meter's gas flow per area of membrane into BRFV."""
    return train.sparging_correction * train.area / train.liquid_volume


def _shows_pauses(hour: Hour) -> bool:
    return 0 < hour.duration <= _RESOLVING_INTERVAL * hour.readings


def _case(train: Train, point: OperatingPoint, srt: float, time: Range, sparging_known: bool) -> Case:
    cycling = point.filtration != CONTINUOUS
    sparging = point.sparging if sparging_known else math.nan
    production = point.net_flux * train.area
    return Case(
        flux=point.flux,
        filtration=point.filtration if cycling else math.nan,
        relaxation=point.relaxation if cycling else math.nan,
        sparging=sparging / _sparging_per_volume(train),
        mlts=point.mlts,
        srt=srt,
        time_to_clean=time,
        net_production=production,
        gas_per_permeate=sparging * train.liquid_volume / production,
    )


def _far_from_seen(advisor: CycleAdvisor, today: OperatingPoint, point: OperatingPoint) -> list[str]:
    notes = []
    for name, noun in _NOUNS.items():
        now, value = getattr(today, name), getattr(point, name)
        low, high = advisor.state.recent.seen.get(name, (now, now))
        if not min(low, now) / _FAR <= value <= max(high, now) * _FAR:
            side = "above" if value > now else "below"
            notes.append(f"An extrapolation: this {noun} is far {side} any that the train has been seen at.")
    return notes


def _notes(outlook: Outlook, hour: Hour, point: OperatingPoint, changes: Changes, steady: float) -> list[str]:
    train, today, notes = outlook.train, outlook.today, []
    if changes.flux is None and point.cycle != today.cycle:
        flux = today.flux_for(today.net_flux, *point.cycle)
        notes.append(f'To keep today\'s net production on this cycle, add --flux "{flux / LMH:.1f} LMH".')
    if train.max_flux and point.flux * point.peak > train.max_flux and point.flux > today.flux:
        notes.append("At the day's peak this flux is above max_flux.")
    if changes.srt is not None:
        notes.append(
            f"At this SRT, MLTS settles at {steady:.1f} g/L; the table has its mean up to the cleaning. "
            "What the SRT does to the sludge besides is not modelled."
        )
    if changes.sparging is not None and train.signals.sparging is None:
        assumed = today.sparging / _sparging_per_volume(train) * 3600
        notes.append(f"The plant file gives no sparging, so today's is assumed to be {assumed:.2f} Nm3/m2/h.")
    if today.filtration == CONTINUOUS and not _shows_pauses(hour) and hour.filtering_readings:
        notes.append(
            "The readings show no cycle, so net production is counted as if filtration never paused."
        )
    if outlook.forecast.jump:
        notes.append("TMP is running away, and other settings are unlikely to undo that.")
    return notes
