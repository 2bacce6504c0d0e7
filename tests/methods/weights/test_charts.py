from dataclasses import replace

import pytest

from fundwatch.testing.harness import config_of
from tests.support.charts import charts_of, demo_records


@pytest.fixture
def record():
    return demo_records("weights")["core-basket"]


def test_the_charts_show_the_alarms_the_targets_and_what_moved(record):
    evidence, targets, moves = charts_of(record)
    assert evidence.data[-1]["x"] == [alert["date"] for alert in record.alerts]
    assert min(evidence.data[-1]["y"]) > evidence.layout["shapes"][0]["y0"] > 0
    latest = [trace["y"][-1] for trace in targets.data]
    assert latest == pytest.approx(record.readings[-1]["target_weights"], abs=1e-4)
    before, after = moves.data
    assert before["x"][0] == "ASSET-1"
    assert after["y"][0] < before["y"][0] / 2


def test_a_quiet_basket_has_no_chart_of_moves():
    charts = charts_of(demo_records("weights")["satellite-basket"])
    assert [chart.wide for chart in charts] == [True, True]


def test_combined_charts_are_drawn_as_shares_of_their_thresholds(record):
    table = record.settings.model_dump(exclude_unset=True)
    [settings] = config_of(table | {"charts": [{"process": "q"}, {"process": "w"}]}).monitors
    fields = {"statistic": 0.5, "threshold": 1, "statistics": [1, 4], "thresholds": [4, 8]}
    readings = [reading | fields for reading in record.readings]
    q, w, _ = charts_of(replace(record, settings=settings, readings=readings))[0].data
    assert (q["name"], set(q["y"]), set(w["y"])) == ("mcusum1-q (g 1)", {0.25}, {0.5})


def test_a_bootstraps_changing_threshold_is_a_line(record):
    readings = [r | {"threshold": 6 + (row > 250)} for row, r in enumerate(record.readings)]
    threshold = charts_of(replace(record, readings=readings))[0].data[1]
    assert (threshold["name"], threshold["y"][0], threshold["y"][-1]) == ("Threshold", 6, 7)
