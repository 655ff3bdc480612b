"""Sends notifications through Apprise, to each recipient apart.

A URL is a secret: only its scheme and its mail addresses are ever shown.
"""

import hashlib
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, unquote

from foulcast.config.alerts import AlertSettings
from foulcast.core.errors import InputError, RunError

_NOTIFY_TYPES = {"warning": "warning", "critical": "failure", "cleared": "success"}
_SHORTEST_SECRET = 4  # characters; shorter parts of a URL cannot be told from ordinary words
# Where Apprise's services keep their recipients
_RECIPIENT_LISTS = (
    *("targets", "topics", "channels", "channel_ids", "rooms", "users", "dm_users", "members", "groups"),
    *("devices", "phone", "subreddits", "target_phones", "target_groups", "target_contacts"),
)


@dataclass(frozen=True)
class Notification:
    title: str
    body: str
    level: str = "info"  # or "warning", "critical", "cleared" or "ended"


class Notifier:
    """One recipient. Apprise fails a whole URL for one of them, and a retry would reach the others again.

    `name` is for people. `key` tells recipients apart without revealing them, and outlasts an edit of the
    others in the URL. `url_key` does the same for the URL as a whole.
    """

    def __init__(self, service: Any, url: str, name: str, identity: str, critical_only: bool) -> None:
        import apprise

        self.name, self.critical_only = name, critical_only
        self.key, self.url_key = _key(identity), _key(url)
        self._url = url
        self._apprise = apprise.Apprise(service, asset=service.asset)

    def send(self, notification: Notification) -> None:
        """Raises `RunError` if the service did not take it."""
        result = self._apprise.notify(
            body=notification.body,
            title=" ".join(notification.title.split()),  # a mail header is one line
            notify_type=_NOTIFY_TYPES.get(notification.level, "info"),
            body_format="text",  # so that Apprise escapes it for services that take HTML or Markdown
        )
        if not result:
            causes = [self._without_secrets(entry.message) for entry in result.logs()]
            cause = f": {causes[0].rstrip('. ')}" if causes else ""
            raise RunError(
                f"the service did not take the message{cause}. Check the recipient, the URL and the server."
            )

    def _without_secrets(self, text: str) -> str:
        address = self._url.partition("://")[2]
        password = re.match(r"[^:/@]*:([^/@]+)@", address)
        parts = [part for part in re.split(r"[/:@?&=]", address) if len(part) >= _SHORTEST_SECRET]
        parts += password.groups() if password else ()
        for part in sorted({*parts, *map(unquote, parts)}, key=len, reverse=True):
            text = re.sub(re.escape(part), "***", text, flags=re.IGNORECASE)
        return " ".join(text.split())


def _key(secret: str) -> str:
    return hashlib.scrypt(secret.encode(), salt=b"foulcast", n=2**12, r=8, p=1, dklen=8).hex()


def _service(url: str, place: str) -> Any:
    import apprise  # takes a second, and many plants have no notifications

    logging.getLogger("apprise").propagate = False  # its lines quote URLs and servers' replies
    asset = apprise.AppriseAsset(  # type: ignore[call-arg,unused-ignore]
        app_id="Foulcast",
        app_desc="Foulcast",
        app_url="",
        image_url_mask="",
        image_url_logo="",
        async_mode=False,
        interpret_emojis=False,
    )
    if (service := apprise.Apprise.instantiate(url, asset=asset)) is None:
        raise InputError(
            f"{place} is not a notification URL that Apprise accepts (it is not shown, as it may hold a "
            'password). Write it like "json://host/path" or "mailtos://user:password@host?to=address".'
        )
    return service


def _is_mail(service: Any) -> bool:
    return hasattr(service, "smtp_host") and hasattr(service, "bcc")


def _recipients(service: Any) -> list[tuple[str, Any]]:
    """Each with the list that holds it. None where the service does not send to each of them by itself."""
    if _is_mail(service):
        copies = [(service.names.get(each), each) for each in (*sorted(service.cc), *sorted(service.bcc))]
        return [("targets", each) for each in (*service.targets, *copies)]
    lists = {name: each for name in _RECIPIENT_LISTS if isinstance(each := getattr(service, name, 0), list)}
    found = [(name, recipient) for name, recipients in lists.items() for recipient in recipients]
    return found if len(found) * (service.retry + 1) == len(service) else []


def notifiers_of(url: str, place: str, *, critical_only: bool = False) -> Iterator[Notifier]:
    """One for each recipient of a URL. Raises `InputError` if it is malformed."""
    whole = _service(url, place)
    scheme, recipients = url.strip().partition("://")[0], _recipients(whole)
    if not recipients:
        yield Notifier(whole, url, f"{place} ({scheme})", url, critical_only)
    options = sorted(each for each in parse_qsl(url.partition("?")[2]) if each[0] not in ("to", "cc", "bcc"))
    for number, (holder, recipient) in enumerate(recipients, 1):
        service = _service(url, place)
        for name, _ in recipients:
            setattr(service, name, [recipient] if name == holder else [])
        shown = f"recipient {number}"
        if _is_mail(service):
            service.cc, service.bcc = set(), set()
            service.request_rate_per_sec = 0  # or each mail, refused or not, holds up the next for 5 s
            shown, recipient = recipient[1], recipient[1].lower()
        name = f"{place} ({scheme}, {shown})" if len(recipients) > 1 else f"{place} ({scheme})"
        identity = repr((service.url_identifier or url, options, holder, recipient))
        yield Notifier(service, url, name, identity, critical_only)


def open_notifiers(settings: AlertSettings) -> list[Notifier]:
    """A notifier for each distinct recipient. Raises `InputError` for a URL that is malformed."""
    notifiers: dict[str, Notifier] = {}
    for key, urls in (("notify", settings.notify), ("notify_critical", settings.notify_critical)):
        for number, url in enumerate(urls, 1):
            place = f"alerts.{key}[{number}]"
            for notifier in notifiers_of(url.get_secret_value(), place, critical_only=key != "notify"):
                notifiers.setdefault(notifier.key, notifier)
    return list(notifiers.values())


def send_test(settings: AlertSettings, plant_name: str) -> dict[str, str | None]:
    """Send a test message to every recipient. Gives, by notifier's name, why it failed, or None."""
    outcomes: dict[str, str | None] = {}
    for notifier in open_notifiers(settings):
        which = "Critical alerts" if notifier.critical_only else "Alerts"
        body = f"This is a test message from Foulcast. {which} about {plant_name} will arrive here."
        try:
            notifier.send(Notification(f"Foulcast {plant_name}: test message", body))
            outcomes[notifier.name] = None
        except RunError as error:
            outcomes[notifier.name] = str(error)
    return outcomes
