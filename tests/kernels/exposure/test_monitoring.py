from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from fundwatch_kernels.exposure import (
    RULES,
    Design,
    Parameters,
    advance,
    excess_returns,
    fit,
    initial_state,
    reset,
    track,
)
from tests.kernels.exposure import naive

KNOWN = Parameters(0.93, 0.04, -0.036, 0.85, 0.043, 0.012, -0.0009)
WEEKLY = Design(periods_per_year=52, parameters=KNOWN)


def returns_of(periods):
    return np.column_stack(naive.simulate(KNOWN, periods, seed=1)[:2])


@pytest.mark.parametrize("model_break", ["fixed", "relative"])
@pytest.mark.parametrize("design", [WEEKLY, Design(periods_per_year=52, training=100)])
def test_step_by_step_equals_the_whole(design, model_break):
    design = replace(design, model_break=model_break)
    training, returns = np.split(returns_of(500), [100])
    returns[200:, 0] = 3 * returns[200:, 0] - 0.03
    missed = np.where(np.arange(400) % 70 == 0, 2, 0)
    at_once = initial_state(design, None if design.parameters else fit(*training.T, 52), training)
    stepped = deepcopy(at_once)
    whole = advance(design, at_once, returns, missed)
    steps = [advance(design, stepped, returns[t : t + 1], missed[t : t + 1]) for t in range(400)]
    assert np.concatenate(steps).tobytes() == whole.tobytes()
    assert stepped.memory.tobytes() == at_once.memory.tobytes()
    assert stepped.recent.tobytes() == at_once.recent.tobytes()
    assert all(whole[rule].any() for rule in RULES)


def test_missed_periods_are_those_that_track_is_given_as_nan():
    returns = returns_of(50)
    returns[20:23] = np.nan
    present = ~np.isnan(returns[:, 0])
    steps = advance(WEEKLY, initial_state(WEEKLY), returns[present], 3 * (np.arange(47) == 20))
    np.testing.assert_allclose(steps["beta"], track(*returns.T, KNOWN).beta[present], atol=1e-12)


def test_a_reset_restarts_all_but_the_regression():
    earlier, later = np.split(returns_of(400), [250])
    state = initial_state(WEEKLY, training=earlier)
    unbroken = advance(WEEKLY, deepcopy(state), later)
    reset(state)
    after, fresh = advance(WEEKLY, state, later), advance(WEEKLY, initial_state(WEEKLY), later)
    for name in after.dtype.names:
        expected = unbroken if name.startswith("ols_") else fresh
        np.testing.assert_array_equal(after[name], expected[name])


@pytest.mark.parametrize(
    ("design", "returns", "missed", "cause"),
    [
        (WEEKLY, np.zeros(2), None, "shape"),
        (WEEKLY, np.zeros((4, 3)), None, "shape"),
        (WEEKLY, np.zeros((4, 2)), [0] * 5, "shape"),
        (WEEKLY, [[0.01, 0.01], [np.nan, 0.01]], None, "finite"),
        (replace(WEEKLY, model_break="relative"), np.zeros((4, 2)), None, "another design"),
        (Design(periods_per_year=252), np.zeros((4, 2)), None, "another design"),
        (Design(periods_per_year=52, training=20), np.zeros((4, 2)), None, "another design"),
    ],
)
def test_what_advance_refuses_leaves_the_state_alone(design, returns, missed, cause):
    state = initial_state(WEEKLY, training=returns_of(30))
    before = state.memory.tobytes(), state.recent.tobytes()
    with pytest.raises(ValueError, match=cause):
        advance(design, state, returns, missed)
    assert (state.memory.tobytes(), state.recent.tobytes()) == before


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Design(periods_per_year=2), "periods_per_year"),
        (lambda: Design(refit=-1), "refit"),
        (lambda: Design(model="cubic"), "model"),
        (lambda: Design(model_break="loose"), "model_break"),
        (lambda: Design(parameters=KNOWN._replace(a=1)), "a < 1"),
        (lambda: initial_state(Design()), "either a fit"),
        (lambda: initial_state(WEEKLY, fit(*returns_of(30).T, 52)), "either a fit"),
        (lambda: excess_returns(np.zeros((4, 1))), "shape"),
    ],
)
def test_refuses_what_cannot_work(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
