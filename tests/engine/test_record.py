"""Edits, mistakes and their mending leave a record of what was known and done."""

import datetime as dt

import orjson
import pytest

from fundwatch.model.actions import take_action
from fundwatch.model.errors import InputError
from fundwatch.model.events import MAX_NOTE_LENGTH, Action, parse_observation
from fundwatch.model.periods import iso, to_day
from fundwatch.testing.harness import Harness, config_of, event
from tests.support.book import CUSUM, MONTHS, events, returns

EVENTS = events(returns())


@pytest.fixture
def harness():
    return Harness(config_of(CUSUM), EVENTS)


def decide(harness, verb, alert, **more):
    engine, name = harness.engine, alert["monitor"]
    action = take_action(verb, alert, engine.status(name).latest_day, engine.actions(name), **more)
    engine.act(action)
    return action


def stored(harness, alert):
    return next(each for each in harness.engine.alerts() if each["id"] == alert["id"])


def retracted(harness):
    return [alert for alert in harness.engine.alerts() if alert["status"] == "retracted"]


def test_an_undated_edit_gives_its_reason_keeps_the_notes_and_is_no_news(harness):
    for alert in harness.standing_alerts():
        decide(harness, "acknowledge", alert, note="Looked into")
    old, told = {alert["id"] for alert in harness.standing_alerts()}, len(harness.news)
    harness.restart().engine.configure(config_of(CUSUM | {"false_alarm_years": 3}))
    assert {(a["reason"], a["actions"][0]["note"]) for a in retracted(harness)} == {
        ("settings", "Looked into")
    }
    new = {alert["id"] for alert in harness.standing_alerts()} - old
    assert new == harness.restart().engine.recomputed_alerts() != set()
    assert not new & {alert["id"] for alert in harness.news[told:]}

    harness.send(
        [event("B", "2025-01-31", 0.05, "monthly"), event("F1", "2025-01-31", -0.05, "monthly")]
    )
    assert (harness.news[-1]["date"], harness.news[-1]["status"]) == ("2025-01-31", "raised")


def test_an_open_alert_that_an_undone_edit_brings_back_is_news_again():
    config = config_of(CUSUM | {"open_days": 1000})
    harness = Harness(config, EVENTS)
    before = harness.standing_alerts()
    harness.engine.configure(config_of(CUSUM | {"threshold": 900}))
    told = len(harness.news)
    harness.restart().engine.configure(config)
    still_open = [a for a in before if to_day(a["date"]) >= MONTHS[-1] - 1000]
    assert 0 < len(still_open) < len(before) == len(harness.standing_alerts())
    assert sorted(a["id"] for a in harness.news[told:]) == sorted(a["id"] for a in still_open)


def test_a_new_benchmark_whose_history_comes_later_is_no_news_either():
    harness = Harness(config_of(CUSUM), [each for each in EVENTS if each.series != "B2"])
    harness.engine.configure(config_of(CUSUM | {"benchmark": "B2"}))
    told = len(harness.news)
    harness.restart().send([each for each in EVENTS if each.series == "B2"])
    assert harness.standing_alerts()
    assert harness.news[told:] == []


def test_of_an_added_monitors_past_only_what_is_still_open_is_news(harness):
    told = len(harness.news)
    harness.engine.configure(config_of(CUSUM, CUSUM | {"id": "new", "open_days": 1000}))
    added = [a for a in harness.standing_alerts() if a["monitor"].startswith("new")]
    recent = [a for a in added if to_day(a["date"]) >= MONTHS[-1] - 1000]
    assert 0 < len(recent) < len(added)
    assert sorted(a["id"] for a in harness.news[told:]) == sorted(a["id"] for a in recent)


def test_a_reason_survives_a_wait_for_a_job():
    table = {
        "id": "d",
        "kind": "divergence",
        "frequency": "monthly",
        "portfolio": "F*",
        "threshold": 0.8,
    }
    harness = Harness(config_of(table), EVENTS)
    harness.engine.configure(config_of(table | {"threshold": 0.999}))
    harness.restart().send([event("F1", MONTHS[-1], 0.0123, "monthly")]).run_jobs()
    assert {alert["reason"] for alert in retracted(harness)} == {"settings"}


def test_a_correction_and_an_action_each_give_their_own_reason(harness):
    first, *_, last = [a for a in harness.standing_alerts() if a["monitor"] == "m/F1"]
    harness.engine.act(Action(action="stop", monitor="m/F1", date=first["date"]))
    assert stored(harness, last)["reason"] == "action"
    harness.send([event("F1", first["date"], 0.15, "monthly")])
    assert stored(harness, first)["reason"] == "correction"
    assert stored(harness, last)["reason"] == "action"
    decide(harness, "acknowledge", stored(harness, first), note="Bad data")
    assert stored(harness, first)["actions"][0]["note"] == "Bad data"
    assert stored(harness, first)["status"] == "retracted"


