"""Calibrates a plant: the filter reads the history, the model is fitted, and the filter tries the result."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core.readings import Readings
from foulcast.estimators.calibration.holdout import OneStep
from foulcast.estimators.calibration.outcome import Calibration, Reason
from foulcast.estimators.calibration.proposal import propose
from foulcast.estimators.calibration.windows import WindowKeeper
from foulcast.estimators.outputs import TrainOutput
from foulcast.estimators.train import TrainEstimator

_BATCH = 100_000  # readings; bounds the memory of the filter's samples
_FILTER_TOLERANCE = 0.05  # share by which its error may rise: nearly all of that error is the sensor's noise


def calibrate(
    plant: Plant,
    history: Iterable[Readings],
    held: Mapping[str, Collection[str]] | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Calibration]:
    """By train. `history` is gone through twice, and `progress` hears of the fitting in between.

    `held` names, by train, the parameters that must keep their values.
    """
    keepers = {train.name: WindowKeeper() for train in plant.trains}
    for name, output in _filtered(plant, plant.trains, history):
        keepers[name].add(output)
    found, scores, trains = {}, {}, []
    for done, train in enumerate(plant.trains, 1):
        proposal = propose(keepers.pop(train.name), train, (held or {}).get(train.name, ()))
        found[train.name] = proposal.calibration
        if proposal.calibration.fitted:
            scores[train.name] = OneStep(proposal.held_out)
            trains.append(with_fitted(train, proposal.calibration))
        progress(done / len(plant.trains))
    for name, output in _filtered(plant, trains, history if trains else ()):
        scores[name].add(output.steps)
    return found | {name: _judged(found[name], *score.errors()) for name, score in scores.items()}


def with_fitted(train: Train, calibration: Calibration) -> Train:
    values = {name: each.value for name, each in calibration.fitted.items()}
    return train.model_copy(update={"parameters": train.parameters.model_copy(update=values)})


def _filtered(
    plant: Plant, trains: Sequence[Train], history: Iterable[Readings]
) -> Iterator[tuple[str, TrainOutput]]:
    estimators = {train.name: TrainEstimator(plant, train) for train in trains}
    for readings in history:
        for batch in readings.batches(_BATCH):
            for name, estimator in estimators.items():
                yield name, estimator.process(batch, keep_steps=True)


def _judged(calibration: Calibration, before: float, after: float) -> Calibration:
    trial = calibration.trial
    assert trial is not None
    trial = replace(
        trial, before=replace(trial.before, one_step=before), after=replace(trial.after, one_step=after)
    )
    if after <= before * (1.0 + _FILTER_TOLERANCE):
        return replace(calibration, trial=trial)
    return Calibration({}, calibration.kept | dict.fromkeys(calibration.fitted, Reason.FILTER_WORSE), trial)
