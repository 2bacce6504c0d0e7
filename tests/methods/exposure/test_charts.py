import numpy as np
import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.methods.exposure import charts as exposure
from fundwatch.methods.plot import Record
from fundwatch.model.periods import to_day
from fundwatch.testing.harness import Harness, config_of, event
from tests.kernels.exposure import naive
from tests.support.charts import demo_records


@pytest.mark.parametrize(
    ("fund", "rule", "title", "limit"),
    [
        ("EQUITY-2", "beta_drift", "Beta to MARKET-WEEKLY", 1.09),
        ("EQUITY-4", "alpha_below_floor", "Alpha", -0.02),
        ("EQUITY-5", "model_break", "Unexplained risk", 1.58),
    ],
)
def test_the_chart_of_the_planted_change_comes_first_and_marks_it(fund, rule, title, limit):
    record = demo_records("exposure")[f"exposures/{fund}"]
    (alert,) = record.alerts
    chart = exposure.charts(record)[0]
    drawn = alert["statistic"] ** 0.5 if rule == "model_break" else alert["statistic"]
    assert (alert["rule"], chart.title) == (rule, title)
    assert chart.data[-1]["x"] == [alert["date"]]
    assert chart.data[-1]["y"] == pytest.approx([drawn], rel=1e-4)
    lines = [shape["y0"] for shape in chart.layout["shapes"] if shape["type"] == "line"]
    assert lines[-1] == pytest.approx(limit, abs=0.005)


def test_beta_is_drawn_with_the_margin_that_the_rule_uses_and_with_ols():
    record = demo_records("exposure")["exposures/EQUITY-1"]
    low, high, ols, beta, marks = exposure.charts(record)[0].data
    values, margin = record.column("beta"), record.column("beta_margin")
    expected = values - margin, values + margin, record.column("ols_beta"), values
    for trace, numbers in zip((low, high, ols, beta), expected, strict=True):
        assert trace["y"] == pytest.approx(numbers, rel=1e-4)
    assert marks["x"] == record.alerts == []


def record_of(**keys):
    """Of a fund that is simulated from the thesis's, weekly from 2017 to 2024."""
    days = last_periods(400, "weekly", to_day("2025-01-01"))
    logs = naive.simulate(naive.THESIS, 400, seed=1)[:2]
    events = [
        event(name, day, value, "weekly")
        for name, values in zip("FM", np.expm1(logs), strict=True)
        for day, value in zip(days, values, strict=True)
    ]
    table = {"id": "x", "kind": "exposure", "frequency": "weekly", "portfolio": "F"}
    harness = Harness(config_of(table | {"benchmark": "M"} | keys), events)
    return Record(harness.engine.status("x").settings, ("F", "M"), *harness.results())


def charts_by_title(record):
    return {chart.title: chart for chart in exposure.charts(record)}


@pytest.mark.parametrize("keys", [{}, {"start": "2023-01-01"}, {"refit": 52}])
def test_the_page_gives_the_latest_fit_and_draws_its_moving_alpha(keys):
    record = record_of(model="thesis", **keys)
    fitted = [each["parameters"] for each in record.readings if each["parameters"]][-1]
    charts = charts_by_title(record)
    assert f"c={fitted['c']:.4g}, d={fitted['d']:.4g}" in charts["The model"].caption
    beta = charts["Beta to M"].data[-3]["y"]
    assert beta == pytest.approx(record.column("predicted_beta"), rel=1e-4)
    line, now = charts["The model"].data
    assert np.interp(now["x"], line["x"], line["y"]) == pytest.approx(now["y"], abs=1e-3)
    drawn = charts["Predicted alpha"].data[-1]["y"]
    assert drawn == pytest.approx(record.column("predicted_alpha"), rel=1e-4)


def test_the_page_says_where_the_filter_does_not_run_on_a_fit():
    linear = charts_by_title(record_of())
    assert "the alarm rules use a=0.995, sigma_eta" in linear["The model"].caption
    assert "Predicted alpha" not in linear
    given = charts_by_title(record_of(parameters=naive.THESIS._asdict()))
    assert given["The model"].caption.startswith("As given, per week: a=0.93,")
    assert "Predicted alpha" in given


def test_after_a_dated_change_each_date_has_its_own_limits_and_no_old_fit_is_shown():
    change = {"from": "2024-01-01", "model_break": "relative", "beta_band": [0.5, 1.5]}
    charts = charts_by_title(record_of(change=[change]))
    risk, beta = (
        [shape["y0"] for shape in charts[title].layout["shapes"] if shape["type"] == "line"]
        for title in ("Unexplained risk", "Beta to M")
    )
    assert risk == pytest.approx([1, 1.5811, 1.4491], abs=1e-4)
    assert beta[-2] < beta[-1] == 1.5
    assert charts["The model"].caption.startswith("Fitted on 208 weeks")
    refitted = charts_by_title(record_of(change=[{"from": "2024-01-01", "training": 100}]))
    assert refitted["The model"].caption.startswith("No reading has the parameters in use")
