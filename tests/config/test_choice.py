"""The set-up that is made from the data alone."""

import tomllib

import numpy as np
import pytest

from fundwatch.config import Config, choose_monitors, verify
from fundwatch.config.writing import config_text
from fundwatch.methods.registry import installed
from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIODS_PER_YEAR, period_dates
from fundwatch.model.series import Series

RNG = np.random.default_rng(2)
WEEKDAYS = np.busday_offset("2020-12-31", np.arange(-3999, 1)).astype(np.int64)


def series(name, frequency, periods, volatility=0.15, ended=0):
    days = np.unique(period_dates(WEEKDAYS, frequency))[-periods - ended : -ended or None]
    year = PERIODS_PER_YEAR[frequency]
    return Series(name, frequency, days, RNG.normal(0.04 / year, volatility / year**0.5, periods))


def watched(data):
    """Each table's id, with its frequency and the series that it picks."""
    setup = choose_monitors(data, "Index")
    verify(setup.config, [(one.name, one.frequency) for one in data])
    assert (
        Config.from_dict(tomllib.loads(config_text(setup.remarks, setup.tables))).json
        == setup.config.json
    )
    names = [one.name for one in data]
    tables = {one.id: (one.frequency, one.picked(names)) for one in setup.config.monitors}
    return tables, "\n".join(setup.remarks)


def test_long_daily_series_get_every_method():
    tables, remarks = watched([series(name, "daily", 600) for name in ("A", "Index", "B")])
    kinds = ("cusum", "exposure", "divergence", "weights", "covariance")
    assert tables.pop("performance") == ("monthly", ["A", "B"])
    assert tables == dict.fromkeys(kinds, ("daily", ["A", "B"]))
    assert "Skipped" not in remarks


def test_short_and_cash_like_series_get_only_a_cusum():
    lengths = {"Index": 100, "Old": 61, "Young": 60, "New": 12}
    data = [series(name, "monthly", periods) for name, periods in lengths.items()]
    tables, remarks = watched([*data, series("Cash", "monthly", 100, volatility=0.003)])
    assert tables == {
        "cusum": ("monthly", ["Old", "Young", "New", "Cash"]),
        "exposure": ("monthly", ["Old"]),
        "divergence": ("monthly", ["Old"]),
        "performance": ("monthly", ["Old", "Young", "New"]),
    }
    assert "No cusum reading yet for 'New': it needs 13 months" in remarks
    assert "divergence for 'Young', 'New': it needs 61 months, and there are at most 60" in remarks
    assert "Skipped all but cusum for 'Cash'" in remarks
    assert "Skipped weights: it needs two current series with 270 months in common" in remarks
    assert "Skipped covariance: it needs two or more daily series" in remarks


def test_each_fund_meets_the_benchmark_at_a_frequency_that_both_can_give():
    funds = [series("D", "daily", 300), series("W", "weekly", 100), series("M", "monthly", 30)]
    tables, _ = watched([series("Index", "daily", 900), *funds])
    assert tables.pop("performance") == ("monthly", ["D", "M"])
    assert tables == {f"cusum-{fund.frequency}": (fund.frequency, [fund.name]) for fund in funds}
    tables, remarks = watched([series("Index", "monthly", 50), *funds])
    assert tables == dict.fromkeys(["cusum", "performance"], ("monthly", ["D", "M"]))
    assert "for 'W': weeks do not add up to months" in remarks


def test_a_basket_leaves_out_newcomers_and_closed_funds():
    data = [series(name, "daily", 2000) for name in ("Index", "A", "B", "C")]
    data += [series("New", "daily", 400), series("Closed", "daily", 1500, ended=300)]
    tables, remarks = watched(data)
    assert tables["weights"] == tables["covariance"] == ("daily", ["A", "B", "C"])
    assert "Skipped weights for 'New', 'Closed'" in remarks


def test_weekly_series_get_weights_but_no_covariance():
    tables, _ = watched([series(name, "weekly", 300) for name in ("A", "Index", "B")])
    assert list(tables) == ["cusum", "exposure", "divergence", "weights"]


def test_a_large_fleet_gets_no_heavy_method():
    count = installed("divergence").description.suits.most_at("daily") + 1
    data = [series(f"F{n}", "daily", 600) for n in range(count)]
    tables, remarks = watched([*data, series("Index", "daily", 600)])
    assert list(tables) == ["cusum", "exposure", "performance"]
    assert "would make a first run slow" in remarks
    assert "too many to take for one portfolio" in remarks


def test_there_is_no_beta_to_cash():
    tables, remarks = watched([series("Index", "monthly", 90, 0.001), series("A", "monthly", 90)])
    assert list(tables) == ["cusum", "divergence", "performance"]
    assert "the benchmark is like cash" in remarks


def test_any_name_survives_the_written_config():
    names = ['a"b\\', "x\n[[monitor]]", "\x7f😀 # é", "Ind*"]
    tables, _ = watched([series(name, "monthly", 70) for name in ("Index", *names)])
    assert tables["divergence"] == ("monthly", names)


def test_the_commented_settings_are_valid_once_uncommented():
    setup = choose_monitors([series(name, "daily", 600) for name in ("A", "Index", "B")], "Index")
    lines = [
        line.removeprefix("# ") if " = " in line else line
        for line in config_text(setup.remarks, setup.tables).split("\n")
    ]
    config = Config.from_dict(tomllib.loads("\n".join(lines)))
    assert config.settings_of("cusum").false_alarm_years == 7


def test_a_benchmark_must_exist_and_have_company():
    with pytest.raises(InputError, match=r"called 'index'\. Did you mean 'Index'"):
        choose_monitors([series("Index", "daily", 9), series("A", "daily", 9)], "index")
    with pytest.raises(InputError, match="no series to monitor besides"):
        choose_monitors([series("Index", "daily", 9)], "Index")
