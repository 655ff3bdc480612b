"""Keeps the sinks' copy of the results equal to the store's when stored rows change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from foulcast.advice.alerts.episodes import OpenAlert
from foulcast.core.results import TABLES, Results, Table, join
from foulcast.store import Store
from foulcast.store.outbox import Kind


@dataclass(frozen=True)
class Followers:
    """The sinks and the notifiers, which have been told of the past. Call these inside a transaction."""

    queue: Callable[[Results, Kind], None]
    carry_over: Callable[[Sequence[OpenAlert], Sequence[OpenAlert]], None]  # open alerts, before and after


def correct_sinks(store: Store, followers: Followers, before: Results, after: Results) -> None:
    """Queue what turns the sinks' copy of `before` into `after`, which the store already holds."""
    retracted, written = {}, {}
    for name in dict.fromkeys([*before, *after]):
        table = TABLES[name]
        old, new = before.get(name, table.empty()), after.get(name, table.empty())
        retracted[name] = _not_overwritten(table, _without(old, new, old.columns), new)
        written[name] = _without(new, old, new.columns)
        if retracted[name].height:
            # A sink cannot tell rows of one time and tags apart, so send the others again
            keys = ["time", *table.tags]
            stored = store.results.at(table, retracted[name]["time"])
            twins = stored.join(retracted[name], on=keys, how="semi", nulls_equal=True, maintain_order="left")
            written[name] = pl.concat([_without(written[name], twins, keys), twins])
    followers.queue(join([retracted]), Kind.RETRACT)
    followers.queue(join([written]), Kind.ROWS)


def _without(rows: pl.DataFrame, others: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    return rows.join(others, on=columns, how="anti", nulls_equal=True, maintain_order="left")


def _not_overwritten(table: Table, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Old rows with no new one in their place, or with a value where the new one has none."""
    keys = ["time", *table.tags]
    values = [name for name in table.schema if name not in keys]
    pairs = old.join(new, on=keys, how="left", nulls_equal=True, maintain_order="left", suffix=" now")
    left_over = pl.any_horizontal(
        pl.col(name).is_not_null() & pl.col(f"{name} now").is_null() for name in values
    )
    return pairs.filter(left_over).select(old.columns)
