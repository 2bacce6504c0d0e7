"""A few simulated monthly funds that trail their indexes, and `replay`'s results for them."""

import numpy as np

from fundwatch.app.simulated import last_periods
from fundwatch.kafka import topics
from fundwatch.model.periods import iso, to_day
from tests.support.kafka import send
from tests.support.workers import replayed, write_config, write_lines

MONTHS = 72
DATES = [iso(day) for day in last_periods(MONTHS, "monthly", to_day("2025-01-15")).tolist()]
CUSUM = {
    "id": "equity",
    "kind": "cusum",
    "frequency": "monthly",
    "portfolio": "FUND-*",
    "benchmark": "INDEX",
}


def _events():
    rng = np.random.default_rng(3)
    index = rng.normal(0.006, 0.04, MONTHS)
    series = {"INDEX": index, "OTHER-INDEX": index + rng.normal(0, 0.002, MONTHS)}
    for name in [*(f"FUND-{n}" for n in range(6)), "BOND-1", "BOND-2"]:
        series[name] = index + rng.normal(-0.004, 0.01, MONTHS)
    return [
        {"series": name, "date": date, "return": round(values[row], 6), "frequency": "monthly"}
        for row, date in enumerate(DATES)
        for name, values in ((name, values.tolist()) for name, values in series.items())
    ]


EVENTS = _events()
"""Month by month."""
BAD_MONTH = [
    {"series": name, "date": "2025-01-31", "return": value, "frequency": "monthly"}
    for name, value in {"INDEX": 0.02, "OTHER-INDEX": 0.02, "FUND-1": -0.06}.items()
]
"""The month after those, in which one fund trails by far."""


def publish(connection, events=EVENTS):
    topics.ensure(connection)
    send(connection, topics.RETURNS, events)


def set_up(folder, *tables, name="fundwatch", events=EVENTS):
    """A config file, and what `replay` gives with it."""
    config = write_config(folder / f"{name}.toml", *tables)
    return config, replayed([write_lines(folder / "events.jsonl", events)], config, folder)
