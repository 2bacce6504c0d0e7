"""What a shard sends through edits, mistakes and crashes. It needs no broker."""

from functools import partial

import numpy as np
import orjson
import pytest

from fundwatch.delivery.feed import changes_status, comes_to_stand
from fundwatch.engine import runner
from fundwatch.kafka.reader import is_alert
from fundwatch.kafka.records import alert_record
from fundwatch.kafka.worker import shard
from fundwatch.kafka.worker.sink import TopicSink
from fundwatch.methods.monitor import Job
from fundwatch.model.events import MAX_NOTE_LENGTH, parse_action, parse_observation
from fundwatch.testing.harness import Harness, config_of
from tests.faults import feed
from tests.kafka.worker.funds import BAD_MONTH, CUSUM, DATES, EVENTS
from tests.support.alerts import alert as sample_alert
from tests.support.shards import Shards, now


def embedded(tables, documents):
    harness = Harness(config_of(*tables))
    for action in (each for each in documents if "action" in each):
        harness.engine.act(parse_action(orjson.dumps(action)))
    events = [parse_observation(orjson.dumps(e), now()) for e in documents if "series" in e]
    return harness.send(events).run_jobs()


def withdrawn(events):
    return [event | {"return": None} for event in events]


def of(series):
    return [event for event in EVENTS if event["series"] == series]


