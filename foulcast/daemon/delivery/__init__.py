"""Gets results to the sinks, and alerts to people, whatever is down."""
