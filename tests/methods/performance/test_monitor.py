"""The performance monitor in the engine: dates, actions, holes, changes of rules, and its words."""

import re

import pytest

from fundwatch.config import Config
from fundwatch.methods.performance.monitor import PerformanceMonitor
from fundwatch.methods.performance.standing import standing
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action
from fundwatch.testing.harness import config_of
from tests.methods.performance.funds import BEHIND, TABLE, breaches, by_date, events, harness

TWICE = BEHIND | {"name": "Twice", "quarters": 2}
FALL = {"name": "Fall", "measure": "drawdown", "above": 0.4}


def settings_of(**keys):
    return config_of(TABLE | keys).monitors[0]


def test_a_reading_has_the_whole_table_and_null_where_a_span_is_not_covered():
    readings, spans = by_date(harness()), ["3m", "ytd", "1y", "3y", "5y", "10y", "all"]
    names = [f"{what}_{span}" for what in ("return", "benchmark") for span in spans]
    names += [f"{x}_{span}" for x in ("tracking_error", "information_ratio") for span in spans[2:]]
    names += ["drawdown", "max_drawdown", "up_capture", "down_capture"]
    assert None not in [readings["2024-12-31"][name] for name in names]
    early = readings["2015-02-28"]
    assert [span for span in spans if early[f"return_{span}"] is not None] == ["ytd", "all"]
    assert readings["2024-11-30"]["return_10y"] is None


@pytest.mark.parametrize("frequency", ["monthly", "quarterly"])
def test_one_alert_lists_the_breaches_that_begin_on_a_day(frequency):
    run = harness(frequency=frequency, rules=[BEHIND, TWICE, BEHIND | {"name": "Again"}])
    assert breaches(run) == [("2021-03-31", ["Behind", "Again"]), ("2021-06-30", ["Twice"])]
    alert = run.standing_alerts()[-1]
    assert alert["since"] == {"monthly": "2021-01-31", "quarterly": "2021-03-31"}[frequency]
    assert re.fullmatch(
        r'F is in breach of the board\'s rule "Twice" \(behind the benchmark over 1 year, for 2 '
        r"quarters running\)\. Against B it stands at [\d.]+% behind over 1 year\. A good manager "
        r"with an information ratio of 0\.5 is in breach of this rule 2\d% of the time, and goes "
        r"\d+ \w+ on average before a breach\. One with no skill goes \d+ months, and one .*",
        alert["message"],
    )


def test_spans_reach_back_no_further_than_the_start():
    readings = by_date(run := harness(start="2020-11-15", rules=[BEHIND]))
    first = readings[min(readings)]
    assert (first["date"], first["since"], first["periods"]) == ("2020-12-31", "2020-12-31", 1)
    assert first["return_all"] == pytest.approx(first["portfolio_return"])
    assert (first["return_ytd"], readings["2023-10-31"]["return_3y"]) == (None, None)
    assert breaches(run) == [("2021-12-31", ["Behind"])]


def test_a_reset_clears_the_counts_and_leaves_the_table():
    run = harness(rules=[TWICE])
    before = by_date(run)["2024-12-31"]
    run.engine.act(Action(action="reset", monitor="p", date="2023-01-31"))
    assert breaches(run) == [("2021-06-30", ["Twice"]), ("2023-06-30", ["Twice"])]
    assert by_date(run)["2024-12-31"] == before | {"rule_1_failed": 8}


def test_no_span_reaches_across_a_hole_until_it_is_filled():
    run = harness(["2022-05-31"], rules=[BEHIND])
    readings = by_date(run)
    after, last = readings["2022-06-30"], readings["2024-12-31"]
    assert (after["return_3m"], after["breaches"], after["missing"]) == (None, 0, 1)
    assert (last["return_3y"], last["return_all"]) == (None, None)
    assert None not in (last["return_1y"], last["max_drawdown"])
    assert [date for date, _ in breaches(run)] == ["2021-03-31", "2023-06-30"]
    (status,) = standing(settings_of(rules=[BEHIND]), after)
    assert (status.state, "missing" in status.standing) == ("unread", True)
    assert run.send(events()).results() == harness(rules=[BEHIND]).results()


