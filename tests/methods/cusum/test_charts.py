from dataclasses import replace

import numpy as np
import pytest

from fundwatch.methods.plot import RED
from tests.support.charts import charts_of, demo_records


def first_record():
    return next(iter(demo_records("cusum").values()))


def test_the_page_plot_has_the_vignettes_lines():
    record = first_record()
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
    record = first_record()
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
    record = first_record()
    settings = type(record.settings)(**record.settings.model_dump(exclude_unset=True) | limit)
    layout = charts_of(replace(record, settings=settings))[0].layout
    assert layout["annotations"][-1]["text"].startswith("Alarm")


def test_each_reading_is_drawn_with_the_threshold_of_its_own_date():
    record = next(iter(demo_records("cusum").values()))
    earlier = [reading | {"threshold": 9.0} for reading in record.readings[:30]]
    chart = charts_of(replace(record, readings=[*earlier, *record.readings[30:]]))[0]
    dates, now = record.dates, record.readings[-1]["threshold"]
    limits = [
        s for s in chart.layout["shapes"] if s["type"] == "line" and s["line"]["color"] == RED
    ]
    assert [(s["x0"], s["x1"], s["y0"]) for s in limits] == [
        (dates[0], dates[30], 9.0),
        (dates[30], dates[-1], now),
    ]
    assert "mean years" not in chart.caption
