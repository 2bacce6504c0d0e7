"""What the performance monitor's charts draw."""

import pytest

from fundwatch.methods.plot import Record
from tests.methods.performance.funds import BEHIND, harness
from tests.support.charts import charts_of


def charts(**keys):
    run = harness(**keys)
    status = run.engine.status("p")
    found = charts_of(Record(status.settings, status.series, *run.results()))
    assert sum(not chart.wide for chart in found) % 2 == 0
    return {chart.title: chart for chart in found}, status.latest


@pytest.mark.parametrize("frequency", ["monthly", "quarterly"])
def test_without_rules_it_draws_growth_excess_return_and_drawdown(frequency):
    found, latest = charts(frequency=frequency)
    growth, excess, drawdown = found.values()
    fund = growth.data[1]
    assert (fund["x"][0], fund["y"][0]) == ("2014-12-31", 100)
    assert fund["y"][-1] == pytest.approx(100 * latest["growth"], rel=1e-4)
    gap = latest["return_3y"] - latest["benchmark_3y"]
    assert excess.data[0]["y"][-1] == pytest.approx(gap, rel=1e-4)
    assert min(drawdown.data[1]["y"]) == pytest.approx(-latest["max_drawdown"], rel=1e-4)


def test_a_rule_is_drawn_with_the_limit_of_its_time_and_its_breaches():
    other = BEHIND | {"name": "Other", "years": 3}
    change = {"from": "2023-01-01", "rules": [other, BEHIND | {"below": -0.5}]}
    found, _ = charts(rules=[BEHIND], change=[change])
    values, limit, marks = found["Behind"].data
    assert None not in values["y"][11:]
    assert limit["y"][95:97] == [0, -0.5]
    assert marks["x"] == ["2021-03-31"]
    shaded = [(shape["x0"], shape["x1"]) for shape in found["Behind"].layout["shapes"]]
    assert shaded == [("2021-03-31", "2023-01-31")]
    assert set(found["Other"].data[0]["y"][:96]) == {None}
