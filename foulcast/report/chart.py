"""Lays out a time chart for the `chart` template.

The drawing stretches to its box while the labels keep their size, so one chart serves a phone and a printed
page, with no script. However long a series is, it is reduced to a few hundred points.
"""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from foulcast.core.readings import Floats
from foulcast.report import axes

SIZE = 1000  # of the drawing's coordinate box, both ways
MOST_POINTS = 500
GAP_STEPS = 8  # a pause of this many usual steps breaks a line
DOTS_UP_TO = 200  # so few points are readings in their own right, and each is marked
OUTLIER_QUANTILE = 0.995  # the axis ignores what lies far above this share of the values


@dataclass(frozen=True)
class Layer:
    """A line, a band between `low` and `high`, or both. `colour` is a class of the style sheet."""

    label: str
    colour: str
    time: Floats
    line: Floats | None = None
    low: Floats | None = None
    high: Floats | None = None
    style: str = ""  # "dashed", "solid" for an opaque band, or "dots" to mark sparse readings


@dataclass(frozen=True)
class Shape:
    label: str
    colour: str
    style: str
    line: str
    band: str
    dots: str


@dataclass(frozen=True)
class Chart:
    """Positions are percentages of the box, from its left and its top."""

    title: str
    unit: str
    note: str
    shapes: list[Shape]
    marks: list[float]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


@dataclass(frozen=True)
class _Frame:
    start: float
    end: float
    bottom: float
    top: float

    def x(self, time: Floats) -> Floats:
        return (time - self.start) / (self.end - self.start) * SIZE

    def y(self, value: Floats) -> Floats:
        return np.clip((self.top - value) / (self.top - self.bottom), -1, 2) * SIZE


def lay_out(
    title: str,
    unit: str,
    layers: list[Layer],
    zone: tzinfo,
    *,
    note: str = "",
    marks: Floats | None = None,
    top: float | None = None,
) -> Chart | None:
    """None if there is nothing to draw. `marks` are the times of cleanings; `top` caps the value axis."""
    layers = [reduced for layer in layers if len((reduced := _reduce(layer)).time)]
    if not layers:
        return None
    start, end = min(layer.time[0] for layer in layers), max(layer.time[-1] for layer in layers)
    if end == start:
        start, end = start - 1800, end + 1800
    lines = [layer.line if layer.line is not None else layer.high for layer in layers]
    highs = [layer.high for layer in layers if layer.high is not None]
    highest = max(_reach(values) for values in lines if values is not None)
    highest = min(max([highest, *map(_reach, highs)]), 2 * highest)  # a wide band must not flatten its line
    lowest = min(0.0, *(-_reach(-values) for values in lines if values is not None))
    ticks = axes.value_ticks(
        lowest if lowest < -0.05 * highest else 0.0, max(min(highest, top or np.inf), 0.0)
    )
    frame = _Frame(start, end, ticks[0], ticks[-1])
    times = axes.time_ticks(start, end, zone)
    within = marks[(marks >= start) & (marks <= end)] if marks is not None else np.empty(0)
    return Chart(
        title,
        unit,
        note,
        [_shape(layer, frame) for layer in layers],
        _percent(frame.x(within)),
        list(
            zip(
                _percent(frame.x(np.array([time for time, _ in times]))),
                [text for _, text in times],
                strict=True,
            )
        ),
        list(zip(_percent(frame.y(np.array(ticks))), [f"{tick:,.6g}" for tick in ticks], strict=True)),
    )


def _percent(positions: Floats) -> list[float]:
    return [round(float(position) * 100 / SIZE, 2) for position in positions]


def _reach(values: Floats) -> float:
    usual = float(np.quantile(values, OUTLIER_QUANTILE))
    return min(float(values.max()), usual + 0.3 * abs(usual))


def _reduce(layer: Layer) -> Layer:
    """Without its unknown values, and averaged into at most `MOST_POINTS` equal spans of time."""
    columns = (layer.line, layer.low, layer.high)
    known = np.all([np.isfinite(column) for column in columns if column is not None], axis=0)
    time = layer.time[known]
    starts = np.arange(len(time))
    if len(time) > MOST_POINTS:
        spans = ((time - time[0]) / (time[-1] - time[0]) * (MOST_POINTS - 1)).astype(int)
        starts = np.flatnonzero(np.diff(spans, prepend=-1))
    counts = np.diff(starts, append=len(time))

    def mean(column: Floats) -> Floats:
        return np.add.reduceat(column[known], starts) / counts if len(time) else time

    line, low, high = (None if column is None else mean(column) for column in columns)
    return Layer(layer.label, layer.colour, mean(layer.time), line, low, high, layer.style)


def _shape(layer: Layer, frame: _Frame) -> Shape:
    x = frame.x(layer.time)
    steps = np.diff(x)
    breaks = np.flatnonzero(steps > GAP_STEPS * np.quantile(steps if len(steps) else [0.0], 0.75)) + 1
    pieces = np.split(np.arange(len(x)), breaks)
    line = band = dots = ""
    if layer.line is not None:
        y = frame.y(layer.line)
        line = "".join(_path(x[piece], y[piece]) for piece in pieces)
        marked = layer.style == "dots" and len(x) <= DOTS_UP_TO
        lone = range(len(x)) if marked else [piece[0] for piece in pieces if len(piece) == 1]
        dots = "".join(f"M{x[index]:.0f} {y[index]:.0f}h0" for index in lone)
    if layer.low is not None and layer.high is not None:
        low, high = frame.y(layer.low), frame.y(layer.high)
        band = "".join(
            _path(np.append(x[piece], x[piece][::-1]), np.append(high[piece], low[piece][::-1])) + "Z"
            for piece in pieces
        )
    return Shape(layer.label, layer.colour, layer.style, line, band, dots)


def _path(x: Floats, y: Floats) -> str:
    return "M" + " ".join(
        f"{across:.0f} {down:.0f}" for across, down in zip(x.tolist(), y.tolist(), strict=True)
    )
