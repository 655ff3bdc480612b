"""Time and memory of the whole `foulcast replay`, against filterpy's bare loop and the first release."""

import os
import statistics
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

CHECKOUT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "ab998c6"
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


def replay_costs(days: float, releases: list[Path], repeats: int = 1) -> tuple[int, list[Cost]]:
    """The rows of a simulated history, and each release's median cost. The releases take turns."""
    command = [sys.executable, "-m", "foulcast", "replay", "plant.toml", "readings.csv", "--out"]
    # An installed package has its bytecode.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}

    def measure(folder: str, release: Path) -> list[float]:
        arguments = [sys.executable, "-c", _MEASURE, *command, f"results of {release.name}"]
        output = subprocess.check_output(
            arguments, cwd=folder, env=environment | {"PYTHONPATH": str(release)}
        )
        return [float(each) for each in output.split()]

    with tempfile.TemporaryDirectory() as folder:
        rows = write_history(Path(folder), days)
        turns = [[measure(folder, release) for release in releases] for _ in range(repeats)]
    return rows, [Cost(*map(statistics.median, zip(*own, strict=True))) for own in zip(*turns, strict=True)]


def unpack_first_release(folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "foulcast"], cwd=CHECKOUT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def run(quick: bool) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        releases = [CHECKOUT, unpack_first_release(Path(folder))]
        replay_costs(10, releases)  # fills the compiler's cache, as any earlier use would have
        _, (small, first_small) = replay_costs(2, releases, repeats=7)
        rows, (year, first_year) = replay_costs(365, releases, repeats=3)
    yield Figure(
        "A warm replay of two days, over the first release's",
        f"{small.cpu_seconds / first_small.cpu_seconds:.2f} ({small.cpu_seconds:.1f} s of CPU)",
        "at most 0.5",
        f"{first_small.cpu_seconds:.1f} s of CPU",
        small.cpu_seconds <= first_small.cpu_seconds / 2,
    )
    bare = statistics.median(bare_step_seconds() for _ in range(3)) * rows
    yield Figure(
        "Replay of a train-year at 10 s, over filterpy's bare loop",
        f"{year.cpu_seconds / bare:.2f} ({year.cpu_seconds:.1f} s of CPU; {year.seconds:.1f} s by the clock)",
        "at most 0.1",
        f"{bare:.0f} s of CPU for {rows:,} readings; the first release {first_year.cpu_seconds / bare:.2f}",
        year.cpu_seconds <= bare / 10,
    )
    yield Figure(
        "Its peak memory",
        f"{year.megabytes:.0f} MB",
        "no more than the first release",
        f"{first_year.megabytes:.0f} MB",
        year.megabytes <= first_year.megabytes,
    )
    if quick:
        return
    _, (decade,) = replay_costs(3650, [CHECKOUT])
    slower, larger = decade.cpu_seconds / year.cpu_seconds, decade.megabytes / year.megabytes
    yield Figure("Time at ten times the data", f"{slower:.1f} times", "at most 10", met=slower <= 10)
    yield Figure(
        "Memory at ten times the data", f"{larger:.2f} times", f"flat (under {FLAT})", met=larger < FLAT
    )
