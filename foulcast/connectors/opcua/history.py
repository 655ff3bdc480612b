"""Fills a gap in the polled readings from the server's own history."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from foulcast.connectors.opcua.polling import seconds
from foulcast.connectors.opcua.session import Session, good_value, is_good, pieces
from foulcast.core.readings import Floats, Readings, as_number

VALUES_PER_ANSWER = 1000  # of one node; decoding an answer holds up the polls
NODES_PER_REQUEST = 5  # servers have few continuation points
_HISTORY_READ = 1 << ua.AccessLevel.HistoryRead

_Points = list[tuple[float, float]]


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
    session: Session, nodes: Mapping[str, ua.NodeId], span: Span, poll: float
) -> tuple[Readings, int]:
    """The span's readings, at most one a poll interval, and how many values were bad."""
    series, rejected = {}, 0
    for channels in pieces(list(nodes), min(NODES_PER_REQUEST, session.limits["HistoryReadData"])):
        for channel, points in (
            await _read_raw(session, {each: nodes[each] for each in channels}, span)
        ).items():
            times, values = np.array(sorted(points)).reshape(-1, 2).T
            times = np.round(times - span.skew, 3)
            inside = (times > span.after) & (times <= span.until)
            usable = inside & ~np.isnan(values)
            rejected += int(inside.sum() - usable.sum())
            series[channel] = times[usable], values[usable]
    return _as_polled(series, poll), rejected


async def _read_raw(session: Session, nodes: Mapping[str, ua.NodeId], span: Span) -> dict[str, _Points]:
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
    found: dict[str, _Points] = {channel: [] for channel in nodes}
    pending: dict[str, bytes | None] = dict.fromkeys(nodes)
    while pending:
        wanted = [
            ua.HistoryReadValueId(NodeId=nodes[each], ContinuationPoint=at) for each, at in pending.items()
        ]
        request = ua.HistoryReadParameters(
            HistoryReadDetails=details, ReleaseContinuationPoints=False, NodesToRead=wanted
        )
        answers = dict(zip(pending, await session.services.history_read(request), strict=True))
        pending = {}
        for channel, answer in answers.items():
            stored = (
                getattr(answer.HistoryData, "DataValues", None) or [] if is_good(answer.StatusCode) else []
            )
            found[channel] += [
                (seconds(each.SourceTimestamp or each.ServerTimestamp), as_number(good_value(each)))
                for each in stored
            ]
            if answer.ContinuationPoint and is_good(answer.StatusCode):
                pending[channel] = answer.ContinuationPoint
            elif len(stored) == VALUES_PER_ANSWER:  # a server may stop at the limit without saying so
                rest = Span(found[channel][-1][0] - span.skew + 0.001, span.until, span.skew)
                if span.after + 0.001 < rest.after < span.until:
                    found[channel] += (await _read_raw(session, {channel: nodes[channel]}, rest))[channel]
    return found


def _as_polled(series: Mapping[str, tuple[Floats, Floats]], poll: float) -> Readings:
    """Tags are logged at different instants. Each poll interval becomes one row, at its last instant."""
    instants = np.unique(np.concatenate([np.empty(0), *(times for times, _ in series.values())]))
    rows = instants[np.diff(np.floor(instants / poll), append=np.inf) > 0]
    return Readings.from_series(
        {channel: (rows[np.searchsorted(rows, times)], values) for channel, (times, values) in series.items()}
    )
