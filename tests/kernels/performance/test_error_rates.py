"""The rules' error rates, against another simulation, exact results and the monitor itself."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import chdtrc, ndtr

from fundwatch_kernels import performance
from fundwatch_kernels.performance import Condition, Design, Risk, Rule, error_rates
from fundwatch_kernels.performance._calibration import _error_rates


def behind(years, below=0):
    return Condition(measure="excess_return", years=years, below=below)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "months", "cusum"),
    [
        (Rule((behind(3),)), (72, 34, 21), (33, 20)),
        (Rule((behind(3),), 3), (124, 50, 30), (48, 25)),
        (Rule((behind(3), behind(5))), (186, 63, 35), (62, 31)),
        (Rule((behind(0.25),), 4), (179, 84, 48), (61, 31)),
    ],
)
def test_the_usual_rules_match_an_independent_simulation(rule, months, cusum):
    rates = error_rates(rule)
    found = rates.months_to_false_alarm, rates.months_at_zero_ir, rates.months_at_negative_ir
    assert found == pytest.approx(months, rel=0.06)
    assert performance.cusum_delays(found[0]) == pytest.approx(cusum, rel=0.06)


def test_the_time_in_breach_is_what_theory_gives():
    share = error_rates(Rule((behind(3),))).share_in_breach
    assert share == pytest.approx(ndtr(-0.5 * 3**0.5), rel=0.03)
    share = error_rates(Rule((behind(0.25),), 4)).share_in_breach
    assert share == pytest.approx(ndtr(-0.25) ** 4, rel=0.05)
    # A margin of 2% on a benchmark that earns 7% is one of 1.87% in logs.
    rates = error_rates(Rule((behind(3, -0.02),)), 12, Risk(tracking_error=0.1))
    assert rates.share_in_breach == pytest.approx(ndtr(-(0.05 + 0.0187) / 0.1 * 3**0.5), rel=0.05)
    wide = Rule((Condition(measure="tracking_error", years=1, above=0.012),))
    share = error_rates(wide, 4, Risk(tracking_error=0.01)).share_in_breach
    assert share == pytest.approx(chdtrc(3, 3 * (1.2 / 1.02) ** 2), rel=0.05)


def test_a_long_run_of_the_monitor_breaches_as_often_as_is_said():
    rule = Rule((Condition(measure="drawdown", above=0.15), behind(1, -0.02)), 2)
    rates, design = error_rates(rule, 4, Risk(0.1, 0.18)), Design(periods_per_year=4, rules=(rule,))
    rng, count = np.random.default_rng(0), 100_000
    index = rng.normal((0.02 + 0.18 / 3) / 4, (0.18**2 - 0.1**2) ** 0.5 / 2, count)
    logs = np.column_stack([index + rng.normal(0.05 / 4, 0.05, count), index])
    state = performance.initial_state(design)
    failed = performance.advance(design, state, np.expm1(logs), np.arange(count)).failed
    assert (failed >= 2).mean() == pytest.approx(rates.share_in_breach, rel=0.1)
    assert 4 * (failed == 2).mean() == pytest.approx(rates.breaches_per_year, rel=0.1)


def test_managers_share_a_simulation():
    rule = Rule((behind(3),))
    assert error_rates(rule, 12, Risk(0.02, 0.3)) is error_rates(rule, 4, Risk(0.09, 0.1))
    rule = Rule((behind(3, -0.02),))
    assert error_rates(rule, 12, Risk(0.098, 0.3)) is error_rates(rule, 12, Risk(0.103, 0.1))
    rule = Rule((Condition(measure="drawdown", above=0.2),))
    assert error_rates(rule, 4, Risk(0.02, 0.15)) is error_rates(rule, 4, Risk(0.09, 0.148))


def test_rules_that_are_never_or_always_breached_or_never_steady():
    never, always = (error_rates(Rule((behind(1, limit),))) for limit in (-0.5, 0.5))
    assert (never.share_in_breach, never.months_to_false_alarm) == (0, math.inf)
    assert always.share_in_breach == 1
    assert math.isnan(always.months_to_false_alarm)
    growing = error_rates(Rule((behind(None),)))
    expected = ndtr(-0.5 * (np.arange(4, 81) / 4) ** 0.5).sum() / 80
    assert growing.share_in_breach == pytest.approx(expected, rel=0.08)
    assert math.isnan(growing.months_at_zero_ir)


def test_simulations_on_several_threads_give_the_same_bits():
    design = Design(periods_per_year=4, rules=(Rule((Condition(measure="drawdown", above=0.1),)),))
    with ThreadPoolExecutor(3) as pool:
        found = set(pool.map(_error_rates.__wrapped__, [design] * 3, [Risk()] * 3))
    assert found == {_error_rates(design, Risk())}
