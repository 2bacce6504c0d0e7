import pytest

from fundwatch.config import Config, verify
from fundwatch.model.errors import InputError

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
    assert check(frequency, portfolio=portfolio) == []


@pytest.mark.parametrize(
    ("portfolio", "sent", "awaited"),
    [
        ("FUND-A", ["FUND-A"], "'R2500'"),
        ("FUND-*", ["R2500"], "'FUND-*'"),
        ("*", ["R2500"], "'*'"),
        (["FUND-A", "FUND-B"], ["FUND-A", "R2500"], "'FUND-B'"),
        ("FUND-A", ["FUND-A", "Small caps"], None),
        ("*", ["FUND-A", "R 2500"], None),
    ],
)
def test_a_series_may_come_later_unless_it_may_be_here_by_another_name(portfolio, sent, awaited):
    table = {"id": "m", "kind": "cusum", "frequency": "monthly", "benchmark": "R2500"}
    config = Config.from_dict({"monitor": [table | {"portfolio": portfolio}]})
    feeds = [(name, "monthly") for name in sent]
    if awaited:
        (remark,) = verify(config, feeds, more_to_come=True)
        assert remark.startswith(f"Waiting for {awaited},")
    with pytest.raises(InputError):
        verify(config, feeds, more_to_come=not awaited)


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