def test_a_rule_that_is_added_in_breach_is_raised_at_once_and_no_other_again():
    short = {"name": "Long ended", "measure": "tracking_error", "years": 1, "below": 0.005}
    change = {"from": "2023-01-01", "rules": [short, TWICE, BEHIND, BEHIND | {"name": "Again"}]}
    run = harness(rules=[BEHIND], change=[change]).restart()
    assert breaches(run) == [("2021-03-31", ["Behind"]), ("2023-01-31", ["Twice", "Again"])]
    assert "would have raised this in June 2021" in run.standing_alerts()[-1]["message"]


def test_a_rule_with_a_margin_uses_the_managers_tracking_error():
    margin = BEHIND | {"below": -0.02}
    (alert,) = harness(rules=[margin]).standing_alerts()
    assert re.search(r"tracking error of about 1\.\d%", alert["message"])
    assert PerformanceMonitor.false_alarms_per_year(settings_of(rules=[margin])) is None
    stated = settings_of(rules=[margin], tracking_error=0.1)
    assert 0.1 < PerformanceMonitor.false_alarms_per_year(stated) < 0.5
    assert "about 10%" in standing(stated, None)[0].assumes
    assert PerformanceMonitor.false_alarms_per_year(settings_of()) == 0


def test_the_standing_of_a_rule_through_time():
    readings, settings = by_date(harness(rules=[TWICE])), settings_of(rules=[TWICE])
    dates = "2015-06-30", "2020-12-31", "2021-02-28", "2021-04-30", "2021-06-30"
    found = [standing(settings, readings[date])[0] for date in dates]
    assert [each.state for each in found] == ["unread", "met", "met", "failing", "breached"]
    assert found[0].standing == "Not read yet, as it needs 1 year of returns"
    assert found[2].standing.endswith("behind over 1 year; it is next read at the quarter's end")
    assert [PerformanceMonitor.pressure(readings[date]) for date in dates] == [0, 0, 0, 0.5, 1]
    assert PerformanceMonitor.summary(readings[dates[-1]]).endswith("3 years; 1 rule breached")


@pytest.mark.parametrize(
    ("rules", "count"),
    [([], 1), ([BEHIND], 2), ([{"all": [{"measure": "tracking_error", "above": 0.02}]}], 1)],
)
def test_a_passive_manager_has_one_rule_on_tracking_error(rules, count):
    manager = {"name": "F", "benchmark": "B", "passive": True, "rules": rules}
    monitors = Config.from_dict({"manager": [manager]}).monitors
    assert [len(each.rules) for each in monitors if each.kind == "performance"] == [count]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"frequency": "daily"}, "only on monthly or quarterly"),
        ({"rules": [BEHIND, BEHIND]}, "two rules are called 'Behind'"),
        ({"rules": [BEHIND | {"below": -2}]}, "'Behind': excess_return is decimal: -2% is -0.02"),
        ({"rules": [FALL | {"above": -0.2}]}, "'Fall': drawdown is positive"),
        ({"rules": [BEHIND | {"above": 0}]}, "either as below or as above"),
        ({"rules": [BEHIND | {"years": 0.1}]}, "whole quarters"),
        ({"rules": [BEHIND | {"years": 0.5, "measure": "information_ratio"}]}, "a year or more"),
        ({"rules": [BEHIND | {"quarters": 0}]}, "quarters must be from 1"),
        ({"rules": [BEHIND | {"year": 3}]}, "Did you mean 'years'"),
        ({"rules": [BEHIND | {"measure": "alpha"}]}, "'excess_return'"),
        ({"rules": [{"name": "Empty"}]}, "'Empty': measure is required"),
        ({"rules": [{"years": 3, "all": [{"measure": "drawdown", "above": 0.1}]}]}, "years goes"),
    ],
)
def test_a_bad_rule_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        settings_of(**keys)
