"""Fits each train's Robles parameters on its history, as far as the history determines them."""

from foulcast.estimators.calibration.outcome import Calibration, Fitted, Reason, Trial
from foulcast.estimators.calibration.procedure import calibrate, with_fitted

__all__ = ["Calibration", "Fitted", "Reason", "Trial", "calibrate", "with_fitted"]
