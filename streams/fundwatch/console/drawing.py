"""A chart over time as plain SVG, which prints and fits any width without a script.

It reads the part of plotly's schema that `methods.plot` writes: lines, bands, bars, marks, levels
and shading. Places are percentages of the plotting area, and paths lie on a grid that is stretched
over it, so that text and strokes keep their size.
"""

import datetime as dt
import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count, groupby, pairwise
from typing import Any, NamedTuple, TypeAlias

from fundwatch.console.wording import date
from fundwatch.methods.plot import BLUE, GREY, Chart, Part
from fundwatch.model.periods import to_date, to_day

GRID = 1_000
_THINNED_TO = 8
"""Within so many steps of the grid, a line keeps only its lowest and its highest point."""
_MOST_TICKS = 6
_DASHES = {"dash": "5 3", "dot": "1.5 2.5", "dashdot": "6 2 1 2"}

_Point: TypeAlias = tuple[int, int]


class Shape(NamedTuple):
    """A path on the grid. It is filled if it has no `width`."""

    path: str
    color: str
    width: float = 0
    dashes: str = ""


class Spot(NamedTuple):
    """A mark or a label, in percent from the top left."""

    x: float
    y: float
    words: str = ""
    color: str = GREY


@dataclass(frozen=True)
class _Scale:
    first: int
    last: int
    low: float
    high: float

    def x(self, day: str) -> int:
        share = (_day(day) - self.first) / (self.last - self.first)
        return round(GRID * min(max(share, 0), 1))

    def y(self, value: float) -> int:
        return round(GRID * min(max((self.high - value) / (self.high - self.low), 0), 1))


class Drawing:
    """What `_drawings.html` draws of a chart.

    Attributes:
        chart: For its title and caption.
        shapes: Its shading, areas and lines, from the back to the front.
        marks: Its dots.
        labels: The names of its levels.
        legend: For each name, a shape or a mark in its style.
        x_ticks: The dates along the bottom.
        y_ticks: The values along the left.
    """

    def __init__(self, chart: Chart, scale: _Scale) -> None:
        self.chart, self._scale = chart, scale
        self.marks: list[Spot] = []
        self.legend: dict[str, Shape | Spot] = {}
        shapes = [
            shape
            for shape in chart.layout.get("shapes", ())
            if shape.get("xref") == "paper" or _day(shape["x1"]) >= scale.first
        ]
        self.shapes = [self._of_layout(shape) for shape in shapes]
        below: list[_Point] = []
        for trace in chart.data:
            runs = list(self._runs(trace))
            key = self._add(trace, runs, below) if runs else None
            if key and chart.layout.get("showlegend") and trace.get("showlegend", True):
                self.legend.setdefault(html.unescape(trace.get("name", "")), key)
            below = [point for run in runs for point in run]
        self.legend |= {s["name"]: self._of_layout(s) for s in shapes if "name" in s}
        # A level that has moved is named where its present value begins.
        starts = {shape["y0"]: self._across(shape)[0] for shape in _levels(chart)}
        self.labels = [
            _spot(starts[note["y"]], scale.y(note["y"]), note["text"], note.get("font", {}))
            for note in chart.layout.get("annotations", ())
            if note.get("xref") == "paper" and note.get("y") in starts
        ]
        self.x_ticks = [_spot(scale.x(day), GRID, words) for day, words in _dates(scale)]
        values = _values(chart.layout.get("yaxis", {}), scale)
        self.y_ticks = [_spot(0, scale.y(value), words) for value, words in values]

    def _across(self, shape: Part) -> tuple[int, int]:
        if shape.get("xref") == "paper":
            return 0, GRID
        return self._scale.x(shape["x0"]), self._scale.x(shape["x1"])

    def _of_layout(self, shape: Part) -> Shape:
        left, right = self._across(shape)
        top, bottom = 0, GRID
        if shape.get("yref") != "paper":
            top, bottom = self._scale.y(shape["y0"]), self._scale.y(shape["y1"])
        if shape["type"] == "rect":
            return Shape(f"M{left} {top}H{right}V{bottom}H{left}z", shape.get("fillcolor", "none"))
        return _stroke(f"M{left} {top}L{right} {bottom}", shape.get("line", {}))

    def _runs(self, trace: Part) -> Iterator[list[_Point]]:
        """Its points, cut where a value is missing."""
        x, y = self._scale.x, self._scale.y
        points = zip(trace["x"], trace["y"], strict=True)
        for is_known, run in groupby(points, lambda point: _is_number(point[1])):
            if is_known:
                yield [(x(day), y(value)) for day, value in run]

    def _add(
        self, trace: Part, runs: list[list[_Point]], below: list[_Point]
    ) -> Shape | Spot | None:
        """Draw a trace, given the points of the one before it, and return its key in a legend."""
        points, zero = [point for run in runs for point in run], self._scale.y(0)
        marker, style = trace.get("marker", {}), trace.get("line", {})
        if trace.get("type") == "bar":
            width = max(1, min(60, round(0.7 * GRID / len(points))))
            path = "".join(f"M{x - width // 2} {zero}V{y}h{width}V{zero}z" for x, y in points)
            self.shapes.append(Shape(path, marker.get("color", BLUE)))
        elif trace.get("mode") == "markers":
            self.marks += [_spot(x, y, "", marker or style) for x, y in points]
            return self.marks[-1]
        else:
            if fill := trace.get("fill"):
                if fill != "tonexty":
                    below = [(points[0][0], zero), (points[-1][0], zero)]
                outline = [*_thinned(points), *reversed(_thinned(below))]
                self.shapes.append(Shape(f"{_path(outline)}z", trace.get("fillcolor", "none")))
            if style.get("width") != 0:
                path = "".join(_path(_thinned(run), style.get("shape") == "hv") for run in runs)
                self.shapes.append(_stroke(path, style))
            elif not fill:  # the lower edge of a band
                return None
        return self.shapes[-1]


