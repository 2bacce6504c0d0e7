import pytest

from fundwatch.config import Config
from fundwatch.errors import InputError
from fundwatch.setup import verify

FEEDS = [
    ("FUND-A", "monthly"),
    ("FUND-W", "weekly"),
    ("NEW", None),
    ("R2500", "daily"),
    ("BOTH", "monthly"),
    ("BOTH", "daily"),
]


def check(frequency="monthly", **keys):
    keys = keys if "kind" in keys else {"kind": "cusum", "benchmark": "R2500"} | keys
    return verify(
        Config.from_dict({"monitor": [{"id": "m", "frequency": frequency} | keys]}), FEEDS
    )


@pytest.mark.parametrize(
    ("frequency", "portfolio"),
    [("monthly", "FUND-A"), ("weekly", "*-W"), ("daily", ["NEW", "BOTH"])],
)
def test_daily_and_unstated_values_feed_any_monitor(frequency, portfolio):
    assert check(frequency, portfolio=portfolio) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"portfolio": "FUND_A"}, "no file has a series called 'FUND_A'. Did you mean 'FUND-A'?"),
        ({"portfolio": "NEW", "benchmark": "RUS2500"}, "Did you mean 'R2500'?"),
        ({"portfolio": ["NEW", "zz*"]}, "the pattern 'zz*' picks no series. Found: 'FUND-A'"),
        ({"portfolio": "R*"}, "picks no series but the monitor's own benchmark"),
        ({"portfolio": "FUND-*"}, "'FUND-W' has weekly values, which cannot feed a monthly"),
        (
            {"portfolio": "FUND-A", "frequency": "daily"},
            "monthly values, which cannot feed a daily",
        ),
        ({"kind": "covariance", "assets": "R*"}, "at least two series, but picks only 'R2500'"),
        ({"portfolio": [f"X{n}" for n in range(99)]}, "\nand more"),
    ],
)
def test_a_config_that_the_data_cannot_feed_is_an_error(keys, message):
    with pytest.raises(InputError) as error:
        check(**keys)
    assert str(error.value).startswith("monitor 'm': ")
    assert message in str(error.value)
