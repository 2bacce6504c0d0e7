import numpy as np
import pytest

from fundwatch_kernels.divergence import (
    Moments,
    direct_mixture,
    ef3m,
    fit_mixtures,
    mixture_moments,
    symmetric_mixture,
)
from tests.kernels.divergence import naive, real


def standard_moments(fits, mean, sd):
    return mixture_moments((fits - [mean, mean, 0, 0, 0]) / [sd, sd, sd, sd, 1])


@pytest.mark.parametrize("variant", [1, 2])
@pytest.mark.parametrize("raw", [naive.FIGURE_2, naive.FIGURE_6])
def test_runs_equal_the_naive_twins(raw, variant):
    rng = np.random.default_rng(3)
    twins = [naive.ef3m_run(raw, rng.random(1000).tolist(), variant, 2) for _ in range(40)]
    fits = ef3m(
        Moments.from_raw(raw), runs=40, variant=variant, epsilon=1e-3, search_range=2, seed=3
    )
    assert len(fits)
    assert fits == pytest.approx(np.array([fit for fit in twins if fit]), rel=1e-7)


def test_figure_2():
    fits = ef3m(Moments.from_raw(naive.FIGURE_2), runs=2000)
    deviations = np.array([-2, 1, 2, 1, 0.1]) - fits
    assert deviations.mean(0) == pytest.approx([-0.1381, -0.0048, -0.042, 0.0069, -0.0071], rel=0.2)
    assert deviations.std(0) == pytest.approx([0.2153, 0.008, 0.0657, 0.0104, 0.0108], rel=0.1)
    assert np.abs(mixture_moments(fits) - naive.FIGURE_2)[:, :3].max() < 1e-12


def test_figure_7():
    fits = ef3m(Moments.from_raw(mixture_moments(naive.FIGURE_8)), runs=2000, search_range=2)
    assert fits.mean(0) == pytest.approx([-0.0245, 0.015, 0.0201, 0.01, 0.1026], rel=0.01)
    assert fits.std(0)[[0, 2, 4]] == pytest.approx([0.0027, 0.0009, 0.0144], rel=0.15)


@pytest.mark.slow
def test_every_real_window_gets_three_exact_moments():
    for seed, window in enumerate(real.five_thousand_windows()):
        fits = fit_mixtures(Moments.of(window), variant=2 if seed % 10 == 0 else 1, seed=seed)
        z = (window - window.mean()) / window.std()
        found = standard_moments(fits, window.mean(), window.std())
        assert np.abs(found[:, :3] - [0, 1, np.mean(z**3)]).max() < 1e-9
        assert np.abs(found[:, 3] / np.mean(z**4) - 1).max() < 0.0101


@pytest.mark.parametrize("skew", [0, 1e-12, -1e-9, 1e-6, -0.01, 0.5, -2, 8, -70])
@pytest.mark.parametrize("above_bound", [0, 1e-6, 0.01, 1, 2, 2.001, 5, 300, 20_000])
def test_the_direct_solve_reaches_all_possible_moments(skew, above_bound):
    excess = skew**2 - 2 + above_bound
    fit = direct_mixture(Moments(0.01, 0.02, skew, excess))
    found = standard_moments(fit, 0.01, 0.02)
    assert min(fit[2:]) > 0
    assert fit[4] < 1
    assert found[:3] == pytest.approx([0, 1, skew], abs=1e-9)
    assert found[3] == pytest.approx(excess + 3, rel=1e-6)


@pytest.mark.parametrize("delta", [0.01, 0.5, 0.99])
def test_appendix_5(delta):
    fit = symmetric_mixture(2.0, 4.0, delta)
    assert naive.moments(*fit) == pytest.approx([0, 4, 0, 7 * 16, 0])


def test_positive_skew_is_the_mirror_image():
    left, right = (fit_mixtures(Moments(0, 1, sign, 3, 9 * sign)) for sign in (-1, 1))
    assert len(left) > 1
    assert (right == left * [-1, -1, 1, 1, 1]).all()


def test_four_moments_give_no_spike():
    assert fit_mixtures(Moments(0, 1, -1, 3))[:, 2:4].min() > 0.5


def test_what_cannot_work_is_named():
    with pytest.raises(ValueError, match="needs the fifth moment"):
        ef3m(Moments(0, 1), variant=2)
    with pytest.raises(ValueError, match="epsilon"):
        ef3m(Moments(0, 1), epsilon=0)
    with pytest.raises(ValueError, match="negative excess kurtosis"):
        symmetric_mixture(1, -0.5)