@pytest.mark.parametrize("seed", range(4))
def test_shards_equal_one_engine_through_edits_and_crashes(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(runner, "TURN_MICROSECONDS", 1)
        monkeypatch.setattr(shard, "Engine", partial(shard.Engine, least_cohort=1))
    rng = np.random.default_rng(seed)
    fleet, tables = feed.changing_fleet(rng)
    timed = feed.careless_events(fleet, rng)
    timed += feed.actions_on(embedded(tables, feed.in_order(timed)).results()[1] * 2, rng)
    spread = rng.choice([0, 0.05, 5])
    documents = feed.in_order((due + rng.uniform(0, spread), each) for due, each in timed)
    undated = [{key: value for key, value in tables[0].items() if key != "change"}]
    shards, parts = Shards(*undated, count=3), np.array_split(np.array(documents), 30)
    steps = {10: lambda: shards.follow(*tables), 12: lambda: shards.announce(0)}
    steps[16] = lambda: shards.announce(-1)
    for number, part in enumerate(parts):
        steps.get(number, lambda: None)()
        shards.send(part)
        for step in (shards.run_jobs, shards.checkpoint, shards.crash):
            if rng.random() < 0.3:
                step()
    assert shards.run_jobs().results() == embedded(tables, documents).results()
    assert all("The edit of" in line for line in shards.said)


@pytest.mark.parametrize(
    "edited",
    [
        [CUSUM | {"false_alarm_years": 3}],
        [CUSUM | {"benchmark": "OTHER-INDEX", "false_alarm_years": 3}],
        [CUSUM | {"portfolio": ["FUND-*", "BOND-*"]}],
        [CUSUM, CUSUM | {"id": "bonds", "portfolio": "BOND-*", "open_days": 700}],
        [CUSUM | {"change": [{"from": "2021-01-01", "benchmark": "OTHER-INDEX", "threshold": 9}]}],
        [{"id": "equity", "kind": "covariance", "frequency": "monthly", "assets": "BOND-*"}],
    ],
    ids=["threshold", "benchmark", "pattern", "added", "dated", "kind"],
)
def test_an_edit_gives_the_embedded_engines_news(edited):
    if "assets" in edited[0]:
        edited = [edited[0] | {"window": 12, "horizon": 3, "limit": 0.3}]
    shards, engine = Shards(CUSUM, count=3).send(EVENTS), embedded([CUSUM], EVENTS)
    since, told = len(shards.run_jobs().topics["alerts"]), len(engine.news)
    before = {alert["id"] for alert in engine.standing_alerts()}
    shards.checkpoint().crash().configure(*edited).checkpoint().crash()
    engine.engine.configure(config_of(*edited))
    assert shards.results() == engine.run_jobs().results()
    expected = {a["id"] for a in engine.news[told:] if a["status"] != "retracted"} - before
    assert {alert["id"] for alert in shards.news(comes_to_stand, since)} == expected
    assert {alert["id"] for alert in engine.standing_alerts()} - before - expected


def test_the_log_says_what_an_edit_did():
    shards = Shards(CUSUM).send(EVENTS)
    before = {alert["id"] for alert in shards.results()[1]}
    shards.configure(CUSUM | {"threshold": 9})
    after = {alert["id"] for alert in shards.results()[1]}
    assert shards.said == [
        f"Shard 0: The edit of 'equity' retracted {len(before - after)} alerts "
        f"and raised {len(after - before)} alerts."
    ]


def test_a_monitor_that_changes_its_kind_keeps_the_readings_of_the_new_one():
    basket = {"id": "m", "kind": "covariance", "frequency": "monthly", "assets": "BOND-*"}
    basket |= {"window": 12, "horizon": 3}
    shards = Shards(CUSUM | {"id": "m", "portfolio": "FUND-1"}).send(EVENTS).run_jobs()
    assert shards.configure(basket).results() == embedded([basket], EVENTS).results()


def test_what_is_sent_while_a_config_comes_into_force_is_news_under_that_config():
    lax, strict = CUSUM | {"threshold": 500}, CUSUM | {"threshold": 5, "benchmark": "OTHER-INDEX"}
    shards = Shards(lax).send(EVENTS).follow(strict).announce(0).send(BAD_MONTH)
    assert shards.results()[0][-1]["date"] == DATES[-1]
    shards.checkpoint().crash().announce(-1)
    assert [(a["monitor"], a["date"]) for a in shards.news(changes_status, 0)] == [
        ("equity/FUND-1", "2025-01-31")
    ]
    assert shards.results() == embedded([strict], EVENTS + BAD_MONTH).results()
    assert not shards.checkpoint().crash().shards[0].store.names("held/")


def test_history_is_not_held_when_a_further_config_overtakes_one():
    bonds = CUSUM | {"id": "bonds", "portfolio": "BOND-*", "open_days": 0}
    shards = Shards(CUSUM).send(EVENTS).run_jobs()
    since = len(shards.topics["alerts"])
    shards.follow(CUSUM | {"open_days": 5}).announce(0).configure(CUSUM, bonds)
    assert len(shards.topics["alerts"]) > since
    assert all(alert["date"] == DATES[-1] for alert in shards.news(changes_status, since))


def test_a_withdrawn_series_frees_its_place():
    shards = Shards(CUSUM, max_series=2).send(of("INDEX") + of("FUND-0")).run_jobs()
    shards.send(withdrawn(of("FUND-0")) + of("FUND-1")).checkpoint().crash()
    # Its values come once more when the returns are read again, and still take no place.
    shards.configure(CUSUM | {"exclude": "FUND-9"})
    shards.send(withdrawn(of("FUND-1"))).send(of("FUND-2"))
    assert not shards.topics["rejected"]
    assert {reading["monitor"] for reading in shards.results()[0]} == {"equity/FUND-2"}
    assert len(shards.send(of("FUND-3")).topics["rejected"]) == len(DATES)


def test_a_rejected_event_is_rebuilt_from_its_row():
    events = [
        {"series": "FUND-1", "date": "2024-03-31", "frequency": frequency} | value | final
        for frequency in ("quarterly", None, "daily")
        for value in ({"price": 101.5}, {"return": 0.01}, {"return": None})
        for final in ({"final": False}, {})
    ]
    events += [events[3] | {"date": "2024-06-30"}]
    shards = Shards(CUSUM, max_series=1).send(EVENTS[:1]).send(events)
    rejected = shards.topics.documents("rejected")
    rebuilt = {each["origin"]["offset"]: orjson.loads(each["original"]) for each in rejected}
    assert rebuilt == dict(enumerate(events, 1))


def test_the_status_forgets_a_date_that_was_withdrawn():
    typo = [event | {"date": "2025-06-30"} for event in BAD_MONTH]
    shards = Shards(CUSUM).send(EVENTS).run_jobs().send(typo)
    assert shards.status("equity/FUND-1") == ("2025-06-30", 90)
    assert shards.send(withdrawn(typo)).status("equity/FUND-1") == (DATES[-1], 90)
    assert shards.send(withdrawn(of("FUND-1"))).status("equity/FUND-1") == (None, 0)


def test_an_action_that_retracts_its_own_alert_gives_one_record():
    shards = Shards(CUSUM).send(EVENTS).run_jobs()
    alert = shards.alerts()[-1]
    stop = {"action": "stop", "monitor": alert["monitor"], "date": DATES[0], "note": "Sold"}
    shards.send([stop | {"alert_id": alert["id"]}])
    after = shards.alerts()[-1]
    assert (after["status"], after["reason"]) == ("retracted", "action")
    assert after["actions"][0]["note"] == "Sold"


def test_the_longest_notes_fit_in_every_record():
    shards = Shards(CUSUM).send(EVENTS).run_jobs()
    alert = shards.alerts()[0]
    action = {"action": "acknowledge", "alert_id": alert["id"], "note": "\x01" * MAX_NOTE_LENGTH}
    action |= {"monitor": alert["monitor"], "date": DATES[-1]}
    shards.send(action | {"by": f"{number:\x01>200}"} for number in range(100))
    assert shards.checkpoint().crash().alerts()[0]["earlier_actions"] == 60


@pytest.mark.parametrize("large", [{"message": "x" * 10**6}, {"details": {"x": [0.1] * 10**6}}])
def test_an_alert_too_large_for_a_record_is_shortened(large):
    _, value, _ = alert_record("fundwatch", sample_alert("m", **large))
    assert len(value) < 20_000
    assert is_alert(orjson.loads(value))
    assert orjson.loads(value)["message"].endswith("[Shortened to fit in a Kafka record.]")


def test_a_job_too_large_for_a_record_is_reported_and_not_sent():
    shards = Shards()
    sink = TopicSink(0, shards.context, shards.topics)
    sink.job(Job("plugin", "fit", {"returns": np.zeros(200_000)}))
    assert "the plugin job fit cannot be sent" in shards.said[0]
    assert shards.gauge("job_failures_total") == 1


def test_the_gauges_name_the_member_that_a_basket_waits_for():
    basket = {"id": "b", "kind": "covariance", "frequency": "monthly", "assets": "BOND-*"}
    shards = Shards(basket | {"window": 12, "horizon": 3}).send(of("BOND-1") + of("BOND-2")[:-3])

    def gauges():
        labels = ({"monitor": "b", "kind": "covariance", "series": f"BOND-{n}"} for n in (1, 2))
        members = [shards.gauge("basket_waits_for", **each) for each in labels]
        return members, shards.gauge("baskets_waiting")

    shards.checkpoint()
    assert gauges() == ([0, 1], 1)
    shards.send(of("BOND-2")).checkpoint()
    assert gauges() == ([0, 0], 0)


@pytest.mark.parametrize("running", range(6))
def test_a_feed_is_silent_only_while_a_monitor_of_any_shard_needs_it(running):
    ended = CUSUM | {"id": "bonds", "portfolio": "BOND-1", "end": DATES[-1]}
    shards = Shards(CUSUM, ended, count=4).send(EVENTS)
    stops = [{"action": "stop", "monitor": f"equity/FUND-{n}", "date": DATES[-1]} for n in range(6)]
    shards.send(stops[:running] + stops[running + 1 :]).checkpoint()
    assert shards.gauge("feeds_silent") == 2
    assert shards.gauge("feed_silent", series="INDEX", frequency="monthly") == 1
