"""Chooses between holding and one step.

It heads for the optimum of the likeliest cause of fouling, as far as the risk under the other allows. If that
cause is wrong, the steps show it. A step that suited both would leave the cake as it is, and show nothing.
Nor does it rest on a change that has not proved itself: it goes back, which tests the cause once more.
"""

from dataclasses import dataclass
from math import nan

import numpy as np

from foulcast.advice.operating.mechanisms import Cause
from foulcast.advice.operating.response import as_expected, by_hypothesis
from foulcast.advice.operating.search import Bounds, Search, quantile, within
from foulcast.advice.operating.state import Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.readings import Floats


@dataclass(frozen=True)
class Decision:
    """The figures are those of `setting`, which is the best step that was weighed even if it is to hold."""

    action: str
    setting: Setting
    cause: Cause | None = None  # of fouling, if the figures assume one
    time_gained: float = nan  # s a run
    time_gained_sd: float = nan
    saving: float = nan  # a year
    saving_sd: float = nan
    unlucky_loss: float = nan  # as a share of the cost, or else of a run
    cleaning_delayed: float = nan  # s, the coming one
    too_risky: bool = False  # and that is why it is to hold


def decide(search: Search, bounds: Bounds, optimum: Setting, standing: Setting | None) -> Decision | None:
    """`standing` is the step that was advised last. None if there is no step to weigh."""
    (likeliest, *others), origin = search.model.mechanisms.causes, search.running.origin
    forth = _weigh(search, search.towards(bounds, optimum), likeliest, standing)
    if (forth is None or forth.action == "hold") and others and origin:
        back = _weigh(search, search.towards(bounds, within(bounds, origin)), others[0], standing)
        if back and back.action == "back":
            return back
    return forth


def _weigh(search: Search, steps: list[Setting], cause: Cause, standing: Setting | None) -> Decision | None:
    running, origin = search.running.setting, search.running.origin
    chances, if_cause = search.model.chances, by_hypothesis(cause.weights)
    steps = sorted({*steps, *([standing] if standing else [])})
    if not steps:
        return None
    outcomes = search.outcomes(steps)
    gain, doubt, longer = outcomes.gain, outcomes.doubt, outcomes.longer
    proven = np.greater(*_moments(gain, doubt, chances))
    hoped, hoped_sd = _moments(as_expected(gain), doubt, if_cause)
    promising = proven | (hoped > hoped_sd)
    loss = -quantile(gain, chances, TUNING.unlucky)
    safe = (loss <= TUNING.most_unlucky_loss) & (outcomes.present_gain @ chances >= -TUNING.most_present_loss)
    fit = promising & safe

    value = hoped - TUNING.preference * np.array([running.doublings(step) for step in steps])
    row = int(np.argmax(np.where(fit, value, -np.inf) if fit.any() else value))
    if standing and fit[kept := steps.index(standing)] and value[kept] >= TUNING.steadiness * value[row]:
        row = kept
    action, weights = "step" if fit[row] else "hold", chances
    if trial := fit[row] and not proven[row]:
        action, weights, longer, gain = "trial", if_cause, as_expected(longer), as_expected(gain)
    if fit[row] and origin and origin.doublings(steps[row]) < origin.doublings(running):
        action = "back"
    time_doubt = np.hypot(TUNING.model_error * longer[row], TUNING.least_doubt)
    time = _moments(outcomes.run * np.expm1(longer[row]), outcomes.run * time_doubt, weights)
    saving = _moments(
        -outcomes.yearly_cost * np.expm1(-gain[row]), outcomes.yearly_cost * doubt[row], weights
    )
    return Decision(
        action,
        steps[row],
        cause if trial else None,
        time_gained=float(time[0]),
        time_gained_sd=float(time[1]),
        saving=float(saving[0]),
        saving_sd=float(saving[1]),
        unlucky_loss=float(loss[row]),
        cleaning_delayed=float(outcomes.cleaning_delayed[row] @ chances),
        too_risky=bool(promising.any() and not fit.any()),
    )


def _moments(values: Floats, doubt: Floats, chances: Floats) -> tuple[Floats, Floats]:
    mean = values @ chances
    return mean, np.sqrt(np.maximum((values**2 + doubt**2) @ chances - mean**2, 0.0))
