"""Published equations, as pure functions."""
