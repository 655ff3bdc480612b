"""Converts the state in a store of format 1, the first release, to format 2."""
