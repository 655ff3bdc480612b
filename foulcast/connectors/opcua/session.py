"""One OPC-UA session: logging in, and reads and writes within the server's limits."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.client.ua_client import UaClientState
from asyncua.crypto import security_policies
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography import x509

from foulcast.config.connections import OpcUaServer
from foulcast.config.nodes import NodeAddress
from foulcast.connectors.opcua.certificates import Identity, Trust
from foulcast.core.errors import RunError

SESSION_TIMEOUT = 20.0  # s; a PLC has few sessions, and holds one that was cut off for this long
MOST_NODES = 500  # in one request, where the server states no lower limit
FAREWELL = 1.0  # s that closing a session may take

_Item = TypeVar("_Item")
_MODES = {
    "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}
_POLICIES: dict[
    str, Any
] = {  # the first that the server offers is taken; the standard has retired the older ones
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
}
_TOO_MUCH = {"BadTooManyOperations", "BadEncodingLimitsExceeded", "BadRequestTooLarge", "BadResponseTooLarge"}
_LOGIN = "the server refused the login. Check `username` and `password`"
_OUR_CERTIFICATE = "the server refused Foulcast's certificate. Add it to the server's trusted certificates"
_EXPLANATIONS = {
    **dict.fromkeys(("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid"), _LOGIN),
    **dict.fromkeys(("BadSecurityChecksFailed", "BadCertificateUntrusted"), _OUR_CERTIFICATE),
    "BadCertificateTimeInvalid": "by the server's clock, Foulcast's certificate is out of date. Check both",
    **dict.fromkeys(("BadSessionIdInvalid", "BadSessionClosed"), "the server has ended the session"),
    "BadTooManySessions": "the server has no session free. Close another client, or raise the server's limit",
}

# The library logs every failed attempt with a traceback, and at its debug level passwords too.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)


def explain(error: Exception, settings: OpcUaServer) -> RunError:
    """What the library raised, for the user."""
    if isinstance(error, RunError):
        return error
    if isinstance(error, UaStatusCodeError):
        status = ua.StatusCode(error.code)
        cause = f"{_EXPLANATIONS.get(status.name, status.doc.rstrip('.'))} ({status.name})"
    elif isinstance(error, TimeoutError):
        cause = f"no answer within {settings.timeout:g} s. Check the url and the network, or raise `timeout`"
    elif isinstance(error, socket.gaierror):
        cause = "the host name is not known. Check the url"
    elif isinstance(error, OSError):
        reason = os.strerror(error.errno).lower() if error.errno else "the connection was closed"
        cause = f"cannot reach the server: {reason}. Check the url, and that the server is running"
    else:
        cause = (
            f"the server's answer cannot be used ({type(error).__name__}). Check that it is an OPC-UA server"
        )
    return RunError(f"{settings.url}: {cause}.")


def is_good(status: ua.StatusCode | None) -> bool:
    """Only the two severity bits count: a good status may carry others. An absent status is good."""
    return status is None or status.value >> 30 == 0


def good_value(data: ua.DataValue) -> Any:
    return data.Value.Value if data.Value is not None and is_good(data.StatusCode) else None


def status_name(data: ua.DataValue) -> str:
    return str(ua.StatusCode(ua.UInt32(data.StatusCode.value & 0xFFFF0000 if data.StatusCode else 0)).name)


def standard_node(number: int) -> ua.NodeId:
    return node_id(NodeAddress(0, number), 0)


def node_id(address: NodeAddress, index: int) -> ua.NodeId:
    identifier: Any = address.identifier
    return ua.NodeId(identifier, ua.Int16(index))


def pieces(items: Sequence[_Item], size: int) -> Iterator[Sequence[_Item]]:
    return (items[start : start + size] for start in range(0, len(items), size))


class _Client(Client):
    def __init__(self, settings: OpcUaServer) -> None:
        super().__init__(settings.url or "", timeout=settings.timeout, watchdog_intervall=settings.timeout)
        self.name = self.description = "Foulcast"
        self.application_uri = self.product_uri = "urn:foulcast"
        self.session_timeout = round(max(SESSION_TIMEOUT, 3 * settings.timeout) * 1000)

    async def send_hello(self) -> None:
        """The library would wait for an answer even from a server that has already hung up."""
        if self.uaclient.protocol is None or self.uaclient.protocol.is_closed:
            raise ConnectionError
        await super().send_hello()

    async def open_secure_channel(self, renew: bool = False) -> None:
        """Servers refuse a certificate by hanging up, or with a fault that the library cannot decode."""
        try:
            await super().open_secure_channel(renew)
        except (AssertionError, ConnectionError):
            if self.security_policy.Mode == _MODES["none"]:
                raise
            raise UaStatusCodeError(StatusCodes.BadSecurityChecksFailed) from None


def shown_certificate(settings: OpcUaServer) -> tuple[str, x509.Certificate]:
    """The server's best `security` and its certificate, without logging in. Raises `RunError`."""
    try:
        security, endpoint = asyncio.run(_endpoint(settings, ("sign-and-encrypt", "sign")))
        return security, _chain(endpoint, settings)[0]
    except Exception as error:
        raise explain(error, settings) from None


def _chain(endpoint: ua.EndpointDescription, settings: OpcUaServer) -> list[x509.Certificate]:
    """The certificates that the server shows. Nothing vouches for them yet."""
    chain, rest = [], bytes(endpoint.ServerCertificate or b"")
    while rest:
        length = 4 + int.from_bytes(rest[2:4])  # a DER sequence with a two-byte length
        chain.append(x509.load_der_x509_certificate(rest[:length]))
        rest = rest[length:]
    if not chain:
        raise RunError(f"{settings.url}: the server shows no certificate. Give it one in its own settings.")
    return chain


