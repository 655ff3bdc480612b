"""Records cleanings and lab values in the store, whether the daemon runs or not."""

from collections.abc import Mapping

from foulcast.config.plant import Plant
from foulcast.core import wording
from foulcast.core.errors import InputError
from foulcast.daemon import retention
from foulcast.store import Store, store_path

AHEAD = 300.0  # s that a watch may be ahead of this machine's clock


def record(plant: Plant, time: float, values: Mapping[str, float | None], now: float) -> list[str]:
    """Set each channel's value at that time, or with None take it back. Gives the channels that changed."""
    when = wording.moment(time, plant.zone)
    if time > now + AHEAD:
        raise InputError(
            f"{when} is in the future. Log what has happened; a time without an offset is read in the "
            f"plant's time zone, {plant.site.timezone}."
        )
    with Store(store_path(plant)) as store, store.writing():
        changed = [channel for channel, value in values.items() if store.entries.put(channel, time, value)]
        if changed and round(time, 3) <= (earliest := retention.reach(store)):
            raise InputError(
                f"{when} is too long ago: results can be corrected back to "
                f"{wording.moment(earliest, plant.zone)}. That is as far as the store keeps readings "
                "(keep_readings under [daemon]), or the last change "
                "of a tag or unit in the plant file. Nothing was recorded."
            )
    return changed
