"""A small simulated book of funds, and the ways in which its events can arrive."""

import random

import numpy as np

from fundwatch.app.simulated import last_periods
from fundwatch.model.periods import to_day
from fundwatch.testing.harness import Harness, event

MONTHS = last_periods(180, "monthly", to_day("2025-01-01"))
"""January 2010 to December 2024."""
CUSUM = {"id": "m", "kind": "cusum", "frequency": "monthly", "portfolio": "F*", "benchmark": "B"}
NESTED = {
    "monitor": [
        CUSUM | {"benchmark": "Policy"},
        CUSUM | {"id": "net", "portfolio": "Net", "benchmark": "Blend"},
        CUSUM | {"id": "hurdle", "frequency": "quarterly", "portfolio": "Net", "benchmark": "7%"},
    ],
    "series": [
        {"name": "Blend", "blend": {"B2": 0.3, "B": 0.7}, "rebalance": "yearly"},
        {"name": "Margin", "base": "Blend", "plus": 0.01},
        {"name": "Policy", "splice": [{"use": "B"}, {"from": "2016-01-01", "use": "Margin"}]},
        {"name": "Net", "base": "F1", "fee": 0.0065},
        {"name": "7%", "plus": 0.07},
    ],
}
"""A config of derived series that are made from one another."""


def returns(funds=3, seed=0, count=180):
    """Two benchmarks, and funds that trail the first often enough to raise several alarms."""
    rng = np.random.default_rng(seed)
    index = rng.normal(0.006, 0.04, count)
    found = {"B": index, "B2": index + rng.normal(0.001, 0.01, count)}
    return found | {f"F{n}": index + rng.normal(-0.002, 0.01, count) for n in range(1, funds + 1)}


def events(series, days=MONTHS, frequency="monthly"):
    """By date. A shorter series ends with the others, and NaN is left out."""
    found = [
        event(name, day, value, frequency)
        for name, values in series.items()
        for day, value in zip(days[-len(values) :], values, strict=True)
        if not np.isnan(value)
    ]
    return sorted(found, key=lambda each: each.day)


def in_any_order(config, sent, seed, actions=()):
    """A harness that got the events shuffled, repeated and in small batches, between restarts."""
    rng, harness = random.Random(seed), Harness(config)
    queue = [*sent, *rng.sample(sent, len(sent) // 10), *actions]
    # Nearly in date order, as a live feed is, or in no order at all.
    spread = rng.choice([0, 3, 60, 100_000])
    queue.sort(
        key=lambda each: (getattr(each, "day", None) or to_day(each.date)) + rng.uniform(0, spread)
    )
    while queue:
        size = rng.choice([1, 2, 5, 40])
        batch, queue = queue[:size], queue[size:]
        harness.send([each for each in batch if each not in actions])
        for action in (each for each in batch if each in actions):
            harness.engine.act(action)
        if rng.random() < 0.2:
            harness.restart()
        if rng.random() < 0.3:
            harness.run_jobs()
    return harness.run_jobs()


def between(results, first="", last="9"):
    """The readings and the alerts dated from `first` to `last`."""
    return tuple([each for each in part if first <= each["date"] <= last] for part in results)
