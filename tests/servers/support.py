"""Ports, patience and certificates."""

import datetime
import ipaddress
import socket
import time
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_for(condition, timeout=60.0):
    """Poll until `condition()` gives something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout} s"
        time.sleep(0.02)
    return result


class Identity(NamedTuple):
    certificate: Path
    key: Path

    @property
    def fingerprint(self):
        return (
            x509.load_pem_x509_certificate(self.certificate.read_bytes()).fingerprint(hashes.SHA256()).hex()
        )


def make_identity(folder, name, *, issuer=None, authority=False, days=(-1, 30), host="127.0.0.1"):
    """A certificate and key for a server on loopback, or for an authority; self-signed without `issuer`."""
    key = rsa.generate_private_key(65537, 2048)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    signer = serialization.load_pem_private_key(issuer.key.read_bytes(), None) if issuer else key
    signer_name = (
        x509.load_pem_x509_certificate(issuer.certificate.read_bytes()).subject if issuer else subject
    )
    start, end = (datetime.datetime.now(datetime.UTC) + datetime.timedelta(days=each) for each in days)
    builder = x509.CertificateBuilder(
        signer_name, subject, key.public_key(), x509.random_serial_number(), start, end
    )
    extensions = [
        x509.BasicConstraints(ca=authority, path_length=None),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()),
        x509.KeyUsage(True, True, True, True, False, issuer is None or authority, authority, False, False),
    ]
    if not authority:
        names = [x509.UniformResourceIdentifier("urn:test:plc"), x509.IPAddress(ipaddress.ip_address(host))]
        extensions.append(x509.SubjectAlternativeName(names))
        extensions.append(
            x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH])
        )
    for extension in extensions:
        builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
    identity = Identity(folder / f"{name}.pem", folder / f"{name}.key")
    pem = serialization.Encoding.PEM
    identity.certificate.write_bytes(builder.sign(signer, hashes.SHA256()).public_bytes(pem))
    identity.key.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return identity
