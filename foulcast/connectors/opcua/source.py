"""The OPC-UA source: polls in the background, and hands the polls over in order."""

import asyncio
import collections
import concurrent.futures
import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from foulcast.config import connections
from foulcast.config.plant import Plant
from foulcast.connectors.opcua.browse import stated_units
from foulcast.connectors.opcua.history import Span, Stored, read_history, with_history
from foulcast.connectors.opcua.link import TIMEOUTS_PER_CALL, Link
from foulcast.connectors.opcua.polling import SKEW_TOLERANCE, Sampler
from foulcast.connectors.opcua.session import Session, explain
from foulcast.connectors.protocols import Fetch, Present
from foulcast.core.errors import RunError
from foulcast.core.readings import Floats, Readings
from foulcast.core.units import WEEK

BUFFERED_VALUES = 2_000_000  # 16 MB: two hours of 250 tags each second
BUFFERED_POLLS = 20_000  # each also takes 300 bytes, however few its tags
HISTORY_VALUES = 50_000  # in one read of history: about two seconds of decoding
LONGEST_FILL = WEEK  # a longer gap is filled only this far back, so that live results return soon
SHORTEST_GAP = 3.0  # s, and no less than as many polls; anything shorter is not worth a look at history
HISTORY_ATTEMPTS = 3  # then the gap is left, so that a broken historian cannot hold up live readings
SLEW = 0.9  # the pace of the stamps while a clock that was set back catches up with them
LONGEST_LEAD = 299.0  # s; the daemon refuses readings further ahead, so stamps wait there for the clock

_GAP_LEFT = "A gap in the readings is left, since its history cannot be read. %s"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Poll:
    time: float
    values: Floats
    rejected: int


