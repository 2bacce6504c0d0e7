import math
import random

import numpy as np
import pytest

from fundwatch.methods.weights import METHOD
from fundwatch_kernels.weights import Chart, Design, calibrate, delays, run_length, watch
from tests.kernels.weights import markets, tables
from tests.kernels.weights.naive import paper_covariance
from tests.support.data import data_file


@pytest.mark.parametrize(("chart", "limit"), tables.TABLE_6.items(), ids=str)
def test_table_6(chart, limit):
    found = calibrate(tables.known(chart), tables.TABLE_6_ARL)
    assert found.thresholds[0] == pytest.approx(limit, rel=0.02)


def test_a_sample_of_tables_2_and_4():
    cells = list(tables.cells(data_file("expected/weights-arl.csv")))
    for design, change, expected in random.Random(0).sample(cells, 12):
        thresholds = calibrate(design, runs=10_000).thresholds
        found = run_length(design, thresholds, change, runs=10_000)
        assert found.arl == pytest.approx(expected, rel=0.05), design


@pytest.mark.parametrize(("d1", "d4", "chart", "window", "expected"), tables.TABLE_3[1:3])
def test_table_3(d1, d4, chart, window, expected):
    design = tables.known(chart, window=window)
    thresholds = calibrate(design, runs=10_000).thresholds
    first, worst = delays(design, thresholds, tables.study_one(d1, d4), runs=5_000)
    assert worst.arl == pytest.approx(expected, rel=0.05)
    assert worst.arl > first.arl


@pytest.mark.parametrize(("d1", "d4", "g_of_w", "g_of_q", "expected"), tables.TABLE_7[::3])
def test_table_7(d1, d4, g_of_w, g_of_q, expected):
    found = run_length(*tables.combined(g_of_w, g_of_q), tables.study_one(d1, d4), runs=5_000)
    assert found.arl == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("arl", [5, 120])
def test_a_chart_without_memory_has_the_exact_threshold(arl):
    # With two assets, sign is √2·sin(2θ) for a uniform angle θ: at most 2 when squared.
    design = Design(2, (Chart("sign", "mewma", smoothing=1),), training=0)
    found, exact = calibrate(design, arl, runs=20_000), 2 * math.cos(math.pi / 2 / arl) ** 2
    assert abs(found.thresholds[0] - exact) < 4 * found.threshold_errors[0] < 0.1 * (2 - exact)


def test_the_standard_error_is_the_spread_between_seeds():
    found = [calibrate(Design(4, training=0), 50, runs=1_000, seed=seed) for seed in range(40)]
    spread = np.std([each.thresholds[0] for each in found], ddof=1)
    assert np.mean([each.threshold_errors[0] for each in found]) == pytest.approx(spread, rel=0.3)


def test_any_number_of_threads_gives_the_same_result_and_progress_ends_at_one():
    design, shares = Design(3, (Chart(), Chart("w", "mewma")), window=20, training=40), []
    one = calibrate(design, 30, runs=2_000, threads=1)
    assert calibrate(design, 30, runs=2_000, threads=5, progress=shares.append) == one
    assert shares == sorted(shares)
    assert shares[-1] == 1
    change = np.eye(3), np.diag([4.0, 1, 1])
    found = [delays(design, one.thresholds, change, runs=600, threads=n) for n in (1, 3)]
    assert found[0] == found[1]


@pytest.mark.parametrize(("assets", "kind"), [(4, "garch"), (10, "t"), (20, "normal")])
@pytest.mark.slow
def test_the_defaults_keep_their_promise(assets, kind):
    design, periods = Design(assets), 200_000
    returns = markets.simulated(kind, periods + design.warm_up, assets, seed=assets)
    alarms = watch(returns, design, calibrate(design).thresholds).alarms
    assert periods / len(alarms) == pytest.approx(120, rel=0.1)


