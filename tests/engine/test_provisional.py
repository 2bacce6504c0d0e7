"""Values sent with `"final": false`."""

import random

import numpy as np
import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.model.periods import to_day
from fundwatch.testing.harness import Harness, config_of, event
from tests.support.book import CUSUM, events, in_any_order, returns

DAYS = last_periods(70, "daily", to_day("2025-01-01"))
DAILY = CUSUM | {"frequency": "daily", "tracking_error": 0.15, "threshold": 25}


def dates(harness):
    return [reading["date"] for reading in harness.results()[0]]


@pytest.mark.parametrize("closes_are_final", [True, False])
def test_ten_days_of_ten_ticks_raise_exactly_the_alerts_of_their_closes(closes_are_final):
    rng, config = np.random.default_rng(0), config_of(DAILY)
    prices = {name: 100 * np.cumprod(1 + r / 2) for name, r in returns(count=70).items()}
    closes = [each._replace(is_price=True) for each in events(prices, DAYS, "daily")]
    history = [each for each in closes if each.day < DAYS[-10]]
    harness = Harness(config, history)
    for day in DAYS[-10:]:
        today = [each for each in closes if each.day == day]
        for _ in range(10):
            noisy = [(e.series, e.value * rng.uniform(0.95, 1.05)) for e in today]
            harness.send([event(s, day, v, "daily", price=True, final=False) for s, v in noisy])
        final = closes_are_final or day == DAYS[-1]
        harness.send(
            [event(e.series, day, e.value, "daily", price=True, final=final) for e in today]
        )
    expected = Harness(config, closes)
    assert harness.results() == expected.results()
    assert [a for a in expected.sent_alerts if to_day(a["date"]) >= DAYS[-10]]
    assert len(harness.sent_alerts) == len(expected.sent_alerts)
    assert len(harness.sent_readings) == len(expected.sent_readings)


def test_a_provisional_value_waits_for_a_later_period_and_any_final_one_outranks_it():
    harness = Harness(config_of(CUSUM | {"tracking_error": 0.04}))
    harness.send([event("B", f"2024-{m:02}-28", 0.01, "monthly") for m in (1, 2, 3)])
    harness.send([event("F", "2024-01-31", 0.02, "monthly", final=False)])
    assert dates(harness) == []
    harness.restart().send([event("F", "2024-02-29", 0.03, "monthly", final=False)])
    assert dates(harness) == ["2024-01-31"]
    harness.send([event("F", "2024-01-31", 0.04, "monthly", as_of=1)])
    harness.send([event("F", "2024-01-31", 0.05, "monthly", final=False)])
    assert [r["portfolio_return"] for r in harness.results()[0]] == [0.04]
    harness.send([event("F", "2024-03-31", 0.03, "monthly", final=False)])
    assert dates(harness) == ["2024-01-31", "2024-02-29"]
    harness.restart().send([event("F", "2024-03-31", None, "monthly")])
    assert dates(harness) == ["2024-01-31"]


def test_month_to_date_estimates_with_no_frequency_are_one_period():
    harness = Harness(config_of(CUSUM | {"tracking_error": 0.04}))
    harness.send([event("B", f"2024-{m:02}-28", 0.01, "monthly") for m in (1, 2)])
    for day, value in ((10, 0.01), (20, 0.02), (30, 0.03)):
        assert dates(harness.send([event("F", f"2024-01-{day}", value, final=False)])) == []
    harness.send([event("F", "2024-02-05", 0.001, final=False)])
    assert [r["portfolio_return"] for r in harness.results()[0]] == [0.03]
    assert harness.results()[1] == []


@pytest.mark.parametrize("seed", range(25))
def test_provisional_final_and_withdrawn_values_give_one_result_in_any_order(seed):
    rng, sent = random.Random(seed), []
    days = last_periods(200, "daily", to_day("2025-01-01")).tolist()
    stated = rng.choice(
        [["daily"], [None], ["daily", "daily", "daily", None, "monthly", "quarterly"]]
    )
    for day in days:
        sent.append(event("B", day, rng.gauss(0, 0.01), "daily"))
        for _ in range(rng.choice([1, 1, 2, 3]) if stated != [None] or rng.random() < 0.1 else 0):
            value = None if rng.random() < 0.03 else rng.gauss(0, 0.01)
            sent.append(event("F", day, value, rng.choice(stated), final=rng.random() < 0.4))
    frequencies = ("daily", "weekly", "monthly", "quarterly")
    config = config_of(*(DAILY | {"id": f, "frequency": f} for f in frequencies))
    assert in_any_order(config, sent, seed).results() == Harness(config, sent).results()
