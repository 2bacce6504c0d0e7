"""Results depend on the data, not on its arrival."""

import random

import pytest

from fundwatch.model.events import Action, alert_id
from fundwatch.model.periods import period_date, to_date, to_day
from fundwatch.testing.harness import Harness, config_of, event

START = to_day("2019-12-20")
STEP = {"daily": 1, "weekly": 7, "monthly": 30}


def table(frequency, threshold=6, **more):
    names = {"id": frequency, "kind": "cusum", "portfolio": "F*", "benchmark": "B"}
    return names | {"frequency": frequency, "tracking_error": 0.1, "threshold": threshold} | more


CONFIG = config_of(table("daily", 30), table("weekly", 10, reset="manual"), table("monthly"))
OTHERS = [config_of(table("daily", 9)), config_of(table("monthly", portfolio=["F2", "X"]))]


def feed(rng, name):
    """A ragged feed: returns or prices, holidays, holes, mixed frequencies and corrections."""
    events = []
    for frequency in rng.choice([["daily"]] * 3 + [["monthly"], ["daily", "monthly"], ["weekly"]]):
        price, stated = rng.random() < 0.4, rng.choice([0, 0.95, 1, 1])
        day, level = START + rng.randrange(30), 100
        while day < START + 240:
            if frequency != "daily" or to_date(day).weekday() < 5 or rng.random() < 0.02:
                change = rng.gauss(0, 0.01)
                level *= 1 + change
                tag = frequency if rng.random() < stated else None
                events.append(event(name, day, level if price else change, tag, price=price))
            day += STEP[frequency] * rng.choices([1, 2, 7, 12], [94, 4, 1, 1])[0]
    for old in rng.sample(events, len(events) // 10):
        value = rng.choice([None, old.value, old.value * 1.01])
        tag = rng.choice([old.frequency, old.frequency, None])
        events.append(event(name, old.day, value, tag, price=old.is_price and value is not None))
    return events


def standing(events):
    """The naive twin of the engine's history."""
    ranked = sorted(events, key=lambda each: each.as_of)
    return list(
        {(e.series, e.frequency, period_date(e.day, e.frequency)): e for e in ranked}.values()
    )


def actions(rng, alerts):
    return [
        Action(
            action=rng.choice(["acknowledge", "reset", "stop", "resume"]),
            monitor=alert["monitor"],
            alert_id=alert["id"],
            date=to_date(to_day(alert["date"]) + rng.randrange(20)),
        )
        for alert in rng.sample(alerts, min(6, len(alerts)))
    ]


@pytest.mark.parametrize("seed", range(60))
def test_no_order_batching_repeat_correction_or_restart_changes_the_results(seed):
    rng = random.Random(seed)
    events = [each for name in ("F1", "F2", "B") for each in feed(rng, name)]
    clean = Harness(CONFIG, standing(events))
    taken = actions(rng, clean.standing_alerts())
    for action in taken:
        clean.engine.act(action)

    arrivals = events + rng.sample(events, len(events) // 5)
    lateness = rng.choice([0, 3, 40, 10_000])
    arrivals.sort(key=lambda each: each.day + lateness * rng.random())
    harness, to_take = Harness(CONFIG), taken * 2
    rng.shuffle(to_take)
    while arrivals:
        size = rng.choice([1, 1, 2, 3, 30])
        harness.send(arrivals[:size])
        del arrivals[:size]
        mishap = rng.random()
        if mishap < 0.1:
            harness.restart()
        elif mishap < 0.2:
            harness.checkpoint()
        elif mishap < 0.21:
            harness.engine.configure(rng.choice(OTHERS))
        elif mishap < 0.3:
            harness.engine.configure(CONFIG)
        elif mishap < 0.4 and to_take:
            harness.engine.act(to_take.pop())
    harness.engine.configure(CONFIG)
    for action in to_take:
        harness.engine.act(action)

    assert any(clean.results())
    assert harness.results() == clean.results()


@pytest.mark.parametrize("seed", range(5))
def test_output_and_stored_series_do_not_depend_on_when_checkpoints_fall(seed):
    """The Kafka worker's fence rests on this."""
    rng = random.Random(seed)
    events = [each for name in ("F1", "B") for each in feed(rng, name)]
    events.sort(key=lambda each: each.day + 60 * rng.random())
    rarely, always = Harness(CONFIG), Harness(CONFIG)
    for start in range(0, len(events), 5):
        rarely.send(events[start : start + 5])
        always.send(events[start : start + 5]).restart()
        assert sorted(rarely.sent_readings) == sorted(always.sent_readings)
        assert len(rarely.sent_alerts) == len(always.sent_alerts)
    for name in ("F1", "B"):
        stored = [
            each.restart().engine.history(name).all_rows().tobytes() for each in (rarely, always)
        ]
        assert stored[0] == stored[1]
    assert rarely.results() == always.results()


def steady(days):
    rng = random.Random(0)
    dates = [day for day in range(START, START + 2 * days) if to_date(day).weekday() < 5][:days]
    return [event(name, day, rng.gauss(0, 0.01), "daily") for day in dates for name in ("F", "B")]


def test_the_whole_history_again_emits_nothing():
    harness = Harness(CONFIG, steady(300))
    before = len(harness.sent_readings), len(harness.sent_alerts)
    harness.restart().send(steady(300))
    assert (len(harness.sent_readings), len(harness.sent_alerts)) == before


def test_a_correction_emits_only_the_difference_and_retracts_what_lost_its_cause():
    events = steady(300)
    harness = Harness(
        config_of(table("daily", 500)), [*events, event("F", events[500].day, -0.5, "daily")]
    )
    identity = alert_id("daily/F", "underperformance", events[500].day)
    assert identity in [alert["id"] for alert in harness.standing_alerts()]
    harness.sent_readings.clear()
    harness.restart().send([event("F", events[500].day, events[500].value, "daily")])
    assert len(harness.sent_readings) == 50
    assert [a["status"] for a in harness.sent_alerts if a["id"] == identity] == [
        "raised",
        "retracted",
    ]


def test_a_new_day_reads_and_writes_no_more_after_a_long_history():
    costs = []
    for days in (320, 3200):
        events = steady(days + 3)
        harness = Harness(
            config_of(table("daily", 1e6), table("monthly", 1e6)), events[:-2]
        ).restart()
        read, get = [], harness.store.get
        harness.store.get = lambda key, read=read, get=get: read.append(key) or get(key)
        writes = harness.send(events[-2:]).checkpoint()
        costs.append((len(read), sum(len(v) for k, v in writes.items() if "monthly" not in k)))
    assert costs[1][0] <= max(costs[0][0], 4)
    assert costs[1][1] <= costs[0][1] + 16
