import numpy as np
import pytest
from scipy import stats

from fundwatch_kernels.divergence import Moments, TrackRecord, mixture_moments
from tests.kernels.divergence import naive


def test_figure_6_in_both_forms():
    moments = Moments.from_raw(mixture_moments(naive.FIGURE_8))
    assert moments.raw() == pytest.approx(naive.FIGURE_6, rel=3e-3)
    assert moments.central() == pytest.approx([0, 2.74e-4, -7.85e-6, 5.63e-7, -3.28e-8], rel=2e-3)


def test_a_mixtures_moments_are_the_papers():
    fits = np.random.default_rng(0).random((20, 5))
    assert mixture_moments(fits) == pytest.approx(np.array([naive.moments(*fit) for fit in fits]))


def test_a_samples_moments_are_scipys():
    sample = np.random.default_rng(0).exponential(0.02, 80)
    moments = Moments.of(sample)
    assert moments.skew == pytest.approx(stats.skew(sample))
    assert moments.excess_kurtosis == pytest.approx(stats.kurtosis(sample))
    assert moments.raw() == pytest.approx([np.mean(sample**k) for k in range(1, 6)], rel=1e-12)


def test_projection_turns_an_exponential_into_a_gamma():
    def raw(shape):
        return [stats.gamma(shape).moment(k) for k in range(1, 6)]

    assert Moments.from_raw(raw(1)).projected(12).raw() == pytest.approx(raw(12))


def test_only_positive_autocorrelation_is_kept():
    assert TrackRecord.of([0.01, -0.01] * 10).autocorrelation == 0
    assert TrackRecord.of([0.01, 0.01, 0.01, -0.01, -0.01, -0.01] * 4).autocorrelation == 9 / 24
    assert TrackRecord.of(np.linspace(0, 0.01, 60)).autocorrelation == 0.8


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Moments.of([0.01, 0.02] * 5), "too short: it has 10"),
        (lambda: Moments.of([0.01] * 60), "constant: every return is 1.0000%"),
        (lambda: Moments.of(np.diff(1.01 ** np.arange(61)) / 1.01 ** np.arange(60)), "constant"),
        (lambda: Moments.of([np.nan] * 60), "finite"),
        (lambda: Moments(0, 1, 2, 1), "no distribution has skew 2 .* at least skew² - 2 = 2"),
        (lambda: Moments(0, 1, 1e200), "no distribution"),
        (lambda: Moments(0, 0), "sd must be above zero"),
        (lambda: Moments.from_raw([1, 0.5, 0, 1]), "variance must be above zero"),
        (lambda: Moments.from_raw([0, 1e-200, 0, 0]), "variance must be above zero"),
        (lambda: Moments.from_raw([0, 1, 0]), "four or five"),
        (lambda: TrackRecord(Moments(0, 1), 5), "too short"),
    ],
)
def test_what_cannot_be_fitted_is_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
