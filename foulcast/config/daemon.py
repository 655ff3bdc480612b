"""The `[daemon]` section."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr

from foulcast.config.fields import Duration, Section
from foulcast.core.units import DAY

_SHORTEST_TICK = 0.1  # s; each tick waits for the disk
_LONGEST_TICK = DAY
_SHORTEST_PASSWORD = 8
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})", re.ASCII)


def _split(listen: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(listen)
    if match is None or int(match[3]) > 65535:
        raise ValueError(f'"{listen}" is not an address and a port. Write it like "127.0.0.1:8710"')
    return match[1] or match[2], int(match[3])


def _address(listen: str) -> str:
    _split(listen)
    return listen


def _tick(seconds: float) -> float:
    if not _SHORTEST_TICK <= seconds <= _LONGEST_TICK:
        raise ValueError('must be between "0.1 s" and "1 d". The default is "10 s"')
    return seconds


def _password(password: SecretStr) -> SecretStr:
    if len(password.get_secret_value().strip()) < _SHORTEST_PASSWORD:
        raise ValueError(f"is too easy to guess. Give one of at least {_SHORTEST_PASSWORD} characters")
    return SecretStr(password.get_secret_value().strip("\r\n"))  # no form can send a line break


class DaemonSettings(Section):
    tick: Annotated[Duration, AfterValidator(_tick)] = 10.0
    listen: Annotated[str, AfterValidator(_address)] = "127.0.0.1:8710"
    password: Annotated[SecretStr, AfterValidator(_password)] | None = None  # lets the page write
    keep_readings: Duration = 30 * DAY  # also how far back a cleaning or lab value can be logged
    outbox_limit: int = Field(default=2_000_000, ge=1000)  # rows that may wait for one sink

    @property
    def address(self) -> tuple[str, int]:
        return _split(self.listen)
