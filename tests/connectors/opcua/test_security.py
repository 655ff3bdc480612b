import logging

import pytest
from cryptography import x509

from foulcast.config.connections import OpcUaServer
from foulcast.connectors.opcua.certificates import Trust, create_identity
from foulcast.connectors.opcua.session import shown_certificate
from foulcast.core.errors import InputError, RunError
from tests.servers.plc import Plc, Tag
from tests.servers.support import make_identity

TMP = Plc.node("TMP")
TAGS = [Tag("TMP", value=12.5), Tag("FLUX", value=20.0), Tag("BEAT", "Int16")]
SECRET = "s3cret/@:päss"
STRICT = {"security": ["sign-and-encrypt"], "users": {"foulcast": SECRET}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates")


@pytest.fixture(scope="module")
def encrypted(folder):
    create_identity(folder / "ours.der", folder / "ours.key")
    return {
        "security": "sign-and-encrypt",
        "certificate": f"{folder}/ours.der",
        "private_key": f"{folder}/ours.key",
    }


@pytest.fixture(scope="module")
def authority(folder):
    return make_identity(folder, "authority", authority=True)


def test_an_encrypted_session_reads_and_writes_and_shows_nothing_on_the_wire(
    start_plc, start_proxy, connect, encrypted
):
    plc = start_plc(TAGS, **STRICT)
    proxy = start_proxy(plc)
    keys = encrypted | {"server_fingerprint": plc.fingerprint, "username": "foulcast", "password": SECRET}
    reader = connect(proxy, sinks=[{"kind": "opcua", "heartbeat": plc.node("BEAT")}], **keys)
    assert reader.read().readings.column(TMP)[0] == 12.5
    reader.sinks[0].publish({})
    assert plc.get("BEAT") == 1
    assert b"Basic256Sha256" in proxy.sent
    assert b"FLUX" not in proxy.sent


def test_a_wrong_or_missing_login_is_explained_without_the_password(start_plc, connect, encrypted, caplog):
    caplog.set_level(logging.DEBUG)
    plc = start_plc(TAGS, **STRICT)
    keys = encrypted | {"server_fingerprint": plc.fingerprint}
    for login in ({"url": plc.url.replace("//", f"//foulcast:{SECRET}x@")}, {}):
        reader = connect(plc, **keys | login)
        message = reader.failure()
        reader.source.close()
        assert message.startswith(f"{plc.url}: the server refused the login")
        assert "s3cret" not in f"{message} {reader.plant!r} {caplog.text}"
    assert plc.sessions() == []


def test_a_user_name_works_without_security_too(start_plc, connect):
    plc = start_plc(TAGS, users={"foulcast": SECRET})
    assert connect(plc, username="foulcast", password=SECRET).read().readings.column(TMP)[0] == 12.5


def test_a_server_that_demands_security_says_so(start_plc, connect):
    assert "the server demands security" in connect(start_plc(TAGS, **STRICT)).failure()


def test_a_server_without_encryption_is_not_used_without_it(start_plc, connect, encrypted):
    plc = start_plc(TAGS, security=["none"])
    assert (
        "does not offer Basic256Sha256"
        in connect(plc, server_fingerprint=plc.fingerprint, **encrypted).failure()
    )
    assert plc.sessions() == []


def test_another_certificate_than_the_pinned_one_gets_no_session(start_plc, connect, encrypted):
    plc = start_plc(TAGS)
    message = connect(plc, server_fingerprint="ab" * 32, **encrypted).failure()
    assert "not the one in `server_fingerprint`" in message
    assert bytes.fromhex(plc.fingerprint).hex(":").upper() in message
    assert plc.sessions() == []


def test_a_server_is_trusted_by_its_own_certificate_file_and_no_other(
    start_plc, node_process, connect, encrypted, authority
):
    plc = start_plc(TAGS)
    assert len(
        connect(plc, server_certificate=str(node_process.identity.certificate), **encrypted).read().readings
    )
    assert (
        "nor issued by it"
        in connect(plc, server_certificate=str(authority.certificate), **encrypted).failure()
    )


def test_a_strict_server_takes_our_certificate_only_once_it_trusts_it(
    start_plc, node_process, connect, encrypted
):
    trusted, key = node_process.folder / "strict/trusted/certs/other.der", node_process.folder / "other.key"
    create_identity(trusted, key)
    plc = start_plc(TAGS, trust_clients=False)
    keys = encrypted | {"server_fingerprint": plc.fingerprint}
    assert "Add it to the server's trusted certificates" in connect(plc, **keys).failure()
    assert len(connect(plc, **keys | {"certificate": str(trusted), "private_key": str(key)}).read().readings)


def test_the_application_uri_is_taken_from_a_certificate_made_elsewhere(
    start_plc, connect, encrypted, folder
):
    plc, ours = start_plc(TAGS), make_identity(folder, "elsewhere")
    keys = encrypted | {"certificate": str(ours.certificate), "private_key": str(ours.key)}
    assert len(connect(plc, server_fingerprint=plc.fingerprint, **keys).read().readings)


def chain(*identities):
    return [x509.load_pem_x509_certificate(identity.certificate.read_bytes()) for identity in identities]


def trust(encrypted, **keys):
    return Trust(OpcUaServer(url="opc.tcp://127.0.0.1:4840", **encrypted, **keys))


def test_an_authority_vouches_for_a_current_certificate_of_this_host_only(
    encrypted, authority, folder, tmp_path
):
    trusting = trust(encrypted, server_certificate=authority.certificate)
    middle = make_identity(folder, "middle", issuer=authority, authority=True)
    good = make_identity(folder, "good", issuer=authority)
    trusting.check(chain(good))
    trusting.check(chain(make_identity(folder, "below", issuer=middle), middle))
    impostor = make_identity(tmp_path, "authority", authority=True)
    refused = {
        "valid only from": chain(make_identity(folder, "old", issuer=authority, days=(-9, -2))),
        "not issued for 127.0.0.1": chain(make_identity(folder, "far", issuer=authority, host="127.0.0.2")),
        "nor issued by it": chain(make_identity(folder, "forged", issuer=impostor), impostor),
        "neither the one": chain(make_identity(folder, "by a server", issuer=good), good),
    }
    for reason, shown in refused.items():
        with pytest.raises(RunError, match=reason):
            trusting.check(shown)


def test_a_pinned_certificate_outlives_its_dates(encrypted, folder):
    old = make_identity(folder, "expired", days=(-9, -2))
    trust(encrypted, server_fingerprint=old.fingerprint).check(chain(old))
    with pytest.raises(RunError):
        trust(encrypted, server_fingerprint="00" * 32).check(chain(old))


def test_unusable_certificate_files_are_refused_on_opening_and_never_replaced(
    connect, encrypted, authority, folder
):
    server = OpcUaServer(url="opc.tcp://127.0.0.1:4840", security="none")
    cases = {
        "cannot read it: No such file": {"certificate": f"{folder}/absent.der"},
        "not a certificate": {"certificate": encrypted["private_key"]},
        "not an RSA private key": {"private_key": encrypted["certificate"]},
        "not the key of": {"private_key": str(authority.key)},
        "no application URI": {"certificate": str(authority.certificate), "private_key": str(authority.key)},
    }
    for message, keys in cases.items():
        with pytest.raises(InputError, match=message):
            connect(server, server_fingerprint="ab" * 32, **encrypted | keys)
    assert not (folder / "absent.der").exists()


@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
@pytest.mark.parametrize("security", ["sign", "sign-and-encrypt"])
def test_each_mode_and_policy_reads_and_keeps_the_password_off_the_wire(
    start_plc, start_proxy, connect, encrypted, security, policy
):
    offer = {"security": ["sign", "sign-and-encrypt"], "policies": [policy], "users": {"foulcast": SECRET}}
    proxy = start_proxy(plc := start_plc(TAGS, **offer))
    keys = encrypted | {"server_fingerprint": plc.fingerprint, "username": "foulcast", "password": SECRET}
    assert connect(proxy, **keys | {"security": security}).read().readings.column(TMP)[0] == 12.5
    assert policy.encode() in proxy.sent
    assert (b"FLUX" in proxy.sent, b"s3cret" in proxy.sent) == (security == "sign", False)


def test_a_weaker_mode_or_another_policy_is_never_taken_unasked(start_plc, connect, encrypted):
    plc = start_plc(TAGS, security=["sign"])
    keys = encrypted | {"server_fingerprint": plc.fingerprint}
    assert "with sign-and-encrypt, only: Basic256Sha256 Sign" in connect(plc, **keys).failure()
    chosen = keys | {"security": "sign", "policy": "Aes256_Sha256_RsaPss"}
    assert "does not offer Aes256_Sha256_RsaPss with sign" in connect(plc, **chosen).failure()
    assert shown_certificate(OpcUaServer(url=plc.url, security="none"))[0] == "sign"
