"""`train_on`, and the other keys that managers' monitors rest on."""

import numpy as np
import pytest

from fundwatch.testing.harness import Harness, config_of, event
from tests.support.book import MONTHS, events, in_any_order, returns

FUND = {"id": "m", "frequency": "monthly", "portfolio": "F1"}
STYLE = FUND | {"kind": "style", "factors": ["B", "F2"]}
KINDS = [
    FUND | {"kind": "exposure", "benchmark": "B", "training": 36},
    FUND | {"kind": "divergence", "track_record": 36},
    STYLE | {"training": 36},
]
LATEST = {"train_on": "latest", "start": "2018-01-01"}


@pytest.mark.parametrize("table", KINDS, ids=lambda table: table["kind"])
def test_it_trains_on_the_last_periods_before_its_start(table):
    data = returns(2)
    data["F1"][80] = np.nan
    recent = {name: values[96 - 37 :] for name, values in data.items()}
    expected = Harness(config_of(table | {"start": LATEST["start"]}), events(recent)).results()
    assert expected[0][0]["date"] == "2018-01-31"
    assert in_any_order(config_of(table | LATEST), events(data), seed=3).results() == expected


def test_with_too_few_periods_before_its_start_it_trains_on_the_first():
    sent = events(returns(2, count=100))
    found = Harness(config_of(KINDS[2] | LATEST), sent).results()
    assert found == Harness(config_of(KINDS[2]), sent).results()


def test_a_withdrawal_moves_the_training_periods():
    config, sent = config_of(KINDS[2] | LATEST), events(returns(2))
    withdrawal = [event("F1", MONTHS[90], None, "monthly")]
    harness = Harness(config, sent)
    before = harness.results()
    assert harness.send(withdrawal).results() == Harness(config, sent + withdrawal).results()
    assert harness.results() != before


def test_style_may_leave_selection_alone():
    data = returns(2)
    data["F1"] -= 0.01
    assert Harness(config_of(STYLE), events(data)).standing_alerts("poor_selection")
    quiet = Harness(config_of(STYLE | {"selection_alarm": False}), events(data))
    assert not quiet.standing_alerts("poor_selection")
    status = quiet.engine.status("m")
    assert status.pressure == status.latest["statistic"] / status.latest["threshold"]
