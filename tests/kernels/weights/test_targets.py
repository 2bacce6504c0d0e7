from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from fundwatch_kernels.weights import (
    Chart,
    Design,
    Process,
    Scheme,
    advance,
    calibrate,
    initial_state,
    run_length,
    watch,
)
from tests.kernels.weights import markets, naive
from tests.kernels.weights.test_watch import basket, riskmetrics

TARGET = (0.5, -0.1, 0.0, 0.35, 0.25)
COVARIANCE = markets.covariance(4)
BEST, EQUAL = tuple(naive.weights(COVARIANCE)), (0.25,) * 4


@pytest.mark.parametrize("scheme", get_args(Scheme))
@pytest.mark.parametrize("process", get_args(Process))
def test_the_charts_are_the_papers_for_the_covariance_that_makes_the_target_optimal(
    process, scheme
):
    returns, covariance = basket(5, 90)
    chart, in_control = Chart(process, scheme, 0.6, 0.3), naive.with_optimal(TARGET, covariance)
    assert naive.weights(in_control) == pytest.approx(TARGET)
    design = Design(5, (chart,), window=12, training=0, target=TARGET)
    threshold = 0.6 * np.nanmax(watch(returns, design, [1e9], covariance=covariance).statistics)
    found = watch(returns, design, [threshold], covariance=covariance)
    expected = naive.run([chart], [threshold], returns, in_control, 12)
    np.testing.assert_allclose(found.statistics[design.warm_up :], expected, rtol=1e-8, atol=1e-10)
    assert len(found.alarms)


@pytest.mark.parametrize(
    ("estimator", "estimate"),
    [
        ("sample", lambda returns, t: np.cov(returns[: t - t % 10][-50:], rowvar=False)),
        ("tyler", lambda returns, t: naive.tyler(returns[: t - t % 10][-50:])),
        ("riskmetrics", riskmetrics),
    ],
)
def test_the_target_leaves_the_estimates_alone(estimator, estimate):
    returns, _ = basket(5, 90)
    design = Design(5, (Chart("sign", "mahalanobis", smoothing=1),), "any", 60, 50, 10, estimator)
    design = replace(design, target=TARGET)
    steps = advance(design, initial_state(design), np.expm1(returns), np.arange(90), [1e9])
    assert (steps.target_weights == TARGET).all()
    for t in (50, 59, 60, 89):
        covariance = estimate(returns, t)
        in_control = naive.with_optimal(TARGET, covariance)
        value, variance = naive.characteristic("sign", returns, t, in_control, 0)
        assert steps.scores[t - 50] == pytest.approx(value @ np.linalg.solve(variance, value))
        assert steps.estimated_weights[t - 50] == pytest.approx(naive.weights(covariance), abs=1e-8)


@pytest.mark.slow
def test_an_optimal_target_alarms_as_promised_and_equal_weights_much_sooner():
    design, returns = Design(4, target=BEST), markets.simulated("garch", 120_250, 4, seed=0)
    thresholds = calibrate(design, runs=4_000).thresholds
    assert 120_000 / len(watch(returns, design, thresholds).alarms) == pytest.approx(120, rel=0.1)
    equal = replace(design, target=EQUAL)
    between = 20_000 / len(watch(returns[:20_250], equal, thresholds).alarms)
    assert between < 30
    normal = run_length(equal, thresholds, (COVARIANCE, COVARIANCE), runs=1_000).arl
    assert normal == pytest.approx(between, rel=0.1)


def test_the_calibration_has_the_estimation_that_remains_and_ignores_the_weights():
    free = Design(8, (Chart("q"),), training=40, estimator="sample")
    best = replace(free, target=naive.weights(markets.covariance(8)))
    known, given, estimated = (
        calibrate(design, 30, runs=4_000) for design in (replace(best, training=0), best, free)
    )
    assert 1.05 * known.thresholds[0] < given.thresholds[0] < 0.95 * estimated.thresholds[0]
    assert calibrate(replace(free, target=np.eye(8)[0]), 30, runs=4_000) == given
    alarms = watch(markets.simulated("normal", 30_040, 8, seed=0), best, given.thresholds).alarms
    assert 30_000 / len(alarms) == pytest.approx(30, rel=0.1)


def test_a_bootstrap_does_not_take_a_wrong_target_for_noise():
    design = Design(4, (Chart("q"),), estimator="sample", target=EQUAL)
    sample = markets.simulated("normal", 5_000, 4, seed=0)
    resampled, normal = calibrate(design, 40, sample=sample), calibrate(design, 40, runs=1_000)
    assert resampled.thresholds == pytest.approx(normal.thresholds, rel=0.08)


def test_a_change_can_make_a_wrong_target_right():
    design, fitting = Design(4, training=0, target=EQUAL), naive.with_optimal(EQUAL, COVARIANCE)
    length = run_length(design, [4.91], (COVARIANCE, fitting), runs=4_000)
    assert length.arl == pytest.approx(120, rel=0.06)


def test_an_alarm_points_towards_the_best_weights_and_says_what_they_would_save():
    design, returns = Design(4, target=EQUAL), markets.simulated("normal", 4_000, 4, seed=0)
    alarms = advance(design, initial_state(design), np.expm1(returns), range(4_000), [4.9]).alarms
    assert np.mean([a.moves[0] > 0 > a.moves[3] for a in alarms]) > 0.9
    saved = 1 - np.sqrt((BEST @ COVARIANCE @ BEST) / (EQUAL @ COVARIANCE @ EQUAL))
    assert np.mean([a.avoidable_volatility for a in alarms]) == pytest.approx(saved, abs=0.02)
    recent = np.cov(returns[alarms[0].label - 249 : alarms[0].label + 1], rowvar=False)
    least = naive.weights(recent) @ recent @ naive.weights(recent) * 249 / 246
    assert alarms[0].avoidable_volatility == pytest.approx(
        1 - np.sqrt(least / (EQUAL @ recent @ EQUAL))
    )


@pytest.mark.parametrize(
    ("target", "cause"),
    [((0.5, 0.5), "for 2 assets, but there are 3"), ((1, 1, 0), "not 2"), ((np.nan, 1, 0), "nan")],
)
def test_a_target_that_is_no_portfolio_is_refused(target, cause):
    with pytest.raises(ValueError, match=cause):
        Design(3, target=target)
