import pytest

from fundwatch_kernels.exposure import Design, SimulatedFund, simulate


@pytest.mark.parametrize("turbulent", [False, True])
@pytest.mark.parametrize("volatility", [0.02, 0.04, 0.06])
def test_a_weekly_step_in_beta_is_caught_and_steady_funds_are_left_alone(volatility, turbulent):
    fund = SimulatedFund(residual_volatility=volatility)
    found = simulate(Design(periods_per_year=52), fund, turbulent=turbulent, runs=200, seed=1)
    assert found["beta_drift"].detection_probability >= 0.9
    assert found["beta_drift"].false_alarm_probability <= 0.05
