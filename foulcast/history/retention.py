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
    for table in (MEMBRANE, HEALTH):
        store.results.remove_steps(table, before=oldest.step)
