"""Delivers to sinks and recipients. Each has its own thread, so a dead or hung one delays nothing else."""

import collections
import contextlib
import itertools
import logging
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from foulcast.connectors.notify import Notification, Notifier
from foulcast.connectors.protocols import ResultSink, StatusSink
from foulcast.core import state
from foulcast.core.errors import RunError
from foulcast.core.results import Results, Status, join
from foulcast.core.units import HOUR
from foulcast.daemon.clock import Clock
from foulcast.daemon.outage import Outage
from foulcast.store import DamagedStoreError, Store, StoreAccessError
from foulcast.store.outbox import Kind, Message
from foulcast.store.packing import UnpackError, unpack, unpack_results

BATCH_ROWS = 5000  # the batch that InfluxDB recommends
FIRST_RETRY = 1.0  # s, doubled at each failure
LONGEST_RETRY = 30.0  # s
MOST_UNSTORED = 10
MOST_FAILURES = 10  # of notifications in one attempt, so that a dead server is not asked for each
MOST_REPEATED_FAILURES = 3  # then only those are tried that have not failed yet
REFUSED_FOR = HOUR  # while later notifications are taken; then one is dropped

log = logging.getLogger(__name__)


class Worker:
    """Runs `work` whenever it is woken. After a failure it tries again by itself, ever less often."""

    def __init__(
        self, outage: Outage, work: Callable[[], None], close: Callable[[], None], longest_retry: float
    ) -> None:
        self.outage = outage
        self._work = work
        self._close = close
        self._longest_retry = longest_retry
        self._woken = threading.Event()
        self._finishing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=outage.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def finish(self) -> None:
        """Ask for one last attempt."""
        self._finishing.set()
        self._woken.set()

    def join(self, timeout: float) -> bool:
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def close_if_idle(self) -> None:
        if not self._thread.is_alive():
            self._close()

    def attempt(self) -> bool:
        try:
            self._work()
        except Exception as error:
            self.outage.fail(error)
            return False
        return True

    def _run(self) -> None:
        pause = FIRST_RETRY
        while not self._finishing.is_set():
            self._woken.clear()
            if self.attempt():
                pause = FIRST_RETRY
                if not self._finishing.is_set():
                    self._woken.wait()
            else:
                self._finishing.wait(min(pause, self._longest_retry))
                pause = min(2 * pause, LONGEST_RETRY)
        self.attempt()


class Queue:
    """One destination's side of the outbox. A message is removed only after it has been delivered."""

    def __init__(self, path: Path, key: str) -> None:
        self.key = key
        self._store = Store(path)
        self._done: set[int] = set()  # not yet removed; this keeps a full disk from causing repeats
        self._dropped = 0

    def batches(self, size: int) -> Iterator[list[Message]]:
        """The waiting messages, oldest first, up to `size` rows at a time."""
        self.remove([], 0)
        after = 0
        while True:
            with self._store.reading():
                messages = self._store.outbox.oldest(self.key, after, size)
            if not messages:
                return
            after = messages[-1].id
            if waiting := [message for message in messages if message.id not in self._done]:
                yield waiting

    def remove(self, ids: Iterable[int], dropped: int) -> None:
        """These are done with. `dropped` counts their rows that were not delivered."""
        self._done.update(ids)
        self._dropped += dropped
        if self._done:
            with contextlib.suppress(StoreAccessError, DamagedStoreError):  # the tick reports it
                with self._store.writing():
                    for number, each in enumerate(self._done):
                        self._store.outbox.discard(self.key, each, 0 if number else self._dropped)
                self._done, self._dropped = set(), 0

    def close(self) -> None:
        self._store.close()


