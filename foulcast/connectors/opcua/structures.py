"""Takes an element from an array, and a member from a structure.

A server's own structures arrive as bytes, and are read by the layout that the server states. asyncua would
run code made from the server's names for that, and keep the result for every server and namespace order.
"""

import dataclasses
import re
from collections.abc import Iterator
from math import prod
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import unpack_uatype

from foulcast.config.signals import Tagged
from foulcast.connectors.opcua.session import Session, good_value
from foulcast.connectors.values import nearest

MOST_ELEMENTS_LISTED = 64  # of one array
_DEEPEST = 12  # types within types
_Type = ua.VariantType
_ABSTRACT = {
    **dict.fromkeys((ObjectIds.Number, ObjectIds.Integer, ObjectIds.UInteger), _Type.Variant),
    ObjectIds.Enumeration: _Type.Int32,
}
_UNREADABLE = (
    "the server does not state how this structure is laid out. Give the node of the member itself; "
    "`foulcast browse` lists it if there is one."
)


class WrongPartError(Exception):
    """The plant file asks for a part that the node's value does not have. The text says what to do."""


@dataclasses.dataclass(frozen=True)
class _Layout:
    definition: ua.StructureDefinition
    members: list["_Layout | ua.VariantType"]


class Structures:
    """The layouts of one session's nodes. A download to the PLC can change them, and ends the session."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._of_node: dict[ua.NodeId, _Layout | ua.VariantType | None] = {}
        self._of_type: dict[ua.NodeId, _Layout | ua.VariantType | None] = {}

    async def learn(self, node: ua.NodeId, value: Any) -> None:
        """Ask for the layout of a node, if this value of it needs one."""
        first = value[0] if isinstance(value, list) and value else value
        if isinstance(first, ua.ExtensionObject) and node not in self._of_node:
            (data,) = await self.session.read([node], AttributeIds.DataType)
            self._of_node[node] = await self._layout(good_value(data), _DEEPEST)

    def part(self, node: ua.NodeId, value: Any, tag: Tagged) -> Any:
        """The single value that the tag asks for. Raises `WrongPartError`."""
        if isinstance(value, int | float | str) and tag.name == tag.tag:
            return value
        if tag.index is not None:
            value = _element(value, tag.index)
        if tag.member is not None and not isinstance(value, list):
            value = _member(self._opened(node, value), tag.member)
        if isinstance(value, list):
            raise WrongPartError(f"it holds an array of {len(value)}. Choose an element, as in index = 0.")
        if isinstance(members := self._opened(node, value), dict):
            raise WrongPartError(f"it holds a structure. Choose a `member`. {nearest('', members)}")
        return _single(value)

    def parts(self, node: ua.NodeId, value: Any) -> Iterator[tuple[int | None, str | None, Any]]:
        """Each single value in an array or a structure, with the `index` and `member` that give it."""
        listed = isinstance(value, list)
        for index, element in enumerate(value[:MOST_ELEMENTS_LISTED]) if listed else [(None, value)]:
            for path, leaf in self._leaves(node, element, ""):
                if listed or path:
                    yield index, path.removeprefix(".") or None, _single(leaf)

    def _leaves(self, node: ua.NodeId, value: Any, path: str) -> Iterator[tuple[str, Any]]:
        try:
            value = self._opened(node, value)
        except WrongPartError:
            return
        if isinstance(value, dict):
            for name, member in value.items():
                yield from self._leaves(node, member, f"{path}.{name}")
        elif not isinstance(value, list):
            yield path, value
        elif path:
            for index, element in enumerate(value[:MOST_ELEMENTS_LISTED]):
                yield from self._leaves(node, element, f"{path}[{index}]")

    def _opened(self, node: ua.NodeId, value: Any) -> Any:
        """A structure as a dict of its members; any other value as it is."""
        if not isinstance(value, ua.ExtensionObject):
            return _members(value)
        layout = self._of_node.get(node)
        if not isinstance(layout, _Layout) or layout.definition.DefaultEncodingId not in (
            value.TypeId,
            ua.NodeId(),
        ):
            raise WrongPartError(_UNREADABLE)
        body = Buffer(value.Body or b"")
        try:
            members = _decode(layout, body)
        except Exception:  # bytes that do not fit raise many kinds
            members = None
        if members is None or len(body):  # changed since: ask again at the next poll
            self._of_node.clear()
            self._of_type.clear()
            raise WrongPartError(_UNREADABLE)
        return members

    async def _layout(self, kind: ua.NodeId | None, depth: int) -> "_Layout | ua.VariantType | None":
        if kind is None or not depth:
            return None
        if kind.NamespaceIndex == 0 and isinstance(number := kind.Identifier, int):
            if number <= _Type.DiagnosticInfo.value:
                return _Type(number)
            if number in _ABSTRACT:
                return _ABSTRACT[number]
        if kind not in self._of_type:
            definition = good_value((await self.session.read([kind], AttributeIds.DataTypeDefinition))[0])
            if isinstance(definition, ua.StructureDefinition):
                found = [await self._layout(each.DataType, depth - 1) for each in definition.Fields or []]
                members = [each for each in found if each is not None]
                self._of_type[kind] = _Layout(definition, members) if len(members) == len(found) else None
            else:  # a vendor's name for a plain type, such as WORD, or an enumeration
                self._of_type[kind] = await self._layout(await self.session.supertype(kind), depth - 1)
        return self._of_type[kind]


def _decode(layout: "_Layout | ua.VariantType", body: Buffer) -> Any:
    """The binary encoding of OPC 10000-6, 5.2."""
    if not isinstance(layout, _Layout):
        return unpack_uatype(layout, body)
    fields = list(zip(layout.definition.Fields or [], layout.members, strict=True))
    if layout.definition.StructureType == ua.StructureType.Union:
        chosen = unpack_uatype(_Type.UInt32, body)
        fields = fields[chosen - 1 : chosen] if chosen else []
    elif layout.definition.StructureType == ua.StructureType.StructureWithOptionalFields:
        mask = unpack_uatype(_Type.UInt32, body)
        optional = [field.Name for field, _ in fields if field.IsOptional]
        absent = {name for bit, name in enumerate(optional) if not mask >> bit & 1}
        fields = [(field, member) for field, member in fields if field.Name not in absent]
    members = {}
    for field, member in fields:
        if field.ValueRank < 1:
            members[field.Name] = _decode(member, body)
            continue
        length = unpack_uatype(_Type.Int32, body)
        if field.ValueRank > 1 and length > 0:
            length = prod(unpack_uatype(_Type.Int32, body) for _ in range(length))
        if length > len(body):
            raise ValueError(length)
        members[field.Name] = [_decode(member, body) for _ in range(length)]
    return members


def _members(value: Any) -> Any:
    """asyncua itself decodes the structures of the standard, such as Range."""
    if isinstance(value, ua.Variant):
        return _members(value.Value)
    if dataclasses.is_dataclass(value) and hasattr(value, "data_type"):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value


def _single(value: Any) -> Any:
    return value.Text if isinstance(value, ua.LocalizedText) else value


def _element(value: Any, index: int) -> Any:
    if not isinstance(value, list | bytes):
        raise WrongPartError("it holds no array. Leave out `index`.")
    if index >= len(value):
        raise WrongPartError(f"its array has {len(value)} elements, and `index` counts from 0.")
    return value[index]


def _member(value: Any, path: str) -> Any:
    """`path` is a name, or several as in "Scaled.PV" and "Inputs[2].PV"."""
    if not isinstance(value, dict):
        raise WrongPartError(f'it holds no structure with a "{path}". Check `member`.')
    if path in value:
        return _members(value[path])
    first, _, rest = path.partition(".")
    element = re.fullmatch(r"(.+)\[(\d+)\]", first)
    if (name := element[1] if element else first) not in value:
        raise WrongPartError(f'its structure has no member "{name}". {nearest(name, value)}')
    found = _members(_element(value[name], int(element[2])) if element else value[name])
    return _member(found, rest) if rest else found
