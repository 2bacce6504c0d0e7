import pytest

from tests.benchmarks.study_cusum import months_to_alarm


@pytest.mark.parametrize(("ratio", "months"), [(0.5, 84), (0, 41), (-0.5, 25)])
def test_a_simulated_fleet_alarms_after_the_promised_time(ratio, months):
    found = months_to_alarm("monthly", ratio, funds=2500, years=round(months * 0.6))
    assert found.mean() == pytest.approx(months, rel=0.05)
