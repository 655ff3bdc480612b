"""Finds a plant's tags, drafts its plant file, and tries it."""
