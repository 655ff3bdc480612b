"""Lists a server's variables, breadth first from its Objects folder."""

import contextlib
import datetime
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from foulcast.config.connections import OpcUaServer
from foulcast.config.nodes import NodeAddress
from foulcast.config.signals import part_name
from foulcast.connectors.opcua.link import Link
from foulcast.connectors.opcua.polling import seconds
from foulcast.connectors.opcua.session import Session, good_value, pieces, standard_node
from foulcast.connectors.opcua.structures import Structures
from foulcast.connectors.protocols import FoundTag, Listing
from foulcast.core.readings import as_number

PATIENCE = 120.0  # s for the walk; a slow PLC then gives a partial list
NODES_PER_REQUEST = 50
_NO_TIME = ua.DateTime(1601, 1, 1, tzinfo=datetime.UTC)
_TYPE_NAMES = {bool: "Boolean", int: "Int32", float: "Double", str: "String"}  # near enough, for a member
_CURRENT_WRITE = 1 << ua.AccessLevel.CurrentWrite


@dataclass
class _Place:
    node: ua.NodeId
    path: tuple[str, ...]
    unit_node: ua.NodeId | None = None


def list_nodes(settings: OpcUaServer, limit: int) -> Listing:
    async def survey(session: Session) -> Listing:
        variables, complete = await _walk(session, limit)
        tags = await _describe(session, variables)
        return Listing(tags[:limit], complete and len(tags) <= limit)

    with contextlib.closing(Link(settings)) as link:
        return link.call(survey, longer_by=3 * PATIENCE)


async def stated_units(session: Session, nodes: dict[str, ua.NodeId]) -> dict[str, str]:
    """The units of those nodes that state one, by the same keys."""
    unit_nodes = {}
    for keys in pieces(list(nodes), min(NODES_PER_REQUEST, session.limits["Browse"])):
        families = await _children(session, [_Place(nodes[key], ()) for key in keys])
        for key, children in zip(keys, families, strict=True):
            for child in children:
                if child.BrowseName.Name == "EngineeringUnits":
                    unit_nodes[key] = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
    units = map(_unit_text, map(good_value, await session.read(list(unit_nodes.values()))))
    return {key: unit for key, unit in zip(unit_nodes, units, strict=True) if unit}


def _unit_text(unit: object) -> str | None:
    return unit if isinstance(unit, str) else getattr(getattr(unit, "DisplayName", None), "Text", None)


async def _walk(session: Session, limit: int) -> tuple[list[_Place], bool]:
    """Variables have children too: the members of a structure, and their unit."""
    deadline = time.monotonic() + PATIENCE
    level = [_Place(standard_node(ObjectIds.ObjectsFolder), ())]
    seen = {level[0].node, standard_node(ObjectIds.Server)}
    variables: list[_Place] = []
    complete = True
    while level:
        parents, level = level, []
        for piece in pieces(parents, min(NODES_PER_REQUEST, session.limits["Browse"])):
            if time.monotonic() > deadline:
                return variables, False
            for parent, children in zip(piece, await _children(session, piece), strict=True):
                for child in children:
                    node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                    if child.BrowseName.Name == "EngineeringUnits":
                        parent.unit_node = node
                    elif node in seen or child.BrowseName.NamespaceIndex == node.NamespaceIndex == 0:
                        continue  # the standard's own nodes
                    elif child.BrowseName.NamespaceIndex == 0 and _is_property(child):
                        continue  # such as EURange
                    elif len(variables) >= limit:
                        complete = False
                    else:
                        seen.add(node)
                        level.append(
                            _Place(
                                node, (*parent.path, child.DisplayName.Text or child.BrowseName.Name or "")
                            )
                        )
                        if child.NodeClass == ua.NodeClass.Variable:
                            variables.append(level[-1])
    return variables, complete


def _is_property(reference: ua.ReferenceDescription) -> bool:
    return bool(reference.ReferenceTypeId == standard_node(ObjectIds.HasProperty))


async def _children(session: Session, parents: Sequence[_Place]) -> list[list[ua.ReferenceDescription]]:
    wanted = [
        ua.BrowseDescription(
            NodeId=parent.node,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=standard_node(ObjectIds.HierarchicalReferences),
            IncludeSubtypes=True,
            NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
            ResultMask=ua.BrowseResultMask.All,
        )
        for parent in parents
    ]
    request = ua.BrowseParameters(View=ua.ViewDescription(Timestamp=_NO_TIME), NodesToBrowse=wanted)
    answers = await session.services.browse(request)
    children = [await _all_references(session, answer) for answer in answers]
    for index, answer in enumerate(answers):
        if answer.StatusCode.name == "BadNoContinuationPoints" and len(parents) > 1:  # a PLC has only a few
            (children[index],) = await _children(session, [parents[index]])
    return children


async def _all_references(session: Session, answer: ua.BrowseResult) -> list[ua.ReferenceDescription]:
    references = list(answer.References or [])
    while answer.ContinuationPoint:
        more = ua.BrowseNextParameters(
            ReleaseContinuationPoints=False, ContinuationPoints=[answer.ContinuationPoint]
        )
        (answer,) = await session.services.browse_next(more)
        references += answer.References or []
    return references


async def _describe(session: Session, variables: list[_Place]) -> list[FoundTag]:
    namespaces, nodes = await session.namespaces(), [place.node for place in variables]
    values = await session.read(nodes)
    descriptions = await session.read(nodes, AttributeIds.Description)
    levels = await session.read(nodes, AttributeIds.UserAccessLevel)
    unit_nodes = [place.unit_node for place in variables if place.unit_node]
    units = dict(zip(unit_nodes, map(good_value, await session.read(unit_nodes)), strict=True))
    tags, structures = [], Structures(session)
    parents = {place.path[:-1] for place in variables}
    for place, data, description, level in zip(variables, values, descriptions, levels, strict=True):
        index, value = place.node.NamespaceIndex, good_value(data)
        unit = units[place.unit_node] if place.unit_node else None
        stamp = seconds(data.SourceTimestamp)
        whole = FoundTag(
            tag=str(
                NodeAddress(namespaces[index] if index < len(namespaces) else index, place.node.Identifier)
            ),
            value=_shown(value),
            time=None if math.isnan(stamp) else stamp,
            name=place.path[-1],
            path="/".join(place.path),
            description=getattr(good_value(description), "Text", None) or "",
            unit=_unit_text(unit),
            type=data.Value.VariantType.name + "[]" * isinstance(value, list) if data.Value else "",
            writable=bool((good_value(level) or 0) & _CURRENT_WRITE),
        )
        parts = []
        if place.path not in parents:  # else its parts have nodes of their own
            await structures.learn(place.node, value)
            parts = [_part(whole, *each) for each in structures.parts(place.node, value)]
        tags.append(parts or [whole])
    return [tag for parts in sorted(tags, key=lambda parts: parts[0].path) for tag in parts]


def _shown(value: object) -> float | str | None:
    value = value.Text if isinstance(value, ua.LocalizedText) else value
    return number if not math.isnan(number := as_number(value)) else value if isinstance(value, str) else None


def _part(whole: FoundTag, index: int | None, member: str | None, value: object) -> FoundTag:
    suffix = part_name(index, member)
    kind = _TYPE_NAMES.get(type(value), "") if member else whole.type.removesuffix("[]")
    return replace(
        whole,
        value=_shown(value),
        name=whole.name + suffix,
        path=whole.path + suffix,
        type=kind,
        writable=False,
        index=index,
        member=member,
    )
