import pytest

from fundwatch.methods.exposure import charts as exposure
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
