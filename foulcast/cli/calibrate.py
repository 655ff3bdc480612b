"""`foulcast calibrate`."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from datetime import tzinfo

    from foulcast.config.plant import Plant
    from foulcast.config.train import Train
    from foulcast.core.readings import Readings
    from foulcast.estimators.calibration import Calibration, Fitted, Trial

_WIDTH = 110


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    out: Annotated[Path, typer.Option(metavar="PLANT2", help="The plant file to write.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="History, as exported. Default: the store's readings."),
    ] = None,
) -> None:
    """Fit the membrane model's parameters that the history determines, and write them to a new plant file."""
    from foulcast.config.rewrite import PlantText, Setting, check_target, write_whole

    source = PlantText(plant_file)
    plant, files = source.plant, files or []
    check_target(out, [plant_file, *files])
    found, notes = _calibrate(plant, files, source.from_environment())

    for note in notes:
        print(note)
    for train, calibration in zip(plant.trains, found, strict=True):
        print("", *_describe(train, calibration, plant.zone), sep="\n")
    if plant.digester:
        print("\nThe digester needs no calibration: its filter learns the kinetics itself.")
    settings = {
        number: {name: Setting(each.value, _interval(each)) for name, each in calibration.fitted.items()}
        for number, calibration in enumerate(found)
    }
    write_whole(out, source.with_parameters(settings), like=plant_file)
    count = sum(map(len, settings.values()))
    changes = f"with {count} fitted value{'s' * (count > 1)}" if count else f"unchanged from {plant_file}"
    print(f"\nWrote {out}, {changes}.")
    for key, (now, then) in source.moved_paths(out).items():
        print(f"In that folder {key} means {then}, not {now}. Move the file beside {plant_file} to keep it.")


def _calibrate(
    plant: "Plant", files: list[Path], held: list[set[str]]
) -> tuple[list["Calibration"], list[str]]:
    from foulcast.cli.progress import progress_bar
    from foulcast.connectors.files import History
    from foulcast.estimators.calibration import calibrate
    from foulcast.history.stored import StoredReadings

    with progress_bar("Calibrating") as progress:
        # The first pass fills half of the bar. The fit and the second pass, which starts at a quarter, follow
        start, share = 0.0, 0.5

        def fitted(done: float) -> None:
            nonlocal start, share
            progress(0.5 + 0.3 * done)
            start, share = 0.75, 0.25

        def advanced(done: float) -> None:
            progress(start + share * done)

        with History(plant, files, advanced) if files else StoredReadings(plant, advanced) as history:
            names = [train.name for train in plant.trains]
            found = calibrate(
                plant, _WithDerived(plant, history), dict(zip(names, held, strict=True)), fitted
            )
            notes = history.summary.lines() if isinstance(history, History) else history.notes()
            return [found[name] for name in names], notes


class _WithDerived:
    """The readings with their sums, counters and bits worked out, as often as they are gone through."""

    def __init__(self, plant: "Plant", history: Iterable["Readings"]) -> None:
        self._plant, self._history = plant, history

    def __iter__(self) -> Iterator["Readings"]:
        from foulcast.signals.derived import DerivedSignals

        return map(DerivedSignals(self._plant).add_to, self._history)


def _interval(fitted: "Fitted") -> str:
    from foulcast.config.rewrite import number

    return f"95 % interval {number(fitted.low)} to {number(fitted.high)}"


def _describe(train: "Train", calibration: "Calibration", zone: "tzinfo") -> Iterator[str]:
    from foulcast.config.rewrite import number
    from foulcast.estimators.parameters import robles_parameters

    old = robles_parameters(train)
    yield train.name
    for name, fitted in calibration.fitted.items():
        was = number(float(f"{getattr(old, name):.3g}"))
        yield f"  {name:<21}{was:>9} -> {number(fitted.value):<9} {_interval(fitted)}"
    if "scouring" in calibration.fitted and not train.signals.sparging:
        yield "  With no sparging signal, scouring is for the assumed rate. Calibrate anew if you add one."
    reasons = dict.fromkeys(calibration.kept.values())
    for reason in reasons:
        names = ", ".join(name for name, each in calibration.kept.items() if each is reason)
        names = "every parameter" if len(reasons) == 1 and not calibration.fitted else names
        yield textwrap.fill(
            f"Left {names} alone: {reason.value}.", _WIDTH, initial_indent="  ", subsequent_indent="    "
        )
    if calibration.trial:
        yield from _describe_trial(calibration.trial, bool(calibration.fitted), zone)


def _describe_trial(trial: "Trial", adopted: bool, zone: "tzinfo") -> Iterator[str]:
    from foulcast.core.wording import day, duration

    start, split, end = (day(time, zone) for time in (trial.start, trial.split, trial.end))
    yield f"  Fitted on {start} to {split}, and checked on the held-out rest, to {end}:"
    yield f"    {'Mean error of TMP':<36}{'before':>8}{'after' if adopted else 'tried':>9}"
    for label, before, after in (
        (f"model, up to {duration(trial.horizon)} ahead", trial.before.ahead, trial.after.ahead),
        ("model, within cycles", trial.before.cycle, trial.after.cycle),
        ("filter, one reading ahead", trial.before.one_step, trial.after.one_step),
    ):
        if math.isfinite(before + after):
            yield f"    {label:<36}{100 * before:>6.2f} %{100 * after:>7.2f} %"
