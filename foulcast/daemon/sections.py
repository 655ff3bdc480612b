"""The sections of the status page that are read from the store."""

import functools
import secrets
from collections.abc import Callable
from math import inf, isfinite

from foulcast.config.plant import DIGESTER as DIGESTER_NAME
from foulcast.config.plant import Plant
from foulcast.config.train import Train
from foulcast.core.errors import InputError
from foulcast.core.results import (
    ADVICE,
    ALERTS,
    CLEANINGS,
    DIGESTER,
    EVENTS,
    FAN,
    FORECAST,
    HOURLY,
    MEMBRANE,
    Results,
    Table,
)
from foulcast.core.units import DAY, HOUR
from foulcast.daemon.forms import Fields
from foulcast.daemon.ticker import Vitals
from foulcast.history import logbook
from foulcast.report import pages, train_charts
from foulcast.store import open_to_read

KEPT_SECTIONS = 8  # for the next browser that asks; a year of a train is about 2 MB


class Sections:
    """Each takes a request's fields, and gives HTML. Its dates are the last `days`, or `from` and `to`."""

    def __init__(self, plant: Plant, vitals: Callable[[], Vitals]) -> None:
        self._plant = plant
        self._vitals = vitals
        self._edition: tuple[object, str] = (object(), "")
        self._history = functools.lru_cache(KEPT_SECTIONS)(self._render_history)

    def edition(self) -> str:
        """A word that changes whenever the stored history does."""
        if self._edition[0] is not (edition := self._vitals().edition):
            self._edition = edition, secrets.token_hex(6)
        return self._edition[1]

    def train(self, fields: Fields) -> str:
        return self._history(self._train(fields.get("name")).name, *self._dates(fields), self.edition())

    def digester(self, fields: Fields) -> str:
        return self._history(DIGESTER_NAME, *self._dates(fields), self.edition())

    def close_up(self, fields: Fields) -> str:
        start, name = self._before_newest(train_charts.CLOSE_UP), self._train(fields.get("name")).name
        return pages.close_up(self._plant, self._read((MEMBRANE,), start, inf, name)[MEMBRANE.name])

    def messages(self, fields: Fields) -> str:
        return pages.messages_section(self._plant, self._read((EVENTS, ALERTS), *self._dates(fields)))

    def log(self, fields: Fields) -> str:
        return pages.log_section(self._plant, logbook.lines(self._plant, *self._dates(fields)))

    def _render_history(self, name: str, start: float, end: float, edition: str) -> str:
        if name == DIGESTER_NAME:
            return pages.digester_section(self._plant, self._read((DIGESTER, ALERTS), start, end))
        results = self._read((HOURLY, FORECAST, ADVICE, CLEANINGS, EVENTS, ALERTS), start, end, name)
        if end >= self._before_newest(0.0):
            results |= self._read((FAN,), -inf, inf, name)
        return pages.train_section(self._plant, self._train(name), results)

    def _read(self, tables: tuple[Table, ...], start: float, end: float, train: str | None = None) -> Results:
        with open_to_read(self._plant) as store, store.reading():
            return {table.name: store.results.between(table, start, end, train=train) for table in tables}

    def _train(self, name: str | None) -> Train:
        for train in self._plant.trains:
            if train.name == name:
                return train
        raise InputError(f'the plant has no train "{name or ""}".')

    def _dates(self, fields: Fields) -> tuple[float, float]:
        if not (days := fields.get("days")):
            return logbook.parse_range(fields.get("from") or None, fields.get("to") or None, self._plant)
        if not (days.isascii() and days.isdigit() and len(days) < 6):
            raise InputError(f'"{days}" is not a number of days.')
        start = self._before_newest(int(days) * DAY)
        return start // HOUR * HOUR if isfinite(start) else start, inf

    def _before_newest(self, span: float) -> float:
        """Counted from the newest reading, so that a plant that has gone silent still has charts."""
        newest = self._vitals().latest.reading_time
        return newest - span if isfinite(newest) else -inf
