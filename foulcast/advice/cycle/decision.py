"""Chooses between holding, a step, a trial and going back, and says why.

No change is advised unless its gain exceeds its standard deviation. For a step, that holds over all
mechanisms. For a trial it holds under the likeliest, which the trial tests, and the reason says so.
"""

from dataclasses import dataclass

from foulcast.advice.cycle.mechanisms import MECHANISMS, likeliest
from foulcast.advice.cycle.operating_point import Cycle
from foulcast.advice.cycle.outlook import Outlook
from foulcast.advice.cycle.search import Bounds, Step, steps_towards
from foulcast.core.units import DAY, LMH
from foulcast.estimators.digester.outputs import Estimate

_MOST_UNLUCKY_LOSS = 0.07  # share of a run that one step may lose with bad luck
_MOST_PRESENT_LOSS = 0.02  # share of a run by which a step may be expected to advance the coming cleaning
_TRIAL_CHANCE = 0.5  # of a gain, for a trial
_RETURN_CHANCE = 0.6  # of a gain, for going back; higher, so that the advice does not go to and fro
_WORTH_SAYING = 0.5 * DAY  # s


@dataclass(frozen=True)
class Decision:
    """With no cycle, it is to hold still. `gain` is the one that the reason quotes, in seconds a run."""

    reason: str
    cycle: Cycle | None = None
    gain: Estimate | None = None


def decide(outlook: Outlook, bounds: Bounds, best: Cycle, origin: Cycle | None) -> Decision:
    """`origin` is the cycle that ran before the latest changes, if there were any."""
    if origin and (back := _way_back(outlook, bounds.nearest(origin))):
        return _change(
            outlook, back, "Step back, as the measured fouling does not bear out the change of cycle"
        )
    steps = steps_towards(outlook, best)
    promising = [step for step in steps if _is_promising(step)]
    step = next(filter(_is_safe, promising), None)
    if step is None:
        return Decision(_why_hold(outlook, steps, bool(promising)))
    if _is_clear(step.gain):
        return _change(outlook, step, "Take a step")
    return _change(outlook, step, "Run a trial")


def _is_clear(gain: Estimate) -> bool:
    return gain.mean > gain.sd


def _is_promising(step: Step) -> bool:
    worth_a_trial = _is_clear(step.likeliest_gain) and step.chance >= _TRIAL_CHANCE and step.gain.mean > 0
    return _is_clear(step.gain) or worth_a_trial


def _is_safe(step: Step) -> bool:
    return step.unlucky_loss <= _MOST_UNLUCKY_LOSS and step.present_gain >= -_MOST_PRESENT_LOSS * step.run


def _way_back(outlook: Outlook, origin: Cycle) -> Step | None:
    step = next(iter(steps_towards(outlook, origin, longest_only=True)), None)
    return step if step and _is_promising(step) and step.chance >= _RETURN_CHANCE else None


def _change(outlook: Outlook, step: Step, opening: str) -> Decision:
    today, cycle = outlook.today, step.cycle
    gain = step.gain if _is_clear(step.gain) else step.likeliest_gain
    relaxation = f" and {cycle.relaxation:g} s of relaxation" if cycle.relaxation else ""
    reason = (
        f"{opening}: {cycle.filtration:g} s of filtration{relaxation} at a mean of "
        f"{today.flux_for(today.net_flux, *cycle) / LMH:.1f} LMH (now {today.flux / LMH:.1f}) keeps net "
        f"production and should add {_days_with_sd(gain)} between cleanings"
    )
    if gain is step.likeliest_gain:
        cause = "the cake" if MECHANISMS["by_cake"] @ likeliest(outlook.chances) > 0.5 else "throughput"
        reason += f", if fouling goes with {cause} as is likely"
        if (loss := step.unlucky_loss * step.run) >= _WORTH_SAYING:
            reason += f" (else it may lose {loss / DAY:.1f})"
    if step.present_gain <= -_WORTH_SAYING:
        reason += f", though it brings the coming cleaning forward by {-step.present_gain / DAY:.1f} days"
    return Decision(f"{reason}.", cycle, gain)


def _why_hold(outlook: Outlook, steps: list[Step], unsafe: bool) -> str:
    if unsafe:
        return "Keep the running cycle for now: a step would put too much of this run at risk."
    if outlook.forecast.first_limit == "interval":
        return "Keep the running cycle: the maximum interval comes first, so no cycle puts off the cleaning."
    if not steps:
        return "Keep the running cycle: the model finds no better one within the bounds on times and flux."
    gain = _days_with_sd(steps[0].gain)
    return f"Keep the running cycle: the gain of a step, {gain} between cleanings, is within the uncertainty."


def _days_with_sd(gain: Estimate) -> str:
    return f"{gain.mean / DAY:.1f} ± {gain.sd / DAY:.1f} days"
