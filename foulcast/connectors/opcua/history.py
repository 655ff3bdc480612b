"""Fills a gap in the polled readings from the server's own history."""

import datetime
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaStatusCodeError

from foulcast.connectors.opcua.polling import seconds
from foulcast.connectors.opcua.session import Session, good_value, is_good, pieces
from foulcast.core.readings import Floats, Readings

VALUES_PER_ANSWER = 1000  # of one node; decoding an answer holds up the polls
NODES_PER_REQUEST = 5  # servers have few continuation points
_HISTORY_READ = 1 << ua.AccessLevel.HistoryRead
_NO_SUCH_STAMPS = ("BadTimestampNotSupported", "BadTimestampsToReturnInvalid", "BadInvalidTimestampArgument")

Number = Callable[[str, ua.NodeId, ua.DataValue], float]  # the reading in a value of a channel's node
_Values = list[ua.DataValue] | str  # or the status with which the server refuses them


@dataclass(frozen=True)
class Stored:
    readings: Readings  # at most one a poll interval
    rejected: int  # values that were bad
    refusals: dict[str, str]  # by channel: the server's status


@dataclass(frozen=True)
class Span:
    """The times after < t <= until by Foulcast's clock, of which the server's is `skew` ahead."""

    after: float
    until: float
    skew: float


async def with_history(session: Session, nodes: Mapping[str, ua.NodeId]) -> dict[str, ua.NodeId]:
    """Only these are asked, since a PLC may end the session over a service that it lacks."""
    levels = await session.read(list(nodes.values()), AttributeIds.AccessLevel)
    flags = await session.read(list(nodes.values()), AttributeIds.Historizing)
    return {
        channel: node
        for (channel, node), level, flag in zip(nodes.items(), levels, flags, strict=True)
        if (good_value(level) or 0) & _HISTORY_READ or good_value(flag)
    }


async def read_history(
    session: Session, nodes: Mapping[str, ua.NodeId], span: Span, poll: float, number: Number
) -> Stored:
    series, rejected, refusals = {}, 0, {}
    for channels in pieces(list(nodes), min(NODES_PER_REQUEST, session.limits["HistoryReadData"])):
        found = await _read_stamped(session, {each: nodes[each] for each in channels}, span)
        for channel, stored in found.items():
            if isinstance(stored, str):
                refusals[channel] = stored
                continue
            times = np.round(np.array([_time(each) for each in stored]) - span.skew, 3)
            values = np.array([number(channel, nodes[channel], each) for each in stored])
            inside = (times > span.after) & (times <= span.until)
            usable = np.flatnonzero(inside & ~np.isnan(values))
            usable = usable[np.argsort(times[usable], kind="stable")]
            rejected += int(inside.sum()) - len(usable)
            series[channel] = times[usable], values[usable]
    return Stored(_as_polled(series, poll), rejected, refusals)


def _time(data: ua.DataValue) -> float:
    return seconds(data.ServerTimestamp) if math.isnan(time := seconds(data.SourceTimestamp)) else time


async def _read_stamped(session: Session, nodes: Mapping[str, ua.NodeId], span: Span) -> dict[str, _Values]:
    """By the source's timestamps, or by the server's where it keeps only those."""
    found = await _read_raw(session, nodes, span, ua.TimestampsToReturn.Source)
    unstamped = {
        channel: nodes[channel]
        for channel, stored in found.items()
        if (
            stored in _NO_SUCH_STAMPS
            if isinstance(stored, str)
            else any(math.isnan(_time(each)) for each in stored)
        )
    }
    return found | await _read_raw(session, unstamped, span, ua.TimestampsToReturn.Server)


async def _read_raw(
    session: Session, nodes: Mapping[str, ua.NodeId], span: Span, stamps: ua.TimestampsToReturn
) -> dict[str, _Values]:
    start, end = (
        datetime.datetime.fromtimestamp(time + span.skew, datetime.UTC)
        for time in (span.after, span.until + 0.001)
    )
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False,
        StartTime=start,
        EndTime=end,
        NumValuesPerNode=VALUES_PER_ANSWER,
        ReturnBounds=False,
    )
    found: dict[str, list[ua.DataValue]] = {channel: [] for channel in nodes}
    refusals: dict[str, _Values] = {}
    pending: dict[str, bytes | None] = dict.fromkeys(nodes)
    while pending:
        wanted = [
            ua.HistoryReadValueId(NodeId=nodes[each], ContinuationPoint=at) for each, at in pending.items()
        ]
        request = ua.HistoryReadParameters(
            details, stamps, ReleaseContinuationPoints=False, NodesToRead=wanted
        )
        try:
            answers = dict(zip(pending, await session.services.history_read(request), strict=True))
        except UaStatusCodeError as error:
            if not session.survives(error):
                raise
            return dict.fromkeys(nodes, ua.StatusCode(error.code).name)
        pending = {}
        for channel, answer in answers.items():
            if not is_good(answer.StatusCode):
                if answer.StatusCode.name != "BadNoData":
                    refusals[channel] = answer.StatusCode.name
                continue
            stored = getattr(answer.HistoryData, "DataValues", None) or []
            found[channel] += stored
            if answer.ContinuationPoint:
                pending[channel] = answer.ContinuationPoint
            elif len(stored) == VALUES_PER_ANSWER:  # a server may stop at the limit without saying so
                rest = Span(_time(stored[-1]) - span.skew + 0.001, span.until, span.skew)
                if span.after + 0.001 < rest.after < span.until:
                    more = (await _read_raw(session, {channel: nodes[channel]}, rest, stamps))[channel]
                    if isinstance(more, str):
                        refusals[channel] = more
                    else:
                        found[channel] += more
    return {**found, **refusals}


def _as_polled(series: Mapping[str, tuple[Floats, Floats]], poll: float) -> Readings:
    """Tags are logged at different instants. Each poll interval becomes one row, at its last instant."""
    instants = np.unique(np.concatenate([np.empty(0), *(times for times, _ in series.values())]))
    rows = instants[np.diff(np.floor(instants / poll), append=np.inf) > 0]
    return Readings.from_series(
        {channel: (rows[np.searchsorted(rows, times)], values) for channel, (times, values) in series.items()}
    )
