import numpy as np
import pytest

from fundwatch_kernels.cusum import Cusum, Design, calibrate, warning_rates
from fundwatch_kernels.cusum._calibration import ratio_spread
from tests.benchmarks.study_watch_list_cusum import fleet, share_unskilled
from tests.kernels.cusum import naive


def manager(count, periods=12, ratio=0.25):
    active = 0.04 * (ratio / periods + np.random.default_rng(4).standard_t(3, count) / periods**0.5)
    return np.expm1(active), np.zeros(count)


@pytest.mark.parametrize(
    ("periods", "good", "bad", "prior"),
    [(12, 0.5, 0, 0.5), (52, 0.7, -0.3, 0.2)],
)
def test_the_watch_list_matches_its_naive_twin(periods, good, bad, prior):
    design = Design(
        periods_per_year=periods, good_ir=good, bad_ir=bad, watch_list=True, watch_prior=prior
    )
    path = Cusum(design, 2 * periods).update(*manager(300 * periods, periods))
    spread = ratio_spread(design)
    assert spread == pytest.approx({12: 1.15, 52: 1.11}[periods], abs=0.02)
    expected = naive.watch_list(path.information_ratio[periods:], periods, spread, good, bad, prior)
    found = np.column_stack((path.no_skill_probability, path.on_watch))[periods:]
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert np.count_nonzero(np.diff(path.on_watch)) >= 3


def test_early_warnings_match_their_naive_twin_and_the_chart_keeps_its_bits():
    returns = manager(2000)
    path = Cusum(Design(warn_years=3, watch_list=True), 24.68).update(*returns)
    plain = Cusum(Design(), 24.68).update(*returns)
    expected = naive.early_warnings(plain.statistic, calibrate(Design(), 36).threshold, 24.68)
    assert np.flatnonzero(path.early_warning).tolist() == expected
    assert len(expected) > 20
    for field in ("tracking_error", "statistic", "alarm"):
        np.testing.assert_array_equal(getattr(path, field), getattr(plain, field))


@pytest.mark.parametrize("keys", [{}, {"prewhiten": True, "unskilled": 0.2, "watch_prior": 0.2}])
def test_four_in_five_managers_at_a_probability_of_four_fifths_are_unskilled(keys):
    assert 0.75 < share_unskilled(*fleet(2500, **keys)) < 0.85


def test_a_good_manager_is_warned_a_little_less_often_than_the_line_is_first_reached():
    rates = warning_rates(Design(warn_years=3, watch_list=True), 24.68, 0.5)
    assert 1 / 5 < rates.early_warnings < 1 / 3
    assert 0 < rates.watch_entries < rates.on_watch < 0.05
