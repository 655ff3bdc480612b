"""`foulcast what-if`."""

import json
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from foulcast.config.plant import Plant

_Quantity = str | None
_ALWAYS_SHOWN = ("filtration_s", "relaxation_s", "sparging_nm3_m2_h", "sparging_nm3_per_m3")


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
    crossflow: Annotated[_Quantity, typer.Option(help='Velocity, such as "2 m/s".')] = None,
    mlts: Annotated[_Quantity, typer.Option(help='Solids, such as "12 g/L".')] = None,
    srt: Annotated[_Quantity, typer.Option(help='Sludge age from now on, such as "40 d".')] = None,
    maintenance_interval: Annotated[
        _Quantity, typer.Option(help='Between maintenance cleans, such as "4 d", or "none".')
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")] = False,
) -> None:
    """Compare other settings with today's: days to cleaning, net production, energy and cost."""
    from foulcast.advice.what_if import OPTIONS, answer, questions
    from foulcast.cli.engines import engine_for
    from foulcast.config.load import load_plant

    plant = load_plant(plant_file)
    typed = (flux, filtration, relaxation, sparging, crossflow, mlts, srt, maintenance_interval)
    texts = {name: text for name, text in zip(OPTIONS, typed, strict=True) if text is not None}
    questions(plant, texts, train)  # a mistake is named before years of history are read
    result = answer(plant, engine_for(plant, files), texts, train)
    if as_json:
        print(json.dumps(result, indent=2))
    else:
        trains = result["trains"].items()
        print("\n\n".join(each.get("error") or _table(plant, name, each) for name, each in trains))


def _table(plant: "Plant", name: str, answer: dict[str, Any]) -> str:
    from foulcast.advice.what_if import ROWS
    from foulcast.core.wording import moment

    cases, rows = (answer["today"], answer["what_if"]), [("", "Today", "What if")]
    for label, key, decimals in ROWS:
        if key == "days_to_clean_p50":
            rows.append((label, _days(cases[0][key]), _days(cases[1][key])))
            ranges = [
                f"{_days(case['days_to_clean_p10'])} to {_days(case['days_to_clean_p90'])}" for case in cases
            ]
            rows.append(("  80 % range", ranges[0], ranges[1]))
        elif key in _ALWAYS_SHOWN or any(case[key] is not None for case in cases):
            today, changed = ("-" if case[key] is None else f"{case[key]:.{decimals}f}" for case in cases)
            rows.append((label, today, changed))
    time = moment(datetime.fromisoformat(answer["time"]).timestamp(), plant.zone)
    lines = [f"{label:<26}{today:>20}{changed:>20}" for label, today, changed in rows]
    return "\n".join([f"{name}, from the forecast of {time} ({answer['status']})", *lines, *answer["notes"]])


def _days(days: float | None) -> str:
    from foulcast.core.assumptions import HORIZON_DAYS

    return "-" if days is None else f"over {HORIZON_DAYS:.0f}" if days >= HORIZON_DAYS else f"{days:.1f}"
