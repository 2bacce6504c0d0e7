from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_equal

from fundwatch_kernels.covariance import Design, advance, initial_state, log_returns, remove

DESIGN = Design(window=30, horizon=5)
RETURNS = 0.01 * np.random.default_rng(0).standard_t(3, (123, 3))
LABELS = np.arange(1000, 1123)


def run(cuts=()):
    state, steps = initial_state(DESIGN, 3), []
    for start, stop in pairwise([0, *cuts, len(RETURNS)]):
        steps += advance(DESIGN, state, RETURNS[start:stop], LABELS[start:stop])
    # A forecast's `end` depends on where its call began.
    steps = [asdict(replace(step, forecast=step.forecast._replace(end=0))) for step in steps]
    return steps, asdict(state)


@pytest.mark.parametrize("cuts", [range(1, 123), (0, 29, 30, 30, 31, 77)])
def test_step_by_step_equals_the_whole(cuts):
    assert_equal(run(cuts), run())


def test_the_forecasts_are_those_of_remove_and_a_day_is_newly_removed_once():
    steps = advance(DESIGN, initial_state(DESIGN, 3), RETURNS, LABELS)
    expected = list(remove(log_returns(RETURNS), window=30, horizon=5))
    assert_equal([step.forecast for step in steps], expected)
    removed = {label for step in steps for label in step.labels[step.forecast.removed]}
    new = [label for step in steps for label in step.labels[step.newly_removed]]
    assert removed
    assert sorted(new) == sorted(removed)


@pytest.mark.parametrize(
    ("returns", "labels"),
    [(RETURNS[:, :2], LABELS), (RETURNS, LABELS[:5]), (RETURNS[:, 0], LABELS)],
)
def test_wrong_shapes_are_refused_and_leave_the_state_alone(returns, labels):
    state = initial_state(DESIGN, 3)
    with pytest.raises(ValueError, match="returns"):
        advance(DESIGN, state, returns, labels)
    assert_equal(asdict(state), asdict(initial_state(DESIGN, 3)))
