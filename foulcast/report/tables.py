"""Picks rows and columns out of results."""

import numpy as np
import polars as pl

from foulcast.core.readings import Floats
from foulcast.core.results import TABLES, Results


def complete(results: Results) -> Results:
    """Every table, in the order of time, those with no rows included."""
    tables = {name: results.get(name, table.empty()) for name, table in TABLES.items()}
    return {
        name: rows if rows["time"].is_sorted() else rows.sort("time", maintain_order=True)
        for name, rows in tables.items()
    }


def of_train(results: Results, train: str) -> Results:
    return {name: rows.filter(pl.col("train") == train) for name, rows in results.items() if "train" in rows}


def seconds(rows: pl.DataFrame) -> Floats:
    return np.asarray(rows["time"].dt.epoch("ms").to_numpy() / 1e3, dtype=float)


def numbers(rows: pl.DataFrame, column: str) -> Floats:
    """NaN where unknown."""
    return np.asarray(rows[column].cast(pl.Float64).to_numpy(), dtype=float)


def cleaning_times(train: Results) -> Floats:
    return seconds(train["events"].filter(pl.col("kind") == "cleaning"))
