"""From raw readings to checked signals, phases, cycles and hourly means."""
