"""Dated changes, joining members, ticks, withdrawals, faults and revocations, at random."""

import datetime as dt
import random

import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.model.events import Action
from fundwatch.model.periods import iso, to_day
from fundwatch.testing.harness import Harness, config_of, event
from tests.support.book import in_any_order


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_all_of_it_together_gives_one_record_in_any_order(seed):
    rng = random.Random(seed)
    days = last_periods(330, "daily", to_day("2025-01-01")).tolist()
    sent = []
    frequency = rng.choice(["daily", "weekly", "monthly", "quarterly"])
    for name in ["B", "B2", "F1", "F2", "F3", "F4"]:
        first = rng.choice([0, 0, 0, rng.randrange(250)])
        last = rng.choice([330, 330, 330, rng.randrange(first, 330) + 1])
        price = rng.random() < 0.3
        level = 100
        for d in days[first:last]:
            if rng.random() < 0.02:
                continue
            r = rng.gauss(-0.0005, 0.01)
            if rng.random() < 0.004:
                r = rng.choice([-0.5, 2.0])
            level *= 1 + r
            if rng.random() < 0.1:
                sent.append(
                    event(
                        name,
                        d,
                        level * 1.01 if price else -r / 2,
                        "daily",
                        price=price,
                        final=False,
                    )
                )
            if rng.random() < 0.97:
                sent.append(event(name, d, level if price else r, "daily", price=price))
            if rng.random() < 0.01:
                sent.append(event(name, d, None, "daily"))

    def date():
        return iso(rng.choice(days))

    def dated(table, choices):
        changes = sorted(
            [{"from": date(), **rng.choice(choices)} for _ in range(rng.randrange(3))],
            key=lambda c: c["from"],
        )
        table = table | {"change": changes}
        if rng.random() < 0.3:
            table["start"] = iso(days[rng.randrange(150)])
        if rng.random() < 0.3:
            table["end"] = iso(days[rng.randrange(200, 330)])
        return table

    basket_frequency = rng.choice(["daily", "weekly"])
    tables = [
        dated(
            {
                "id": "m",
                "kind": "cusum",
                "frequency": frequency,
                "portfolio": "F*",
                "benchmark": "B",
                "tracking_error": 0.1,
                "threshold": rng.choice([8, 30]),
                "reset": rng.choice(["auto", "manual"]),
            },
            [
                {"threshold": 15},
                {"benchmark": "B2"},
                {"only": "F2", "benchmark": "B2"},
                {"exclude": ["F1"]},
                {"exclude": []},
                {"reset": "manual"},
            ],
        ),
        dated(
            {
                "id": "c",
                "kind": "covariance",
                "frequency": basket_frequency,
                "assets": rng.choice(["F*", ["B", "F*"], ["B", "B2", "F*"]]),
                "window": rng.choice([8, 20]),
                "horizon": 3,
            },
            [{"limit": 1}, {"exclude": ["F2"]}, {"window": 12}],
        ),
        dated(
            {
                "id": "x",
                "kind": "exposure",
                "frequency": "daily",
                "portfolio": "F1",
                "benchmark": "B",
                "training": 40,
            },
            [{"beta_band": [0.8, 1.2]}, {"benchmark": "B2"}, {"portfolio": "F2"}],
        ),
    ]
    at = dt.datetime(2025, 1, 1, tzinfo=dt.UTC)
    actions = [
        Action(
            action=rng.choice(["reset", "stop", "resume", "acknowledge"]),
            monitor=rng.choice(["m/F1", "m/F2", "c", "x"]),
            date=date(),
            at=at + dt.timedelta(i),
        )
        for i in range(rng.randrange(5))
    ]
    if actions and rng.random() < 0.5:
        actions.append(
            Action(action="revoke", monitor=actions[0].monitor, date=date(), revokes=actions[0].at)
        )
    config = config_of(*tables)
    expected = Harness(config)
    for action in actions:
        expected.engine.act(action)
    expected.send(sent).run_jobs()
    harness = in_any_order(config, sent, seed, actions)
    assert harness.results() == expected.results()
    for n in expected.engine.monitors():
        assert harness.engine.status(n) == expected.engine.status(n)
    assert sorted(map(repr, harness.engine.feeds())) == sorted(map(repr, expected.engine.feeds()))
    # An edit that is undone leaves the same record.
    harness.engine.configure(
        config_of(*[table | {"change": table["change"][1:]} for table in tables])
    )
    harness.restart().engine.configure(config)
    assert harness.run_jobs().results() == expected.results()
