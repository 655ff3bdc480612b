"""Sends notifications through Apprise. Their URLs are secrets: only the scheme is ever shown."""

import hashlib
import logging
import re
from dataclasses import dataclass
from urllib.parse import unquote

from foulcast.config.alerts import AlertSettings
from foulcast.core.errors import InputError, RunError

_NOTIFY_TYPES = {"warning": "warning", "critical": "failure", "cleared": "success"}
_SHORTEST_SECRET = 4  # characters; shorter parts of a URL cannot be told from ordinary words


@dataclass(frozen=True)
class Notice:
    title: str
    body: str
    level: str = "info"  # or "warning", "critical" or "cleared"


class Notifier:
    """One URL of the plant file. `name` is for people; `key` tells URLs apart without revealing them."""

    def __init__(self, url: str, place: str, *, critical_only: bool = False) -> None:
        import apprise  # takes a second, and many plants have no notifications

        logging.getLogger("apprise").propagate = False  # its lines quote URLs and servers' replies
        self.critical_only = critical_only
        self.key = hashlib.scrypt(url.encode(), salt=b"foulcast", n=2**12, r=8, p=1, dklen=8).hex()
        self._url = url
        asset = apprise.AppriseAsset(  # type: ignore[call-arg,unused-ignore]
            app_id="Foulcast",
            app_desc="Foulcast",
            app_url="",
            image_url_mask="",
            image_url_logo="",
            async_mode=False,
            interpret_emojis=False,
        )
        self._apprise = apprise.Apprise(asset=asset)
        service = apprise.Apprise.instantiate(url, asset=asset)
        if service is None or not self._apprise.add(service):
            raise InputError(
                f"{place} is not a notification URL that Apprise accepts (it is not shown, as it may hold a "
                'password). Write it like "json://host/path" or "mailtos://user:password@host?to=address".'
            )
        self.name = f"{place} ({url.strip().partition('://')[0]})"

    def send(self, notice: Notice) -> None:
        """Raises `RunError` if the service did not take it."""
        result = self._apprise.notify(
            body=notice.body,
            title=" ".join(notice.title.split()),  # a mail header is one line
            notify_type=_NOTIFY_TYPES.get(notice.level, "info"),
            body_format="text",  # so that Apprise escapes it for services that take HTML or Markdown
        )
        if not result:
            causes = [self._without_secrets(entry.message) for entry in result.logs()]
            cause = f": {causes[0].rstrip('. ')}" if causes else ""
            raise RunError(f"{self.name} did not take the message{cause}. Check its URL and the server.")

    def _without_secrets(self, text: str) -> str:
        address = self._url.partition("://")[2]
        password = re.match(r"[^:/@]*:([^/@]+)@", address)
        parts = [part for part in re.split(r"[/:@?&=]", address) if len(part) >= _SHORTEST_SECRET]
        parts += password.groups() if password else ()
        for part in sorted({*parts, *map(unquote, parts)}, key=len, reverse=True):
            text = re.sub(re.escape(part), "***", text, flags=re.IGNORECASE)
        return " ".join(text.split())


def open_notifiers(settings: AlertSettings) -> list[Notifier]:
    """A notifier for each distinct URL. Raises `InputError` for one that is malformed."""
    notifiers: dict[str, Notifier] = {}
    for key, urls in (("notify", settings.notify), ("notify_critical", settings.notify_critical)):
        for number, secret in enumerate(urls, 1):
            if (url := secret.get_secret_value()) not in notifiers:
                notifiers[url] = Notifier(url, f"alerts.{key}[{number}]", critical_only=key != "notify")
    return list(notifiers.values())


def send_test(settings: AlertSettings, plant_name: str) -> dict[str, str | None]:
    """Send a test message to every URL. Gives, by notifier's name, why it failed, or None."""
    outcomes: dict[str, str | None] = {}
    for notifier in open_notifiers(settings):
        which = "Critical alerts" if notifier.critical_only else "Alerts"
        body = f"This is a test message from Foulcast. {which} about {plant_name} will arrive here."
        try:
            notifier.send(Notice(f"Foulcast {plant_name}: test message", body))
            outcomes[notifier.name] = None
        except RunError as error:
            outcomes[notifier.name] = str(error)
    return outcomes
