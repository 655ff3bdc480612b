"""Starts and stops the daemon."""

import contextlib
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil, inf

from foulcast.config.plant import Plant
from foulcast.connectors.notify import Notification
from foulcast.connectors.protocols import Source
from foulcast.core import wording
from foulcast.core.errors import InputError, RunError
from foulcast.daemon import systemd
from foulcast.daemon.clock import Clock
from foulcast.daemon.delivery.dispatcher import Destinations, Dispatcher
from foulcast.daemon.schedule import Schedule
from foulcast.daemon.ticker import HEALTH_INTERVAL, Ticker
from foulcast.store import DamagedStoreError, Store, database, store_path
from foulcast.store.records import as_stale, tick_overdue_after

SUPERVISION = 0.2  # s between looks at the clock, the watchdog and the wish to stop
STOP_TICK = 4.0  # s that a stop waits for the running tick; with the next, within Docker's 10 s
STOP_DELIVERY = 4.0  # s that it waits for the sinks

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Daemon:
    store: Store
    ticker: Ticker
    dispatcher: Dispatcher


@contextlib.contextmanager
def assembled(plant: Plant, source: Source, destinations: Destinations, clock: Clock) -> Iterator[Daemon]:
    """The daemon's parts on the plant's store, with no thread started. The caller holds the lock."""
    path, notice = store_path(plant), None
    with contextlib.ExitStack() as stack:
        try:
            if path.exists():
                database.verify(path)
                with Store(path, upgrade=True) as store, store.reading():
                    store.verify_records()
        except DamagedStoreError as error:
            notice = _set_aside(plant, error, clock)
        store = stack.enter_context(Store(path, upgrade=True))
        dispatcher = stack.enter_context(
            contextlib.closing(Dispatcher(store, destinations, plant.daemon.outbox_limit, clock))
        )
        if notice:
            with store.writing():
                dispatcher.notify(notice)
        try:
            yield Daemon(store, Ticker(plant, store, source, dispatcher, clock), dispatcher)
        except Unfinished:
            stack.pop_all()  # a thread may still be inside these connections
            raise


def _set_aside(plant: Plant, error: DamagedStoreError, clock: Clock) -> Notification:
    aside = database.set_aside(store_path(plant))
    text = (
        f"The store was damaged ({error.cause}), and is set aside as {aside}. Foulcast starts afresh "
        "and has to learn the plant again. To avoid that, stop it and restore a backup."
    )
    log.error("%s", text)
    body = f"sink_failing: The store, on {wording.moment(clock.wall(), plant.zone)}: {text}"
    return Notification(f"Foulcast {plant.name}: sink_failing (critical)", body, "critical")


def run_once(plant: Plant, source: Source, destinations: Destinations) -> None:
    """Catch up with the source and drain the outbox. Raises `RunError` if any of that failed."""
    with (
        contextlib.closing(source),
        database.exclusive(plant.site.state_dir),
        assembled(plant, source, destinations, Clock()) as daemon,
        _on_signal(daemon.ticker.stopping.set),
    ):
        daemon.dispatcher.start()
        daemon.ticker.catch_up()
        daemon.dispatcher.finish(lambda: daemon.ticker.stopping.is_set(), STOP_DELIVERY)
        problems = [*daemon.ticker.problems(), *daemon.dispatcher.problems(), *daemon.dispatcher.refusals()]
        if daemon.ticker.stopping.is_set():
            problems.append("stopped before the end. The next run goes on from here.")
        with daemon.store.reading():
            waiting = sum(each.size for each in daemon.dispatcher.backlogs().values())
        if waiting:
            problems.append(f"{waiting} rows and messages are kept in the outbox for the next run.")
        if problems:
            raise (InputError if daemon.ticker.misconfigured else RunError)("\n".join(problems))
        newest = daemon.ticker.vitals.latest.reading_time
        if newest > -inf:
            log.info("Caught up. The newest reading is of %s.", wording.moment(newest, plant.zone))
        else:
            log.warning("The source has no readings. Check `since` and the tags with `foulcast check`.")


