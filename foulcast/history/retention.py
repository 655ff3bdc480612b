"""What the store keeps, and so how far back a late entry can reach.

Age is counted in daily checkpoints, that is in days that have readings. So neither a long outage nor a clock
that leaps ahead empties the store. The log and the results by the hour are kept for good.
"""

import math

from foulcast.core.results import HEALTH, MEMBRANE
from foulcast.core.units import DAY
from foulcast.store import Store


def reach(store: Store) -> float:
    """An entry can be applied if its time is after this."""
    return min((each.time for each in store.journal.checkpoints()), default=-math.inf)


def days_kept(keep: float) -> int:
    """How many daily checkpoints reach back `keep` seconds."""
    return math.ceil(keep / DAY) + 1


def checkpoint_daily(store: Store, time: float) -> bool:
    """Inside a transaction, after the state has been saved. Says whether a day had passed."""
    checkpoints = store.journal.checkpoints(daily_only=True)
    if not math.isfinite(time) or (checkpoints and time - checkpoints[-1].time < DAY):
        return False
    store.journal.add_checkpoint(time, daily=True)
    return True


def prune(store: Store, keep: float) -> None:
    oldest = store.journal.checkpoints(daily_only=True)[-days_kept(keep) :][0]
    store.journal.forget_before(oldest.step)
    store.entries.forget_before(oldest.time)
    for table in (MEMBRANE, HEALTH):
        store.results.remove_steps(table, before=oldest.step)
