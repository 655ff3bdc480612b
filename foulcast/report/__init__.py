"""Charts and pages, for the status page and the replay report."""
