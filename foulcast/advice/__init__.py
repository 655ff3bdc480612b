"""Cleaning forecast, cycle advice and alert rules."""