def test_undoing_a_reset_brings_back_the_true_alarm_and_both_stay_in_the_history():
    config = config_of(CUSUM | {"portfolio": "F1"})
    true = Harness(config, EVENTS).standing_alerts()[1]
    cut = to_day(true["date"]) - 20
    harness = Harness(config, [each for each in EVENTS if each.day < cut])
    about = harness.standing_alerts()[0]
    reset = decide(harness, "reset", about)
    harness.send([each for each in EVENTS if each.day >= cut])
    assert true not in harness.standing_alerts()

    undo = decide(harness.restart(), "revoke", about, note="It was bad data")
    assert undo.revokes == reset.at
    assert harness.results()[0] == Harness(config, EVENTS).results()[0]
    assert true in harness.standing_alerts()
    assert true in harness.news
    assert stored(harness, about)["status"] == "raised"
    assert [a["action"] for a in stored(harness, about)["actions"]] == ["reset", "revoke"]
    with pytest.raises(InputError, match="no decision to undo on this alert"):
        decide(harness, "revoke", about)


def test_a_revocation_may_arrive_first_and_concern_no_alert(harness):
    at = dt.datetime(2020, 1, 5, tzinfo=dt.UTC)
    expected = harness.results()
    harness.engine.act(Action(action="revoke", monitor="m/F1", date="2019-12-31", revokes=at))
    harness.engine.act(Action(action="stop", monitor="m/F1", date="2019-12-31", at=at))
    assert harness.results() == expected
    assert not harness.engine.status("m/F1").stopped


def test_an_action_is_not_dated_by_data_that_was_withdrawn(harness):
    typo = [("F1", -0.2), ("B", 0.01)]
    harness.send([event(name, "2026-03-31", value, "monthly") for name, value in typo])
    alert = harness.standing_alerts()[-1]
    assert decide(harness, "acknowledge", alert).date == dt.date(2026, 3, 31)
    harness.send([event(name, "2026-03-31", None, "monthly") for name, _ in typo])
    assert decide(harness, "stop", stored(harness, alert)).date == dt.date(2024, 12, 31)
    harness.send([event(name, "2025-01-31", 0.01, "monthly") for name in ("F1", "B")])
    assert harness.engine.status("m/F1").latest_day == MONTHS[-1]
    assert {iso(feed.latest_day) for feed in harness.engine.feeds()} == {"2024-12-31", "2025-01-31"}


def test_an_alert_fits_in_a_kafka_record_however_many_long_notes_it_has(harness):
    alert = harness.standing_alerts()[0]
    for _ in range(90):
        decide(harness, "acknowledge", alert, note="\x01" * MAX_NOTE_LENGTH, by="\x01" * 200)
    assert len(orjson.dumps(stored(harness, alert))) < 600_000
    assert stored(harness, alert)["earlier_actions"] == 50
    assert len(harness.engine.actions(alert["monitor"])) == 90


def test_an_as_of_in_the_future_counts_as_the_time_of_receipt():
    received = 1_700_000_000_000_000  # 14 November 2023, 22:13
    fields = {"series": "F", "date": "2023-10-31", "return": 0.01}
    near = parse_observation(orjson.dumps(fields | {"as_of": "2023-11-15T22:00:00"}), received)
    far = parse_observation(orjson.dumps(fields | {"as_of": "2062-01-01"}), received)
    assert (near.as_of > received, near.had_future_as_of) == (True, False)
    assert (far.as_of, far.had_future_as_of) == (received, True)


def test_a_series_with_no_values_left_disappears_with_its_monitor(harness):
    before = harness.results()
    harness.send([event("F-TYPO", day, 0.01, "monthly") for day in MONTHS[:20]])
    assert "m/F-TYPO" in harness.engine.monitors()
    harness.restart().send([event("F-TYPO", day, None, "monthly") for day in MONTHS[:20]])
    assert harness.restart().results() == before
    assert "m/F-TYPO" not in harness.engine.monitors()
    assert "F-TYPO" not in [*harness.engine.catalog(), *(f.series for f in harness.engine.feeds())]


def test_a_stopped_monitors_feed_is_not_silent_but_a_shared_benchmark_is(harness):
    decide(harness, "stop", {"monitor": "m/F1"})
    silent = {
        feed.series for feed in harness.engine.feeds() if feed.is_silent(to_day("2026-01-01"))
    }
    assert silent == {"B", "F2", "F3"}
