import datetime as dt

import pytest

from fundwatch.app import simulated
from fundwatch.app.demo import live, setup
from fundwatch.app.replay import score
from fundwatch.embedded import Embedded
from fundwatch.methods.registry import kinds
from fundwatch.model.periods import to_day
from tests.support.cli import fundwatch, read_lines
from tests.support.data import ROOT


def test_once_writes_inputs_that_replay_to_the_same_results(tmp_path):
    out, again = tmp_path / "demo", tmp_path / "again"
    ran = fundwatch("demo", "--once", "--out", out)
    assert "simulated" in ran.err
    assert "Managers: 12, needing a decision: 4." in ran.out
    assert "managers/FUND-03: FUND-03 has trailed" in ran.out
    assert "Simulated data" in (out / "report.html").read_text("utf-8")
    assert {alert["kind"] for alert in read_lines(out / "alerts.jsonl")} == set(kinds())
    files = [out / name for name in ("returns.csv", "weekly.csv", "daily.csv")]
    fundwatch("replay", *files, "--config", out / "fundwatch.toml", "--out", again, "--no-report")
    for name in ("alerts.jsonl", "readings.jsonl"):
        assert (again / name).read_bytes() == (out / name).read_bytes()
    for roster in (out / "managers.csv", ROOT / "examples" / "managers.csv"):
        checked = fundwatch("check", files[0], "--roster", roster).out
        assert "quarterly managers, with 1 dated change" in checked


def test_it_opens_on_every_method_firing():
    demo = simulated.fleet(to_day(dt.date.today()))
    with Embedded() as fleet:
        score(fleet, demo.config, setup.history_and_live(demo.series)[0])
        in_alarm = {
            a["kind"]
            for s in fleet.statuses()
            for a in s.open_alerts
            if a["rule"] != "data_quality"
        }
        # The covariance monitor's alerts are notes, which are never open.
        assert in_alarm == set(kinds()) - {"covariance"}
        assert "covariance" in {alert["kind"] for alert in fleet.alerts()}


def test_the_stream_ends_where_the_files_do(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "SECONDS_A_DAY", 0.05)
    printed = fundwatch("demo", "--no-console", "--state", tmp_path).out
    assert printed.count("FUND-03 has trailed") == 1
    with Embedded(tmp_path) as fleet:
        assert {feed.series: feed.latest_day for feed in fleet.engine.feeds()} == {
            series.name: series.days[-1]
            for series in simulated.fleet(to_day(dt.date.today())).series
        }


@pytest.mark.parametrize("name", ["returns.csv", "fundwatch.toml", "managers.csv"])
def test_it_leaves_a_users_files_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert "not the demo's" in fundwatch("demo", "--once", "--out", tmp_path, status=2).err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_it_leaves_a_real_fleets_state_alone(tmp_path):
    with Embedded(tmp_path) as fleet:
        fleet.engine.configure(simulated.fleet(20_000, ["cusum"]).config)
        fleet.commit()
    assert "not the demo's" in fundwatch("demo", "--no-console", "--state", tmp_path, status=2).err
