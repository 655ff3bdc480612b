"""Logs a failure once when it begins and once when it ends, however often it is retried."""

import logging

from foulcast.core import wording
from foulcast.core.errors import FoulcastError, InputError
from foulcast.core.units import MINUTE
from foulcast.daemon.clock import Clock

ALERT_AFTER = MINUTE  # longer than a server's restart, which should wake nobody

log = logging.getLogger(__name__)


class Outage:
    """The health of one thing that the daemon depends on. One thread tells it, and any may ask."""

    def __init__(self, name: str, clock: Clock) -> None:
        self.name = name
        self.tried = False
        self.mistaken = False  # the last failure was a mistake in the plant file
        self._clock = clock
        self._failure: tuple[float, str] | None = None

    @property
    def problem(self) -> str | None:
        failure = self._failure
        return failure[1] if failure else None

    @property
    def lasting_problem(self) -> str | None:
        """The problem, once it has lasted long enough for an alert."""
        failure = self._failure
        return failure[1] if failure and self._clock.steady() - failure[0] >= ALERT_AFTER else None

    def fail(self, error: Exception | str) -> None:
        bug = error if isinstance(error, Exception) and not isinstance(error, FoulcastError) else None
        problem = f"an unexpected {type(bug).__name__}, which is a bug in Foulcast." if bug else str(error)
        if self._failure is None:
            log.warning("%s: %s", self.name, problem, exc_info=bug)
        self._failure = (self._failure[0] if self._failure else self._clock.steady(), problem)
        self.tried, self.mistaken = True, isinstance(error, InputError)

    def succeed(self) -> None:
        if self._failure is not None:
            lasted = wording.duration(self._clock.steady() - self._failure[0])
            log.info("%s: works again, after %s.", self.name, lasted)
        self._failure = None
        self.tried = True
