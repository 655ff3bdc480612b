"""OPC-UA node ids as a plant file gives them (OPC 10000-6, 5.1.12)."""

import base64
import re
import uuid
from dataclasses import dataclass
from urllib.parse import unquote

_STANDARD_NAMESPACE = "http://opcfoundation.org/UA/"
_NODE_ID = re.compile(r"\s*(?:ns\s*=\s*(\d{1,5})\s*;|nsu\s*=\s*([^;]+);)?\s*([isgb])=(.+)", re.S)


@dataclass(frozen=True)
class NodeAddress:
    """A node, with its namespace as an index or a URI. Spellings of the same address compare equal."""

    namespace: int | str
    identifier: int | str | uuid.UUID | bytes

    @classmethod
    def parse(cls, text: str) -> "NodeAddress":
        """Raises ValueError with the fix."""
        try:
            if match := _NODE_ID.fullmatch(text):
                index, uri, kind, identifier = match.groups()
                namespace = unquote(uri.strip()) if uri else _within(index or "0", bits=16)
                return cls(0 if namespace == _STANDARD_NAMESPACE else namespace, _read(kind, identifier))
        except ValueError:
            pass
        raise ValueError(
            f'"{text}" is not a node id. Write one as in "nsu=urn:plc;s=PT101"; `foulcast browse` lists them'
        )

    def __str__(self) -> str:
        match self.identifier:
            case bytes():
                identifier = f"b={base64.b64encode(self.identifier).decode()}"
            case uuid.UUID():
                identifier = f"g={self.identifier}"
            case other:
                identifier = f"{'i' if isinstance(other, int) else 's'}={other}"
        if isinstance(self.namespace, int):
            return f"ns={self.namespace};{identifier}"
        return f"nsu={self.namespace.replace('%', '%25').replace(';', '%3B')};{identifier}"


def _within(digits: str, bits: int) -> int:
    if not 0 <= int(digits) < 2**bits:
        raise ValueError(digits)
    return int(digits)


def _read(kind: str, identifier: str) -> int | str | uuid.UUID | bytes:
    if kind == "i":
        return _within(identifier, bits=32)
    if kind == "g":
        return uuid.UUID(identifier.strip())
    return base64.b64decode(identifier.strip(), validate=True) if kind == "b" else identifier
