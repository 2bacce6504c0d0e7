from dataclasses import asdict

import numpy as np
import pytest

from fundwatch_kernels.weights import Chart, Design, Stale, advance, initial_state, reset, watch
from tests.kernels.weights import markets

DAYS = np.arange(1_000, 1_300)
PLAIN = Design(4, training=40, retrain=7)
COMBINED = Design(4, (Chart("w", "ppcusum"), Chart("q", "mewma")), window=15, training=40)
ARRAYS = ("labels", "scores", "statistics", "target_weights")


@pytest.fixture
def returns():
    returns = np.expm1(markets.simulated("t", len(DAYS), 4, seed=0))
    returns[220:, 0] *= 3
    return returns


def events(parts):
    kinds = ("alarms", "stale", "singular")
    return {kind: [asdict(e) for part in parts for e in getattr(part, kind)] for kind in kinds}


@pytest.mark.parametrize(("design", "thresholds"), [(PLAIN, [4.0]), (COMBINED, [6.0, 15.0])])
def test_step_by_step_equals_the_whole(design, thresholds, returns):
    returns[:60, 3] = np.sqrt((1 + returns[:60, 0]) * (1 + returns[:60, 1])) - 1
    returns[150:175, 2] = returns[150:175, 1]
    state, stepped = initial_state(design), initial_state(design)
    whole = advance(design, state, returns, DAYS, thresholds)
    # Every other call has no period.
    spans = [slice(t // 2, (t + 1) // 2) for t in range(2 * len(DAYS))]
    parts = [advance(design, stepped, returns[span], DAYS[span], thresholds) for span in spans]
    for name in ARRAYS:
        joined = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, name))
    np.testing.assert_equal(events(parts), events([whole]))
    np.testing.assert_equal(vars(stepped), vars(state))
    assert whole.alarms
    assert whole.stale == [Stale(1_159, {2: 1})]
    assert whole.singular[0].cause("ABCD") == "A, B and D are a mix of one another"


def test_it_equals_watch_on_log_returns(returns):
    steps = advance(PLAIN, initial_state(PLAIN), returns, DAYS, [4.0], mean=0.001)
    watched = watch(np.log1p(returns), PLAIN, [4.0], mean=0.001)
    np.testing.assert_allclose(steps.statistics, watched.statistics[40:], atol=1e-8)
    assert [alarm.label for alarm in steps.alarms] == list(DAYS[watched.alarms]) != []


def test_periods_without_thresholds_leave_the_state_as_a_reset_does(returns):
    unscored, scored = initial_state(COMBINED), initial_state(COMBINED)
    assert not len(advance(COMBINED, unscored, returns, DAYS, []).labels)
    advance(COMBINED, scored, returns, DAYS, [1e9, 1e9])
    assert scored.memory.any()
    reset(scored)
    np.testing.assert_equal(vars(unscored), vars(scored))


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"returns": np.zeros((2, 3))}, "a column for each of 4 assets"),
        ({"returns": np.zeros(4), "labels": 1}, "a row for each label"),
        ({"labels": [1]}, "a row for each label"),
        ({"returns": np.full((2, 4), -1.0)}, "above -1"),
        ({"mean": np.nan}, "finite"),
        ({"mean": [0, 0]}, "broadcast"),
        ({"thresholds": [4.0, 4.0]}, "for each chart"),
        ({"design": Design(4, training=300)}, "another design"),
        ({"design": Design(4, (Chart("q", "ppcusum"),), training=40)}, "another design"),
        ({"design": Design(4, (Chart("w"),), window=15, training=40)}, "another design"),
    ],
)
def test_wrong_arguments_are_refused_and_change_nothing(wrong, cause, returns):
    state = initial_state(PLAIN)
    advance(PLAIN, state, returns, DAYS, [4.0])
    before = asdict(state)
    right = {"design": PLAIN, "returns": returns[:2], "labels": [1, 2], "thresholds": [4.0]}
    with pytest.raises(ValueError, match=cause):
        advance(state=state, **right | wrong)
    np.testing.assert_equal(vars(state), before)
