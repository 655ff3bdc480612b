"""Estimates a concentration between its samples, from three predictors weighed by their record.

Where VFA follows the gas as AM2b says, the model foretells the samples best. Where it only scatters, the
smoothed samples do. In a souring digester, it is their rise. Concentrations are natural logarithms here.
"""

import math

from foulcast.core.units import DAY, WEEK
from foulcast.estimators.digester.settings import Settings
from foulcast.estimators.digester.state import Samples

_FIRST_ERRORS = {"model": 0.1**2, "smoothed": 0.14**2, "rising": 0.15**2, "blend": 0.1**2}
_LEAST_ERROR = 0.01**2


def add_sample(samples: Samples, settings: Settings, time: float, value: float, model: float) -> None:
    """`model` is what the filter expected before it saw the sample, or NaN."""
    if samples.count:
        _score(samples, settings, time, value, model)
        above, elapsed = value - samples.smoothed, max(time - samples.time, 0.0)
        samples.rise = settings.rise_share * -math.expm1(-max(above, 0.0)) * WEEK / max(elapsed, WEEK)
        kept = min(math.exp(-elapsed / settings.smoothing_time), 1 - 1 / (samples.count + 1))
        samples.smoothed = value - min(max(kept * above, -settings.furthest_lag), settings.furthest_lag)
    else:
        samples.smoothed = value
    samples.time, samples.last, samples.sampled_swing = time, value, samples.swing
    samples.count += 1


def _score(samples: Samples, settings: Settings, time: float, value: float, model: float) -> None:
    predicted = _predictors(samples, settings, time, model) | {
        "blend": blend(samples, settings, time, model)[0]
    }
    misses = {name: (value - expected) ** 2 for name, expected in predicted.items()}
    errors = _FIRST_ERRORS | samples.errors
    # Close samples test a predictor less. If all miss by far, something new has happened, which tests none.
    spacing = min(max(time - samples.time, 0.0) / WEEK, 1.0)
    novelty = max(min(misses.values()) / (settings.usual_miss**2 * max(errors["blend"], _LEAST_ERROR)), 1.0)
    for name, miss in misses.items():
        samples.errors[name] = errors[name] + settings.score_weight * math.sqrt(spacing) / novelty * (
            miss - errors[name]
        )


def follow_model(samples: Samples, change: float, elapsed: float) -> None:
    """Samples that are taken at one hour of the day cannot judge the model's daily swing, so it is kept."""
    samples.swing = max(0.0, 1 - elapsed / DAY) * (samples.swing + change)


def blend(samples: Samples, settings: Settings, time: float, model: float) -> tuple[float, float]:
    """The estimate, and its variance by the record so far and by how the predictors differ now."""
    predicted, errors = _predictors(samples, settings, time, model), _FIRST_ERRORS | samples.errors
    weights = {name: max(errors[name], _LEAST_ERROR) ** -settings.score_power for name in predicted}
    total = sum(weights.values())
    mean = sum(weights[name] * value for name, value in predicted.items()) / total
    spread = sum(weights[name] * (value - mean) ** 2 for name, value in predicted.items()) / total
    return mean, errors["blend"] + spread + (samples.swing - samples.sampled_swing) ** 2


def _predictors(samples: Samples, settings: Settings, time: float, model: float) -> dict[str, float]:
    weeks = min(max(time - samples.time, 0.0), settings.longest_rise) / WEEK
    swing, rise = samples.swing - samples.sampled_swing, math.log1p(samples.rise * weeks)
    predicted = {"smoothed": samples.smoothed + swing, "rising": samples.last + rise + swing}
    if not math.isnan(model):
        # Less gas is less VFA to the model, but not in a digester that is souring.
        souring = samples.rise > settings.souring_rise
        predicted["model"] = max(model, samples.last + swing) if souring else model
    return {name: within_reach(each, samples.last, settings.model_reach) for name, each in predicted.items()}


def within_reach(value: float, known: float, reach: float) -> float:
    return min(max(value, known - reach), known + reach)