def drawing_of(chart: Chart) -> Drawing | None:
    """None if the chart is not over time, has no value, or has parts that cannot be drawn here."""
    if chart.layout.get("xaxis", {}).get("type") != "date":
        return None
    try:
        return Drawing(chart, _scale_of(chart))
    except (LookupError, TypeError, ValueError):  # a method may use any part of plotly's schema
        return None


def _levels(chart: Chart) -> list[Part]:
    return [shape for shape in chart.layout.get("shapes", ()) if shape.get("yref") != "paper"]


def _scale_of(chart: Chart) -> _Scale:
    axis = chart.layout.get("yaxis", {})
    points = (point for trace in chart.data for point in zip(trace["x"], trace["y"], strict=True))
    days, values = zip(
        *((_day(day), value) for day, value in points if _is_number(value)), strict=True
    )
    low, high = min(values), max(values)
    needed = [shape["y0"] for shape in _levels(chart)]
    if axis.get("rangemode") == "tozero" or any(t.get("type") == "bar" for t in chart.data):
        needed.append(0)
    low, high = min([low, *needed]), max([high, *needed])
    room = 0.06 * (high - low) or 0.1 * abs(high) or 0.01
    low, high = axis.get("range") or (low and low - room, high + room)
    first, last = min(days), max(days)
    return _Scale(first - (first == last), last + (first == last), low, high)


@lru_cache(maxsize=1 << 16)
def _day(day: str) -> int:
    return to_day(day)


def _is_number(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def _spot(x: int, y: int, words: str, style: Part | None = None) -> Spot:
    color = (style or {}).get("color", GREY)
    return Spot(100 * x / GRID, 100 * y / GRID, html.unescape(words), color)


def _stroke(path: str, style: Part) -> Shape:
    dashes = _DASHES.get(style.get("dash", ""), "")
    return Shape(path, style.get("color", BLUE), style.get("width", 1.8), dashes)


def _thinned(points: list[_Point]) -> list[_Point]:
    kept = points[:1]
    for _, group in groupby(points[1:-1], lambda point: point[0] // _THINNED_TO):
        near = list(group)
        if len(near) > 2:
            heights = [y for _, y in near]
            ends = {heights.index(min(heights)), heights.index(max(heights))}
            near = [near[place] for place in sorted(ends)]
        kept += near
    return kept + points[-1:]


def _path(points: Sequence[_Point], is_stepped: bool = False) -> str:
    step = "h{}v{}" if is_stepped else "l{} {}"
    steps = (step.format(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(points))
    return "M{} {}{}".format(*points[0], "".join(steps))


def _values(axis: Part, scale: _Scale) -> list[tuple[float, str]]:
    """Round values for the vertical axis, with their labels."""
    low, high = scale.low, scale.high
    if "tickvals" in axis:
        given = zip(axis["tickvals"], axis["ticktext"], strict=True)
        return [(value, words) for value, words in given if low <= value <= high]
    power = 10.0 ** math.floor(math.log10((high - low) / _MOST_TICKS))
    step = next(m * power for m in (1, 2, 5, 10, 20) if (high - low) / (m * power) < _MOST_TICKS)
    unit, sign = (100, "%") if axis.get("tickformat", "").endswith("%") else (1, "")
    steps = range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)
    return [(n * step, f"{unit * n * step:,.9g}{sign}".replace("-", "−")) for n in steps]


def _dates(scale: _Scale) -> list[tuple[str, str]]:
    """The first days of years or of months for the horizontal axis, with their labels."""
    start, end = to_date(scale.first - 1), to_date(scale.last)
    first, last = 12 * start.year + start.month, 12 * end.year + end.month - 1
    if last <= first:
        middle = to_date((scale.first + scale.last) // 2)
        return [(str(middle), date(middle))]
    steps = (12 * m * 10**power for power in count() for m in (1, 2, 5))
    step = next((s for s in (1, 3, 6) if last - first < 4 * s), 0)
    step = step or next(s for s in steps if last - first < (_MOST_TICKS + 1) * s)
    days = (dt.date(m // 12, m % 12 + 1, 1) for m in range(first, last + 1) if m % step == 0)
    return [(str(day), str(day.year) if step >= 12 else date(day)[2:]) for day in days]
