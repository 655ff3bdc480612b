"""The work of a tick: read, correct, estimate, store and publish, whatever fails."""

import contextlib
import threading
from dataclasses import dataclass, field, replace
from math import inf, isfinite, nan

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.config.plant import Plant
from foulcast.connectors.notify import Notification
from foulcast.connectors.protocols import Fetch, Source
from foulcast.core import wording
from foulcast.core.results import HEALTH, Results
from foulcast.core.units import MINUTE
from foulcast.daemon.clock import Clock
from foulcast.daemon.delivery.dispatcher import Dispatcher
from foulcast.daemon.intake import CLOCK_TOLERANCE, Intake
from foulcast.daemon.outage import Outage
from foulcast.daemon.recorder import Circumstances, Recorder, followers
from foulcast.history import edits, retention
from foulcast.history.corrections import Corrections
from foulcast.store import DamagedStoreError, Store, StoreAccessError
from foulcast.store.journal import Report
from foulcast.store.outbox import Backlog
from foulcast.store.records import Latest, as_stale

HEALTH_INTERVAL = MINUTE
CORRECTING_SHARE = 0.5  # of a tick that may go to a correction
FIRST_READING_GRACE = 30.0  # s after a start in which a source that has yet to connect is not called silent
NOTABLE_SKEW = MINUTE  # between the server's clock and this machine's
_SOURCE = "The source"


@dataclass(frozen=True)
class Vitals:
    """What other threads may know. Times are on the steady clock."""

    latest: Latest = field(default_factory=Latest)
    edition: object = None  # see `Recorder`
    stored_at: float = -inf  # the last step
    alive_at: float = -inf  # the last step, or the last try that only the disk kept from being one
    problem: str | None = None  # why steps are not being stored
    tick_duration: float = nan
    backlogs: dict[str, Backlog] = field(default_factory=dict)
    reconnects: int = 0
    rejected: int = 0
    missed_polls: int = 0
    source_up: bool = False
    clock_skew: float | None = None


