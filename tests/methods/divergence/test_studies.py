import pytest

from tests.support.cli import fundwatch


def calibrated(*flags):
    return fundwatch("calibrate", "divergence", "--json", *flags).lines()[0]


def test_a_probability_gives_a_threshold_and_the_power():
    found = calibrated("--false-alarm-probability", 0.1, "--horizon", 24)
    assert 0.97 < found["threshold"] < 0.99
    assert found["false_alarm_probability"] == pytest.approx(0.1, abs=0.012)
    assert 180 < found["arl"] < 260
    half, one, two, _ = (change["detection_probability"] for change in found["delays"])
    assert 0.1 < half < one < two


def test_the_papers_threshold_gives_its_true_rate_which_a_longer_record_lowers():
    usual, long = (
        calibrated("--threshold", 0.95, *flags)["false_alarm_probability"]
        for flags in ((), ("--track-record", 100_000))
    )
    assert 0.35 < usual < 0.42
    assert 0.2 < long < 0.3


def test_the_table_names_the_design():
    out = fundwatch("calibrate", "divergence", "--frequency", "weekly", "--horizon", 10).out
    assert "156-week record" in out
    assert "Alarms in 10 weeks" in out


def test_impossible_moments_are_bad_input():
    assert "no distribution" in fundwatch("calibrate", "divergence", "--skew", 3, status=2).err


def test_moments_may_be_flags_or_written_as_in_the_config():
    table = "{mean = 0.008, sd = 0.02, skew = -1, excess_kurtosis = 3, periods = 48}"
    singly = ("--mean", 0.008, "--sd", 0.02, "--skew", -1, "--excess-kurtosis", 3, "--periods", 48)
    assert calibrated("--moments", table) == calibrated(*singly)
    exact = fundwatch("calibrate", "divergence", "--moments", "{mean = 0.008, sd = 0.02}")
    assert "after an exact record" in exact.out
    assert "must be a table" in fundwatch("calibrate", "divergence", "--moments", 1, status=2).err
