"""Charts as plain SVG."""

import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest

from fundwatch.console.drawing import GRID, drawing_of
from fundwatch.console.rendering import render
from fundwatch.methods import plot
from fundwatch.methods.plot import Chart, Level, Record
from fundwatch.methods.settings import BenchmarkSettings
from fundwatch.model.periods import iso, to_day

SETTINGS = BenchmarkSettings(id="a", kind="a", frequency="daily", portfolio="A", benchmark="B")


def chart_of(values, step=1, name="A", **layout):
    dates = [iso(to_day("2020-01-01") + step * day) for day in range(len(values))]
    record = Record(SETTINGS, ("A", "B"), [{"date": date} for date in dates], [])
    layout = plot.time_layout(record, "Value", ".1%", legend=True, **layout)
    return Chart("Title", "Caption.", [plot.line(dates, values, name)], layout)


def read_off(drawing, shape):
    """The values of a path's points, as a reader takes them from the labels of the axis."""
    heights = np.cumsum([int(y) for y in re.findall(r"[Ml]-?\d+ (-?\d+)", shape.path)])
    labels = [float(tick.words.replace("−", "-").strip("%")) / 100 for tick in drawing.y_ticks]
    return np.polyval(np.polyfit([t.y for t in drawing.y_ticks], labels, 1), 100 * heights / GRID)


def test_a_line_and_a_level_lie_where_the_axes_say():
    values = [0.01, -0.032, 0.047, 0.02]
    drawing = drawing_of(chart_of(values, 366, levels=[Level(0.08, "Limit")]))
    level, line = drawing.shapes
    assert read_off(drawing, line) == pytest.approx(values, abs=3e-4)
    assert read_off(drawing, level) == pytest.approx([0.08], abs=3e-4)
    assert [(tick.words, round(tick.x)) for tick in drawing.x_ticks] == [
        ("2020", 0),
        ("2021", 33),
        ("2022", 67),
        ("2023", 100),
    ]


def test_a_long_line_is_small_and_keeps_its_extremes_and_its_last_value():
    values = np.random.default_rng(1).normal(0, 0.01, 10_000)
    drawing = drawing_of(chart_of(values))
    drawn = read_off(drawing, drawing.shapes[0])
    assert len(drawn) < 260
    expected = [values.min(), values.max(), values[-1]]
    assert [drawn.min(), drawn.max(), drawn[-1]] == pytest.approx(expected, abs=2e-4)


def test_a_missing_value_leaves_a_gap():
    assert drawing_of(chart_of([1, 2, np.nan, 3, 4])).shapes[0].path.count("M") == 2


@pytest.mark.parametrize("values", [[0], [0.5], [0, 0], [-1, -1], [1e-12, 2e-12], [1e30, -1e30]])
@pytest.mark.parametrize("step", [1, 31, 30_000])
def test_any_values_give_axes_with_labels(values, step):
    drawing = drawing_of(chart_of(values, step))
    assert 1 <= len(drawing.x_ticks) <= 7
    assert 1 <= len({tick.words for tick in drawing.y_ticks}) == len(drawing.y_ticks) <= 7


def test_what_cannot_be_drawn_is_left_out():
    over_time = {"xaxis": {"type": "date"}}
    assert drawing_of(chart_of([np.nan, np.nan])) is None
    assert drawing_of(Chart("", "", [{"x": [1, 2], "y": [1, 2]}])) is None
    assert drawing_of(Chart("", "", [{"type": "heatmap", "z": [[1]]}], over_time)) is None


def test_names_stay_text():
    name = '<b>&"%{y}</svg>'
    drawing = drawing_of(chart_of([1, 2], name=name, levels=[Level(1.5, name)]))
    markup = ET.fromstring(render("_drawings.html", drawings=[drawing]))
    assert [text for text in markup.itertext() if "b>" in text] == [name, name]
