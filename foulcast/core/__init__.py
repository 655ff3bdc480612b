"""What every other package builds on: units, readings, results, the belief and stored state."""
