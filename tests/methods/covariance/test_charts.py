from dataclasses import replace

import numpy as np
import pytest

from tests.support.charts import charts_of, demo_records


@pytest.fixture(scope="module")
def record():
    return demo_records("covariance")["stock-risk"]


def test_every_removed_day_is_marked_and_the_planted_ones_are_named(record):
    chart = charts_of(record)[0]
    _, dots = chart.data
    assert set(dots["x"]) == {date for reading in record.readings for date in reading["removed"]}
    highest = max(max(reading["contamination"].values()) for reading in record.readings)
    assert max(dots["y"]) ** 2 == pytest.approx(highest, rel=1e-3)
    assert min(dots["y"]) > chart.layout["shapes"][0]["y0"] == pytest.approx(3**0.5)
    labels = {label["text"].split()[0] for label in chart.layout["annotations"]}
    assert labels == {"Limit", "Broad", "STOCK-7", "STOCK-4"}


def test_the_running_figures_end_at_those_of_the_whole_history(record):
    _, gain, risk, *_ = charts_of(record)

    def mean(field):
        return np.mean([reading[field] for reading in record.readings[1:]])

    overall = 1 - mean("rmse") / mean("naive_rmse")
    assert gain.data[1]["y"][-1] == pytest.approx(overall, rel=1e-4)
    assert f"{overall:.1%} below" in gain.caption
    assert [trace["y"][-1] for trace in risk.data] == pytest.approx(
        [mean("variance_ratio"), mean("naive_variance_ratio")], rel=1e-4
    )


def test_each_weight_stands_over_its_assets_name(record):
    chart, latest = charts_of(record)[-1], record.readings[-1]
    for trace, field in zip(chart.data, ("weights", "naive_weights"), strict=True):
        drawn = dict(zip(chart.layout["xaxis"]["ticktext"], trace["y"], strict=True))
        expected = dict(zip(latest["assets"], latest[field], strict=True))
        assert drawn == pytest.approx(expected, rel=1e-4)


def test_the_first_forecast_claims_no_score(record):
    _, gain, risk, *_ = charts_of(replace(record, readings=record.readings[:1], alerts=[]))
    assert gain.caption.endswith("No forecast has been scored yet.")
    assert risk.caption.endswith("No forecast has been scored yet.")
