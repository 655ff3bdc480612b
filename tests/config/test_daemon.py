import pytest
from pydantic import ValidationError

from foulcast.config.daemon import DaemonSettings


def test_the_server_is_on_loopback_by_default():
    assert DaemonSettings().address == ("127.0.0.1", 8710)


def test_an_ipv6_address_goes_in_brackets():
    assert DaemonSettings(listen="[::1]:80").address == ("::1", 80)


@pytest.mark.parametrize("listen", ["8710", ":8710", "localhost", "127.0.0.1:65536", "http://127.0.0.1:8710"])
def test_a_listen_without_both_host_and_port_is_refused(listen):
    with pytest.raises(ValidationError, match="an address and a port"):
        DaemonSettings(listen=listen)


@pytest.mark.parametrize("tick", ["1 ms", "2 d"])
def test_a_tick_that_cannot_be_meant_is_refused(tick):
    with pytest.raises(ValidationError, match="must be between"):
        DaemonSettings(tick=tick)


def test_a_password_stays_secret_and_a_short_one_is_refused():
    assert DaemonSettings().password is None
    assert "long enough" not in repr(DaemonSettings(password="long enough"))
    with pytest.raises(ValidationError, match="at least 8 characters") as refusal:
        DaemonSettings(password="abc123")
    assert "abc123" not in str(refusal.value)
