"""The rows of the operating advice."""

from foulcast.advice.outputs import Advice
from foulcast.config.train import Train
from foulcast.engine.rows import QUALITIES, Row


def advice_row(train: Train, advice: Advice) -> Row:
    return {
        "time": advice.time,
        "train": train.name,
        "status": QUALITIES[advice.quality],
        "filtration_s": advice.filtration_time,
        "relaxation_s": advice.relaxation_time,
        "best_filtration_s": advice.best_filtration_time,
        "best_relaxation_s": advice.best_relaxation_time,
        "days_gained": advice.time_gained,
        "days_gained_sd": advice.time_gained_sd,
        "advised_flux_lmh": advice.flux,
        "sustainable_flux_lmh": advice.sustainable_flux,
        "reason": advice.reason,
    }