class Ticker:
    def __init__(
        self, plant: Plant, store: Store, source: Source, dispatcher: Dispatcher, clock: Clock
    ) -> None:
        self.stopping = threading.Event()
        self._plant = plant
        self._store = store
        self._dispatcher = dispatcher
        self._clock = clock
        with store.writing():
            edits.take_up(store, plant, followers(store, dispatcher))
        self._recorder = Recorder(plant, store, dispatcher)
        self._sound = True  # the recorder equals the store
        progress = self._recorder.progress
        self._intake = Intake(plant, source, progress.position, clock, progress.source)
        self._corrections = Corrections(plant, store, followers(store, dispatcher))
        self._storing = Outage("store", clock)
        self._clock_behind = Outage("clock", clock)
        self._skew = Outage("the server's clock", clock)
        self._told_of_store = False
        self._reconnects_before = self._recorder.progress.reconnects
        self._started = self._heard_at = clock.steady()
        self._heard = self._first_heard = self._recorder.engine.time
        self._health_at, self._health_alerts = -inf, 0
        self._backlogs: dict[str, Backlog] = {}
        self.vitals = Vitals(
            Latest(status=as_stale(self._recorder.engine.status(0.0))), alive_at=self._started
        )

    def tick(self) -> None:
        """Go on until the source is caught up with. Raises only `DamagedStoreError`."""
        while self._round() and self._recorder.progress.behind and not self.stopping.is_set():
            pass

    def catch_up(self) -> None:
        """A tick for a run that has no other: it judges silence at once, and finishes every correction."""
        self._started = -inf
        self.tick()
        while not self.stopping.is_set() and self._round() and self._corrections.running:
            pass

    def last_tick(self) -> None:
        """Before a stop: store what has been polled since the last tick."""
        source = self._plant.source
        polled = source is not None and source.kind == "opcua" and self._intake.outage.problem is None
        if polled or self._intake.held:
            with contextlib.suppress(DamagedStoreError):  # the next start deals with it
                self._round()

    def report_health(self) -> None:
        """Between ticks that are minutes apart, so that a dashboard can tell them from a dead daemon."""
        if not self._sound or self.vitals.stored_at == -inf:
            return
        with contextlib.suppress(StoreAccessError), self._store.writing():
            rows = self._health()
            self._store.results.add(rows, self._store.journal.last_step())
            self._dispatcher.queue(rows)
        for worker in self._dispatcher.workers:
            worker.wake()

    @property
    def misconfigured(self) -> bool:
        """The source cannot be read because of a mistake in the plant file."""
        return self._intake.outage.mistaken and self._intake.outage.problem is not None

    def problems(self) -> list[str]:
        own = [f"{each.name}: {each.problem}" for each in (self._storing, self._clock_behind) if each.problem]
        return [*own, *self._intake.problems()]

    def _round(self) -> bool:
        """One read and its step. False if the source or the store failed."""
        began = self._clock.steady()
        self._intake.read()
        try:
            self._restore()
            self._watch_clocks()
            self._correct(began)
            if not self._intake.held:
                self._step(None, began)
            while self._intake.held:
                self._step(self._intake.held[0], began)
                self._intake.release()
        except DamagedStoreError:
            raise
        except Exception as error:
            self._give_up(error)
            return False
        self._storing.succeed()
        self._tell_of_store()
        return self._intake.outage.problem is None

    def _restore(self) -> None:
        if not self._sound:
            self._recorder = Recorder(self._plant, self._store, self._dispatcher)
            self._sound = True

    def _give_up(self, error: Exception) -> None:
        """Nothing of this step is stored, so nothing of it is published. Its readings stay held."""
        self._sound = False
        self._storing.fail(error)
        self._store.release_log()
        vitals, now = self.vitals, self._clock.steady()
        # On a full disk the daemon counts as alive, since a restart would lose the held readings
        alive_at = now if isinstance(error, StoreAccessError) else vitals.alive_at
        self.vitals = replace(vitals, alive_at=alive_at, problem=self._storing.problem)
        self._dispatcher.publish(vitals.latest.status_after(now - vitals.stored_at))
        self._tell_of_store()

    def _tell_of_store(self) -> None:
        title = f"Foulcast {self._plant.name}: sink_failing"
        when = wording.moment(self._clock.wall(), self._plant.zone)
        if (problem := self._storing.lasting_problem) and not self._told_of_store:
            body = f"sink_failing: The store, on {when}: {problem} Results and alerts wait until then."
            self._dispatcher.send_unstored(Notification(f"{title} (critical)", body, "critical"))
            self._told_of_store = True
        elif self._told_of_store and self._storing.problem is None:
            body = f"sink_failing: cleared on {when}. The store works again. No action is needed."
            self._dispatcher.send_unstored(Notification(f"{title} (cleared)", body, "cleared"))
            self._told_of_store = False

    def _watch_clocks(self) -> None:
        now = self._clock.wall()
        if self._recorder.undo_jump(now):
            self._sound = False
            self._restore()
            self._corrections.cancel()
            self._intake.restart_at(self._recorder.engine.time)
        if (newest := self._recorder.engine.time) > now + CLOCK_TOLERANCE:
            self._clock_behind.fail(
                f"this machine's clock is {wording.duration(newest - now)} behind the newest reading, of "
                f"{wording.moment(newest, self._plant.zone)}. Readings are ignored until then. Check it."
            )
        elif newest <= now:
            self._clock_behind.succeed()
        skew = self._intake.source.clock_skew or 0.0
        if abs(skew) > NOTABLE_SKEW:
            side = "ahead of" if skew > 0 else "behind"
            self._skew.fail(
                f"it is {wording.duration(abs(skew))} {side} this machine's. Set one of them right."
            )
        elif abs(skew) < NOTABLE_SKEW / 2:
            self._skew.succeed()

    def _correct(self, began: float) -> None:
        if self._storing.problem or self.stopping.is_set():  # the held readings come first
            return
        self._look_for_late_labs()
        while True:
            if corrected := self._corrections.advance(self._recorder.engine):
                self._recorder.adopt(corrected)
            spent = self._clock.steady() - began
            if not self._corrections.running or spent >= CORRECTING_SHARE * self._plant.daemon.tick:
                return

    def _look_for_late_labs(self) -> None:
        progress = self._recorder.progress
        if (
            progress.behind
            or progress.position is None
            or self._intake.outage.problem
            or not self._intake.labs_due()
        ):
            return
        with self._store.reading():
            after = max(retention.reach(self._store), progress.first_reading)
        if after < progress.position and len(found := self._intake.reread_labs(after, progress.position)):
            with self._store.writing():
                self._store.entries.put_readings(found, pending=True)

    def _step(self, fetch: Fetch | None, began: float) -> None:
        recorder, intake = self._recorder, self._intake
        recorder.progress.reconnects = self._reconnects_before + intake.source.reconnects
        if fetch and len(intake.held) > 1:
            fetch = replace(fetch, caught_up=False)
        given = Circumstances(
            silence=lambda: self._silent_for() if self._judges_silence(fetch) else None,
            reports=self._reports,
            health=self._health,
            latest=self._latest,
            now=self._clock.wall(),
            labs=intake.labs,
            correcting=self._corrections.running,
        )
        latest = recorder.step(fetch, given)
        now = self._clock.steady()
        self.vitals = Vitals(
            latest,
            recorder.edition,
            stored_at=now,
            alive_at=now,
            tick_duration=now - began,
            backlogs=self._backlogs,
            reconnects=recorder.progress.reconnects,
            rejected=self._rejected(),
            missed_polls=intake.source.missed_polls,
            source_up=intake.outage.problem is None,
            clock_skew=intake.source.clock_skew,
        )
        self._dispatcher.publish(latest.status)

    def _silent_for(self) -> float:
        """By either clock, so that values do not stay valid when the wall clock steps back."""
        newest, steady = self._recorder.engine.time, self._clock.steady()
        if newest != self._heard:
            self._heard, self._heard_at = newest, steady
        by_wall = self._clock.wall() - self._intake.lag - newest if isfinite(newest) else 0.0
        if self._clock_behind.problem and newest == self._first_heard:
            by_wall = 2 * self._plant.stale_after  # stored before this start, so of unknown age
        return max(by_wall, steady - self._heard_at)

    def _judges_silence(self, fetch: Fetch | None) -> bool:
        settled = self._clock.steady() - self._started >= min(FIRST_READING_GRACE, self._plant.stale_after)
        return (fetch is None or fetch.caught_up) and (
            settled or self._recorder.engine.time != self._first_heard
        )

    def _reports(self) -> list[Report]:
        engine, now = self._recorder.engine, self._clock.wall()
        raised = {(alert.kind, alert.subject) for alert in engine.open_alerts() if alert.train is None}
        verdicts = {
            ("sink_failing", name): (problem, works) for name, problem, works in self._dispatcher.verdicts()
        }
        # The engine can tell that readings have stopped, but not that they never began
        heard = isfinite(self._recorder.progress.newest_reading)
        never = not heard and self._silent_for() > self._plant.stale_after
        why = " ".join(self._intake.problems()) or "Check the source and the tags."
        verdicts["data_lost", _SOURCE] = (
            f"no reading has come yet. {why}" if never else None,
            heard,
        )
        removed = sorted(key for key in raised - verdicts.keys() if key[0] == "sink_failing")
        return [Report(*key, None, now, removed=True) for key in removed] + [
            Report(*key, problem, now)
            for key, (problem, works) in verdicts.items()
            if (works if key in raised else problem)
        ]

    def _rejected(self) -> int:
        return self._recorder.progress.rejected + self._recorder.engine.rejected_readings

    def _health(self) -> Results:
        self._backlogs = self._dispatcher.backlogs()
        now, engine = self._clock.wall(), self._recorder.engine
        alerts = len(engine.open_alerts())
        if now // HEALTH_INTERVAL == self._health_at // HEALTH_INTERVAL and alerts == self._health_alerts:
            return {}
        self._health_at, self._health_alerts = now, alerts
        row = {
            "time": now,
            "lag_s": now - engine.time,
            "tick_s": self.vitals.tick_duration,
            "outbox": sum(each.messages for each in self._backlogs.values()),
            "dropped": sum(each.dropped for each in self._backlogs.values()),
            "reconnects": self._recorder.progress.reconnects,
            "rejected_readings": self._rejected(),
            "open_alerts": alerts,
        }
        return {HEALTH.name: HEALTH.frame({name: [value] for name, value in row.items()})}

    def _latest(self, alerts: list[OpenAlert]) -> Latest:
        engine, silent_for = self._recorder.engine, self._silent_for()
        problems = [each for each in self.problems() if not each.startswith(f"{self._storing.name}:")]
        return Latest(
            time=self._clock.wall(),
            reading_time=engine.time,
            status=engine.status(silent_for),
            alerts=alerts,
            problems=[*problems, *self._dispatcher.problems()],
            catching_up=self._recorder.progress.behind and self._intake.outage.problem is None,
            good_for=max(self._plant.stale_after - silent_for, 2 * self._plant.daemon.tick),
        )
