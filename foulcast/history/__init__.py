"""The plant's past: replaying files, and the logbook, corrections, import and export of the store."""
