"""`start`, `end`, `exclude` and `[[monitor.change]]`."""

import datetime as dt

import numpy as np
import pytest

from fundwatch.app import simulated
from fundwatch.methods.registry import kinds
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action
from fundwatch.model.periods import iso, to_day
from fundwatch.testing.harness import Harness, config_of, events_of
from tests.support.book import CUSUM, MONTHS, between, events, in_any_order, returns

EVENTS = events(returns())


def results(table, sent=EVENTS):
    return Harness(config_of(table), sent).results()


def changed(*changes, **keys):
    return CUSUM | keys | {"change": list(changes)}


def of(found, monitor):
    return tuple([each for each in part if each["monitor"] == monitor] for part in found)


@pytest.mark.parametrize(
    "keys", [{"false_alarm_years": 10}, {"benchmark": "B2"}, {"threshold": 12, "good_ir": 1}]
)
def test_a_change_keeps_the_past_and_then_reports_what_the_new_settings_would(keys):
    old = CUSUM | {"false_alarm_years": 5}
    harness = Harness(config_of(old), EVENTS)
    before, sent = harness.results(), len(harness.sent_alerts)
    harness.engine.configure(config_of(old | {"change": [{"from": "2018-01-01", **keys}]}))
    after = harness.results()
    assert between(after, last="2017-12-31") == between(before, last="2017-12-31")
    assert between(after, "2018") == between(
        results(
            CUSUM | {"false_alarm_years": 5} | keys if "threshold" not in keys else CUSUM | keys
        ),
        "2018",
    )
    assert between(after, "2018") != between(before, "2018")
    assert all(alert["date"] >= "2018" for alert in harness.sent_alerts[sent:])


@pytest.mark.parametrize(
    ("date", "first"),
    [("2018-01-01", "2018-01-31"), ("2018-01-02", "2018-02-28"), ("2018-01-31", "2018-02-28")],
)
def test_a_date_means_the_periods_that_begin_on_or_after_it(date, first):
    readings, _ = results(changed({"from": date, "threshold": 99}))
    assert min(r["date"] for r in readings if r["threshold"] == 99) == first
    assert min(r["date"] for r in results(CUSUM | {"start": date})[0]) == first


def test_a_change_for_one_fund_leaves_the_others_alone():
    found = results(changed({"from": dt.date(2018, 1, 1), "only": "F2", "benchmark": "B2"}))
    assert of(found, "m/F1") == of(results(CUSUM), "m/F1")
    always = of(results(CUSUM | {"benchmark": "B2"}), "m/F2")
    assert between(of(found, "m/F2"), "2018") == between(always, "2018")


def test_the_old_benchmark_may_be_discontinued_and_is_not_taken_for_a_fund():
    sent = [each for each in EVENTS if each.series != "B" or each.day < to_day("2017-11-01")]
    table = changed({"from": "2018-01-01", "benchmark": "B2"}, portfolio="*", exclude=["B2"])
    harness = Harness(config_of(table), sent)
    assert sorted(harness.engine.monitors()) == ["m/F1", "m/F2", "m/F3"]
    assert harness.engine.status("m/F1").series == ("F1", "B2")
    assert harness.engine.status("m/F1").latest_day == MONTHS[-1]
    assert not [f for f in harness.engine.feeds() if f.is_silent(int(MONTHS[-1]) + 5)]


def test_start_trains_on_earlier_periods_and_begins_the_chart_from_nothing():
    readings, alerts = results(CUSUM | {"portfolio": "F1", "start": "2016-01-01"})
    always = between(results(CUSUM | {"portfolio": "F1"}), "2016")[0]
    assert readings[0]["date"] == "2016-01-31"
    assert [r["tracking_error"] for r in readings] == [r["tracking_error"] for r in always]
    assert readings[0]["statistic"] == max(0, 0.25 - readings[0]["information_ratio"])
    assert readings[0]["statistic"] != always[0]["statistic"]
    assert min(alert["since"] for alert in alerts) >= "2016"


def test_end_stops_the_scoring_and_the_feeds_silence():
    harness = Harness(config_of(CUSUM | {"end": "2019-06-29"}), EVENTS)
    assert harness.results() == between(results(CUSUM), last="2019-05-31")
    assert not [feed for feed in harness.engine.feeds() if feed.is_silent(to_day("2030-01-01"))]


def test_exclude_drops_a_fund_for_good_or_from_a_date():
    assert {r["monitor"] for r in results(CUSUM | {"exclude": ["F2", "*3"]})[0]} == {"m/F1"}
    found = results(changed({"from": "2018-01-01", "exclude": "F2"}))
    assert of(found, "m/F2") == between(of(results(CUSUM), "m/F2"), last="2017-12-31")
    assert of(found, "m/F1") == of(results(CUSUM), "m/F1")


def geared():
    """A fund whose beta steps from 1 to 1.5 in January 2019, and stays there."""
    rng = np.random.default_rng(1)
    index = rng.normal(0.006, 0.04, 180)
    beta = np.where(np.arange(180) < 108, 1.0, 1.5)
    table = {
        "id": "x",
        "kind": "exposure",
        "frequency": "monthly",
        "portfolio": "F",
        "benchmark": "B",
    }
    return table, events({"B": index, "F": beta * index + rng.normal(0, 0.004, 180)})


def drifts(table, sent):
    return [a for a in results(table, sent)[1] if a["rule"] == "beta_drift"]


