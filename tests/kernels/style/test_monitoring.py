"""The recursion against its twin and filterpy, and its error rates."""

from dataclasses import replace

import numpy as np
import pytest

from fundwatch_kernels import style
from tests.kernels.style import naive, real

each_model = pytest.mark.parametrize("model", ["factors", "sharpe"])


def real_fund(model):
    """An industry over 63 years, in which its style did change."""
    design, factors, portfolios = real.french(model)
    returns = np.c_[portfolios[:, 5], factors]
    return design, returns[:60], returns[60:]


def follow(design, window, later):
    state = style.initial_state(design, style.approve(design, window))
    return style.advance(design, state, later, np.arange(len(later)))


@each_model
def test_it_is_the_recursion_of_the_method_page(model):
    design, window, later = real_fund(model)
    steps, loadings = follow(design, window, later)
    twin = naive.follow(design, style.approve(design, window), window, later)
    np.testing.assert_allclose(loadings, [row["loadings"] for row in twin], atol=1e-9)
    alarms = steps["alarm"] == 1
    assert alarms.sum() > 1
    for name in steps.dtype.names:
        # In the first period every direction is equally clear.
        rows = alarms if name in ("change", "tracking_error") else slice(1, None)
        expected = np.array([row[name] for row in twin], dtype=float)
        np.testing.assert_allclose(steps[name][rows], expected[rows], atol=1e-9, err_msg=name)


@each_model
def test_unclipped_it_is_filterpys_filter(model):
    design, window, later = real_fund(model)
    design = replace(design, tuning=design.constants._replace(clip=np.inf))
    approved = style.approve(design, window)
    state, ours = style.initial_state(design, approved), []
    for row in later:
        style.advance(design, state, row[None], np.zeros(1, dtype=int))
        ours.append(state.coefficients.copy())
    theirs = naive.filterpy_coefficients(design, approved, later)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@each_model
def test_any_cut_into_calls_gives_the_same_bits(model):
    design, window, later = real_fund(model)
    whole, state = (
        follow(design, window, later),
        style.initial_state(design, style.approve(design, window)),
    )
    cuts = np.split(np.arange(len(later)), [0, 1, 2, 50, 51, 200])
    parts = [style.advance(design, state, later[rows], rows) for rows in cuts]
    for ours, expected in zip(zip(*parts, strict=True), whole, strict=True):
        assert np.concatenate(ours).tobytes() == expected.tobytes()


def planted(shift):
    """A fund whose third loading is changed by `shift` in each month after its window."""
    rng = np.random.default_rng(5)
    x = rng.normal(0, 0.035, (60 + len(shift), 3))
    y = x @ [1, 0.2, 0] + rng.normal(0, 0.005, len(x))
    y[60:] += shift * x[60:, 2]
    return style.Design(factors=3), np.c_[y, x][:60], np.c_[y, x][60:]


def test_each_episode_raises_one_alarm_with_its_factor_date_and_size():
    steps, _ = follow(*planted(np.repeat([0, 0.8, 0, -0.6], [24, 60, 72, 48])))
    first, second = steps[steps["alarm"] == 1]
    assert first["factor"] == second["factor"] == 2
    assert [first["since"], second["since"]] == pytest.approx([24, 156], abs=2)
    assert [first["change"], second["change"]] == pytest.approx([0.8, -0.6], abs=0.12)
    assert steps["in_episode"][[20, 83, 155, -1]].tolist() == [0, 1, 0, 1]


def test_a_second_episode_is_not_dated_from_the_first():
    steps, _ = follow(*planted(np.repeat([0.8, 0, 0.8], [120, 60, 24])))
    assert steps["since"][steps["alarm"] == 1] == pytest.approx([0, 180], abs=2)


def test_a_reset_forgets_the_evidence_and_keeps_the_estimates():
    design, window, later = planted(np.full(72, 0.8))
    state = style.initial_state(design, style.approve(design, window))
    style.advance(design, state, later[:36], np.arange(36))
    assert style.in_episode(state)
    style.reset(state)
    assert not style.in_episode(state)
    steps, loadings = style.advance(design, state, later[36:], np.arange(36, 72))
    assert np.array_equal(loadings, follow(design, window, later).loadings[36:])
    assert steps["since"][steps["alarm"] == 1].tolist() == [36]


@each_model
def test_absurd_returns_leave_every_number_finite(model):
    design, window, later = real_fund(model)
    rng = np.random.default_rng(0)
    for _ in range(100):
        returns = np.vstack([window, later])
        wrong = rng.random(returns.shape) < rng.choice([0.002, 0.02, 0.2])
        returns[wrong] = rng.choice([1e6, 100, -1 + 1e-12, 0, 1e-300], wrong.sum())
        try:
            style.approve(design, returns[:60])
        except ValueError:
            returns[:60] = window
        steps, loadings = follow(design, returns[:60], returns[60:])
        assert np.isfinite(np.c_[steps.view(float).reshape(len(steps), -1), loadings]).all()


@pytest.mark.parametrize(
    ("model", "power", "named"), [("factors", 0.49, 0.92), ("sharpe", 0.75, 0.83)]
)
def test_monthly_error_rates_and_power_on_real_factors(model, power, named):
    market = real.french(model)
    trials = style.simulate(market.design, market.factors, 0.04, [0.5], runs=800)
    caught = np.isfinite(trials.delay)
    assert (trials.false_alarms > 0).mean() < 0.05
    assert caught.mean() > power
    assert trials.named[caught].mean() > named
    assert 0.02 < real.real_false_alarms(market, step=24).mean() < 0.08


def test_on_quarters_a_large_shift_is_not_taken_for_noise():
    design, factors, _ = real.french("factors", 4)
    trials = style.simulate(design, factors, 0.04, [2], lead=4, runs=200)
    assert np.isfinite(trials.delay).mean() > 0.55


def test_arguments_that_do_not_fit_together_are_refused():
    design, window, later = real_fund("factors")
    approved, other = style.approve(design, window), replace(design, model="sharpe")
    state = style.initial_state(design, approved)
    with pytest.raises(ValueError, match="approved under another design"):
        style.initial_state(other, approved)
    with pytest.raises(ValueError, match="made under another design"):
        style.advance(other, state, later, np.arange(len(later)))
    with pytest.raises(ValueError, match="a row for each label"):
        style.advance(design, state, later, np.arange(3))
