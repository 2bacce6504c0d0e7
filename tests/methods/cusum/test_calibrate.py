import pytest
from plotly.graph_objects import Figure

from fundwatch.methods.cusum.studies import CalibrateOptions, calibrate


def test_it_gives_every_row_of_the_vignettes_table_and_draws_them():
    result = calibrate(CalibrateOptions())
    rows = [[row["arl"], *row["delays"]] for row in result.values["thresholds"]]
    table = [(24, 16, 11), (36, 22, 15), (48, 27, 18), (60, 32, 21), (72, 37, 23), (84, 41, 25)]
    assert rows == [pytest.approx(row, abs=0.8) for row in table]
    assert len(result.parts[1].rows) == 6
    chance, by_threshold = result.figures()
    assert [trace["y"][-1] for trace in by_threshold.data] == pytest.approx(
        [7, 3.4, 2.07], abs=0.05
    )
    good = chance.data[0]
    assert good["y"][21] == pytest.approx(0.29, abs=0.03), f"within {good['x'][21]} years"


@pytest.mark.slow
def test_each_further_key_adds_its_table():
    options = CalibrateOptions(prewhiten=True, watch_list=True, watch_prior=0.3, warn_years=3)
    result = calibrate(options)
    values = result.values
    assert values["threshold"] == 24.68
    assert [row["arl"] for row in values["smoothed"]] == pytest.approx([84] * 5, rel=0.1)
    assert min(row["plain_arl"] for row in values["smoothed"]) < 60
    assert values["early_warnings"][0]["arl"] == pytest.approx(36, rel=0.02)
    good, bad, worse = (row["on_watch"] for row in values["watch_list"])
    assert good < 0.05 < bad < 0.8 < worse
    assert result.parts[-1].title == "The watch list, from a prior of 30%"
    assert len([Figure(chart.figure()) for chart in result.figures()]) == 3


def test_a_longer_time_between_false_alarms_gets_a_row_too():
    values = calibrate(CalibrateOptions(frequency="quarterly", false_alarm_years=10)).values
    assert [row["arl"] for row in values["thresholds"]] == [8, 12, 16, 20, 24, 28, 40]
    assert values["thresholds"][-1]["threshold"] == values["threshold"]
