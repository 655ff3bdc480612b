"""The engine, and the service, store and status server around it."""
