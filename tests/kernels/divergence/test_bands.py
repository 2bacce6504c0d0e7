from functools import cache

import numpy as np
import pytest
from scipy import stats

from fundwatch_kernels.divergence import (
    Moments,
    TrackRecord,
    cross_validate,
    detection,
    mixture_moments,
    probability_of_divergence,
    simulate_bands,
    simulate_paths,
)
from tests.kernels.divergence import naive, real

PAPER = TrackRecord(Moments.from_raw(naive.FIGURE_6))


@cache
def long_bands():
    return simulate_bands(PAPER, 1000, paths=4000, threshold=0.95)


def test_paths_have_the_records_moments_and_autocorrelation():
    returns = simulate_paths(TrackRecord(PAPER.moments, autocorrelation=0.4), 40, 20_000)
    assert Moments.of(returns.ravel()).raw()[[0, 1, 3]] == pytest.approx(
        PAPER.moments.raw()[[0, 1, 3]], rel=0.02
    )
    assert np.corrcoef(returns[1:].ravel(), returns[:-1].ravel())[0, 1] == pytest.approx(0.4, 0.02)


@pytest.mark.parametrize("periods", [15, 1000])
def test_a_gaussian_records_uncertainty_gives_nearly_students_prediction_interval(periods):
    means = simulate_paths(TrackRecord(Moments(0, 0.01), periods), 100, 40_000).mean(axis=0)
    scale = 0.01 * np.sqrt(periods / (periods - 1) * (1 / 100 + 1 / periods))
    assert stats.kstest(means / scale, stats.t(periods - 1).cdf).statistic < 0.02


@pytest.mark.parametrize(
    ("stated", "periods", "fitted"), [(0, 60, 0.8), (0, 3960, 0.02), (0, None, 0), (5, 60, 5)]
)
def test_only_a_short_record_without_tails_is_given_some(stated, periods, fitted):
    bands = simulate_bands(TrackRecord(Moments(0, 0.01, -0.2, stated), periods), 1)
    assert mixture_moments(bands.fits)[:, 3] / 0.01**4 == pytest.approx(fitted + 3, rel=0.011)


def test_a_look_up_equals_counting_the_paths_even_between_tabulated_periods():
    record = TrackRecord(PAPER.moments, 60)
    paths = simulate_paths(record, 120, 20_000, seed=5)
    bands = simulate_bands(record, 120, paths=20_000, seed=5)
    for returns in paths.T[:10]:
        off = np.abs(probability_of_divergence(bands, returns) - naive.divergence(paths, returns))
        assert off[bands.periods - 1].max() < 0.005
        assert off.max() < 0.012


def test_the_threshold_is_crossed_by_the_share_asked_for():
    record = TrackRecord(PAPER.moments, 60, 0.2)
    bands = simulate_bands(record, 100, false_alarm_probability=0.1, seed=5)
    own = real.alarm_periods(bands, simulate_paths(record, 100, 10_000, seed=5).T)
    assert (own > 0).mean() == pytest.approx(0.1, abs=2e-4)
    assert detection(bands, record).probability == pytest.approx(0.1, abs=0.012)


def test_the_bands_of_drawdown_and_time_under_water():
    paths, bands = simulate_paths(PAPER, 12, 1000), simulate_bands(PAPER, 12, paths=1000)
    each = np.array([naive.drawdown_and_time_under_water(path) for path in paths.T])
    drawdown, under_water = np.sort(each, axis=0)[[500, 950, 990]].transpose(1, 2, 0)
    assert bands.drawdown == pytest.approx(drawdown, abs=1e-7)
    assert (bands.under_water == under_water).all()


def test_quantile_and_cdf_are_inverses_beyond_the_table_too():
    levels = np.array([1e-7, 0.001, 0.3, 0.5, 0.97, 1 - 1e-7])
    for period in (1, 37, 1000):
        found = long_bands().cdf(period, long_bands().quantile(period, levels))
        assert stats.norm.ppf(found) == pytest.approx(stats.norm.ppf(levels), abs=1e-6)


def test_figure_9():
    bands = simulate_bands(PAPER, 12, paths=100_000)
    assert bands.quantile(6, 0.01) == pytest.approx(-0.05, abs=0.003)
    assert bands.cdf(12, 0.0) == pytest.approx(0.022, abs=0.002)


def mean_pd(fit):
    managers = naive.draw(np.random.default_rng(0), fit, (100, 1000))
    return np.mean([probability_of_divergence(long_bands(), r) for r in managers], axis=0)


@pytest.mark.parametrize("fit", [(*naive.FIGURE_8[:4], 0.2), (0.0055, 0, 2.74e-4**0.5, 0, 1)])
def test_in_figures_11_and_13_pd_rises_to_one(fit):
    early, middle, late = mean_pd(fit)[[9, 99, 999]]
    assert early < 0.8 < middle < late
    assert late > 0.9999


@pytest.mark.parametrize("fit", [naive.FIGURE_8, (0.011, 0, 2.74e-4**0.5, 0, 1)])
def test_in_figures_10_and_12_it_does_not(fit):
    assert mean_pd(fit)[-1] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("source", ["normal", "shuffled"])
@pytest.mark.slow
def test_few_healthy_managers_alarm_where_many_would_by_the_papers_rule(source):
    rng, ours, papers = np.random.default_rng(0), [], []
    for seed in range(250):
        if source == "normal":
            returns, futures = rng.normal(0.008, 0.03, 60), rng.normal(0.008, 0.03, (40, 36))
        else:
            returns, futures = real.shuffled(real.series("French portfolios"), rng, futures=40)
        record = TrackRecord.of(returns)
        ours.append(real.alarm_periods(simulate_bands(record, 36, seed=seed), futures))
        if seed < 100:
            bands = simulate_bands(TrackRecord(record.moments), 36, threshold=0.95, paths=2000)
            papers.append(real.alarm_periods(bands, futures))
    assert 0.03 < np.mean(np.array(ours) > 0) < 0.08
    assert np.mean(np.array(papers) > 0) > 0.3


def test_cross_validation_is_the_pd_with_the_roles_swapped():
    bands = simulate_bands(PAPER, 60, paths=20_000)
    for level in (0.5, 0.9, 0.02):
        found = cross_validate(PAPER, 60, float(bands.quantile(60, level)))
        assert found == pytest.approx(abs(2 * level - 1), abs=0.025)


def test_returns_that_could_lose_everything_leave_the_bands_in_order():
    bands = simulate_bands(TrackRecord(Moments(0, 0.9), 12), 400, paths=500)
    assert np.isfinite(bands.spread).all()
    pd = probability_of_divergence(bands, [-0.99, 5, -1])
    assert (pd >= 0).all()
    assert pd[-1] == 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: simulate_bands(PAPER, 0), "horizon must be"),
        (lambda: simulate_bands(PAPER, 10_000, paths=50_000), "paths must be from 100 to 20,000"),
        (lambda: simulate_bands(PAPER, 12, false_alarm_probability=1e-6), "too few"),
        (lambda: simulate_bands(PAPER, 12, threshold=95), "between 0 and 1"),
        (lambda: long_bands().cdf(1001, 0), "from 1 to 1000"),
        (lambda: long_bands().cdf(1, np.nan), "at least -1"),
        (lambda: long_bands().quantile(1, 1), "between 0 and 1"),
        (lambda: probability_of_divergence(long_bands(), np.zeros(1001)), "do not fit"),
    ],
)
def test_what_cannot_work_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
