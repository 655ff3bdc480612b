"""What the store keeps, and so how far back a late entry can reach.

Age is counted in daily checkpoints, that is in days that have readings. So neither a long outage nor a clock
that leaps ahead empties the store.
"""

import hashlib
import math

from foulcast.config.plant import Plant
from foulcast.core.errors import InputError
from foulcast.core.results import FAN, HEALTH, MEMBRANE, TABLES
from foulcast.core.units import DAY
from foulcast.daemon.notes import FOOTING, Footing
from foulcast.store import Store
from foulcast.store.journal import Checkpoint

SLOW_RESULTS_KEPT = 365 * DAY  # s before the oldest reading: a year to compare with
_BY_THE_MINUTE = (MEMBRANE, HEALTH)


def usable_checkpoints(store: Store) -> list[Checkpoint]:
    first_step = store.note(FOOTING, Footing).first_step
    return [each for each in store.journal.checkpoints() if each.step >= first_step]


def reach(store: Store) -> float:
    """An entry can be applied if its time is after this."""
    return min((each.time for each in usable_checkpoints(store)), default=-math.inf)


def checkpoint_daily(store: Store, time: float, keep: float, *, prune: bool) -> None:
    """Inside a tick's transaction, after its state has been saved."""
    checkpoints = store.journal.checkpoints(daily_only=True)
    if not math.isfinite(time) or (checkpoints and time - checkpoints[-1].time < DAY):
        return
    checkpoints.append(store.journal.add_checkpoint(time, daily=True))
    wanted = math.ceil(keep / DAY) + 1
    if not prune or len(checkpoints) <= wanted:
        return
    oldest = checkpoints[-wanted]
    store.journal.forget_before(oldest.step)
    store.entries.forget_before(oldest.time)
    for table in TABLES.values():
        if table in _BY_THE_MINUTE:
            store.results.remove_steps(table, before=oldest.step)
        elif table is not FAN:
            store.results.remove(table, before=oldest.time - SLOW_RESULTS_KEPT)


def close_the_past(store: Store, time: float) -> None:
    """Let no correction go back beyond the present state."""
    footing = store.note(FOOTING, Footing)
    footing.first_step = store.journal.add_checkpoint(time, daily=True).step
    store.save_note(FOOTING, footing)


def take_footing(store: Store, plant: Plant, time: float) -> None:
    """In a transaction at the start: compare the plant file with the one that filled the store."""
    before = store.note(FOOTING, Footing)
    now = Footing(
        plant.name,
        hashlib.sha256(_address(plant).encode()).hexdigest()[:16],
        {
            f"{owner}.{name}": signal.model_dump_json(exclude_defaults=True)
            for owner, name, signal in plant.inputs()
        },
        list(plant.channels()),
        before.first_step,
    )
    related = before.source == now.source and not set(before.channels).isdisjoint(now.channels)
    if math.isfinite(time) and before.plant != now.plant and not related:
        raise InputError(
            f'the store {store.path} belongs to the plant "{before.plant}", which has another source or '
            f'tags. Give "{now.plant}" a state_dir of its own under [plant]. If it is the same plant, change '
            "its name and its source in separate runs."
        )
    store.save_note(FOOTING, now)
    changed = any(before.signals.get(name, signal) != signal for name, signal in now.signals.items())
    if changed or not store.journal.checkpoints():  # stored readings would be misread under a new tag or unit
        close_the_past(store, time)


def _address(plant: Plant) -> str:
    if plant.source is None:
        return ""
    where = (getattr(plant.source, key, None) for key in ("database", "bucket", "measurement"))
    return repr((plant.source.url.rpartition("@")[2], *where))
