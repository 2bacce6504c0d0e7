import itertools
from typing import get_args

import numpy as np
import pytest

from fundwatch_kernels.weights import (
    Chart,
    Design,
    Process,
    Scheme,
    minimum_variance_weights,
    watch,
)
from fundwatch_kernels.weights._charts import MAX_STARTS, Charts
from tests.kernels.weights import markets, naive


def basket(assets, periods, seed=0):
    """A covariance, and fat-tailed returns whose first asset turns wild half-way."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(0, 0.01, (assets, 3 * assets))
    returns = rng.standard_t(6, (periods, 3 * assets)) @ loadings.T
    returns[periods // 2 :, 0] *= 2.5
    return returns, loadings @ loadings.T


def test_the_weights_are_those_of_section_4_1():
    found = minimum_variance_weights(naive.paper_covariance())
    assert found == pytest.approx([0.4766, 0.2735, 0.1469, 0.1030], abs=1e-4)


@pytest.mark.parametrize("assets", [2, 4, 7])
@pytest.mark.parametrize(
    ("process", "scheme"), [*itertools.product(get_args(Process), get_args(Scheme))]
)
def test_each_chart_equals_the_paper_through_its_restarts(process, scheme, assets):
    returns, covariance = basket(assets, 150)
    returns[40] = 0
    chart = Chart(process, scheme, reference=0.6, smoothing=0.3)
    design = Design(assets, (chart,), window=12, training=0)
    threshold = 0.6 * np.nanmax(watch(returns, design, [1e9], covariance=covariance).statistics)
    found = watch(returns + 0.001, design, [threshold], covariance=covariance, mean=0.001)
    expected = naive.run([chart], [threshold], returns, covariance, 12)
    assert np.isnan(found.statistics[: design.warm_up]).all()
    np.testing.assert_allclose(found.statistics[design.warm_up :], expected, rtol=1e-8, atol=1e-10)
    assert list(found.alarms) == list(design.warm_up + np.flatnonzero(expected > threshold)) != []


@pytest.mark.parametrize("process", get_args(Process))
def test_fifty_assets_equal_the_paper(process):
    returns, covariance = basket(50, 80)
    design = Design(50, (Chart(process),), training=0)
    found = watch(returns, design, [1e9], covariance=covariance).statistics[design.warm_up :]
    np.testing.assert_allclose(
        found, naive.run(design.charts, [1e9], returns, covariance, 60), 1e-7
    )


@pytest.mark.parametrize("combine", [any, all])
def test_combined_charts_alarm_and_restart_together(combine):
    returns, covariance = basket(4, 160)
    charts, limits = (Chart("w", "ppcusum"), Chart("q", "mewma"), Chart()), [2, 9, 3]
    design = Design(4, charts, combine.__name__, window=15, training=0)
    found = watch(returns, design, limits, covariance=covariance)
    expected = naive.run(charts, limits, returns, covariance, 15, combine)
    np.testing.assert_allclose(found.statistics[14:], expected, rtol=1e-8, atol=1e-10)
    assert list(found.alarms) == [14 + t for t, row in enumerate(expected) if combine(row > limits)]
    assert len(found.alarms) > 1


@pytest.mark.parametrize("scheme", get_args(Scheme))
def test_paths_that_step_together_equal_each_alone_without_its_missing_periods(scheme):
    rng = np.random.default_rng(0)
    charts = Charts.with_thresholds(
        Design(4, (Chart("w", scheme), Chart("q", "mewma"))), [4.0, 9.0]
    )
    u = rng.standard_normal((2, 70, 3, 60))
    missing = rng.random((70, 60)) < 0.1
    u[1].transpose(0, 2, 1)[missing] = np.nan
    memory, slots = charts.new_memory(90), rng.permutation(90)[:70]
    scores = charts.advance(u, memory, slots)
    assert (scores > 1).any()
    assert (np.isnan(scores) == missing).all()
    for path, present in enumerate(~missing):
        own = charts.new_memory()
        alone = charts.trace(np.ascontiguousarray(u[:, path : path + 1, :, present]), own)
        assert (alone.scores == scores[path, present]).all()
        assert (own[0] == memory[slots[path]]).all()


def test_without_a_reference_value_ppcusum_looks_back_a_bounded_way():
    returns, covariance = basket(2, MAX_STARTS + 40)
    returns[:, 0] *= 3
    design = Design(2, (Chart("q", "ppcusum", 0),), training=0)
    found = watch(returns, design, [1e9], covariance=covariance).statistics[-1, 0]
    pairs = [naive.characteristic("q", returns, t, covariance, 0) for t in range(len(returns))]
    sums = np.abs(np.cumsum([value[0] for value, _ in pairs[::-1]])) / np.sqrt(pairs[0][1][0, 0])
    assert found == pytest.approx(sums[:MAX_STARTS].max())
    assert found < sums.max()


def riskmetrics(returns, t):
    covariance = np.cov(returns[:50], rowvar=False)
    for x in returns[50:t]:
        covariance = 0.96 * covariance + 0.04 * np.outer(x, x)
    return covariance


@pytest.mark.parametrize("process", get_args(Process))
@pytest.mark.parametrize(
    ("estimator", "retrain", "in_control"),
    [
        ("sample", 0, lambda returns, t: np.cov(returns[:50], rowvar=False)),
        ("sample", 10, lambda returns, t: np.cov(returns[: t - t % 10][-50:], rowvar=False)),
        ("tyler", 10, lambda returns, t: naive.tyler(returns[: t - t % 10][-50:])),
        ("riskmetrics", 21, riskmetrics),
    ],
)
def test_each_period_is_scored_against_the_estimate_before_it(
    process, estimator, retrain, in_control
):
    returns, _ = basket(6, 90)
    returns[30] = 0
    chart = Chart(process, "mahalanobis", smoothing=1)
    design = Design(6, (chart,), window=20, training=50, retrain=retrain, estimator=estimator)
    found = watch(returns, design, [1e9])
    for t in (50, 59, 60, 89):
        covariance = in_control(returns, t)
        value, variance = naive.characteristic(process, returns, t, covariance, 20)
        assert found.statistics[t, 0] == pytest.approx(value @ np.linalg.solve(variance, value))
        assert found.target_weights[t] == pytest.approx(naive.weights(covariance), abs=1e-8)


def test_a_renewed_covariance_restarts_nothing():
    returns, _ = basket(4, 300)
    design = Design(4, (Chart("q", "mahalanobis"),), training=50, retrain=7, estimator="sample")
    single = Design(4, (Chart("q", "mahalanobis", smoothing=1),), "any", 60, 50, 7, "sample")
    smoothed, raw = (watch(returns, d, [1e9]).statistics[50:, 0] for d in (design, single))
    np.testing.assert_allclose(smoothed[1:], 0.9 * smoothed[:-1] + 0.1 * raw[1:])


def test_no_rescaling_of_whole_days_moves_the_default_chart():
    returns = markets.simulated("normal", 600, 5, seed=1)
    scales = np.random.default_rng(2).lognormal(0, 1.5, (600, 1))
    calm, wild = (watch(x, Design(5), [6.0]) for x in (returns, returns * scales))
    np.testing.assert_allclose(wild.statistics, calm.statistics, atol=1e-6)


def test_a_window_is_singular_exactly_while_a_flat_price_fills_it():
    returns, covariance = basket(3, 120)
    returns[40:70, 2] = 0
    design = Design(3, (Chart("w"),), window=20, training=0)
    found = watch(returns, design, [5.0], covariance=covariance).statistics[:, 0]
    assert list(np.flatnonzero(np.isnan(found))) == [*range(19), *range(59, 70)]


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Design(51), "2 to 50 assets, not 51"),
        (lambda: Design(20, training=30), "30 periods is too few for 20 assets"),
        (lambda: Design(10, (Chart("w"),), window=11), "needs at least 12"),
        (lambda: Chart("x"), "process must be one of sign, q, w"),
        (lambda: watch(np.zeros((250, 4)), Design(4), [5]), "250 periods are too few"),
        (lambda: watch(np.full((300, 4), np.nan), Design(4), [5]), "finite"),
        (lambda: watch(np.zeros((300, 4)), Design(4), [5, 5]), "for each chart"),
        (lambda: watch(np.zeros((9, 4)), Design(4, training=0), [5]), "known covariance"),
        (lambda: minimum_variance_weights(np.ones((2, 2))), "positive definite"),
        (lambda: minimum_variance_weights([[1, 0.5], [0, 1]]), "symmetric"),
    ],
)
def test_what_cannot_work_names_its_cause(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt()