def test_an_episode_that_only_the_new_settings_are_in_is_raised_at_once():
    table, sent = geared()
    narrow = {"from": "2023-01-01", "beta_band": [0.8, 1.2]}
    assert drifts(table | {"beta_band": [0.5, 2]}, sent) == []
    (alert,) = drifts(table | {"beta_band": [0.5, 2], "change": [narrow]}, sent)
    assert alert["date"] == "2023-01-31"
    assert alert["message"].startswith("The new settings would have raised this in")
    assert "2019" <= alert["since"] < "2020"


def test_an_episode_that_was_already_raised_is_not_raised_again():
    table, sent = geared()
    table |= {"beta_band": [0.75, 1.25]}
    narrow = {"from": "2023-01-01", "beta_band": [0.8, 1.2]}
    assert len(drifts(table, sent)) == 1
    assert drifts(table | {"change": [narrow]}, sent) == drifts(table, sent)


def test_a_chart_that_latched_before_the_change_is_not_left_silent():
    table = changed(
        {"from": "2023-01-01", "threshold": 10}, portfolio="F1", threshold=500, reset="manual"
    )
    assert [alert["date"] for alert in results(table)[1]] == ["2023-01-31"]


CHANGES = {
    "cusum": {"good_ir": 1.0},
    "exposure": {"alpha_floor": 0.0},
    "divergence": {"horizon": 12},
    "weights": {"arl": 60},
    "covariance": {"limit": 1.0},
    "style": {"min_drift": 0.02},
    "performance": {"rules": [{"measure": "excess_return", "years": 1, "below": 0}]},
}


@pytest.mark.parametrize("kind", [kind for kind in kinds() if kind in CHANGES])
def test_every_kind_takes_dates_in_any_order_of_arrival(kind):
    fleet = simulated.fleet(to_day("2025-01-01"), [kind])
    table, days = fleet.tables[0], min((s.days for s in fleet.series), key=len)
    start, middle, end = (iso(int(days[int(share * len(days))])) for share in (0.7, 0.8, 0.95))
    table |= {"start": start, "end": end, "change": [{"from": middle, **CHANGES[kind]}]}
    sent = [each for each in events_of(fleet.series) if each.day >= days[0]]
    readings, _ = expected = results(table, sent)
    assert (
        start
        <= min(r["date"] for r in readings)
        <= middle
        < max(r["date"] for r in readings)
        <= end
    )
    unchanged = results(table | {"change": []}, sent)
    eve = iso(to_day(middle) - 1)
    assert between(expected, last=eve) == between(unchanged, last=eve)
    assert expected != unchanged
    harness = Harness(config_of(table))
    for first in range(0, len(sent), 400):
        harness.send(sorted(sent, key=lambda each: each.day)[first : first + 400]).restart()
        harness.run_jobs()
    assert harness.results() == expected


@pytest.mark.parametrize("seed", range(8))
def test_any_order_duplicates_and_restarts_give_the_same_record(seed):
    table = changed(
        {"from": "2015-03-10", "only": "F1", "benchmark": "B2"},
        {"from": "2018-01-01", "threshold": 9, "reset": "manual"},
        {"from": "2021-01-01", "exclude": ["F3"]},
        start="2012-01-01",
        end="2024-06-30",
        threshold=40,
    )
    actions = [Action(action="reset", monitor="m/F2", date="2019-06-30")]
    expected = Harness(config_of(table), EVENTS)
    expected.engine.act(*actions)
    assert in_any_order(config_of(table), EVENTS, seed, actions).results() == expected.results()


def test_a_late_value_can_complete_the_last_month_of_an_earlier_phase():
    days = np.arange(to_day("2021-03-01"), to_day("2021-08-20"))
    days = days[np.is_busday(days.astype("datetime64[D]")) & (days != to_day("2021-05-31"))]
    sent = events({n: r / 10 for n, r in returns(1, count=len(days)).items()}, days, "daily")
    config = config_of(changed({"from": "2021-06-01", "benchmark": "B2"}, tracking_error=0.04))
    late = [each for each in sent if each.series == "B" and each.day > to_day("2021-05-31")]
    harness = Harness(config, [each for each in sent if each not in late])
    assert "2021-05-31" not in [r["date"] for r in harness.standing_readings()]
    assert harness.send(late).results() == Harness(config, sent).results()


BASKET = {"id": "w", "kind": "covariance", "frequency": "monthly", "assets": ["F1", "F2"]}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (changed({"from": "2020-01-01", "arl": 50}, {"from": "2019-01-01", "arl": 60}), "by date"),
        (
            changed({"from": "2020-01-01", "window": 50}),
            r"change 1 \(from 2020-01-01\): unknown key 'window'",
        ),
        (changed({"from": "2020-01-01", "good_ir": -1}), "good_ir must exceed bad_ir"),
        (changed({"from": "2020-01-01", "frequency": "daily"}), "frequency cannot change"),
        (changed({"from": "2020-01-01"}), "changes no key"),
        (changed({"arl": 50}), "from is required"),
        (changed({"from": "soon", "arl": 50}), "must be an ISO date"),
        (changed({"from": "2020-01-01", "only": "G1", "arl": 50}), "only names 'G1'"),
        (
            changed(
                {"from": "2020-01-01", "only": "F1*", "good_ir": 0.2},
                {"from": "2021-01-01", "only": "*2", "bad_ir": 0.3},
            ),
            "good_ir must exceed bad_ir",
        ),
        (BASKET | {"change": [{"from": "2020-01-01", "only": "F1", "limit": 1}]}, "as a whole"),
        (BASKET | {"change": [{"from": "2020-01-01", "exclude": "F1"}]}, "change assets"),
        (CUSUM | {"start": "2020-01-01", "end": "2019-01-01"}, "before start"),
    ],
)
def test_a_bad_date_or_change_names_its_cause(table, cause):
    with pytest.raises(InputError, match=cause):
        config_of(table)
