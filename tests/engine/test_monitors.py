"""Which monitors exist, and what actions do to them."""

import pytest

from fundwatch.engine.engine import Engine
from fundwatch.engine.store import FORMAT
from fundwatch.errors import FundwatchError
from fundwatch.events import Action
from fundwatch.periods import to_day
from tests.support.engine import Rig, config_of, event

TABLE = {"id": "m", "kind": "cusum", "frequency": "monthly", "portfolio": "F", "benchmark": "B"}
TABLE |= {"tracking_error": 0.035, "threshold": 10}


def trailing(name="F"):
    """Loses a tracking error a month, which trips the chart every third month."""
    dates = [f"2020-{month:02}-15" for month in range(1, 13)]
    return [event(series, d, r) for d in dates for series, r in ((name, 0.01), ("B", 0.02))]


def alarms(rig):
    return [int(alert["date"][5:7]) for alert in rig.results()[1]]


def act(rig, verb, date, **more):
    rig.engine.act(Action(action=verb, monitor="m", date=date, **more))


def test_a_pattern_picks_up_new_funds_but_never_the_benchmark():
    rig = Rig(config_of(TABLE | {"portfolio": "*"}), trailing("Fund [USD]"))
    rig.restart().send(trailing("Société A/B"))
    assert sorted(rig.engine.monitors()) == ["m/Fund [USD]", "m/Société A/B"]
    assert len(rig.results()[0]) == 24


def test_an_engine_runs_only_the_monitors_that_it_owns():
    rig = Rig(config_of())
    rig.engine = Engine(rig.store, rig, owns=lambda name: name.endswith("2"))
    rig.engine.configure(config_of(TABLE | {"portfolio": ["F*", "G1"]}))
    rig.send(trailing("F1") + trailing("F2"))
    assert list(rig.engine.monitors()) == ["m/F2"]


def test_a_removed_monitor_is_withdrawn_and_comes_back_without_its_feed():
    rig = Rig(config_of(TABLE), trailing())
    before = rig.results()
    rig.engine.configure(config_of())
    assert rig.restart().results() == ([], [])
    assert {alert["status"] for alert in rig.engine.alerts()} == {"retracted"}
    rig.engine.configure(config_of(TABLE))
    assert rig.results() == before


def test_an_alert_is_open_for_open_days_or_until_acknowledged():
    rig = Rig(config_of(TABLE), trailing())
    assert [a["date"] for a in rig.engine.status("m").open_alerts] == ["2020-12-31"]
    rig.engine.configure(config_of(TABLE | {"open_days": 92}))
    earlier, later = rig.engine.status("m").open_alerts
    act(rig, "acknowledge", "2020-12-31", alert_id=later["id"], note="Style headwind")
    assert rig.restart().engine.status("m").open_alerts == [earlier]
    assert rig.sent_alerts[-1]["status"] == "acknowledged"
    assert rig.sent_alerts[-1]["actions"][0]["note"] == "Style headwind"


def test_a_reset_takes_effect_after_its_date():
    rig = Rig(config_of(TABLE), trailing())
    assert alarms(rig) == [3, 6, 9, 12]
    act(rig, "reset", "2020-05-31")
    assert alarms(rig) == [3, 8, 11]


def test_a_stopped_monitor_scores_nothing_until_it_is_resumed():
    rig = Rig(config_of(TABLE), trailing())
    act(rig, "stop", "2020-03-31")
    assert alarms(rig) == [3]
    assert rig.engine.status("m").stopped
    assert rig.engine.status("m").latest_day == to_day("2020-03-31")
    act(rig, "resume", "2020-07-31")
    assert alarms(rig) == [3, 10]
    assert not rig.engine.status("m").stopped


def test_a_manual_chart_stays_latched_until_its_alarm_is_acknowledged():
    rig = Rig(config_of(TABLE | {"reset": "manual"}), trailing())
    assert alarms(rig) == [3]
    act(rig, "acknowledge", "2020-04-30", alert_id="data_quality-20200430-0")
    assert alarms(rig) == [3]
    act(rig, "acknowledge", "2020-07-31", alert_id=rig.standing_alerts()[0]["id"])
    assert alarms(rig) == [3, 10]


def test_a_feed_is_silent_once_its_next_period_is_overdue():
    feeds = list(Rig(config_of(TABLE), trailing()).engine.feeds())
    assert [feed.is_silent(to_day("2021-01-31")) for feed in feeds] == [False, False]
    assert [feed.is_silent(to_day("2021-03-15")) for feed in feeds] == [True, True]


def test_state_of_a_newer_format_is_refused():
    rig = Rig(config_of(TABLE)).restart()
    rig.store.values["format"] = b"%d" % (FORMAT + 1)
    with pytest.raises(FundwatchError, match="upgrade"):
        Engine(rig.store, rig)
