import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from fundwatch_kernels.divergence import Moments, mixture_moments
from tests.kernels.divergence import naive
from tests.methods.divergence.test_monitor import RECORD, STEADY, run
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


def test_calibrating_says_that_it_counts_only_first_alarms():
    assert "first alarm" in fundwatch("calibrate", "divergence", "--no-repeat", "--horizon", 3).err


def test_impossible_moments_are_bad_input():
    assert "no distribution" in fundwatch("calibrate", "divergence", "--skew", 3, status=2).err


def test_moments_may_be_flags_or_written_as_in_the_config():
    table = "{mean = 0.008, sd = 0.02, skew = -1, excess_kurtosis = 3, periods = 48}"
    singly = ("--mean", 0.008, "--sd", 0.02, "--skew", -1, "--excess-kurtosis", 3, "--periods", 48)
    assert calibrated("--moments", table) == calibrated(*singly)
    exact = fundwatch("calibrate", "divergence", "--moments", "{mean = 0.008, sd = 0.02}")
    assert "after an exact record" in exact.out
    assert "must be a table" in fundwatch("calibrate", "divergence", "--moments", 1, status=2).err


def test_the_spread_of_the_fits_is_that_of_the_papers_figure_7():
    stated = asdict(Moments.from_raw(mixture_moments(naive.FIGURE_8)))
    flags = ("--runs", 300, "--search-range", 2, "--horizon", 6)
    fits = calibrated("--moments", json.dumps(stated), *flags)["fits"]
    found = [fits[name]["mean"] for name in ("mu1", "mu2", "sigma1", "sigma2", "p")]
    assert found == pytest.approx([-0.0245, 0.0150, 0.0201, 0.0100, 0.1026], rel=0.03)
    assert (fits["count"], fits["mu1"]["sd"] > 0) == (300, True)
    assert [error["mean"] for error in fits["moment_errors"][:3]] == pytest.approx(
        [0] * 3, abs=1e-15
    )


def test_a_search_that_finds_nothing_says_so():
    flags = ("--skew", 2, "--excess-kurtosis", 6, "--search-range", 0.001, "--runs", 2)
    assert "finds no fit" in fundwatch("calibrate", "divergence", *flags, status=2).err


def test_the_drawdowns_limits_are_printed_and_drawn(tmp_path):
    flags = ("--drawdown", "--boundary", "tapered", "--mean", 0.011, "--sd", 0.0166, "--runs", 5)
    found = calibrated(*flags)
    out = fundwatch("calibrate", "divergence", *flags, "--figures", tmp_path / "f.html").out
    assert f"over {found['drawdown_limits'][0]:.1%}" in out
    assert found["false_alarm_probability"] == pytest.approx(0.05, abs=0.008)
    assert "The limit on a drawdown" in (tmp_path / "f.html").read_text()


@pytest.fixture
def funds(tmp_path):
    """After the same record, one fund keeps to it and one does not. Two cannot be judged."""
    columns = {
        "KEEPS": np.append(RECORD, STEADY[:48]),
        "FAILS": np.append(RECORD, STEADY[:48] - 0.02),
        "YOUNG": np.append(np.full(78, np.nan), RECORD[:30]),
        "FIXED": np.full(108, 0.002),
    }
    months = np.arange("1990-01", "1999-01", dtype="datetime64[M]").astype(str)
    pd.DataFrame(columns, pd.Index(months, name="date")).to_csv(tmp_path / "funds.csv")
    return tmp_path / "funds.csv"


def test_a_backtest_gives_the_monitors_alerts_and_cross_validates_all_returns(funds):
    result = fundwatch("backtest", "divergence", funds, "--drawdown", "--no-restart", "--json")
    fails, keeps = result.lines()[0]["funds"]
    _, alerts = run(RECORD, STEADY[:48] - 0.02, drawdown=True, restart=False)
    assert [(a["date"], a["rule"]) for a in fails["alerts"]] == sorted(
        (a["date"], a["rule"]) for a in alerts
    )
    assert (fails["start"], fails["periods"], fails["diverged"]) == ("1995-01-31", 48, True)
    assert fails["cross_validation"]["confirmed"]
    assert (keeps["alerts"], keeps["pd"] < 0.2) == ([], True)
    assert not keeps["cross_validation"]["confirmed"]
    assert "YOUNG is left out, because it has 30 months, and none after a record" in result.err
    assert "FIXED is left out, because the track record is constant" in result.err


def test_a_backtest_takes_a_date_or_moments_and_draws_each_fund(funds, tmp_path):
    def printed(*flags):
        return fundwatch("backtest", "divergence", funds, "--portfolio", "FAILS", *flags).out

    page = tmp_path / "figures.html"
    assert printed("--approved-until", "1994-12-31", "--figures", page) == printed()
    assert "FAILS: probability of divergence" in page.read_text()
    stated = printed("--moments", "{mean = 0.02, sd = 0.02}")
    assert "1990-01-31" in stated
    assert "unconfirmed" in stated


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--portfolio YOUNG", "no series can be judged. YOUNG is left out"),
        ("--runs 50000", "100,000 runs in all"),
        ("--horizon 0", "horizon must be"),
        ("--frequency daily", "cannot give daily returns"),
    ],
)
def test_a_backtest_that_cannot_run_names_the_cause(funds, flags, cause):
    assert cause in fundwatch("backtest", "divergence", funds, *flags.split(), status=2).err
