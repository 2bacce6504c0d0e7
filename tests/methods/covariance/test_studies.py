import numpy as np
import pytest

from fundwatch_kernels.covariance import backtest
from tests.kernels.covariance.real import stock_returns
from tests.support.cli import fundwatch
from tests.support.real import PRICE_FILES


@pytest.fixture
def monthly(tmp_path):
    """Eight years of three funds, and two of a fourth."""
    months = np.arange("2010-01", "2018-01", dtype="datetime64[M]")
    returns = np.random.default_rng(0).normal(0.005, 0.03, (len(months), 4)).round(5)
    lines = [
        f"{month},{a},{b},{c},{young if row >= 72 else ''}"
        for row, (month, (a, b, c, young)) in enumerate(zip(months, returns, strict=True))
    ]
    path = tmp_path / "funds.csv"
    path.write_text("\n".join(["date,F1,F2,F3,YOUNG", *lines]))
    return path, np.log1p(returns[:, :3])


def test_a_file_of_real_prices_gives_the_kernels_study():
    (printed,) = fundwatch("backtest", "covariance", PRICE_FILES["stocks"], "--json").lines()
    expected = backtest(stock_returns())
    assert (len(printed["assets"]), printed["frequency"]) == (20, "daily")
    assert printed["forecasts"] == expected.forecasts
    assert printed["methods"]["remove"] == pytest.approx(vars(expected.methods["remove"]))
    assert printed["methods"]["equal_weights"]["rmse"] is None


def test_every_flag_reaches_the_tables(monthly):
    path, logs = monthly
    design = {"window": 36, "horizon": 6, "limit": 1, "max_removed": 3}
    design |= {"risk_tolerance": 2, "decay": 0.9}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in design.items()]
    out = fundwatch("backtest", "covariance", path, "--assets", "F?", *flags).out
    assert "3 assets, 10 forecasts of 6 months from 36, scored from 2013-01-31 to 2017-12-31" in out
    methods = backtest(logs, **design).methods
    for label, method in ("Remove  ", methods["remove"]), ("EWMA 0.9 ", methods["ewma"]):
        errors, portfolio = (line for line in out.splitlines() if line.lstrip().startswith(label))
        assert f" {1e4 * method.rmse:.3f} " in errors
        assert f" {100 * method.risk_adjusted_return:.3f} " in portfolio


def test_one_flag_may_list_several_assets(monthly):
    flags = ("--assets", "F3, F1", "--window", 36, "--horizon", 6, "--json")
    (printed,) = fundwatch("backtest", "covariance", monthly[0], *flags).lines()
    assert (printed["assets"], printed["start"]) == (["F3", "F1"], "2013-01-31")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--window 36 --horizon 6", "the 4 series have 24 months in common"),
        ("--assets F1", "from 2 to 500 series, not 1"),
        ("--assets F1 --assets YUONG", "Did you mean 'YOUNG'?"),
        ("--assets F1,YUONG", "Did you mean 'YOUNG'?"),
        ("--window 10", "window (10) must be longer than horizon (20)"),
        ("--window 12 --horizon 3 --decay 2", "decay must be above 0 and at most 1"),
        ("--assets F? --window 12 --horizon 3 --windows 95", "needs 98: shorten --windows"),
        ("--window 12 --horizon 3 --windows 3,12", "window (3) must be longer than horizon (3)"),
        ("--window 12 --horizon 3 --limits 1,-1", "limit must be finite and not negative"),
        ("--limits 1,many", "limits"),
    ],
)
def test_what_cannot_be_studied_is_refused_with_its_cause(monthly, flags, cause):
    assert cause in fundwatch("backtest", "covariance", monthly[0], *flags.split(), status=2).err


def test_sweeps_share_their_dates_and_are_drawn(monthly, tmp_path):
    path, logs = monthly
    flags = ("--assets", "F?", "--window", 24, "--horizon", 6, "--windows", "48,12", "--limits", 1)
    flags += ("--limits", 1000, "--windows", 24)
    (printed,) = fundwatch("backtest", "covariance", path, *flags, "--json").lines()
    windows, limits = printed["windows"], printed["limits"]
    assert printed["start"] == "2012-01-31"
    assert windows["start"] == limits["start"] == "2014-01-31"
    assert [result["window"] for result in windows["results"]] == [12, 24, 48]
    for result in windows["results"]:
        errors = [
            np.cov(logs[t - result["window"] : t].T) - np.cov(logs[t : t + 6].T)
            for t in range(48, 96, 6)
        ]
        rmse = np.mean([np.mean(error[np.triu_indices(3)] ** 2) ** 0.5 for error in errors])
        assert result["methods"]["naive"]["rmse"] == pytest.approx(rmse)
    misses = [logs[t - 48 : t].mean(0) - logs[t : t + 6].mean(0) for t in range(48, 96, 6)]
    expected = np.mean(np.mean(np.square(misses), axis=1) ** 0.5)
    assert windows["results"][2]["methods"]["naive"]["mean_rmse"] == pytest.approx(expected)
    strict, lax = limits["results"]
    assert strict["mean_removed"] > lax["mean_removed"] == 0
    assert lax["methods"]["remove"]["rmse"] == windows["results"][1]["methods"]["naive"]["rmse"]

    page = tmp_path / "figures.html"
    out = fundwatch("backtest", "covariance", path, *flags, "--figures", page).out
    assert "By window, from 2014-01-31 to 2017-12-31" in out
    for title in "Contamination", "RMSE of the means, by window", "Its variance, by limit":
        assert title in page.read_text()
