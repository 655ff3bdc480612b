import io
import logging

import pytest

from foulcast.config.alerts import AlertSettings
from foulcast.connectors.notify import Notification, notifiers_of, open_notifiers, send_test
from foulcast.core.errors import InputError, RunError
from tests.daemon.receivers import mail_server, webhook
from tests.servers.support import free_port

NAME = '=T1, "east" <b>\\n ñ :smile:'


def only_notifier(url, place):
    (notifier,) = notifiers_of(url, place)
    return notifier


def test_names_stay_text_in_a_mail():
    with mail_server() as box:
        only_notifier(box.url, "mail").send(
            Notification(f"{NAME}\r\nBcc: other@plant.test", f"Clean {NAME}", "warning")
        )
    [mail] = box.mails
    assert mail["Subject"] == f"{NAME} Bcc: other@plant.test"
    assert (mail["Bcc"], box.recipients) == (None, ["operator@plant.test"])
    assert mail.get_body(("plain",)).get_content().strip() == f"Clean {NAME}"
    assert mail.get_body(("html",)) is None


def test_names_stay_text_in_a_mail_that_the_url_makes_html():
    with mail_server() as box:
        only_notifier(f"{box.url}&format=html", "mail").send(Notification("title", NAME))
    assert "&lt;b&gt;" in box.mails[0].get_body(("html",)).get_content()


def test_a_webhook_gets_the_words_and_the_severity():
    with webhook() as hook:
        for level in ("warning", "critical", "cleared"):
            only_notifier(hook.url, "hook").send(Notification(NAME, NAME, level))
    assert [each["type"] for each in hook.messages] == ["warning", "failure", "success"]
    assert (hook.messages[0]["title"], hook.messages[0]["message"]) == (NAME, NAME)


def test_a_failure_names_its_cause_and_no_part_of_the_url(caplog):
    caplog.set_level(logging.INFO)
    with webhook() as hook:
        hook.status = 503
        notifier = only_notifier(hook.url.replace("//", "//user:pass%40word@"), "alerts.notify[1]")
        with pytest.raises(RunError, match=r"did not take.*503") as failure:
            notifier.send(Notification("title", "body"))
    shown = f"{failure.value} {caplog.text} {notifier.name} {notifier.key}"
    assert not any(secret in shown for secret in ("s3cret", "pass@word", "pass%40word"))


@pytest.mark.parametrize("url", ["nonsense://user:s3cret@host", "s3cret", "", "json://"])
def test_a_bad_url_is_named_by_its_place(url, monkeypatch):
    logged = io.StringIO()
    monkeypatch.setattr(logging.getLogger(), "handlers", [logging.StreamHandler(logged)])
    with pytest.raises(InputError, match=r"alerts.notify_critical\[1\]") as failure:
        open_notifiers(AlertSettings(notify_critical=[url]))
    assert "s3cret" not in f"{failure.value} {logged.getvalue()}"


def test_a_test_message_goes_once_to_each_url_and_reports_each_outcome():
    with webhook() as hook, mail_server() as box:
        closed = f"json://127.0.0.1:{free_port()}"
        outcomes = send_test(
            AlertSettings(notify=[closed, hook.url], notify_critical=[hook.url, box.url]), "north"
        )
    assert [problem is None for problem in outcomes.values()] == [False, True, True]
    assert (
        [each["title"] for each in hook.messages]
        == [box.mails[0]["Subject"]]
        == ["Foulcast north: test message"]
    )


@pytest.mark.parametrize(
    ("url", "count"),
    [
        ("tgram://123456789:abcdefg_hijklmnop/11111/22222/33333", 3),
        ("slack://xoxb-1234-1234-4ddbc191d40ee098cbaae6f3523ada2d/#s3cret/#shift", 2),
        ("ntfy://ntfy.test/s3cret/other?mode=private&retry=2", 2),
        (f"twilio://AC{'a' * 32}:{'b' * 32}@15551230000/15551230001/15551230002", 2),
        ("matrix://user:pass@chat.test/#s3cret/@someone", 2),
        ("json://hooks.test/s3cret", 1),
    ],
)
def test_other_services_get_a_notifier_a_recipient_whose_name_shows_no_secret(url, count):
    notifiers = list(notifiers_of(url, "place"))
    assert len({each.key for each in notifiers}) == len({each.name for each in notifiers}) == count
    assert not any(secret in each.name for each in notifiers for secret in ("s3cret", "1111", "555", "test"))


def test_an_address_in_several_urls_is_one_recipient_of_every_alert():
    url = "mailto://mail.test?from=foulcast@plant.test&to="
    found = open_notifiers(
        AlertSettings(notify=f"{url}a@plant.test", notify_critical=f"{url}b@plant.test,A@plant.test")
    )
    assert [(each.name, each.critical_only) for each in found] == [
        ("alerts.notify[1] (mailto)", False),
        ("alerts.notify_critical[1] (mailto, b@plant.test)", True),
    ]
