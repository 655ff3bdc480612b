import stat
import tomllib

import pytest

from foulcast.cli.main import main
from foulcast.connectors.opening import open_source
from tests.connectors.plants import plant_with, train
from tests.servers.plc import Tag
from tests.servers.support import free_port


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["certificate", *map(str, arguments)])
    printed = capsys.readouterr()
    return ended.value.code, printed.out + printed.err


def test_the_printed_keys_open_an_encrypted_session(start_plc, capsys, tmp_path):
    plc = start_plc([Tag("TMP", value=12.5)])
    status, printed = run(capsys, plc.url, "--out", tmp_path / "new")
    keys = tomllib.loads(printed.partition("in the plant file:")[2])
    assert (status, keys["security"]) == (0, "sign-and-encrypt")
    assert keys["server_fingerprint"].replace(":", "").lower() == plc.fingerprint
    settings = {"kind": "opcua", "url": plc.url, "timeout": "20 s"} | keys
    source = open_source(plant_with(settings, [train(tmp=plc.node("TMP"), flux=plc.node("TMP"))]))
    try:
        assert source.present()[plc.node("TMP")].value == 12.5
    finally:
        source.close()


def test_the_key_is_private_and_nothing_is_ever_overwritten(capsys, tmp_path):
    assert run(capsys, "--out", tmp_path)[0] == 0
    certificate, key = tmp_path / "foulcast.der", tmp_path / "foulcast.key"
    first = certificate.read_bytes(), key.read_bytes()
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    status, printed = run(capsys, "--out", tmp_path)
    assert (status, printed[:4], (certificate.read_bytes(), key.read_bytes())) == (0, "Kept", first)
    certificate.unlink()
    status, printed = run(capsys, "--out", tmp_path)
    assert (status, key.read_bytes(), certificate.exists()) == (2, first[1], False)
    assert "never overwritten" in printed


@pytest.mark.parametrize(
    ("scheme", "status", "message"), [("opc.tcp", 1, "connection refused"), ("http", 2, "is not an address")]
)
def test_a_bad_url_gives_a_plain_message_without_its_password(capsys, tmp_path, scheme, status, message):
    ended, printed = run(capsys, f"{scheme}://me:s3cret@127.0.0.1:{free_port()}", "--out", tmp_path)
    assert ended == status
    assert message in printed
    assert "s3cret" not in printed
