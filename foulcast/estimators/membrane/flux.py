"""Smooths the flux in filtration. Its noise is an error in the filter's input, and would bias the states."""

from math import nan

from foulcast.core.compiled import kernel_part
from foulcast.estimators.membrane.records import Record, Records, records
from foulcast.estimators.membrane.signals import SPARSE

LEAST_FLUX = 0.5e-3 / 3600  # m/s; half an LMH is a flowmeter's zero error
_RESTING_SHARE = 0.12  # of the usual flux, below which the pump is taken to be off
_SMOOTHING = 120.0  # s: lags a daily swing by about a thousandth
_STEP_SCATTERS = 4.5  # mean distances (3.6 sd) from the level, beyond which the flux has really changed
_LEAST_STEP = 0.01  # share
_MOST_STEP = 0.3
_SETTLING = 10.0  # s for which a new level must hold
_MEMORY = 200.0  # readings


def new_pump() -> Records:
    return records(
        level=nan,  # m/s, in filtration
        level_count=0,
        tagged_level=nan,  # the same, when a tag last said so
        scatter=0.02,  # mean distance of a reading from the level, as a share
        candidate=nan,  # a flux away from the level, which may become the next
        candidate_for=0.0,
        resting_below=LEAST_FLUX,
        deviation=0.0,  # of the last reading from the level, as a share
        deviation_square=1e-6,  # running means, for the regression of the TMP's error on the deviation
        deviation_response=0.5e-6,
    )


@kernel_part
def smooth(pump: Record, flux: float, elapsed: float, trusted: bool) -> bool:
    """Take a flux read in filtration; say whether it is steady. A `trusted` one is a new level at once."""
    limit = min(_STEP_SCATTERS * pump.scatter + _LEAST_STEP, _MOST_STEP)
    distance = abs(flux / pump.level - 1.0)
    if distance <= limit and elapsed < SPARSE:
        pump.level_count += 1
        pump.scatter += (distance - pump.scatter) / min(pump.level_count + 10.0, _MEMORY)
        pump.level += max(elapsed / (elapsed + _SMOOTHING), 1.0 / pump.level_count) * (flux - pump.level)
    else:
        if abs(flux / pump.candidate - 1.0) <= 1.4 * limit:
            pump.candidate_for += elapsed
        else:
            if pump.candidate > 0.0:  # neither the level nor a new one: it is noisier than was thought
                pump.scatter += (limit - pump.scatter) / _MEMORY
            pump.candidate, pump.candidate_for = flux, 0.0
        if not (trusted or pump.candidate_for >= _SETTLING or elapsed >= SPARSE):
            return False
        pump.level, pump.level_count = flux, 1
    pump.candidate, pump.deviation = nan, flux / pump.level - 1.0
    pump.resting_below = max(LEAST_FLUX, _RESTING_SHARE * pump.level)
    return True


@kernel_part
def believed(pump: Record) -> float:
    """The level, plus the share of the last deviation that TMP has been seen to follow, and so is real."""
    real = min(max(pump.deviation_response / pump.deviation_square, 0.0), 1.0)
    return float(pump.level * (1.0 + real * pump.deviation))


@kernel_part
def note_response(pump: Record, error: float) -> None:
    """Learn from the relative error of a TMP that was predicted from the `believed` flux."""
    if pump.deviation != 0.0:
        response = error + believed(pump) / pump.level - 1.0
        pump.deviation_square += (pump.deviation**2 + 1e-10 - pump.deviation_square) / (5.0 * _MEMORY)
        pump.deviation_response += (response * pump.deviation - pump.deviation_response) / (5.0 * _MEMORY)
