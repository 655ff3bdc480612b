"""Decides which of a train's parameters the windows determine, and whether their values gain anything."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from foulcast.config.train import Train
from foulcast.core.readings import Floats
from foulcast.core.units import DAY
from foulcast.estimators.calibration import holdout
from foulcast.estimators.calibration.cycles import Stretch
from foulcast.estimators.calibration.growth import fit_growth, unbroken
from foulcast.estimators.calibration.outcome import Calibration, Errors, Fitted, Reason, Trial
from foulcast.estimators.calibration.shape import BLOCKS, PRIOR_SD, Shape, fit_shape
from foulcast.estimators.calibration.windows import SPAN, Window, WindowKeeper
from foulcast.estimators.parameters import robles_parameters
from foulcast.models.robles import Parameters

CANDIDATES = (*PRIOR_SD, "consolidation")
_LEAST_WINDOWS = 14  # two days, less the filter's start
_HELD_OUT = 0.3  # share of the windows
_LEAST_GROWTH_TIME = 4 * DAY  # of fitted running; daily swings of flux and temperature must average out
_HORIZON = 3 * DAY  # about the notice that a cleaning needs
_COVERAGE = float(stdtrit(BLOCKS - 1, 0.975))  # sd to each side of a 95 % interval
_MOST_SD = 0.35  # of a logarithm; a wider interval is no news to the filter, which learns that much itself
_LEAST_LEARNED = 0.6  # posterior over prior sd; with more, the interval is mostly the prior's
_MOST_MISFIT = 0.3  # share of the cake's swing
_LEAST_GROWTH = 0.001 / DAY  # share of R_M + R_I; a viscosity slightly off gives as much
_LEAST_GAIN = 0.002  # share of the error within cycles, most of which is the sensor's noise
_LEAST_AHEAD_GAIN = 0.1  # share of the error ahead
_PLANTS_OWN = ("scouring", "specific_resistance")  # these differ at every plant; the rest must show it
_COMPRESSION_SD = 0.15  # of the logarithm: compression happens within the pump's ramp, which is not modelled
_ASSUMED_SPARGING_SD = 0.35  # of the logarithm: plants sparge within a factor of two of the assumed rate


@dataclass(frozen=True)
class Proposal:
    """A calibration that the filter has yet to try on `held_out`."""

    calibration: Calibration
    held_out: Sequence[Window] = ()


def keep_all(reason: Reason, trial: Trial | None = None) -> Calibration:
    return Calibration({}, dict.fromkeys(CANDIDATES, reason), trial)


def propose(keeper: WindowKeeper, train: Train, held: Collection[str]) -> Proposal:
    windows, old, sparging_known = keeper.windows(), robles_parameters(train), bool(train.signals.sparging)
    if len(windows) < _LEAST_WINDOWS:
        return Proposal(keep_all(_why_too_few(keeper, len(windows))))
    split = round(len(windows) * (1.0 - _HELD_OUT))
    linked = unbroken(windows, keeper.cleanings)
    early, late = Stretch(windows[:split], linked[: split - 1]), Stretch(windows[split:], linked[split:])

    kept = _beyond_reach(early, old) | {name: Reason.HELD for name in CANDIDATES if name in held}
    free = fit_shape(early, old, [name for name in PRIOR_SD if name not in kept])
    if not free.misfit < _MOST_MISFIT:
        return Proposal(keep_all(Reason.MISFIT))
    for name in free.names:
        if not free.sd(name) < min(_MOST_SD, _LEAST_LEARNED * PRIOR_SD[name]):
            steady = name in ("inhibition", "compression_pressure") and _constant(early)
            kept[name] = Reason.CONSTANT if steady else Reason.UNDETERMINED
        elif name not in _PLANTS_OWN:
            interval = _interval(name, free, free, sparging_known)
            if interval.low <= getattr(old, name) <= interval.high:
                kept[name] = Reason.AGREES
    if kept.get("specific_resistance") is Reason.UNDETERMINED:  # then any cake mass would do
        return Proposal(Calibration({}, dict.fromkeys(CANDIDATES, Reason.CAKE_UNKNOWN) | kept))
    shape = fit_shape(early, old, [name for name in free.names if name not in kept], free)
    fitted = {name: _interval(name, free, shape, sparging_known) for name in shape.names}
    consolidation = kept.get("consolidation") or _consolidation(early, free, shape)

    horizon = min(_HORIZON, windows[-1].time - windows[split].time)

    def ahead(parameters: Parameters) -> float:
        return holdout.ahead_error(late, horizon, parameters, shape.unknowns)

    new = old._replace(**{name: each.value for name, each in fitted.items()})
    if isinstance(consolidation, Reason):
        kept["consolidation"] = consolidation
    elif ahead(grown := new._replace(consolidation=consolidation.value)) < (1 - _LEAST_AHEAD_GAIN) * ahead(
        new
    ):
        new, fitted["consolidation"] = grown, consolidation
    else:
        kept["consolidation"] = Reason.NO_GAIN
    before, after = (holdout.cycle_errors(late, each, shape.unknowns) for each in (old, new))
    trial = Trial(
        *(windows[0].time - SPAN / 2, windows[split].time - SPAN / 2, windows[-1].time + SPAN / 2, horizon),
        Errors(float(before.mean()), ahead(old)),
        Errors(float(after.mean()), ahead(new)),
    )
    if not _gains(before, after, trial):
        return Proposal(Calibration({}, kept | dict.fromkeys(fitted, Reason.NO_GAIN), trial), late.windows)
    return Proposal(Calibration(fitted, kept, trial), late.windows)


def _why_too_few(keeper: WindowKeeper, usable: int) -> Reason:
    if not usable and not keeper.refused:
        return Reason.NOT_RUNNING if keeper.seen >= _LEAST_WINDOWS else Reason.TOO_SHORT
    if usable + keeper.refused.total() < _LEAST_WINDOWS or keeper.refused.total() < usable / 2:
        return Reason.TOO_SHORT
    return keeper.refused.most_common(1)[0][0]


def _beyond_reach(stretch: Stretch, old: Parameters) -> dict[str, Reason]:
    kept = {name: Reason.SWITCHED_OFF for name in PRIOR_SD if getattr(old, name) == 0}
    if not (stretch.steps["flux"] < 0).any():
        kept["backwash_removal"] = Reason.NO_BACKWASH
    return kept


def _constant(stretch: Stretch) -> bool:
    """Whether the windows differ by less than about a tenth in flux, MLTS and resistance."""
    filtering = stretch.scored[stretch.scored["flux_20"] > 0]
    return all(np.std(np.log(filtering[name])) < 0.03 for name in ("flux_20", "mlts", "fixed_resistance"))


def _rounded(value: float, low: float, high: float) -> Fitted:
    return Fitted(*(float(f"{each:.3g}") for each in (value, low, high)))


def _interval(name: str, free: Shape, shape: Shape, sparging_known: bool) -> Fitted:
    """The interval is from the fit with every parameter free, so holding some does not narrow it."""
    assumed = _ASSUMED_SPARGING_SD if name == "scouring" and not sparging_known else 0.0
    unseen = _COMPRESSION_SD if name == "compression_pressure" else 0.0
    width = math.exp(_COVERAGE * math.hypot(free.sd(name), assumed, unseen))
    value, centre = getattr(shape.parameters, name), getattr(free.parameters, name)
    return _rounded(value, min(value, centre) / width, max(value, centre) * width)


def _consolidation(early: Stretch, free: Shape, shape: Shape) -> Fitted | Reason:
    if early.between.sum() < _LEAST_GROWTH_TIME:
        return Reason.SHORT_FOR_GROWTH
    run = early.run(shape.parameters, shape.unknowns)
    growth = fit_growth(run)
    least = _LEAST_GROWTH * run.fixed_resistance.mean() / run.cake_mass.mean()
    if not growth.rate > max(_COVERAGE * growth.sd, least):
        return Reason.NO_GROWTH
    if growth.sd / growth.rate > _MOST_SD:
        return Reason.UNEVEN_GROWTH
    if free.cake_sd > _MOST_SD:
        return Reason.CAKE_UNKNOWN
    value = growth.rate / shape.parameters.irreversible_specific_resistance
    centre = value * run.cake_mass.mean() / early.run(free.parameters, free.unknowns).cake_mass.mean()
    width = math.exp(_COVERAGE * math.hypot(growth.sd / growth.rate, free.cake_sd))
    return _rounded(value, min(value, centre) / width, max(value, centre) * width)


def _gains(before: Floats, after: Floats, trial: Trial) -> bool:
    """Better within cycles or ahead, beyond chance, and clearly worse in neither."""
    gains = 1.0 - after / before
    chance = 2.0 * float(gains.std(ddof=1)) / math.sqrt(len(gains))
    ahead_gain = 1.0 - trial.after.ahead / trial.before.ahead
    better = gains.mean() > max(chance, _LEAST_GAIN) or ahead_gain > 2 * _LEAST_AHEAD_GAIN
    return bool(better and gains.mean() > -_LEAST_GAIN and not ahead_gain < -_LEAST_AHEAD_GAIN)
