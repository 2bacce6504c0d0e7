"""What every kind's charts must do, and the Cusum's own."""

import html
from dataclasses import replace

import numpy as np
import orjson
import plotly.graph_objects as go
import pytest

from fundwatch.console.charts import base, charts_of, presentation
from fundwatch.monitors import KINDS
from fundwatch.periods import iso, to_day
from tests.support.charts import demo_records


def first_record(kind):
    return next(iter(demo_records(kind).values()))


def figures(record):
    return orjson.dumps([c.figure() for c in charts_of(record)], option=orjson.OPT_SERIALIZE_NUMPY)


@pytest.mark.parametrize("kind", KINDS)
def test_figures_are_valid_and_say_what_they_show(kind):
    charts = charts_of(first_record(kind))
    assert charts[0].wide
    assert sum(not chart.wide for chart in charts) % 2 == 0
    for chart in charts:
        go.Figure(chart.figure())
        assert chart.title
        assert chart.caption.endswith(".")
        assert any(chart.layout[axis].get("title") for axis in ("yaxis", "xaxis"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [1, 2])
def test_a_monitor_that_has_only_just_begun(kind, count):
    record = first_record(kind)
    record = replace(record, readings=record.readings[:count], alerts=[])
    assert charts_of(record)
    assert presentation(kind).summary(record.readings[-1])


@pytest.mark.parametrize("kind", KINDS)
def test_names_are_no_markup(kind):
    record = first_record(kind)
    raw = orjson.dumps([record.series, record.readings, record.alerts])
    for name in sorted(record.series, key=len, reverse=True):
        raw = raw.replace(name.encode(), b"<i>%{z}" + name.lower().encode())
    series, readings, alerts = orjson.loads(raw)
    drawn = figures(replace(record, series=tuple(series), readings=readings, alerts=alerts))
    assert b"<i>" not in drawn
    assert b"%{z}" not in drawn
    assert html.unescape(base.text("<i>%{z}&amp;")) == "<i>%{z}&amp;"


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_history_stays_light(kind):
    record = first_record(kind)
    count = 500 if kind == "covariance" else 10_000
    end, readings = to_day(record.dates[0]), record.readings
    earlier = [readings[t % len(readings)] | {"date": iso(end - count + t)} for t in range(count)]
    assert len(figures(replace(record, readings=earlier + list(readings)))) < 400_000


def test_thinning_keeps_the_peaks_and_the_ends():
    values = np.zeros(50_001)
    values[[12_345, 40_000]] = 9, -7
    trace = base.line([iso(day) for day in range(len(values))], values, "x")
    assert len(trace["x"]) <= base.MAX_POINTS
    points = dict(zip(trace["x"], trace["y"], strict=True))
    assert [points[iso(day)] for day in (0, 12_345, 40_000, 50_000)] == [0, 9, -7, 0]


def test_the_page_plot_has_the_vignettes_lines():
    record = first_record("cusum")
    charts = charts_of(record)
    assert len(charts) == 8
    layout = charts[0].layout
    levels = [shape["y0"] for shape in layout["shapes"] if shape["type"] == "line"]
    assert levels == sorted(levels)
    assert levels[-1] == record.readings[-1]["threshold"]
    labels = [note["text"].removeprefix("Alarm: ").split() for note in layout["annotations"]]
    assert [float(label[0]) for label in labels] == [2, 3, 4, 5, 6, 7]
    # Table 1 of Philips, Yashchin and Stein (2003): months to an alarm at a ratio of 0.
    assert [12 * float(label[2]) for label in labels] == pytest.approx(
        [16, 22, 27, 32, 37, 41], abs=1.5
    )
    assert charts[0].data[1]["x"] == [alert["date"] for alert in record.alerts]


def test_a_steady_manager_runs_along_the_ray_of_that_rate():
    record = first_record("cusum")
    steady = {"portfolio_return": np.expm1(0.04 / 12), "benchmark_return": 0.0}
    steady |= {"information_ratio": 1.0, "tracking_error": 0.04}
    record = replace(record, readings=[reading | steady for reading in record.readings])
    for chart, label in zip(charts_of(record)[1:3], ("+4% a year", "ratio +1"), strict=True):
        ray = chart.data[[note["text"] for note in chart.layout["annotations"]].index(label)]
        path = chart.data[-1]
        assert ray["x"] == [path["x"][0], path["x"][-1]]
        assert ray["y"][1] - ray["y"][0] == pytest.approx(path["y"][-1] - path["y"][0], rel=2e-3)


@pytest.mark.parametrize(
    "limit", [{"threshold": 0.01}, {"threshold": 500.0}, {"false_alarm_years": 1.0}]
)
def test_any_threshold_is_drawn(limit):
    record = first_record("cusum")
    settings = type(record.settings)(**record.settings.model_dump(exclude_unset=True) | limit)
    layout = charts_of(replace(record, settings=settings))[0].layout
    assert layout["annotations"][-1]["text"].startswith("Alarm")