def test_real_days_in_random_order_alarm_at_the_promised_rate():
    design, rng = Design(4), np.random.default_rng(0)
    returns, thresholds = markets.real("four stocks"), calibrate(design).thresholds
    alarms = sum(len(watch(rng.permutation(returns), design, thresholds).alarms) for _ in range(5))
    assert 0.006 < alarms / (5 * (len(returns) - design.warm_up)) < 0.012


@pytest.mark.slow
@pytest.mark.parametrize("name", ["four stocks", "five ETFs"])
def test_the_recommended_settings_alarm_on_few_real_days_in_time_order(name):
    returns, keys = markets.real(name), METHOD.recommended
    design = Design(returns.shape[1], (Chart(reference=keys["reference"]),))
    alarms = watch(returns, design, calibrate(design, keys["arl"]).thresholds).alarms
    assert 0 < len(alarms) < 0.011 * (len(returns) - design.warm_up)


@pytest.mark.parametrize(
    "design",
    [
        Design(6, (Chart("q"),), training=40, retrain=0, estimator="sample"),
        Design(3, (Chart("q", "mcusum2"),), training=40, estimator="riskmetrics"),
        Design(4, (Chart("w", "mcusum2"), Chart("q")), "any", 20, 40, 10, "sample"),
        Design(4, (Chart("w"), Chart("q")), "all", 20, 40, 10, "sample"),
    ],
    ids=["trained once", "riskmetrics", "any", "all"],
)
def test_the_simulated_runs_are_the_monitored_ones(design):
    """On correlated returns of unequal volatility, which the simulation knows nothing of."""
    thresholds = calibrate(design, 12, runs=4_000).thresholds
    # Single periods cost RiskMetrics the most, and its runs follow one another.
    if design.estimator == "riskmetrics":
        returns = markets.simulated("normal", 20_040, design.assets, seed=0)
        assert 20_000 / len(watch(returns, design, thresholds).alarms) == pytest.approx(12, rel=0.1)
        return
    baskets = markets.simulated("normal", 1_200 * 140, design.assets, seed=0)
    alarms = [watch(part, design, thresholds).alarms for part in np.split(baskets, 1_200)]
    assert np.mean([a[0] - 39 if len(a) else 110 for a in alarms]) == pytest.approx(12, rel=0.12)


@pytest.mark.parametrize("combine", ["any", "all"])
def test_combined_charts_share_the_false_alarms_evenly(combine):
    charts = Chart("w", "mcusum1"), Chart("q", "mewma")
    found = calibrate(Design(4, charts, combine, training=0), runs=10_000)
    first, second = (
        run_length(tables.known(chart), [threshold], runs=4_000).arl
        for chart, threshold in zip(charts, found.thresholds, strict=True)
    )
    assert first == pytest.approx(second, rel=0.2)
    assert first > 150 if combine == "any" else first < 100


def test_a_bootstrap_restores_the_rate_under_fat_tails():
    design = Design(4, (Chart("q"),), training=1_000, retrain=100, estimator="sample")
    returns = markets.simulated("t", 101_000, 4, seed=0)
    normal, resampled = (
        100_000 / len(watch(returns, design, found.thresholds).alarms)
        for found in (calibrate(design, runs=1_000), calibrate(design, sample=returns[:20_000]))
    )
    assert normal < 60
    assert resampled == pytest.approx(120, rel=0.25)


@pytest.mark.parametrize(
    ("design", "arl", "cause"),
    [
        (tables.known(Chart("w", "mcusum2", 3)), 120, r"at threshold 0 its ARL is about 1[5-8]\d"),
        (tables.known(Chart("sign", "mcusum1", 6)), 120, "at threshold 0 its ARL is far longer"),
        (Design(4), 1e6, "at most 30,000"),
        (Design(4), 1, "above 1"),
    ],
)
def test_an_arl_out_of_reach_names_its_cause(design, arl, cause):
    with pytest.raises(ValueError, match=cause):
        calibrate(design, arl)


def test_a_change_that_never_alarms_has_an_infinite_delay():
    calm = paper_covariance(), paper_covariance([0.1] * 4)
    assert delays(tables.known(Chart("q")), [6.0], calm)[1].arl == math.inf
