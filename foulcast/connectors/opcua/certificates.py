"""Foulcast's own certificate, and which server certificates it trusts."""

import datetime
import os
import socket
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509 import verification
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from foulcast.config.connections import OpcUaServer
from foulcast.core.errors import InputError, RunError

KEY_BITS = 2048  # what every PLC with Basic256Sha256 accepts
LIFETIME = datetime.timedelta(days=20 * 365)  # the daemon is left alone for years
BACKDATING = datetime.timedelta(days=7)  # a PLC whose clock is behind refuses a certificate from its future


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex(":").upper()


def describe(certificate: x509.Certificate) -> str:
    """Indented lines for a person. PLC tools show a certificate by its SHA-1 digest, as its "thumbprint"."""
    subject = "".join(each for each in certificate.subject.rfc4514_string() if each.isprintable())
    return (
        f"  Issued to    {subject}\n"
        f"  Valid        {certificate.not_valid_before_utc:%F} to {certificate.not_valid_after_utc:%F}\n"
        f"  SHA-256      {fingerprint(certificate)}\n"
        f"  SHA-1        {certificate.fingerprint(hashes.SHA1()).hex(':').upper()}"
    )


def _alternative_names(certificate: x509.Certificate, *kinds: type[x509.GeneralName]) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, ValueError):
        return []
    return [str(name.value) for name in names if isinstance(name, kinds)]


def read_certificates(path: Path) -> list[x509.Certificate]:
    """The certificates in a PEM or DER file."""
    content = _read(path)
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificates(content)
        return [x509.load_der_x509_certificate(content)]
    except ValueError:
        raise InputError(f"{path}: not a certificate. Give a certificate file in PEM or DER form.") from None


def _read_key(path: Path) -> rsa.RSAPrivateKey:
    content = _read(path)
    load = (
        serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    )
    try:
        if isinstance(key := load(content, None), rsa.RSAPrivateKey):
            return key
    except (ValueError, TypeError, UnsupportedAlgorithm):
        pass
    raise InputError(
        f"{path}: not an RSA private key without a password. `foulcast certificate` creates one."
    )


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot read it: {error.strerror}. Check the path in the plant file."
        ) from None


@dataclass(frozen=True, repr=False)
class Identity:
    """A client certificate with its key."""

    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    application_uri: str  # servers refuse any but the one in the certificate

    @classmethod
    def read(cls, certificate_file: Path, key_file: Path) -> "Identity":
        certificate, key = read_certificates(certificate_file)[0], _read_key(key_file)
        if certificate.public_key() != key.public_key():
            raise InputError(
                f"{key_file}: not the key of {certificate_file}. Give the two files of one pair."
            )
        uris = _alternative_names(certificate, x509.UniformResourceIdentifier)
        if not uris:
            raise InputError(
                f"{certificate_file}: holds no application URI, which OPC-UA needs. "
                "`foulcast certificate` creates one that does."
            )
        return cls(certificate, key, uris[0])


def create_identity(certificate_file: Path, key_file: Path) -> Identity:
    """Write a new self-signed certificate (OPC 10000-6, 6.2.2) and its key. Neither file may exist."""
    for path in (certificate_file, key_file):
        if os.path.lexists(path):
            raise InputError(f"{path}: exists, and is never overwritten. Move it away to make a new pair.")
    key = rsa.generate_private_key(65537, KEY_BITS)
    certificate = _self_signed(key, quote(socket.gethostname()))
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    public = certificate.public_bytes(serialization.Encoding.DER)
    for path, content, mode in ((key_file, secret, 0o600), (certificate_file, public, 0o644)):
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(content)
    return Identity.read(certificate_file, key_file)


def _self_signed(key: rsa.RSAPrivateKey, host: str) -> x509.Certificate:
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, "Foulcast"),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "Foulcast"),
            x509.NameAttribute(NameOID.DOMAIN_COMPONENT, host),
        ]
    )
    now, public = datetime.datetime.now(datetime.UTC), key.public_key()
    builder = x509.CertificateBuilder(
        name, name, public, x509.random_serial_number(), now - BACKDATING, now + LIFETIME
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    for extension in (
        x509.SubjectAlternativeName(
            [x509.UniformResourceIdentifier(f"urn:{host}:foulcast"), x509.DNSName(host)]
        ),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(public),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(public),
        usage,
    ):
        builder = builder.add_extension(extension, critical=False)
    return builder.sign(key, hashes.SHA256())


class Trust:
    """A pinned certificate is trusted whatever its dates and names; one from an authority is validated."""

    def __init__(self, settings: OpcUaServer) -> None:
        self._settings = settings
        self._trusted = read_certificates(settings.server_certificate) if settings.server_certificate else []

    def check(self, chain: list[x509.Certificate]) -> None:
        """Raises `RunError` unless the server's certificate, first in its chain, is trusted."""
        shown, pinned = chain[0], self._settings.server_fingerprint
        if pinned and shown.fingerprint(hashes.SHA256()).hex() != pinned:
            reason = "it is not the one in `server_fingerprint`"
        elif not self._trusted or shown in self._trusted or not (reason := self._doubt(chain)):
            return
        raise RunError(
            f"{self._settings.url}: the server's certificate is not trusted: {reason}. Its fingerprint is "
            f"{fingerprint(shown)}. If the server's own settings show the same, put it in the plant file."
        )

    def _doubt(self, chain: list[x509.Certificate]) -> str:
        shown = chain[0]
        if not shown.not_valid_before_utc <= datetime.datetime.now(datetime.UTC) <= shown.not_valid_after_utc:
            return f"it is valid only from {shown.not_valid_before_utc:%F} to {shown.not_valid_after_utc:%F}"
        anything = verification.ExtensionPolicy.permit_all()  # the web's rules on extensions do not apply
        authority = anything.require_present(x509.BasicConstraints, verification.Criticality.AGNOSTIC, None)
        policy = verification.PolicyBuilder().extension_policies(ca_policy=authority, ee_policy=anything)
        try:
            policy.store(verification.Store(self._trusted)).build_client_verifier().verify(shown, chain[1:])
        except verification.VerificationError:
            return "it is neither the one in `server_certificate` nor issued by it"
        host = urlsplit(self._settings.url or "").hostname
        named = [name.lower() for name in _alternative_names(shown, x509.DNSName, x509.IPAddress)]
        return "" if host in named else f"it was not issued for {host}"
