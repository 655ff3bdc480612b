"""Time and memory of `foulcast replay`, the whole process, against filterpy's bare loop."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from filterpy.kalman import ExtendedKalmanFilter

from benchmarks.figures import Figure
from foulcast.simulator import DAY, Simulation, draw_train

STEP = 10.0
STATES = 6
BARE_STEPS = 100_000
FLAT = 1.25  # memory at ten times the data, over memory at one
# A child inherits the peak memory of its parent, so a small process starts and measures the command.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float


def bare_step_seconds() -> float:
    """One predict and update of filterpy's EKF, with no model at all."""
    bare = ExtendedKalmanFilter(dim_x=STATES, dim_z=1)
    jacobian, reading = np.ones((1, STATES)), np.ones(1)
    start = time.process_time()
    for _ in range(BARE_STEPS):
        bare.predict()
        bare.update(reading, lambda state: jacobian, lambda state: state[:1])
    return (time.process_time() - start) / BARE_STEPS


def write_history(folder: Path, days: float) -> int:
    simulation, rows = Simulation(draw_train("same", 7100), step=STEP), 0
    (folder / "plant.toml").write_text(simulation.plant_file(), encoding="utf-8")
    with (folder / "readings.csv").open("wb") as file:
        for chunk in simulation.stream(days * DAY):
            rounded = chunk.readings.with_columns(pl.col(pl.Float64).round(3))
            rounded.write_csv(file, include_header=not rows, datetime_format="%Y-%m-%dT%H:%M:%SZ")
            rows += chunk.readings.height
    return rows


def replay_cost(days: float) -> tuple[int, Cost]:
    with tempfile.TemporaryDirectory() as name:
        rows = write_history(Path(name), days)
        command = [sys.executable, "-m", "foulcast", "replay", "plant.toml", "readings.csv", "--out", "out"]
        measured = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], cwd=name, text=True)
    return rows, Cost(*map(float, measured.split()))


def run(quick: bool) -> Iterator[Figure]:
    replay_cost(10)  # fills the compiler's cache, as any earlier use would have
    _, day = replay_cost(1)
    yield Figure("A warm replay of one day", f"{day.cpu_seconds:.1f} s of CPU")
    rows, year = replay_cost(365)
    bare = bare_step_seconds() * rows
    yield Figure(
        "Replay of a train-year at 10 s, over filterpy's bare loop",
        f"{year.cpu_seconds / bare:.2f} ({year.cpu_seconds:.1f} s of CPU; {year.seconds:.1f} s by the clock)",
        "at most 0.1",
        f"{bare:.0f} s of CPU for {rows:,} readings",
        year.cpu_seconds <= bare / 10,
    )
    yield Figure("Its peak memory", f"{year.megabytes:.0f} MB", "under 1 GB", met=year.megabytes < 1000)
    if quick:
        return
    _, decade = replay_cost(3650)
    slower, larger = decade.cpu_seconds / year.cpu_seconds, decade.megabytes / year.megabytes
    yield Figure("Time at ten times the data", f"{slower:.1f} times", "at most 10", met=slower <= 10)
    yield Figure(
        "Memory at ten times the data", f"{larger:.2f} times", f"flat (under {FLAT})", met=larger < FLAT
    )
