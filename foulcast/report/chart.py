"""What a time chart shows, as the plain JSON that `static/charts.js` hands to plotly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from foulcast.core import wording
from foulcast.core.readings import Floats
from foulcast.core.results import TIME

MOST_POINTS = 9000  # of a series: a year of hours
GAP_STEPS = 8  # a pause of this many usual steps breaks a line
OUTLIER_QUANTILE = 0.995  # the axis ignores what lies far above this share of the values
DIGITS = 4


@dataclass(frozen=True)
class Layer:
    """A line, which may lie in a band from `low` to `high`. `colour` is one of the style sheet's.

    A "stacked" layer is an area on top of the stacked layers before it. "dots" marks sparse readings.
    """

    label: str
    colour: str
    time: Floats
    line: Floats
    low: Floats | None = None
    high: Floats | None = None
    style: Literal["line", "dashed", "dots", "stacked"] = "line"


@dataclass(frozen=True)
class Level:
    """A limit, across the whole chart."""

    label: str
    value: float


@dataclass(frozen=True)
class Mark:
    """A moment that is marked on every chart. Marks with one `label` share an entry in the legend."""

    time: float
    label: str
    style: Literal["recovery", "replacement", "maintenance", "inferred", "warning", "critical"]
    text: str


@dataclass(frozen=True)
class Chart:
    """`top` caps the value axis, and `from_zero` starts it at zero."""

    title: str
    unit: str
    layers: Sequence[Layer]
    note: str = ""
    levels: Sequence[Level] = ()
    top: float = np.inf
    from_zero: bool = True
    wide: bool = False


def drawable(charts: Sequence[Chart], most: int = MOST_POINTS) -> list[Chart]:
    """The charts that have something to show, each series with at most `most` points."""
    kept = []
    for chart in charts:
        layers = [known for layer in chart.layers if len((known := _known(layer)).time)]
        span = max((np.ptp(layer.time) / (most - 1) for layer in layers if len(layer.time) > most), default=0)
        if span:
            layers = [_averaged(layer, span) if len(layer.time) > most else layer for layer in layers]
            chart = replace(chart, note=f"{chart.note} Each point is a mean of {wording.duration(span)}.")
        if layers:
            kept.append(replace(chart, layers=layers))
    return kept


def as_json(charts: Sequence[Chart], marks: Sequence[Mark], zone: str) -> dict[str, Any]:
    """Times are seconds on the plant's wall clock. Layers with the same times share one list of them."""
    axes: dict[bytes, int] = {}

    def layer_json(layer: Layer) -> dict[str, Any]:
        steps = np.diff(layer.time)
        gaps = np.flatnonzero(steps > GAP_STEPS * np.quantile(steps if len(steps) else [0.0], 0.75)) + 1
        time = np.insert(layer.time, gaps, layer.time[gaps])
        return {
            "label": layer.label,
            "colour": layer.colour,
            "style": layer.style,
            "time": axes.setdefault(time.tobytes(), len(axes)),
        } | {name: _rounded(np.insert(values, gaps, np.nan)) for name, values in _columns(layer).items()}

    drawn = [
        {
            "unit": chart.unit,
            "range": _value_range(chart),
            "levels": [vars(level) for level in chart.levels],
            "layers": [layer_json(layer) for layer in chart.layers],
        }
        for chart in charts
    ]
    moments = _wall_clock(np.array([mark.time for mark in marks], dtype=float), zone)
    return {
        "charts": drawn,
        "times": [_wall_clock(np.frombuffer(time), zone) for time in axes],
        "marks": [vars(mark) | {"time": time} for mark, time in zip(marks, moments, strict=True)],
    }


def _columns(layer: Layer) -> dict[str, Floats]:
    columns = {"line": layer.line, "low": layer.low, "high": layer.high}
    return {name: values for name, values in columns.items() if values is not None}


def _known(layer: Layer) -> Layer:
    known = np.isfinite(layer.line)
    columns: dict[str, Any] = {name: values[known] for name, values in _columns(layer).items()}
    return replace(layer, time=layer.time[known], **columns)


def _averaged(layer: Layer, span: float) -> Layer:
    starts = np.flatnonzero(np.diff((layer.time - layer.time[0]) // span, prepend=-1))
    counts = np.diff(starts, append=len(layer.time))
    columns = _columns(layer) | {"time": layer.time}
    means: dict[str, Any] = {name: np.add.reduceat(each, starts) / counts for name, each in columns.items()}
    return replace(layer, **means)


def _value_range(chart: Chart) -> list[float]:
    """Neither a few outliers nor a wide band may flatten the lines."""
    lines = [layer.line for layer in chart.layers if layer.style != "stacked"]
    stack = [layer for layer in chart.layers if layer.style == "stacked"]
    if stack:
        _, instant = np.unique(np.concatenate([layer.time for layer in stack]), return_inverse=True)
        lines.append(np.bincount(instant, np.concatenate([layer.line for layer in stack])).astype(float))
    lines += [np.array([level.value]) for level in chart.levels]
    low, high = -max(_reach(-line) for line in lines), max(map(_reach, lines))
    bands = [layer.high[np.isfinite(layer.high)] for layer in chart.layers if layer.high is not None]
    high = min(max([high, *(_reach(band) for band in bands if len(band))]), 2 * abs(high), chart.top)
    if chart.from_zero and low > -0.05 * high:
        return [0.0, 1.1 * high or 1.0]
    margin = 0.1 * (high - low) or 1.0
    return [low - margin, high + margin]


def _reach(values: Floats) -> float:
    usual = float(np.quantile(values, OUTLIER_QUANTILE))
    return min(float(values.max()), usual + 0.3 * abs(usual))


def _rounded(values: Floats) -> list[float | None]:
    return pl.Series(values, nan_to_null=True).round_sig_figs(DIGITS).to_list()


def _wall_clock(time: Floats, zone: str) -> list[int]:
    moments = pl.Series(np.rint(time * 1e3).astype(np.int64)).cast(TIME)
    return moments.dt.convert_time_zone(zone).dt.replace_time_zone(None).dt.epoch("s").to_list()