def serve(
    plant: Plant,
    source: Source,
    destinations: Destinations,
    *,
    listen_fix: str = "Set another address as listen under [daemon].",
    ready: Callable[[str], None] = lambda url: None,
    enough: Callable[[], bool] = lambda: False,
) -> None:
    """Run until SIGTERM, SIGINT or `enough`. `ready` is given the status page's address."""
    from foulcast.daemon.routes import FIRST_TICK, Routes  # `run_once` starts sooner without the server
    from foulcast.daemon.web import WebServer

    clock, stop = Clock(), threading.Event()
    with contextlib.ExitStack() as stack:
        stack.enter_context(_on_signal(stop.set))
        stack.enter_context(database.exclusive(plant.site.state_dir))
        stack.callback(source.close)
        try:
            web = stack.enter_context(WebServer(*plant.daemon.address))
        except RunError as error:
            raise RunError(f"{error} {listen_fix}") from None
        daemon = stack.enter_context(assembled(plant, source, destinations, clock))
        ticker, failures = daemon.ticker, list[Exception]()

        beat, interval = beats(ticker, plant.daemon.tick, clock)

        def tick() -> None:
            try:
                beat()
            except Exception as error:
                failures.append(error)

        schedule = Schedule(tick, interval)
        web.serve(Routes(plant, lambda: ticker.vitals, lambda: schedule.missed, clock).app())
        daemon.dispatcher.start()
        schedule.start()
        log.info("Watching %s. The status page is at %s", plant.name, web.url)
        systemd.notify("READY=1")
        ready(web.url)
        patience = tick_overdue_after(plant) + FIRST_TICK
        _supervise(ticker, schedule, patience, lambda: stop.is_set() or bool(failures) or enough())
        _stop(daemon, schedule, last_tick=not failures)
        if failures:
            raise failures[0]


def beats(ticker: Ticker, tick: float, clock: Clock) -> tuple[Callable[[], None], float]:
    """What to run, and how often. Between ticks that are minutes apart, it reports that the daemon lives."""
    interval, due = tick / ceil(tick / HEALTH_INTERVAL), -inf

    def beat() -> None:
        nonlocal due
        if interval < tick and clock.steady() < due:
            return ticker.report_health()
        due = clock.steady() + tick - interval / 2
        ticker.tick()

    return beat, interval


def _supervise(ticker: Ticker, schedule: Schedule, patience: float, ended: Callable[[], bool]) -> None:
    """The watchdog is fed only while ticks go on, so systemd restarts a daemon whose tick hangs."""
    while not ended():
        schedule.keep_time()
        if "WATCHDOG_USEC" in os.environ and time.monotonic() - ticker.vitals.alive_at < patience:
            systemd.notify("WATCHDOG=1")
        time.sleep(SUPERVISION)


def _stop(daemon: Daemon, schedule: Schedule, *, last_tick: bool) -> None:
    """Store what has been polled, tell the PLC that the values are no longer kept up, and let go."""
    systemd.notify("STOPPING=1")
    ticker, deadline = daemon.ticker, time.monotonic() + STOP_TICK
    ticker.stopping.set()
    idle = schedule.stop(STOP_TICK)
    if idle and last_tick:
        closing = threading.Thread(target=ticker.last_tick, name="last tick", daemon=True)
        closing.start()
        closing.join(max(deadline - time.monotonic(), 0.0))
        idle = not closing.is_alive()
    daemon.dispatcher.publish(as_stale(ticker.vitals.latest.status), last=True)
    delivered = daemon.dispatcher.finish(lambda: True, STOP_DELIVERY)
    log.info("Stopped.")
    if not idle or not delivered:
        raise Unfinished


class Unfinished(Exception):
    """The daemon has stopped, but a thread hangs in a call that cannot be interrupted."""


@contextlib.contextmanager
def leaving_hung_threads() -> Iterator[None]:
    """Python would wait for them at exit. Whatever they had not committed is done again at the next start."""
    try:
        yield
    except Unfinished:
        sys.stdout.flush()
        logging.shutdown()
        os._exit(0)


@contextlib.contextmanager
def _on_signal(act: Callable[[], None]) -> Iterator[None]:
    former = {number: signal.signal(number, lambda *_: act()) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)


def exiting_on_signal() -> contextlib.AbstractContextManager[None]:
    """For a start-up that has things to tidy away: SIGTERM and SIGINT unwind it, and the exit is clean."""
    return _on_signal(lambda: sys.exit(0))
