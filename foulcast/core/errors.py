"""Errors that a user is meant to read. Their text names the cause and the fix, and holds no secret."""


class FoulcastError(Exception):
    """Any failure that Foulcast can explain."""


class InputError(FoulcastError):
    """A bad plant file, input file or command line. The command exits with status 2."""


class RunError(FoulcastError):
    """A failure while running, such as an unreachable server. The command exits with status 1."""
