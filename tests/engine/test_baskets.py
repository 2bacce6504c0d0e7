"""Series that join and leave a basket."""

import numpy as np
import pytest

from fundwatch.model.periods import iso
from fundwatch.testing.harness import Harness, config_of, event
from tests.support.book import MONTHS, between, events, in_any_order, returns

RISK = {"id": "b", "kind": "covariance", "frequency": "monthly", "window": 24, "horizon": 3}
WEIGHTS = {"id": "b", "kind": "weights", "frequency": "monthly", "training": 24, "threshold": 3}
each_basket = pytest.mark.parametrize("table", [RISK, WEIGHTS], ids=lambda table: table["kind"])


def funds(**lengths):
    rng = np.random.default_rng(4)
    return {name: rng.normal(0.005, 0.03, 180)[-length:] for name, length in lengths.items()}


def run(table, series, assets="F*"):
    return Harness(config_of(table | {"assets": assets}), events(series))


@each_basket
def test_a_stray_row_changes_nothing(table):
    harness = run(table, funds(F1=180, F2=180, F3=180))
    before, sent = harness.results(), len(harness.sent_readings)
    assert before == run(table, funds(F1=180, F2=180, F3=180), ["F1", "F2", "F3"]).results()
    harness.send([event("FAA", MONTHS[100], 0.01, "monthly")])
    assert (harness.results(), len(harness.sent_readings)) == (before, sent)
    assert harness.restart().engine.status("b").outsiders == ("FAA",)
    harness.send([event("FAA", MONTHS[100], None, "monthly")])
    assert harness.engine.status("b").outsiders == ()


@each_basket
def test_a_series_joins_once_it_has_the_training_length_in_common(table):
    series = funds(F1=180, F2=180, F3=80)
    found = run(table, series).results()
    two, three = (
        run(table, series, names).results() for names in (["F1", "F2"], ["F1", "F2", "F3"])
    )
    joined = three[0][0]["date"]
    assert joined in (iso(MONTHS[100 + 23]), iso(MONTHS[100 + 24]))
    assert between(found, joined) == three
    assert [r for r in found[0] if r["date"] < joined] == [r for r in two[0] if r["date"] < joined]


def test_a_basket_starts_with_its_first_two_series_that_overlap():
    series = funds(F0=180, F1=120, F2=120)
    series["F0"][30:] = np.nan
    harness = run(RISK, series)
    assert harness.results() == run(RISK, series, ["F1", "F2"]).results()
    assert harness.engine.status("b").outsiders == ("F0",)


@each_basket
def test_a_closed_member_is_named_until_it_leaves_by_a_dated_exclude(table):
    series = funds(F1=180, F2=180, F3=180)
    series["F3"][150:] = np.nan
    harness = run(table, series)
    frozen = harness.results()
    assert harness.engine.status("b").waits_for == ("F3",)
    change = {"from": iso(MONTHS[149] + 1), "exclude": ["F3"]}
    harness.engine.configure(config_of(table | {"assets": "F*", "change": [change]}))
    found, status = harness.run_jobs().results(), harness.engine.status("b")
    assert (status.waits_for, status.series) == ((), ("F1", "F2"))
    assert between(found, last=iso(MONTHS[149])) == frozen
    without = run(table, series, ["F1", "F2"]).results()
    assert between(found, change["from"]) == between(without, change["from"])


@each_basket
@pytest.mark.parametrize("seed", range(6))
def test_the_joining_dates_do_not_depend_on_the_order_of_arrival(table, seed):
    series = funds(F1=180, F2=150, F3=90, F4=60, F5=10) | {"B": returns()["B"]}
    series["F3"][10:14] = np.nan
    mistakes = [event("F9", day, 0.01 * (day % 5), "monthly") for day in MONTHS[40:80]]
    sent = mistakes + events(series) + [event("F9", e.day, None, "monthly") for e in mistakes]
    config = config_of(table | {"assets": "F*"})
    assert in_any_order(config, sent, seed).results() == run(table, series).results()


def test_a_newcomer_that_makes_the_basket_unusable_is_reported_when_it_joins():
    series = funds(F1=180, F2=180, F3=80)
    series["F3"] = series["F1"][-80:]
    harness = run(WEIGHTS, series)
    readings, alerts = harness.results()
    (warning,) = (a for a in alerts if a["rule"] == "data_quality" and "F3" in a["message"])
    assert warning["date"] == iso(MONTHS[100 + 24]) > readings[-1]["date"]
    one_at_a_time = Harness(config_of(WEIGHTS | {"assets": "F*"}))
    for each in sorted(events(series), key=lambda each: each.day):
        one_at_a_time.send([each]).restart()
    assert one_at_a_time.results() == (readings, alerts)