def _policy(endpoint: ua.EndpointDescription) -> str:
    return str(endpoint.SecurityPolicyUri).rpartition("#")[2]


async def _endpoint(settings: OpcUaServer, securities: Sequence[str]) -> tuple[str, ua.EndpointDescription]:
    """The first of these kinds of `security` that the server offers, and where."""
    endpoints = await _Client(settings).connect_and_get_server_endpoints()
    offered = {(each.SecurityMode, _policy(each)): each for each in endpoints}
    policies = [settings.policy] if settings.policy else list(_POLICIES)
    for security in securities:
        for policy in ["None"] if security == "none" else policies:
            if endpoint := offered.get((_MODES[security], policy)):
                return security, endpoint
    if "none" in securities:
        raise RunError(
            f'{settings.url}: the server demands security. Set security = "sign-and-encrypt"; '
            "`foulcast certificate URL` gives the other keys."
        )
    names = sorted({f"{policy} {mode.name.rstrip('_')}" for mode, policy in offered})
    raise RunError(
        f"{settings.url}: the server does not offer {' or '.join(policies)} with {' or '.join(securities)}, "
        f"only: {', '.join(names)}. Turn one on in the server's settings, or change `security`."
    )


class Login:
    """All that it takes to open a session. Raises `InputError` if a certificate's file is unusable."""

    def __init__(self, settings: OpcUaServer) -> None:
        self.settings = settings
        self._trust = Trust(settings)
        files = settings.certificate, settings.private_key
        self._identity = Identity.read(files[0], files[1]) if files[0] and files[1] else None

    async def open(self) -> "Session":
        """A fresh client each time: the library's own reconnection keeps stale namespace indexes."""
        client = _Client(self.settings)
        security, endpoint = await _endpoint(self.settings, [self.settings.security or "none"])
        if self._identity:
            self._trust.check(chain := _chain(endpoint, self.settings))
            policy = _POLICIES[_policy(endpoint)](
                chain[0], self._identity.certificate, self._identity.key, _MODES[security]
            )
            client.application_uri, client.security_policy = self._identity.application_uri, policy
            client.uaclient.set_security(policy)
        if self.settings.username:
            client.set_user(self.settings.username)
            client.set_password(self.settings.password.get_secret_value() if self.settings.password else "")
        session = Session(client)
        try:
            await client.connect()
            await session.learn_limits()
        except BaseException:
            await session.close()
            raise
        return session


class Session:
    def __init__(self, client: Client) -> None:
        self._client = client
        self.services = client.uaclient
        self.limits = dict.fromkeys(("Read", "Write", "Browse", "HistoryReadData"), MOST_NODES)

    @property
    def lost(self) -> bool:
        return self._client.state is not UaClientState.CONNECTED

    def survives(self, error: Exception) -> bool:
        """Whether the server has only refused one request, which is no reason to interrupt the others."""
        if self.lost or not isinstance(error, UaStatusCodeError):
            return False
        return not ua.StatusCode(error.code).name.startswith(("BadSession", "BadSecur"))

    async def learn_limits(self) -> None:
        for service in self.limits:
            number = getattr(ObjectIds, f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}")
            stated = good_value((await self.read([standard_node(number)]))[0])
            if isinstance(stated, int) and stated > 0:
                self.limits[service] = min(stated, MOST_NODES)

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.DataValue]:
        wanted = [ua.ReadValueId(NodeId=node, AttributeId=ua.UInt32(attribute)) for node in nodes]
        return await self._in_pieces("Read", wanted)

    async def write(self, values: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[ua.StatusCode]:
        """Values only: many PLCs refuse a write that carries a status or a timestamp."""
        attribute = ua.UInt32(AttributeIds.Value)
        writes = [
            ua.WriteValue(NodeId=node, AttributeId=attribute, Value=ua.DataValue(value, StatusCode=None))
            for node, value in values
        ]
        return await self._in_pieces("Write", writes)

    async def _in_pieces(self, service: str, items: list[Any]) -> list[Any]:
        """Some servers keep to a lower limit than they state, so a refused request is halved."""
        results: list[Any] = []
        while piece := items[len(results) : len(results) + self.limits[service]]:
            try:
                if service == "Read":
                    answers: list[Any] = await self.services.read(ua.ReadParameters(NodesToRead=piece))
                else:
                    answers = await self.services.write(ua.WriteParameters(NodesToWrite=piece))
            except UaStatusCodeError as error:
                if ua.StatusCode(error.code).name not in _TOO_MUCH or len(piece) == 1:
                    raise
                self.limits[service] = len(piece) // 2
                continue
            if len(answers) != len(piece):
                raise UaError("The answers do not match the request")
            results += answers
        return results

    async def supertype(self, kind: ua.NodeId) -> ua.NodeId | None:
        references = await self._client.get_node(kind).get_references(
            ObjectIds.HasSubtype, ua.BrowseDirection.Inverse
        )
        parent = references[0].NodeId if references else None
        return parent and ua.NodeId(parent.Identifier, parent.NamespaceIndex)

    async def namespaces(self) -> list[str]:
        (data,) = await self.read([standard_node(ObjectIds.Server_NamespaceArray)])
        return list(good_value(data) or [])

    async def close(self) -> None:
        """Give the session back if the server still listens, and let go of the socket in any case."""
        protocol = self.services.protocol
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self._client.disconnect(), FAREWELL)
        if protocol and protocol.transport:
            protocol.transport.abort()
