"""Places each switch of the pump between two readings, by the running cycle.

A PLC runs its cycle on timers. Were each switch put half way between its readings, the model's pauses would
vary from cycle to cycle where the plant's do not, and the filter would learn a cake that hides this.
"""

from dataclasses import dataclass
from math import nan

from foulcast.core.compiled import kernel_part
from foulcast.signals.cycles import Cycle
from foulcast.signals.instant import BACKWASH, FILTRATION, RELAXATION, Instant

_MISSABLE = 0.98  # a pause shorter than this many steps can fall between two readings


@dataclass
class Clock:
    """The model's place in the cycle, and the running cycle's times, in s."""

    in_phase: float = 0.0
    filtration: float = nan
    relaxation: float = nan
    backwash: float = nan
    missable_pause: float = nan  # if it is short enough to fall between two readings

    def follow(self, cycle: Cycle, interval: float, gain: float) -> None:
        """An hour's times are only as fine as the readings, so they are averaged until a timer changes."""

        def blended(usual: float, seen: float) -> float:
            return usual + gain * (seen - usual) if abs(seen - usual) < 0.5 * interval else seen

        self.filtration = blended(self.filtration, cycle.filtration_time)
        self.relaxation = blended(self.relaxation, cycle.relaxation_time)
        self.backwash = blended(self.backwash, cycle.backwash_time)
        pause = cycle.relaxation_time + cycle.backwash_time * (cycle.backwashes_per_cycle == 1)
        self.missable_pause = pause if pause < _MISSABLE * interval else nan


@dataclass
class Step:
    """What drove the model from one reading to the next, and what was read. Calibration runs these again."""

    time: float = nan
    before: float = 0.0  # s at `flux_before`,
    pause: float = 0.0  # then in a pause that no reading showed,
    after: float = 0.0  # and then at `flux`
    flux_before: float = 0.0  # at 20 °C and without the meter's noise; zero at rest, negative in backwash
    flux: float = 0.0
    mlts: float = nan
    sparging: float = nan
    fixed_resistance: float = nan
    membrane_resistance: float = nan
    pressed_for: float = 0.0  # s since filtration began
    cleaning: bool = False
    used: bool = False  # the reading is sound, and of steady filtration or backwash
    pressure: float = nan
    flux_20: float = nan  # as read
    error: float = nan  # Pa, of the predicted TMP


@kernel_part
def split_step(clock: Clock, now: Instant, phase: int, off_timer: float) -> tuple[float, float]:
    """How long the step to this reading went on in the phase before, and then in a pause that was missed."""
    step, before, pause = now.elapsed, 0.0, 0.0
    left = _usual(clock, now.phase) - clock.in_phase
    if phase == now.phase == FILTRATION and step > left + 0.5 * clock.missable_pause:
        pause = min(clock.missable_pause, step)
        before = min(max(left, 0.0), step - pause)
    elif phase == now.phase:
        clock.in_phase += step
        return 0.0, 0.0
    elif abs(left - 0.5 * step) < off_timer * step:
        least = step - _usual(clock, phase)
        before = min(max(left, least if least > 0.0 else 0.0), step)
    else:
        before = 0.5 * step
    clock.in_phase = step - before - pause
    return before, pause


@kernel_part
def _usual(clock: Clock, phase: int) -> float:
    if phase == FILTRATION:
        return clock.filtration
    return clock.relaxation if phase == RELAXATION else clock.backwash if phase == BACKWASH else nan
