"""Chooses between holding, a step, a trial and going back, and says why."""

from dataclasses import dataclass

from foulcast.advice.cycle.operating_point import Cycle
from foulcast.advice.cycle.outlook import Outlook
from foulcast.advice.cycle.search import Bounds, Step, steps_towards
from foulcast.results import DAY, LMH

_MOST_UNLUCKY_LOSS = 0.07  # share of a run that one step may lose with bad luck
_MOST_PRESENT_LOSS = 0.02  # share of a run by which a step may be expected to advance the coming cleaning
_TRIAL_CHANCE = 0.5  # of a gain, for a trial
_RETURN_CHANCE = 0.6  # of a gain, for going back
_LEAST_RETURN_GAIN = 0.005  # share of a run; a cycle that has run before needs little to commend it
_WORTH_SAYING = 0.5 * DAY  # s


@dataclass(frozen=True)
class Decision:
    reason: str
    step: Step | None = None


def decide(outlook: Outlook, bounds: Bounds, best: Cycle, origin: Cycle | None) -> Decision:
    """`origin` is the cycle that ran before the latest changes, if there were any."""
    steps = steps_towards(outlook, best)
    promising = [step for step in steps if step.gain > step.gain_sd or _is_worth_a_trial(step)]
    step = next(filter(_is_safe, promising), None)
    back = _way_back(outlook, bounds.nearest(origin)) if origin else None
    if back and (step is None or back.gain >= step.gain):
        why = "Step back: the fouling measured since the cycle changed does not bear the change out"
        return Decision(f"{why}, and {_promise(outlook, back)}.", back)
    if step is None:
        return Decision(_why_hold(outlook, steps, bool(promising)))
    if step.gain > step.gain_sd:
        return Decision(f"Take a step: {_promise(outlook, step)}{_caution(step)}.", step)
    return Decision(
        f"Run a trial, to be measured and taken back if it harms: {_setting(outlook, step.cycle)} adds "
        f"{_days(step.likeliest_gain)} to a run if the model holds here, and may lose "
        f"{_days(max(step.unlucky_loss, 0.0) * step.run)} if not{_caution(step)}.",
        step,
    )


def _is_safe(step: Step) -> bool:
    return step.unlucky_loss <= _MOST_UNLUCKY_LOSS and step.present_gain >= -_MOST_PRESENT_LOSS * step.run


def _is_worth_a_trial(step: Step) -> bool:
    """The gain is clear under the likeliest mechanism, and a change of cycle will show if that is true."""
    return step.chance >= _TRIAL_CHANCE and step.likeliest_gain > step.likeliest_sd and step.gain > 0


def _way_back(outlook: Outlook, origin: Cycle) -> Step | None:
    """The longest step back, if it is likely to gain."""
    running = outlook.today.cycle
    steps = steps_towards(outlook, origin)
    if not steps:
        return None
    step = max(
        steps, key=lambda each: sum(abs(new - old) for new, old in zip(each.cycle, running, strict=True))
    )
    return step if step.chance >= _RETURN_CHANCE and step.gain > _LEAST_RETURN_GAIN * step.run else None


def _why_hold(outlook: Outlook, steps: list[Step], unsafe: bool) -> str:
    if unsafe:
        return "Keep the running cycle for now: a step needs a higher flux, which could cut this run short."
    if outlook.forecast.first_limit == "interval":
        return "Keep the running cycle: the maximum interval comes first, so no cycle puts off the cleaning."
    if not steps:
        return "Keep the running cycle: the model finds no better one within the bounds on times and flux."
    return (
        f"Keep the running cycle: the gain of a step, {steps[0].gain / DAY:.1f} ± {_days(steps[0].gain_sd)} "
        "a run, is within the uncertainty."
    )


def _setting(outlook: Outlook, cycle: Cycle) -> str:
    flux = outlook.today.flux_for(outlook.today.net_flux, *cycle)
    relaxation = f" and {cycle.relaxation:g} s of relaxation" if cycle.relaxation else ""
    return f"{cycle.filtration:g} s of filtration{relaxation} at {flux / LMH:.1f} LMH"


def _promise(outlook: Outlook, step: Step) -> str:
    gain = f"{step.gain / DAY:.1f} ± {_days(step.gain_sd)}"
    return f"{_setting(outlook, step.cycle)} should add {gain} to a run at the same net production"


def _caution(step: Step) -> str:
    if step.present_gain > -_WORTH_SAYING:
        return ""
    return f"; made before the coming cleaning, it brings that one forward by {_days(-step.present_gain)}"


def _days(time: float) -> str:
    return f"{time / DAY:.1f} days"
