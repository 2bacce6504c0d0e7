import numpy as np
import pandas as pd
import pytest

from fundwatch_kernels.exposure import Design, standing
from tests.kernels.exposure import real
from tests.support.cli import fundwatch

ALPHAS = np.linspace(-0.3, 0.3, 12)


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    market = rng.normal(0.005, 0.04, 100)
    cash = np.linspace(0.001, 0.004, 100)
    logs = {f"F{n:02}": a / 12 + market + rng.normal(0, 0.005, 100) for n, a in enumerate(ALPHAS)}
    dates = pd.date_range("2010-01-31", periods=100, freq="ME", name="date")
    return np.expm1(pd.DataFrame(logs | {"M": market, "CASH": 0}, dates).add(cash, axis=0))


@pytest.fixture
def rank(tmp_path):
    def run(frame, *flags, status=0):
        frame.to_csv(path := tmp_path / "funds.csv")
        return fundwatch("rank", path, "--benchmark", "M", "--units=decimal", *flags, status=status)

    return run


def test_funds_are_ranked_by_alpha_and_real_skill_shows_out_of_sample(frame, rank):
    (found,) = rank(frame, "--risk-free", "CASH", "--json").lines()
    assert [fund["fund"] for fund in found["funds"]] == list(frame.columns[11::-1])
    assert [f["predicted_alpha"] for f in found["funds"]] == pytest.approx(ALPHAS[::-1], abs=0.025)
    assert len(found["study"]) == 36
    for row in found["study"]:
        assert len(row["alphas"]) == 10
        assert row["spread"] == pytest.approx(0.57, abs=0.04)


def test_the_tables_name_late_ended_and_broken_funds(frame, rank):
    frame.iloc[:70, 0] = frame.iloc[90:, 1] = np.nan
    frame["F02"] = frame["M"]
    ran = rank(frame, "--portfolio", "F0*", "--groups", 3)
    assert "Skipped F00: training takes 60 periods, and it has 30." in ran.err
    assert "Skipped F02: the fund moves exactly with the benchmark." in ran.err
    assert "predicted for the month after 2018-04-30" in ran.out
    assert "ends 2017-06-30" in next(line for line in ran.out.splitlines() if "F01" in line)
    assert "3 (highest)" in ran.out
    assert "F10" not in ran.out


def test_a_fund_that_shares_no_period_with_the_benchmark_is_skipped(frame, rank):
    frame.loc[:"2011-06-30", "M"] = frame.loc["2011-01-31":, "F00"] = np.nan
    (found,) = rank(frame, "--portfolio", "F00,F01", "--json").lines()
    assert [fund["fund"] for fund in found["funds"]] == ["F01"]
    assert "no whole monthly period" in found["skipped"]["F00"]


def test_months_that_no_fund_has_are_missing_periods(frame, rank):
    frame.iloc[[70, 71, 95]] = np.nan
    (found,) = rank(frame, "--portfolio", "F03", "--json").lines()
    logs = np.log1p(frame[["F03", "M"]].to_numpy().T)
    expected = standing(Design(model="full"), *logs)
    assert found["funds"][0]["predicted_beta"] == pytest.approx(expected.predicted_beta, abs=1e-6)
    assert found["study"] == []


def test_daily_prices_are_ranked_by_the_week_under_either_name(tmp_path):
    etfs, index = real.skfolio("etfs", 252)
    np.exp(etfs.join(index).cumsum()).mul(100).to_csv(path := tmp_path / "etfs.csv")
    flags = (path, "--benchmark", "SP500", "--frequency", "weekly", "--refit", 52, "--json")
    (found,) = fundwatch("backtest", "exposure", *flags).lines()
    assert [found] == fundwatch("rank", *flags).lines()
    assert min(found["funds"], key=lambda fund: fund["predicted_beta"])["fund"] == "USMV"
    assert found["study"][0]["periods"] == 468 - 208


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--training", 200], "training takes 200 periods, and it has 100"),
        (["--training", 3], "at least 12"),
        (["--refit", -1], "refit"),
        (["--frequency", "daily"], "cannot give daily"),
        (["--risk-free", "cash"], "Did you mean 'CASH'"),
        (["--risk-free", "F*"], "matches 12 series"),
        (["--risk-free", "M"], "same series"),
        (["--portfolio", "M"], "no fund to rank"),
    ],
)
def test_rank_says_why_it_cannot(frame, rank, flags, cause):
    assert cause in rank(frame, *flags, status=2).err


def calibrated(*flags):
    (found,) = fundwatch("calibrate", "exposure", "--runs", 100, "--json", *flags).lines()
    return found, {row["rule"]: row for row in found["rules"] if row["returns"] == "normal"}


def test_calibrate_shows_what_a_narrow_band_and_a_low_floor_trade():
    (default, before), (_, after) = (
        calibrated(*flags) for flags in ([], ["--beta-band", 0.98, 1.02, "--alpha-floor", -0.06])
    )
    assert default["arl"] > 10 * 52
    for rule, sign in (("beta_drift", 1), ("alpha_below_floor", -1)):
        for figure in ("false_alarm_probability", "detection_probability"):
            assert sign * (after[rule][figure] - before[rule][figure]) >= 0
    assert after["beta_drift"]["false_alarm_probability"] > 0.2
    assert after["beta_drift"]["median_delay"] < before["beta_drift"]["median_delay"]
    assert after["alpha_below_floor"]["median_delay"] is None


def test_calibrate_uses_known_parameters_as_given():
    table = "{a = 0.98, sigma_eta = 0.02, c = 0, d = 0.6, e = 0, sigma_eps = 0.004, k = 0}"
    (found, right), (_, understated) = (
        calibrated("--parameters", table, *flags) for flags in ([], ["--residual-volatility", 0.08])
    )
    assert found["fund"]["residual_volatility"] == pytest.approx(0.004 * 52**0.5)
    assert right["beta_drift"]["false_alarm_probability"] < 0.05
    assert right["model_break"]["false_alarm_probability"] < 0.05
    assert understated["model_break"]["false_alarm_probability"] == 1


def test_calibrate_shows_that_refits_absorb_a_change():
    once, never_due, often = (
        calibrated("--frequency", "monthly", "--training", 12, "--refit", n)[1]["model_break"]
        for n in (0, 36, 6)
    )
    assert once == never_due
    assert often["detection_probability"] < once["detection_probability"] - 0.1


def test_calibrate_prints_a_table_and_refuses_bad_flags():
    assert (
        "Median months"
        in fundwatch("calibrate", "exposure", "--frequency=monthly", "--runs=10").out
    )
    assert "low below high" in fundwatch("calibrate", "exposure", "--beta-band", 2, 1, status=2).err
    assert "finite" in fundwatch("calibrate", "exposure", "--beta-step", "nan", status=2).err
