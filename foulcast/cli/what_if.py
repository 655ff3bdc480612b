"""`foulcast what-if`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from foulcast.core.errors import InputError

if TYPE_CHECKING:
    from foulcast.advice.what_if import Case, Changes, Comparison
    from foulcast.config.plant import Plant
    from foulcast.config.train import Train

_Quantity = str | None
# For each option: an example, and the least and the most, in SI, that could be meant.
_OPTIONS = {
    "flux": ("18 LMH", 1e-8, 1e-4),
    "filtration": ("200 s", 1.0, 86400.0),
    "relaxation": ("50 s", 0.0, 86400.0),
    "sparging": ("0.3 Nm3/m2/h", 0.0, 1e-2),
    "mlts": ("12 g/L", 0.01, 200.0),
    "srt": ("40 d", 86400.0, 3650 * 86400.0),
}
_ROWS = (
    ("Flux, LMH", "flux_lmh", 1),
    ("Filtration, s", "filtration_s", 0),
    ("Relaxation, s", "relaxation_s", 0),
    ("Sparging, Nm3/m2/h", "sparging_nm3_m2_h", 2),
    ("MLTS, g/L", "mlts_g_l", 1),
    ("SRT, d", "srt_d", 0),
    ("Days to cleaning", "days_to_clean_p50", 1),
    ("Net production, m3/d", "net_production_m3_d", 2),
    ("Sparging gas, Nm3 per m3", "sparging_nm3_per_m3", 1),
)


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="History. Without it, the daemon's store."),
    ] = None,
    train: Annotated[str | None, typer.Option(help="One train, in place of all.")] = None,
    flux: Annotated[_Quantity, typer.Option(help='Mean in filtration, such as "18 LMH", or a flow.')] = None,
    filtration: Annotated[_Quantity, typer.Option(help='Filtration time, such as "200 s".')] = None,
    relaxation: Annotated[_Quantity, typer.Option(help='Relaxation time, such as "50 s".')] = None,
    sparging: Annotated[_Quantity, typer.Option(help='Such as "0.3 Nm3/m2/h" or "9 Nm3/h".')] = None,
    mlts: Annotated[_Quantity, typer.Option(help='Solids, such as "12 g/L".')] = None,
    srt: Annotated[_Quantity, typer.Option(help='Sludge age from now on, such as "40 d".')] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")] = False,
) -> None:
    """Compare other settings with today's: days to cleaning, net production and sparging gas."""
    from foulcast.config.load import load_plant

    plant = load_plant(plant_file)
    texts = dict(zip(_OPTIONS, (flux, filtration, relaxation, sparging, mlts, srt), strict=True))
    changes = {each.name: _changes(each, texts) for each in _chosen(plant, train)}
    comparisons, problems = _compare(plant, files, changes)
    if not comparisons:
        raise InputError(" ".join(dict.fromkeys(problems.values())))
    if as_json:
        trains = {name: _record(each) for name, each in comparisons.items()}
        print(
            json.dumps(
                {"trains": trains | {name: {"error": text} for name, text in problems.items()}}, indent=2
            )
        )
    else:
        tables = [_table(plant, name, each) for name, each in comparisons.items()]
        print("\n\n".join([*tables, *problems.values()]))


def _chosen(plant: "Plant", name: str | None) -> list["Train"]:
    from foulcast.config.fields import suggest

    if not plant.trains:
        raise InputError("The plant file has no [[train]], so there is no cleaning to forecast.")
    chosen = [train for train in plant.trains if name in (None, train.name)]
    if not chosen:
        hint = suggest(name or "", (train.name for train in plant.trains))
        raise InputError(f'--train: the plant has no train "{name}". {hint}')
    return chosen


def _changes(train: "Train", texts: dict[str, _Quantity]) -> "Changes":
    from foulcast.advice.what_if import Changes

    return Changes(**{name: _read(train, name, text) for name, text in texts.items() if text is not None})


