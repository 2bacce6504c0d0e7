"""The style monitor's charts show its readings."""

import numpy as np
import pytest

from fundwatch.methods.plot import Record
from fundwatch.testing.harness import config_of
from tests.methods.style.funds import FACTORS, MONTHS, TABLE, returns, run
from tests.support.charts import charts_of, demo_records


def traces(chart):
    return {trace["name"]: trace for trace in chart.data}


def test_the_loadings_stand_against_the_approved_ones_with_the_alarm_on_its_factor():
    record = demo_records("style")["styles/STYLE-DRIFTER"]
    drawn, (alert,) = traces(charts_of(record)[0]), record.alerts
    for name, field in (
        ("FACTOR-VALUE", "loadings"),
        ("FACTOR-VALUE, approved", "approved_loadings"),
    ):
        assert drawn[name]["y"] == pytest.approx([r[field][2] for r in record.readings], rel=1e-4)
    assert drawn["Alarm"]["x"] == [alert["date"]]
    assert drawn["Alarm"]["y"] == [drawn["FACTOR-VALUE"]["y"][record.dates.index(alert["date"])]]


def test_style_and_selection_add_up_to_the_fund():
    values = returns()
    record = Record(config_of(TABLE).monitors[0], ("F", *FACTORS), *run(values))
    drawn = traces(charts_of(record)[1])
    assert drawn["F"]["y"] == pytest.approx(values["F"][60:].cumsum(), rel=1e-4)
    parts = np.add(drawn["From its style"]["y"], drawn["From selection"]["y"])
    assert parts == pytest.approx(drawn["F"]["y"], abs=1e-4)


def test_a_line_keeps_to_its_factor_when_the_factors_change():
    keys = {"factors": ["Market", "Value"], "change": [{"from": MONTHS[119], "factors": FACTORS}]}
    readings, alerts = run(returns(), **keys)
    drawn = traces(
        charts_of(Record(config_of(TABLE).monitors[0], ("F", *FACTORS), readings, alerts))[0]
    )
    assert [value is None for value in drawn["Size"]["y"]] == [True] * 60 + [False] * 60
    assert drawn["Value"]["y"] == pytest.approx([0.4] * 120, abs=0.2)
