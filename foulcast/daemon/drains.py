"""Delivers to sinks and notifiers. Each has its own thread, so a dead or hung one delays nothing else."""

import collections
import logging
import threading
from collections.abc import Callable
from pathlib import Path

from foulcast.connectors.notify import Notice, Notifier
from foulcast.connectors.protocols import ResultSink, StatusSink
from foulcast.core import state
from foulcast.core.results import Results, Status, join
from foulcast.daemon.clock import Clock
from foulcast.daemon.outage import Outage
from foulcast.store import DamagedStoreError, Store, StoreAccessError
from foulcast.store.outbox import Kind, Message
from foulcast.store.packing import UnpackError, unpack, unpack_results

BATCH_ROWS = 5000  # the batch that InfluxDB recommends
FIRST_RETRY = 1.0  # s, doubled at each failure
LONGEST_RETRY = 30.0  # s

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

    def __init__(self, path: Path, key: str, outage: Outage) -> None:
        self.key = key
        self._store = Store(path)
        self._outage = outage
        self._delivered = self._removed = 0
        self._dropped = 0

    def drain(self, deliver: Callable[[list[Message]], int], batch: int) -> None:
        """`deliver` gives the number of rows that it had to drop."""
        while messages := self._next(batch):
            self._dropped += deliver(messages)
            self._delivered = messages[-1].id
            self._outage.succeed()

    def close(self) -> None:
        self._store.close()

    def _next(self, batch: int) -> list[Message]:
        if self._delivered > self._removed:
            try:
                with self._store.writing():
                    self._store.outbox.remove(self.key, self._delivered, self._dropped)
                self._removed, self._dropped = self._delivered, 0
            except (StoreAccessError, DamagedStoreError):
                pass  # the tick reports it; `_delivered` keeps a full disk from causing repeats
        with self._store.reading():
            return self._store.outbox.oldest(self.key, self._delivered, batch)


class ResultDrain:
    def __init__(self, path: Path, key: str, name: str, sink: ResultSink, clock: Clock) -> None:
        outage = Outage(name, clock)
        self.queue = Queue(path, key, outage)
        self.worker = Worker(
            outage, lambda: self.queue.drain(self._deliver, BATCH_ROWS), self._close, LONGEST_RETRY
        )
        self.refused = 0  # rows, since the start
        self.refusals = Outage(f"{name}, refused rows", clock)
        self._sink = sink

    def _deliver(self, messages: list[Message]) -> int:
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


class NoticeDrain:
    def __init__(self, path: Path, key: str, notifier: Notifier, clock: Clock) -> None:
        outage = Outage(notifier.name, clock)
        self.notifier = notifier
        self.queue = Queue(path, key, outage)
        self.worker = Worker(outage, self._work, self.queue.close, LONGEST_RETRY)
        self._unstored: collections.deque[Notice] = collections.deque(maxlen=10)

    def send_unstored(self, notice: Notice) -> None:
        """For news of the store itself, which cannot wait in the outbox."""
        self._unstored.append(notice)
        self.worker.wake()

    def _work(self) -> None:
        while self._unstored:
            self.notifier.send(self._unstored[0])
            self._unstored.popleft()
            self.worker.outage.succeed()
        self.queue.drain(self._deliver, 1)

    def _deliver(self, messages: list[Message]) -> int:
        try:
            notice = state.load(Notice, unpack(messages[0].data))
        except UnpackError:
            log.error("%s: a waiting message was damaged in the store, and is dropped.", self.notifier.name)
            return 1
        self.notifier.send(notice)
        return 0


class StatusDrain:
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