def _read(train: "Train", option: str, text: str) -> float:
    """An option's value in SI. A flow is taken per area of membrane."""
    from foulcast.config import units

    dimensions = {
        "flux": (units.FLUX, units.FLOW),
        "sparging": (units.GAS_FLOW, units.FLUX),
        "mlts": (units.CONCENTRATION,),
    }.get(option, (units.DURATION,))
    example, least, most = _OPTIONS[option]
    try:
        number, unit = units.split_quantity(text, dimensions[0])
        dimension, gain, _ = units.conversion(unit, *dimensions)
    except ValueError as error:
        raise InputError(f"--{option}: {error}.") from None
    value = number * gain / (train.area if dimension in (units.FLOW, units.GAS_FLOW) else 1.0)
    if not least <= value <= most:
        size = "low" if value < least else "high"
        raise InputError(
            f'--{option}: "{text}" is too {size} for {train.name}. Give one such as "{example}".'
        )
    return value


def _compare(
    plant: "Plant", files: list[Path] | None, changes: dict[str, "Changes"]
) -> tuple[dict[str, "Comparison"], dict[str, str]]:
    """The trains that have an answer, and why the others have none."""
    from foulcast.advice.what_if import compare
    from foulcast.cli.engines import engine_for

    engine = engine_for(plant, files)
    comparisons, problems = {}, {}
    for name, change in changes.items():
        runner = engine.trains[name]
        try:
            comparisons[name] = compare(plant, runner.advisor, runner.hour, runner.forecast, change)
        except InputError as error:
            problems[name] = str(error)
    return comparisons, problems


def _values(case: "Case") -> dict[str, float | None]:
    from foulcast.core.units import DAY, LMH

    values = {
        "flux_lmh": case.flux / LMH,
        "filtration_s": case.filtration,
        "relaxation_s": case.relaxation,
        "sparging_nm3_m2_h": case.sparging * 3600,
        "mlts_g_l": case.mlts,
        "srt_d": case.srt / DAY,
        **{f"days_to_clean_{name}": time / DAY for name, time in vars(case.time_to_clean).items()},
        "net_production_m3_d": case.net_production * DAY,
        "sparging_nm3_per_m3": case.gas_per_permeate,
    }
    return {name: value if math.isfinite(value) else None for name, value in values.items()}


def _record(comparison: "Comparison") -> dict[str, Any]:
    from foulcast.core.results import iso_time

    return {
        "time": iso_time(comparison.time),
        "status": comparison.quality.name.lower(),
        "today": _values(comparison.today),
        "what_if": _values(comparison.changed),
        "extrapolated": comparison.extrapolated,
        "notes": comparison.notes,
    }


def _table(plant: "Plant", name: str, comparison: "Comparison") -> str:
    from foulcast.core.wording import moment

    cases = (_values(comparison.today), _values(comparison.changed))
    rows = [("", "Today", "What if")]
    for label, key, decimals in _ROWS:
        if key == "days_to_clean_p50":
            rows.append((label, _days(cases[0][key]), _days(cases[1][key])))
            ranges = [
                f"{_days(case['days_to_clean_p10'])} to {_days(case['days_to_clean_p90'])}" for case in cases
            ]
            rows.append(("  80 % range", ranges[0], ranges[1]))
        elif key != "srt_d" or cases[1][key] is not None:
            today, changed = ("-" if case[key] is None else f"{case[key]:.{decimals}f}" for case in cases)
            rows.append((label, today, changed))
    status = comparison.quality.name.lower()
    title = f"{name}, from the forecast of {moment(comparison.time, plant.zone)} ({status})"
    lines = [f"{label:<26}{today:>20}{changed:>20}" for label, today, changed in rows]
    return "\n".join([title, *lines, *comparison.notes])


def _days(days: float | None) -> str:
    from foulcast.core.assumptions import HORIZON_DAYS

    return "-" if days is None else f"over {HORIZON_DAYS:.0f}" if days >= HORIZON_DAYS else f"{days:.1f}"
