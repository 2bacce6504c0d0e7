from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from fundwatch_kernels.divergence import (
    Design,
    Moments,
    TrackRecord,
    advance,
    initial_state,
    probability_of_divergence,
    reset,
)

DESIGN = Design(horizon=40, paths=2000)
RETURNS = np.random.default_rng(0).normal(0.004, 0.04, 400)
LABELS = np.arange(1000, 1400)


@pytest.fixture(scope="module")
def bands():
    return DESIGN.simulate(TrackRecord(Moments(0.01, 0.02), 60))


@pytest.mark.parametrize("cuts", [range(1, 400), (0, 39, 40, 40, 41, 250)])
def test_step_by_step_equals_the_whole(bands, cuts):
    whole, state = initial_state(DESIGN), initial_state(DESIGN)
    expected = advance(DESIGN, whole, RETURNS, LABELS, bands)
    steps, alarms = b"", []
    for start, stop in pairwise([0, *cuts, 400]):
        part = advance(DESIGN, state, RETURNS[start:stop], LABELS[start:stop], bands)
        steps += part.steps.tobytes()
        alarms += [replace(alarm, row=start + alarm.row) for alarm in part.alarms]
    assert len(alarms) > 3
    assert DESIGN.horizon in expected.steps["review_period"]
    assert (steps, alarms) == (expected.steps.tobytes(), expected.alarms)
    assert state.tobytes() == whole.tobytes()


def test_an_alarm_describes_the_review_that_it_ends(bands):
    _, alarms = advance(DESIGN, initial_state(DESIGN), RETURNS, LABELS, bands)
    alarm = max(alarms, key=lambda alarm: alarm.step.review_period)
    review = RETURNS[alarm.began - LABELS[0] : alarm.row + 1]
    assert len(review) == alarm.step.review_period
    assert alarm.step.pd == pytest.approx(probability_of_divergence(bands, review)[-1])
    assert alarm.moments.raw() == pytest.approx([np.mean(review**k) for k in range(1, 6)])
    assert alarm.below == (alarm.step.cumulative_return < alarm.step.median)
    assert alarm.began <= alarm.since <= LABELS[alarm.row]


def test_a_reset_starts_a_new_review(bands):
    state = initial_state(DESIGN)
    advance(DESIGN, state, RETURNS[:2], LABELS[:2], bands)
    reset(state)
    assert advance(DESIGN, state, RETURNS[2:3], LABELS[2:3], bands).steps["review_period"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"labels": LABELS[:5]}, "equally long"),
        ({"returns": RETURNS[:, None], "labels": LABELS[:, None]}, "one-dimensional"),
        ({"returns": np.full(400, np.nan)}, "finite"),
        ({"state": np.zeros(0)}, "initial_state"),
        ({"state": initial_state(DESIGN) + 40}, "with this horizon"),
        ({"design": Design(horizon=12)}, "a horizon of 40, not 12"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(bands, arguments, cause):
    usual = {"design": DESIGN, "state": initial_state(DESIGN), "returns": RETURNS, "labels": LABELS}
    with pytest.raises(ValueError, match=cause):
        advance(**usual | arguments, bands=bands)
