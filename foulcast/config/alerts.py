"""The `[alerts]` section."""

from typing import Annotated

from pydantic import BeforeValidator, SecretStr

from foulcast.config.fields import Duration, Section
from foulcast.core.units import DAY

_Urls = Annotated[
    tuple[SecretStr, ...], BeforeValidator(lambda urls: [urls] if isinstance(urls, str) else urls)
]


class AlertSettings(Section):
    """`notify` gets every alert; `notify_critical` only the critical ones."""

    notify: _Urls = ()
    notify_critical: _Urls = ()
    cleaning_lead: Duration = 14 * DAY