class OpcUaSource:
    def __init__(self, plant: Plant, settings: connections.OpcUaSource, clock: Callable[[], float]) -> None:
        self.link = Link(settings)
        self.missed_polls = 0
        self._poll, self._clock = settings.poll, clock
        self._sampler = Sampler(plant, self.link, clock)
        self._width = max(1, len(self._sampler.channels))
        self._polling: concurrent.futures.Future[None] | None = None
        self._history_failures = 0
        self._refusals: dict[str, str] = {}  # of the last read of history, so that each is logged once a gap
        self._changed = threading.Condition()  # guards all that follows, which the link's thread writes
        self._polls: collections.deque[_Poll] = collections.deque(
            maxlen=min(BUFFERED_POLLS, BUFFERED_VALUES // self._width)
        )
        self._problems: dict[str, str] = {}
        self._failure: str | None = None
        self._acknowledged = -math.inf
        self._last_stamp, self._stamped_at = -math.inf, time.monotonic()

    @property
    def reconnects(self) -> int:
        return self.link.reconnects

    @property
    def clock_skew(self) -> float | None:
        return self._sampler.clock_skew

    def read(self, position: float | None) -> Fetch:
        with self._changed:
            self._acknowledge(-math.inf if position is None else position)
            if self._polling is None or (self._polling.done() and not self.link.closed):
                self._start_polling()
            polls, problems, failure = list(self._polls), self._problems, self._failure
        if not polls:
            if failure:
                raise RunError(failure)
            return Fetch(
                Readings(), position, True, self._clock() if position is None else position, problems
            )
        gap = SHORTEST_GAP * max(1.0, self._poll)
        if (
            position is not None
            and polls[0].time - position > gap
            and (filled := self._fill(position, polls[0].time))
        ):
            return filled
        self._refusals = {}
        times = np.array([poll.time for poll in polls])
        count = 1 + int(np.argmax(np.diff(times, append=np.inf) > gap))
        columns = np.array([poll.values for poll in polls[:count]]).T
        readings = Readings.from_columns(
            times[:count], dict(zip(self._sampler.channels, columns, strict=True))
        )
        newest, rejected = polls[count - 1].time, sum(poll.rejected for poll in polls[:count])
        return Fetch(readings, newest, count == len(polls), newest, problems, rejected)

    def present(self) -> dict[str, Present]:
        sample, now = self.link.call(self._sampler.sample), self._clock()
        why = sample.problems | sample.rejected
        return {
            channel: Present(problem=why[channel]) if channel in why else Present(float(value), now)
            for channel, value in zip(self._sampler.channels, sample.values, strict=True)
        }

    def stated_units(self) -> dict[str, str]:
        async def ask(session: Session) -> dict[str, str]:
            sampler = self._sampler
            await sampler.sample(session)  # which resolves its nodes
            nodes = {sampler.channels[place]: node for place, node in sampler.nodes.items()}
            return await stated_units(session, nodes)

        return self.link.call(ask)

    def close(self) -> None:
        self.link.close()

    def _acknowledge(self, position: float) -> None:
        """Polls are kept until a later position shows that they were stored."""
        if position < self._acknowledged:  # the daemon has gone back, after the clock was corrected
            self._polls.clear()
        if position < self._acknowledged or position > self._last_stamp:
            self._last_stamp, self._stamped_at = position, time.monotonic()
        self._acknowledged = position
        while self._polls and self._polls[0].time <= position:
            self._polls.popleft()

    def _start_polling(self) -> None:
        self._polling = self.link.start(self._poll_forever())
        deadline = TIMEOUTS_PER_CALL * self.link.settings.timeout
        if not self._changed.wait_for(lambda: self._polls or self._failure, deadline):
            raise explain(TimeoutError(), self.link.settings)

    async def _poll_forever(self) -> None:
        """Polls fall due at whole intervals after the first good one, so their delays do not add up."""
        while not self.link.closed and not await self._poll_once():
            await asyncio.sleep(min(self._poll, 1.0))
        start, slot = time.monotonic(), 0
        while not self.link.closed:
            await asyncio.sleep(start + (slot + 1) * self._poll - time.monotonic())
            due = max(slot + 1, int((time.monotonic() - start) / self._poll))
            self.missed_polls += due - slot - 1
            self.missed_polls += 0 if await self._poll_once() else 1
            slot = due

    async def _poll_once(self) -> bool:
        try:
            sample = await self.link.use(self._sampler.sample)
        except RunError as error:
            with self._changed:
                self._failure = str(error)
                self._changed.notify_all()
            return False
        with self._changed:
            self._polls.append(_Poll(self._stamp(), sample.values, len(sample.rejected)))
            self._problems, self._failure = sample.problems, None
            self._changed.notify_all()
        return True

    def _stamp(self) -> float:
        """The daemon's clock, but never at or before the last stamp."""
        wall, steady = self._clock(), time.monotonic()
        slewed = min(self._last_stamp + SLEW * (steady - self._stamped_at), wall + LONGEST_LEAD)
        stamp = max(wall, slewed, self._last_stamp + 0.002)
        self._last_stamp, self._stamped_at = float(np.round(stamp, 3)), steady
        return self._last_stamp

    def _fill(self, position: float, next_poll: float) -> Fetch | None:
        """The next part of a gap, or None if the server has no history of it."""
        after = max(position, next_poll - LONGEST_FILL)
        until = round(min(next_poll - 0.001, after + self._poll * HISTORY_VALUES / self._width), 3)
        try:
            found = self.link.call(lambda session: self._read_history(session, after, until))
        except RunError as error:
            self._history_failures += 1
            if self._history_failures < HISTORY_ATTEMPTS:
                raise
            _log.warning(_GAP_LEFT, error)
            found = None
        self._history_failures = 0
        if found is None:
            return None
        for channel, status in found.refusals.items() - self._refusals.items():
            _log.warning(_GAP_LEFT, f"The server refuses that of {channel} ({status}).")
        self._refusals = found.refusals
        return Fetch(found.readings, until, False, until, self._problems, found.rejected)

    async def _read_history(self, session: Session, after: float, until: float) -> Stored | None:
        await self._sampler.sample(session)  # for the present node ids
        nodes = {self._sampler.channels[place]: node for place, node in self._sampler.nodes.items()}
        if not (nodes := await with_history(session, nodes)):
            return None
        skew = await self._sampler.settled_skew(session)
        span = Span(after, until, skew if abs(skew) > SKEW_TOLERANCE else 0.0)
        return await read_history(session, nodes, span, self._poll, self._sampler.number)
