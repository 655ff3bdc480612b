"""All the places that results and alerts go to, as the tick sees them."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from foulcast.connectors.notify import Notification, Notifier
from foulcast.connectors.protocols import ResultSink, StatusSink
from foulcast.core import state
from foulcast.core.results import Results, Status
from foulcast.daemon.clock import Clock
from foulcast.daemon.delivery.senders import BATCH_ROWS, NotificationSender, ResultSender, StatusSender
from foulcast.daemon.outage import Outage
from foulcast.store import Store
from foulcast.store.outbox import Backlog, Kind
from foulcast.store.packing import pack, pack_results
from foulcast.store.records import Told

_SINK, _NOTIFIER = "sink ", "notifier "
_PATIENCE = 0.1  # s between looks at the wish to hurry


@dataclass(frozen=True)
class Destinations:
    """Sinks by name. A result sink's name says where it writes, and its queue in the outbox goes by it."""

    results: Mapping[str, ResultSink] = field(default_factory=dict)
    status: Mapping[str, StatusSink] = field(default_factory=dict)
    notifiers: Sequence[Notifier] = ()
    url_keys: Mapping[str, str] = field(default_factory=dict)  # of the notifiers, by their keys


class Dispatcher:
    """The methods that queue are called inside the tick's transaction."""

    def __init__(self, store: Store, destinations: Destinations, limit: int, clock: Clock) -> None:
        self._store = store
        self._limit = limit
        self._publishing, self._ended = threading.Lock(), False
        path = store.path
        self._results = [
            ResultSender(path, _SINK + name, name, sink, clock) for name, sink in destinations.results.items()
        ]
        self._status = [StatusSender(name, sink, clock) for name, sink in destinations.status.items()]
        self.recipients = [
            NotificationSender(path, _NOTIFIER + each.key, each, clock) for each in destinations.notifiers
        ]
        self._queued: list[ResultSender | NotificationSender] = [*self._results, *self.recipients]
        self.workers = [*(each.worker for each in self._queued), *(each.worker for each in self._status)]
        self._overflows = {
            each.queue.key: Outage(f"the outbox of {each.worker.outage.name}", clock) for each in self._queued
        }
        with store.writing():
            store.outbox.register([each.queue.key for each in self._results], _SINK)
            store.outbox.register([each.queue.key for each in self.recipients], _NOTIFIER, inherit=False)
            _pass_on_to_recipients(store, destinations.url_keys)

    def queue(self, results: Results, kind: Kind = Kind.ROWS) -> None:
        keys = [each.queue.key for each in self._results]
        for part in _parts(results, kind) if keys else ():
            self._store.outbox.add(
                keys, kind, sum(frame.height for frame in part.values()), pack_results(part)
            )

    def notify(self, notification: Notification, key: str | None = None) -> None:
        """Queue it for the recipient whose queue has this key, or else for all."""
        keys = [key] if key else [each.queue.key for each in self.recipients]
        self._store.outbox.add(keys, Kind.NOTICE, 1, pack(state.dump(notification)))

    def enforce_limit(self) -> None:
        dropped = self._store.outbox.trim(self._limit)
        backlogs = self._store.outbox.backlogs()
        for key, overflow in self._overflows.items():
            if key in dropped:
                overflow.fail(
                    f"it is at its limit of {self._limit} rows, so the oldest are being dropped. "
                    "Bring the sink back, or raise outbox_limit under [daemon]."
                )
            elif backlogs[key].size < self._limit / 2:
                overflow.succeed()

    def backlogs(self) -> dict[str, Backlog]:
        stored = self._store.outbox.backlogs()
        return {each.worker.outage.name: stored[each.queue.key] for each in self._queued}

    def verdicts(self) -> Iterator[tuple[str, str | None, bool]]:
        """For each thing that can fail: its name, the problem to raise, and whether it is known to work."""
        for outage in (worker.outage for worker in self.workers):
            yield outage.name, outage.lasting_problem, outage.tried and outage.problem is None
        for outage in self._overflows.values():
            yield outage.name, outage.problem, outage.tried and outage.problem is None

    def problems(self) -> list[str]:
        outages = [*(worker.outage for worker in self.workers), *self._overflows.values()]
        return [f"{each.name}: {problem}" for each in outages if (problem := each.problem)]

    def refusals(self) -> list[str]:
        return [
            f"{each.worker.outage.name}, {each.refused} rows: {each.refusals.problem}"
            for each in self._results
            if each.refused
        ]

    def publish(self, status: Status, *, last: bool = False) -> None:
        """After a transaction: send the status, and whatever was queued. Nothing replaces the `last`."""
        with self._publishing:
            if not self._ended:
                for sender in self._status:
                    sender.offer(status)
            self._ended |= last
        for queued in self._queued:
            queued.worker.wake()

    def send_unstored(self, notification: Notification) -> None:
        for sender in self.recipients:
            sender.send_unstored(notification)

    def start(self) -> None:
        for worker in self.workers:
            worker.start()

    def finish(self, hurry: Callable[[], bool], timeout: float) -> bool:
        """Have every destination tried once more. Once `hurry` is true, wait only for `timeout`."""
        for worker in self.workers:
            worker.finish()
        for worker in self.workers:
            while not worker.join(_PATIENCE):
                timeout -= _PATIENCE if hurry() else 0.0
                if timeout <= 0:
                    return False
        return True

    def close(self) -> None:
        for worker in self.workers:
            worker.close_if_idle()


def _pass_on_to_recipients(store: Store, url_keys: Mapping[str, str]) -> None:
    """A store of format 1 has one queue a URL, and notes for each URL which alerts it was sent."""
    told = store.record(Told)
    for url_key in set(url_keys.values()) - url_keys.keys():
        former, heirs = _NOTIFIER + url_key, [_NOTIFIER + key for key in url_keys if url_keys[key] == url_key]
        for message in store.outbox.oldest(former, 0, sys.maxsize):
            store.outbox.add(heirs, Kind.NOTICE, 1, message.data)
            store.outbox.discard(former, message.id)
        if former in told.alerts:
            told.alerts |= dict.fromkeys(heirs, told.alerts.pop(former))
            store.save_record(told)


def _parts(results: Results, kind: Kind) -> Iterator[Results]:
    """Messages of a size that a sink takes at once. A fan stays whole, since it replaces the one before."""
    rows = sum(frame.height for frame in results.values())
    if rows > BATCH_ROWS and kind is not Kind.FAN:
        yield from ({name: part} for name, frame in results.items() for part in frame.iter_slices(BATCH_ROWS))
    elif rows:
        yield results
