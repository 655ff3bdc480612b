"""Writes a simulated history as files that `foulcast replay` reads."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from foulcast.simulator.chance import DAY
from foulcast.simulator.chunk import Chunk
from foulcast.simulator.sensors import Fault
from foulcast.simulator.simulation import START

_TIME_FORMAT = "%Y-%m-%dT%H:%M:%S%.fZ"
_DIGITS = 6  # significant; far finer than any simulated sensor
_EVENTS = pl.Schema(
    {"time": pl.Datetime("us", "UTC"), "train": pl.String(), "kind": pl.String(), "detail": pl.String()}
)
Event = tuple[float, str | None, str, str | None]


def showcase_faults(days: float, sparse: bool) -> list[Fault]:
    """One fault of each kind on T1, spread over the history. A hand-read log has fewer signals to fail."""
    slot = days / 6
    if sparse:
        length = min(4.0, slot / 2)
        return [Fault("T1_tmp", "stuck", 2 * slot, length), Fault("T1_flux", "dropout", 4 * slot, length)]
    length = min(0.5, slot / 2)
    return [
        Fault("T1_tmp", "stuck", slot, length),
        Fault("T1_flux", "dropout", 2 * slot, length),
        Fault("T1_temperature", "out_of_range", 3 * slot, length),
        Fault("T1_tmp", "spikes", 4 * slot, length, size=15.0),
        Fault("T1_mlts", "step", 5 * slot, length),
    ]


def write_history(
    folder: Path, plant: str, chunks: Iterable[Chunk], faults: Iterable[Fault], done: Callable[[Chunk], None]
) -> tuple[int, int]:
    """Write plant.toml, readings.csv and truth/. Returns the number of rows, and of recovery cleans."""
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    (folder / "plant.toml").write_text(plant, encoding="utf-8")
    events = [event for fault in faults for event in _fault_events(fault)]
    rows = 0
    with ExitStack() as stack:
        files = {}
        for chunk in chunks:
            tables = {"readings": chunk.readings} | {f"truth/{name}": t for name, t in chunk.truth.items()}
            for name, frame in tables.items():
                first = name not in files
                if first:
                    files[name] = stack.enter_context((folder / f"{name}.csv").open("wb"))
                short = frame.with_columns(pl.col(pl.Float64).round_sig_figs(_DIGITS).cast(pl.Float32))
                short.write_csv(files[name], include_header=first, datetime_format=_TIME_FORMAT)
            events += _train_events(chunk)
            rows += len(chunk.time)
            done(chunk)
    dated = [(datetime.fromtimestamp(round(time), UTC), *rest) for time, *rest in events]
    frame = pl.DataFrame(dated, schema=_EVENTS, orient="row").sort("time", maintain_order=True)
    frame.write_csv(folder / "truth" / "events.csv", datetime_format=_TIME_FORMAT)
    return rows, sum(kind == "cleaning_end" for _, _, kind, _ in events)


def _fault_events(fault: Fault) -> list[Event]:
    start, detail = START + fault.day * DAY, f"{fault.tag} {fault.kind}"
    return [(start, None, "fault_start", detail), (start + fault.days * DAY, None, "fault_end", detail)]


def _train_events(chunk: Chunk) -> list[Event]:
    events: list[Event] = [(time, name, "due", None) for name, times in chunk.due.items() for time in times]
    for name, cleanings in chunk.cleanings.items():
        for cleaning in cleanings:
            detail = f"R_M + R_I from {cleaning.resistance_before:.3g} to {cleaning.resistance_after:.3g} /m"
            kind = "cleaning" if cleaning.kind == "recovery" else cleaning.kind
            events += [
                (cleaning.start, name, f"{kind}_start", None),
                (cleaning.end, name, f"{kind}_end", detail),
            ]
    return events
