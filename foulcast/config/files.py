"""The `[files]` section: what a history file cannot say of itself."""

import datetime
import io
import zoneinfo
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from foulcast.config.fields import Name, Section

DateOrder = Literal["day-first", "month-first", "year-first"]


def _codes(codes: Any) -> Any:
    listed = codes if isinstance(codes, list | tuple) else [codes]
    return [str(code) if isinstance(code, int) else code for code in listed]


def _moment(value: Any) -> Any:
    if isinstance(value, str | datetime.date):
        try:
            return datetime.datetime.fromisoformat(str(value))
        except ValueError:
            pass
    raise ValueError('is not a date. Write one such as "2025-02-17" or "2025-02-17 08:00"')


class FileSettings(Section):
    """Each setting is needed only where the reader stops and asks for it, or says what it assumed."""

    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    timezone: str | None = None
    encoding: str | None = None
    time_column: Name | None = None
    start: Annotated[datetime.datetime, BeforeValidator(_moment)] | None = None
    good_quality: Annotated[tuple[str, ...], BeforeValidator(_codes)] = ()
    sheet: Name | None = None
    check_units: bool = True
    tags: dict[Name, Name] = Field(default_factory=dict)  # a signal's name in the files, where it has another

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name != "UTC" and name not in zoneinfo.available_timezones():
            raise ValueError(
                f'"{name}" is not a time zone. Use a name such as "UTC", "Europe/Madrid", '
                'or "Etc/GMT-1" for a clock that stays one hour ahead of UTC'
            )
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'"{name}" is not a text encoding. Use a name such as "cp1251"') from None
        return name
