"""Picks rows and columns out of results."""

from typing import Any

import numpy as np
import polars as pl

from foulcast.core.readings import Floats
from foulcast.core.results import TABLES, Results
from foulcast.report.chart import Layer

TWO_SD = "A band is two standard deviations either side."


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


def series(rows: pl.DataFrame, column: str, label: str, colour: str, **style: Any) -> Layer:
    return Layer(label, colour, seconds(rows), numbers(rows, column), **style)


def estimate(rows: pl.DataFrame, column: str, label: str, colour: str) -> Layer:
    """In a band of two standard deviations either side."""
    mean, sd = numbers(rows, column), numbers(rows, f"{column}_sd")
    return Layer(label, colour, seconds(rows), mean, np.maximum(mean - 2 * sd, 0), mean + 2 * sd)


def forecast(rows: pl.DataFrame, column: str, label: str, colour: str) -> Layer:
    """In its 80 % range."""
    middle, low, high = (numbers(rows, f"{column}_{part}") for part in ("p50", "p10", "p90"))
    return Layer(label, colour, seconds(rows), middle, low, high)
