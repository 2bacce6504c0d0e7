"""The quick ways through the engine give what the general ones do."""

import random

import numpy as np
import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.engine import alignment, rows
from fundwatch.engine.history import History
from fundwatch.engine.output import reading_lines
from fundwatch.model.periods import BEFORE_ALL, to_day
from fundwatch.model.series import Series
from fundwatch.testing.harness import Harness, config_of, event

DAYS = last_periods(200, "daily", to_day("2024-06-03")).tolist()


def blemished(rng, name, days):
    """Plain daily returns, half of the time with one departure from that."""
    events = [event(name, day, rng.gauss(0, 0.01), rng.choice(["daily", None])) for day in days]
    at = rng.randrange(len(days))
    match rng.randrange(16):
        case 0:
            del events[at]
        case 1:
            del events[at:]
        case 2:
            events[at] = event(name, days[at], None, "daily")
        case 3:
            events[at] = event(name, days[at], 100, "daily", price=True)
        case 4:
            events[at] = event(name, days[at], 0.01, "weekly")
        case 5:
            events += [event(name, days[at], 0.02, tag) for tag in ("daily", None)]
        case 6:
            events[at] = event(name, days[at] + 1, 0.03, "daily")
        case 7:
            events[at] = event(name, days[at], -0.0, "daily")
    history = History(name)
    for part in rows.batch_of(events, 0).values():
        history.merge(part)
    return history


def test_series_in_step_align_as_any_others_do(monkeypatch):
    rng, in_step, quick = random.Random(0), alignment._same_days, []

    def noted(*arguments):
        quick.append(in_step(*arguments))
        return quick[-1]

    for _ in range(600):
        days = DAYS[:10] + DAYS[10 + rng.choice([0, 0, 5, 6]) : 30]
        histories = [blemished(rng, name, days) for name in "ABC"[: rng.randint(1, 3)]]
        after, found = rng.choice([BEFORE_ALL, days[3], days[9], days[-2]]), []
        for way in (noted, lambda *arguments: None):
            monkeypatch.setattr(alignment, "_same_days", way)
            aligned = alignment.align(histories, "daily", after)
            found.append(aligned and [np.asarray(part).tobytes() for part in aligned])
        assert found[0] == found[1]
    assert 100 < quick.count(None) < len(quick) - 100


@pytest.mark.parametrize("batch_rows", [1, 300, 10_000])
def test_histories_that_keep_their_first_rows_are_corrected_and_stored(monkeypatch, batch_rows):
    monkeypatch.setattr(rows, "_BATCH_ROWS", batch_rows)
    table = {"id": "m", "kind": "cusum", "frequency": "daily", "portfolio": "F*", "benchmark": "B"}
    config = config_of(table | {"tracking_error": 0.1, "threshold": 40})
    returns = np.random.default_rng(0).normal(0, 0.01, (3, len(DAYS)))
    values = dict(zip(("F1", "B", "F2"), returns, strict=True))
    halves = (slice(150), slice(150, -1))
    series = [Series(n, "daily", np.array(DAYS[h]), values[n][h]) for h in halves for n in values]
    loaded = Harness(config)
    for batch in rows.batches_of(series, 0, 0):
        loaded.engine.observe(batch)

    first = [
        event(n, d, v, "daily") for n in values for d, v in zip(DAYS, values[n][:-1], strict=False)
    ]
    later = [event("F1", DAYS[20], -0.05, "daily")]
    later += [event(name, DAYS[-1], values[name][-1], "daily") for name in values]
    sent = Harness(config)
    for each in first + later:
        sent.send([each])
    assert loaded.send(later).restart().results() == sent.results()


def test_readings_have_the_same_bytes_whether_few_or_many_are_written():
    rng, count = np.random.default_rng(0), 200
    floats = rng.integers(-(2**63), 2**63, count).view(np.float64)
    floats[:5] = np.nan, -np.inf, -0.0, 1e16, 3.0
    columns = {
        "floats": floats,
        '100%b "so"': floats > 0,
        "single": rng.normal(size=count).astype(np.float32),
        "loadings": rng.normal(size=(count, 6))[:, ::2],
        "empty": np.empty((count, 0)),
        "pairs": rng.integers(0, 9, (count, 2)),
        "mixed": ["]\\", 'é\\",\n[', {"x}": [np.float64(0.5), None]}, np.arange(2)] * (count // 4),
    }
    names, days = [f'm/"{number}",%b' for number in range(count)], np.array(DAYS)
    one_by_one = [
        reading_lines(
            names[t:], "k", days[t : t + 1], {k: c[t : t + 1] for k, c in columns.items()}
        )[0]
        for t in range(count)
    ]
    assert reading_lines(names, "k", days, columns) == one_by_one
