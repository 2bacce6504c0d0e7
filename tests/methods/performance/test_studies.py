"""`calibrate performance`."""

import numpy as np
import orjson
import pandas as pd
import pytest

from fundwatch import study
from tests.support.cli import fundwatch

pytestmark = pytest.mark.slow
CONFIG = """
[managers]
benchmark = "B"
rules = [
  { name = "Behind", measure = "excess_return", years = 3, below = 0 },
  { name = "Far behind", measure = "excess_return", years = 3, below = -0.02 },
]
[[manager]]
name = "Calm"
[[manager]]
name = "Bold"
"""


@pytest.fixture
def book(tmp_path):
    index, noise = np.random.default_rng(0).normal(0, 0.03, (2, 60))
    noise /= noise.std(ddof=1) * 12**0.5
    columns = {"B": index, "Calm": index + 0.02 * noise, "Bold": index + 0.1 * noise}
    pd.DataFrame(columns, pd.date_range("2020", periods=60, freq="ME")).to_csv(tmp_path / "r.csv")
    (tmp_path / "c.toml").write_text(CONFIG)
    return tmp_path / "r.csv", tmp_path / "c.toml"


def test_without_a_config_it_gives_the_usual_rules_beside_a_cusum():
    rules = orjson.loads(fundwatch("calibrate", "performance", "--json").out)["rules"]
    false_alarms = [rule["months_to_false_alarm"] for rule in rules]
    assert false_alarms == pytest.approx([72, 124, 186, 179], rel=0.1)
    assert rules[-1]["cusum_months_at_zero_ir"] < 0.8 * rules[-1]["months_at_zero_ir"]
    own = '[{ measure = "excess_return", years = 3, below = 0 }]'
    assert "19.1%" in fundwatch("calibrate", "performance", "--rules", own).out


def test_with_files_each_manager_has_its_own_tracking_error(book):
    returns, config = book
    ran = fundwatch("calibrate", "performance", returns, "--config", config, "--json")
    behind, calm, bold = found = orjson.loads(ran.out)["rules"]
    assert sorted(behind["monitors"]) == ["performance/Bold", "performance/Calm"]
    assert [rule["tracking_error"] for rule in found] == [None, 0.02, 0.1]
    assert calm["share_in_breach"] < 0.1 * bold["share_in_breach"]
    assert study("calibrate performance", returns, config=config).values["rules"][-1] == bold


def test_it_says_what_it_assumes_and_what_it_lacks(book):
    returns, config = book
    assert "assumed risk" in fundwatch("calibrate", "performance", "--config", config).err
    assert "pass --config" in fundwatch("calibrate", "performance", returns, status=2).err
    config.write_text('[[manager]]\nname = "Calm"\nbenchmark = "B"')
    assert "has rules" in fundwatch("calibrate", "performance", "--config", config, status=2).err
