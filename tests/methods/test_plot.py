import html

import numpy as np

from fundwatch.methods import plot
from fundwatch.model.periods import iso


def test_text_shows_as_typed():
    escaped = plot.text("<i>%{z}&amp;")
    assert "<" not in escaped
    assert "%{" not in escaped
    assert html.unescape(escaped) == "<i>%{z}&amp;"


def test_thinning_keeps_the_peaks_and_the_ends():
    values = np.zeros(50_001)
    values[[12_345, 40_000]] = 9, -7
    trace = plot.line([iso(day) for day in range(len(values))], values, "x")
    assert len(trace["x"]) <= plot.MAX_POINTS
    points = dict(zip(trace["x"], trace["y"], strict=True))
    assert [points[iso(day)] for day in (0, 12_345, 40_000, 50_000)] == [0, 9, -7, 0]
