"""Keeps the failure of one estimator or adviser from stopping the others."""

import logging
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from foulcast.core import state as codec
from foulcast.estimators.outputs import Event

_log = logging.getLogger(__name__)


class Stateful(Protocol):
    @property
    def state(self) -> Any: ...


_Component = TypeVar("_Component", bound=Stateful)
_Result = TypeVar("_Result")


class Guarded(Generic[_Component]):
    """A component with its last good state. After a failure it restarts from that; after two, afresh."""

    def __init__(
        self, title: str, build: Callable[[Any], _Component], state_type: type, saved: bytes | None
    ) -> None:
        self._title = title
        self._build = build
        self._state_type = state_type
        self._failures = 0
        self.saved = saved
        self.component = self._restore()

    def call(self, work: Callable[[_Component], _Result], time: float, events: list[Event]) -> _Result | None:
        """What `work` gives, or None with a `filter_reset` event if it fails."""
        try:
            result = work(self.component)
        except Exception as error:
            self._failures += 1
            if self._failures > 1:
                self.saved = None
            if self._failures <= 2:  # one that fails at every reading would flood the log and the events
                _log.exception("%s failed", self._title)
                how = "from its last good state" if self.saved else "afresh"
                detail = f"{self._title} failed ({type(error).__name__}) and restarts {how}."
                events.append(Event(time, time, "filter_reset", detail))
            self.component = self._restore()
            return None
        self._failures = 0
        return result

    def save(self) -> None:
        """Take the present state as good."""
        self.saved = codec.dump(self.component.state)

    def _restore(self) -> _Component:
        return self._build(codec.load(self._state_type, self.saved) if self.saved else None)
