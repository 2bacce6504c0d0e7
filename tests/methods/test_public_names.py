"""The config keys, defaults and reading fields that users' scripts rely on."""

import numpy as np
import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.model.periods import iso, to_day
from fundwatch.model.series import Series
from fundwatch.testing.harness import Harness, config_of, events_of

FUND, PAIR, BASKET = (
    {"portfolio": "A"},
    {"portfolio": "A", "benchmark": "B"},
    {"assets": ["C", "A", "B"]},
)
DAYS = last_periods(230, "monthly", to_day("2025-01-01"))
COVARIANCE = np.diag([4e-4, 1e-4, 4e-4]).tolist()


def run(kind, keys):
    noise = np.random.default_rng(0).normal(0.003, 0.02, (3, len(DAYS)))
    noise[0] += noise[1]
    series = [Series(name, "monthly", DAYS, row) for name, row in zip("ABC", noise, strict=True)]
    config = config_of({"id": "m", "kind": kind, "frequency": "monthly"} | keys)
    return Harness(config, events_of(series)).results()


@pytest.mark.parametrize(
    ("kind", "series", "defaults", "fields"),
    [
        (
            "cusum",
            PAIR,
            {
                "false_alarm_years": 7,
                "good_ir": 0.5,
                "bad_ir": 0,
                "huberize": 4,
                "slow_decay": 0.9,
                "fast_decay": 0.8,
                "estimator": "robust",
                "smooth": False,
                "reset": "auto",
            },
            "active_return tracking_error information_ratio statistic threshold",
        ),
        (
            "weights",
            BASKET | {"training": 100},
            {
                "process": "sign",
                "chart": "mcusum1",
                "reference": 1,
                "smoothing": 0.1,
                "window": 60,
                "arl": 120,
                "retrain": 21,
                "estimator": "tyler",
                "calibration": "simulated",
                "mean": 0,
                "combine": "any",
            },
            "statistic threshold target_weights",
        ),
        (
            "exposure",
            PAIR,
            {
                "training": 60,
                "model": "linear",
                "fit": "likelihood",
                "refit": 0,
                "alpha_floor": -0.02,
            },
            "beta beta_sd predicted_beta predicted_alpha ols_beta ols_alpha z",
        ),
        (
            "covariance",
            BASKET,
            {"window": 200, "horizon": 20, "limit": 3, "max_removed": 50, "risk_tolerance": 0.5},
            "covariance removed weights",
        ),
        (
            "divergence",
            FUND,
            {"track_record": 60, "horizon": 36, "false_alarm_probability": 0.05, "variant": 1},
            "cumulative_return pd threshold drawdown periods_under_water",
        ),
    ],
)
def test_spelling_out_the_defaults_changes_nothing(kind, series, defaults, fields):
    readings, alerts = run(kind, series)
    assert run(kind, series | defaults | {"open_days": 90}) == (readings, alerts)
    assert {"monitor", "kind", "date", *fields.split()} <= set(readings[-1])


@pytest.mark.parametrize(
    ("kind", "keys", "field", "first"),
    [
        ("cusum", PAIR | {"tracking_error": 0.04, "threshold": 20}, "threshold", 20),
        (
            "weights",
            BASKET | {"covariance": COVARIANCE, "threshold": 5},
            "target_weights",
            [1 / 6, 2 / 3, 1 / 6],
        ),
        (
            "exposure",
            PAIR
            | {
                "parameters": {
                    "a": 0.9,
                    "sigma_eta": 0.02,
                    "c": 0.01,
                    "d": 0.8,
                    "e": 0.02,
                    "sigma_eps": 0.02,
                    "k": 0.001,
                }
            },
            "predicted_alpha",
            0.012,
        ),
        (
            "divergence",
            FUND
            | {
                "moments": {
                    "mean": 0.006,
                    "sd": 0.03,
                    "skew": -0.5,
                    "excess_kurtosis": 1,
                    "periods": 60,
                },
                "threshold": 0.95,
            },
            "threshold",
            0.95,
        ),
    ],
)
def test_what_is_known_needs_no_training(kind, keys, field, first):
    readings, _ = run(kind, keys)
    assert [reading["date"] for reading in readings] == [iso(day) for day in DAYS.tolist()]
    assert readings[0][field] == pytest.approx(first)
