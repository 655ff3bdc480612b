"""Accuracy, speed and memory, each beside its target and baseline. Run `python -m benchmarks`."""
