"""Decides whether a request may write.

Each write carries the password itself. There is no cookie or session, so a browser has nothing that another
site could make it send.
"""

import hmac
import logging
import math
from collections import deque
from http import HTTPStatus

from pydantic import SecretStr
from starlette.exceptions import HTTPException
from starlette.requests import Request

from foulcast.core import wording
from foulcast.daemon.clock import Clock

WINDOW = 600.0  # s for which a wrong password counts
TRIES = 5  # wrong passwords from one address
TRIES_IN_ALL = 25  # so that many addresses gain a guesser little
WRITING_OFF = "Writing from the page is off. Set password under [daemon] in the plant file, and restart."

log = logging.getLogger(__name__)


class PasswordCheck:
    """For the server's thread only, where nothing comes between a check and its count."""

    def __init__(self, password: SecretStr | None, clock: Clock) -> None:
        self._password = password
        self._clock = clock
        self._wrong: deque[tuple[float, str]] = deque(maxlen=TRIES_IN_ALL)  # when, and from where

    def require(self, request: Request, given: str) -> None:
        if self._password is None:
            raise HTTPException(HTTPStatus.FORBIDDEN, WRITING_OFF)
        if from_another_site(request):
            raise HTTPException(HTTPStatus.FORBIDDEN, "A page of another site may not write here.")
        client = request.client.host if request.client else ""
        if wait := self._wait(client):
            text = f"Too many wrong passwords. Try again in {wording.duration(wait)}."
            raise HTTPException(HTTPStatus.TOO_MANY_REQUESTS, text, {"Retry-After": str(wait)})
        if not hmac.compare_digest(given.encode(), self._password.get_secret_value().encode()):
            self._wrong.append((self._clock.steady(), client))
            if self._wait(client):
                log.warning("Too many wrong passwords on the page, the last from %r.", client[:50])
            raise HTTPException(HTTPStatus.UNAUTHORIZED, "That is not the password.")

    def _wait(self, client: str) -> int:
        """Seconds until this address may try again."""
        own = [time for time, source in self._wrong if source == client]
        everyone = [time for time, _ in self._wrong]
        oldest = [
            times[-most] for times, most in ((own, TRIES), (everyone, TRIES_IN_ALL)) if len(times) >= most
        ]
        return max([0, *(math.ceil(time + WINDOW - self._clock.steady()) for time in oldest)])


def from_another_site(request: Request) -> bool:
    """Browsers send Sec-Fetch-Site only to HTTPS and loopback addresses, and Origin with every POST."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("Host")
