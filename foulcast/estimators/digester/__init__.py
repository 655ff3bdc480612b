"""Estimates the digester's biomass, COD, VFA and SMP from biogas, flows and lab values."""

from foulcast.estimators.digester.estimator import DigesterEstimator
from foulcast.estimators.digester.state import DigesterMemory

__all__ = ["DigesterEstimator", "DigesterMemory"]