class ResultSender:
    def __init__(self, path: Path, key: str, name: str, sink: ResultSink, clock: Clock) -> None:
        self.queue = Queue(path, key)
        self.worker = Worker(Outage(name, clock), self._work, self._close, LONGEST_RETRY)
        self.refused = 0  # rows, since the start
        self.refusals = Outage(f"{name}, refused rows", clock)
        self._sink = sink

    def _work(self) -> None:
        for messages in self.queue.batches(BATCH_ROWS):
            self.queue.remove([message.id for message in messages], self._deliver(messages))
            self.worker.outage.succeed()

    def _deliver(self, messages: list[Message]) -> int:
        """Gives the number of rows that had to be dropped."""
        batches: list[Results] = []
        lost = 0
        for message in messages:
            try:
                batches.append(unpack_results(message.data))
            except UnpackError:
                lost += message.size
        if messages[0].kind == Kind.RETRACT:
            self._sink.retract(join(batches))
        elif refused := self._sink.write(join(batches)):
            self.refused += len(refused)
            self.refusals.fail(
                "the server refuses some rows for good, so they are dropped and counted. Check the "
                f"database's retention and field types. The first: {refused[0][:300]}"
            )
            return lost + len(refused)
        if lost:
            log.error(
                "%s: %d waiting rows were damaged in the store, and are dropped.",
                self.worker.outage.name,
                lost,
            )
        return lost

    def _close(self) -> None:
        self.queue.close()
        self._sink.close()


class NotificationSender:
    """Sends one recipient's notifications in order, but lets none wait behind one that is refused."""

    def __init__(self, path: Path, key: str, notifier: Notifier, clock: Clock) -> None:
        self.notifier = notifier
        self.queue = Queue(path, key)
        self.worker = Worker(Outage(notifier.name, clock), self._work, self.queue.close, LONGEST_RETRY)
        self._clock = clock
        self._unstored: dict[int, Notification] = {}  # by numbers below zero, apart from the outbox's
        self._numbers = itertools.count(-1, -1)
        self._failed: set[int] = set()  # since the recipient last took one
        self._overtaken: dict[int, float] = {}  # when the recipient first took a later one

    def send_unstored(self, notification: Notification) -> None:
        """For news of the store itself, which cannot wait in the outbox."""
        if len(self._unstored) < MOST_UNSTORED:
            self._unstored[next(self._numbers)] = notification
        self.worker.wake()

    def _work(self) -> None:
        errors: dict[int, Exception] = {}
        for number, notification in self._waiting():
            if len(errors) >= MOST_FAILURES:
                break
            if len(errors) >= MOST_REPEATED_FAILURES and number in self._failed:
                continue
            try:
                self.notifier.send(notification)
            except RunError as error:
                if self._clock.steady() - self._overtaken.get(number, math.inf) < REFUSED_FOR:
                    errors[number] = error
                    self._failed.add(number)
                    continue
                log.error('"%s" is dropped, as later messages are taken. %s', notification.title, error)
                self._remove(number, dropped=True)
            else:
                self._remove(number, dropped=False)
                self._failed.clear()
                self._overtaken = dict.fromkeys(errors, self._clock.steady()) | self._overtaken
            if not errors:
                self.worker.outage.succeed()
        if errors:
            raise next(iter(errors.values()))

    def _waiting(self) -> Iterator[tuple[int, Notification]]:
        yield from list(self._unstored.items())
        for (message,) in self.queue.batches(1):
            try:
                yield message.id, state.load(Notification, unpack(message.data))
            except UnpackError:
                log.error(
                    "%s: a waiting message was damaged in the store, and is dropped.", self.notifier.name
                )
                self._remove(message.id, dropped=True)

    def _remove(self, number: int, dropped: bool) -> None:
        self._overtaken.pop(number, None)
        if self._unstored.pop(number, None) is None:
            self.queue.remove([number], int(dropped))


class StatusSender:
    """Holds only the newest status. A failed write is not repeated: the next tick has a newer one."""

    def __init__(self, name: str, sink: StatusSink, clock: Clock) -> None:
        self.worker = Worker(Outage(name, clock), self._work, sink.close, 0.0)
        self._sink = sink
        self._newest: collections.deque[Status] = collections.deque(maxlen=1)

    def offer(self, status: Status) -> None:
        self._newest.append(status)
        self.worker.wake()

    def _work(self) -> None:
        if self._newest:
            self._sink.publish(self._newest.popleft())
            self.worker.outage.succeed()
