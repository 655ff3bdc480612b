"""Whether cleanings are announced in time and without nagging, through the whole engine."""

from collections.abc import Iterator

import numpy as np

from benchmarks.figures import Figure
from benchmarks.measured import MINES_SKIPPED, read_mines
from foulcast.config.load import parse_plant
from foulcast.core import results
from foulcast.engine import Engine
from foulcast.report.tables import seconds
from foulcast.simulator import DAY, Simulation, TrainSpec, draw_train

FIRST_SEED = 7000
NOTICE = 3 * DAY
MOST_ALERTS = 3
# With healthy sensors, working cleanings and no change of settings, each of these is a false alarm
NEVER_TRUE = ("sensor_fault", "model_mismatch", "cleaning_ineffective", "cake_runaway")
GROUPS = {
    "same": (["same"], {}),
    "other": (["other"], {}),
    "jump": (["jump"], {}),
    "maintenance cleans flagged alike": (["same", "other"], {"habits": ["maintenance"]}),
    "maintenance cleans not flagged": (
        ["same", "other"],
        {"habits": ["maintenance"], "cleaning_flags": "none"},
    ),
}


def watch(spec: TrainSpec, days: float) -> tuple[list[tuple[bool, int]], int]:
    """For each cleaning, whether an alert stood in time and how many were raised; and the false alarms."""
    simulation = Simulation(spec)
    engine = Engine(parse_plant(simulation.plant_file()), every=DAY)
    batches = [engine.process(chunk.to_readings()) for chunk in simulation.stream(days * DAY)]
    alerts = results.join(batches).get("alerts", results.ALERTS.empty())
    due_alerts = alerts.filter(kind="cleaning_due")
    times, raised = seconds(due_alerts), (due_alerts["state"] == "raised").to_numpy()
    outcomes, start = [], simulation.start
    for due, cleaning in zip(simulation.train.due, simulation.train.recoveries, strict=False):
        standing = np.flatnonzero((times > start) & (times <= due - NOTICE))
        count = int(np.sum(raised & (times > start) & (times <= cleaning.end)))
        outcomes.append((bool(len(standing) and raised[standing[-1]]), count))
        start = cleaning.end
    untrue = NEVER_TRUE if spec.kind in ("jump", "zuthi") else (*NEVER_TRUE, "tmp_jump")
    return outcomes, alerts.filter(alerts["kind"].is_in(untrue), state="raised").height


def mines() -> Figure:
    if (measured := read_mines()) is None:
        return MINES_SKIPPED
    plant, readings = measured
    raised = Engine(plant, every=DAY).process(readings)["alerts"].filter(state="raised")
    counts = ", ".join(f"{count} {kind}" for kind, count in raised["kind"].value_counts(sort=True).rows())
    return Figure("Mines: alerts in a month", counts, data="measured")


def run(quick: bool) -> Iterator[Figure]:
    yield mines()
    plants, days = (2, 90) if quick else (6, 150)
    for kind, (laws, settings) in GROUPS.items():
        specs = [draw_train(laws[each % len(laws)], FIRST_SEED + each, **settings) for each in range(plants)]
        watched = [watch(spec, days) for spec in specs]
        announced, counts = np.array([outcome for outcomes, _ in watched for outcome in outcomes]).T
        yield Figure(
            f"{kind}: cleanings announced three days or more ahead",
            f"{announced.sum()} of {len(announced)}",
            "at least 90 %",
            met=bool(announced.mean() >= 0.9),
        )
        yield Figure(
            f"{kind}: cleaning_due alerts a cleaning",
            f"mean {counts.mean():.1f}, most {counts.max()}",
            f"at most {MOST_ALERTS}",
            met=bool(counts.max() <= MOST_ALERTS),
        )
        yield Figure(
            f"{kind}: false alarms of other kinds", f"{sum(n for _, n in watched)} in {plants * days} days"
        )
