"""Chooses between holding, a step, a trial and going back.

A step's gain exceeds its standard deviation over all mechanisms. A trial's does if fouling has a cause that
is still in question and the cake answers as expected, both of which it tests. It is worth more the better it
tells the causes apart. Going back needs less: the plant's own setting stands unless a change proves itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

import numpy as np

from foulcast.advice.operating.response import as_expected
from foulcast.advice.operating.search import Bounds, Outcomes, Search, quantile, within
from foulcast.advice.operating.state import Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.readings import Floats


@dataclass(frozen=True)
class Decision:
    """The figures are those of `setting`, which is the best step that was weighed even if it is to hold."""

    action: str
    setting: Setting
    cause: str | None = None  # of fouling, if the figures assume one
    chance: float = nan  # of that cause
    time_gained: float = nan  # s a run
    time_gained_sd: float = nan
    saving: float = nan  # a year
    saving_sd: float = nan
    unlucky_loss: float = nan  # as a share of the cost, or else of a run
    cleaning_delayed: float = nan  # s, the coming one
    too_risky: bool = False  # and that is why it is to hold


def decide(
    search: Search, bounds: Bounds, goals: Mapping[str, Setting], standing: Setting | None
) -> Decision | None:
    """`goals` are the best settings for each cause, and `standing` the last step. None with no step."""
    origin, chances, causes = search.running.origin, search.model.chances, search.model.causes
    back = search.towards(bounds, within(bounds, origin), shares=(1.0,)) if origin else []
    forth = [setting for goal in goals.values() for setting in search.towards(bounds, goal)]
    steps = sorted({*back, *forth, *([standing] if standing else [])})
    if not steps:
        return None
    outcomes = search.outcomes([*steps, *goals.values()])
    value = _worth_of_knowing(outcomes, len(steps), chances, causes)
    gain, doubt, present = (
        each[: len(steps)] for each in (outcomes.gain, outcomes.doubt, outcomes.present_gain)
    )
    mean, sd = _moments(gain, doubt, chances)
    value += mean
    clear_if = {
        cause: np.greater(*_moments(as_expected(gain), doubt, weights)) for cause, weights in causes.items()
    }
    trial = np.any(list(clear_if.values()), axis=0) & (value > TUNING.least_doubt / 2)
    harmed = np.array([step in back for step in steps]) & ((gain > 0) @ chances >= TUNING.return_chance)
    promising = (mean > sd) | trial | (harmed & (mean > TUNING.least_doubt / 2))
    loss = -quantile(np.minimum(gain, present / outcomes.share_left.clip(min=0.5)), chances, TUNING.unlucky)
    fit = promising & (loss <= TUNING.most_unlucky_loss) & (present @ chances >= -TUNING.most_present_loss)

    row = int(np.argmax(np.where(fit, value, -np.inf) if fit.any() else mean))
    if standing and fit[kept := steps.index(standing)] and value[kept] >= TUNING.steadiness * value[row]:
        row = kept
    action, cause = "step" if fit[row] else "hold", None
    if fit[row] and not mean[row] > sd[row]:
        cause = next((cause for cause, clear in clear_if.items() if clear[row]), None)
        action = "trial"
    if fit[row] and origin and origin.doublings(steps[row]) < origin.doublings(search.running.setting):
        action = "back"
    weights, longer = chances, outcomes.longer
    if cause:
        weights, longer, gain = causes[cause], as_expected(longer), as_expected(gain)
    time_doubt = np.hypot(TUNING.model_error * longer[row], TUNING.least_doubt)
    time = _moments(outcomes.run * np.expm1(longer[row]), outcomes.run * time_doubt, weights)
    saving = _moments(
        -outcomes.yearly_cost * np.expm1(-gain[row]), outcomes.yearly_cost * doubt[row], weights
    )
    return Decision(
        action,
        steps[row],
        cause,
        chance=search.model.mechanisms.causes[cause][0] if cause else nan,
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


def _worth_of_knowing(
    outcomes: Outcomes, steps: int, chances: Floats, causes: Mapping[str, Floats]
) -> Floats:
    """For each step: what knowing the cause would gain at the goals, times the share of that it will tell."""
    if len(causes) < 2:
        return np.zeros(steps)
    at_goals = outcomes.gain[steps:]
    stakes = at_goals.max(axis=0).clip(min=0.0) @ chances - max((at_goals @ chances).max(), 0.0)
    apart = outcomes.longer[:steps] @ np.subtract(*causes.values())
    return np.asarray(TUNING.knowing * stakes * apart**2 / (apart**2 + TUNING.telling**2))
