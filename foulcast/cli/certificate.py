"""`foulcast certificate`: Foulcast's OPC-UA certificate, and a server's fingerprint."""

import json
from pathlib import Path
from typing import Annotated

import typer

from foulcast.core.errors import InputError

CERTIFICATE_FILE = "foulcast.der"
KEY_FILE = "foulcast.key"


def command(
    url: Annotated[
        str | None,
        typer.Argument(help="An OPC-UA server whose fingerprint to show, such as opc.tcp://plc:4840."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder of the certificate and its key.")] = Path("."),
) -> None:
    """Create Foulcast's OPC-UA certificate, unless it exists, and show a server's fingerprint."""
    from pydantic import ValidationError

    from foulcast.config.connections import OpcUaServer
    from foulcast.connectors.opcua import certificates
    from foulcast.connectors.opcua.session import shown_certificate

    try:
        server = OpcUaServer(url=url, security="none") if url else None
    except ValidationError as error:
        raise InputError(f"The url {error.errors()[0]['msg']}.") from None
    certificate_file, key_file = out.absolute() / CERTIFICATE_FILE, out.absolute() / KEY_FILE
    if certificate_file.exists() and key_file.exists():
        identity = certificates.Identity.read(certificate_file, key_file)
        print(f"Kept {certificate_file}, which exists.")
    else:
        identity = certificates.create_identity(certificate_file, key_file)
        print(f"Created {certificate_file}, and its key {key_file}, which is to stay secret.")
    print(f"{certificates.describe(identity.certificate)}\nAdd it to the server's trusted certificates.\n")
    keys = {
        "security": "sign-and-encrypt",
        "certificate": str(certificate_file),
        "private_key": str(key_file),
    }
    if server:
        keys["security"], shown = shown_certificate(server)
        keys["server_fingerprint"] = certificates.fingerprint(shown)
        print(f"{server.url} shows this certificate:\n{certificates.describe(shown)}")
        print("Trust it only if the server's own settings show the same digest.\n")
    print("For [source] in the plant file:")
    for key, value in keys.items():
        print(f"{key} = {json.dumps(value, ensure_ascii=False)}")
    if not server:
        print("# For server_fingerprint, run this again with the server's url.")
