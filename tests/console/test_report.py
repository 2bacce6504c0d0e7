import html
import re
import tomllib

import orjson
import pytest

from fundwatch.config import Config
from fundwatch.console import report
from fundwatch.embedded import Embedded
from fundwatch.model.actions import take_action
from fundwatch.model.events import parse_observation
from tests.support.console import AWKWARD_NAMES, CONFIG, fleet_events, words_of


def fleet_of(events):
    fleet = Embedded()
    fleet.engine.configure(Config.from_dict(tomllib.loads(CONFIG)))
    fleet.observe([parse_observation(orjson.dumps(event), fleet.now()) for event in events])
    return fleet


@pytest.fixture
def written(tmp_path):
    def written(fleet, *notices, **more):
        """Write the report, and return its HTML up to the scripts."""
        report.write_report(fleet, tmp_path / "report.html", notices, **more)
        return (tmp_path / "report.html").read_text("utf-8").partition("</main>")[0]

    return written


def test_it_has_alerts_decisions_notices_data_and_settings(written):
    fleet = fleet_of(fleet_events(["Trailing"], ["Healthy"]))
    (alert,) = fleet.alerts()
    fleet.engine.act(take_action("reset", alert, None, [], note="Met the manager", by="Risk desk"))
    page = written(fleet, "Read as percent.", sources=["custodian.xlsx"])
    words = words_of(page)
    for expected in (
        alert["message"],
        "Chart reset by Risk desk",
        "Met the manager",
        "Read as percent.",
        "custodian.xlsx",
        "Trailing Monthly 28 Jan 2015 28 Dec 2017 36",
        "good_ir 0.5",
        "Alarms in the last year 1 Expected by chance 0.3",
    ):
        assert expected in words
    assert page.count('class="plot"') == 16
    assert "Simulated" not in page
    assert "Simulated data" in written(fleet, simulated=True)


def test_a_decision_taken_before_any_reading_is_in_effect_from_the_start(written):
    fleet = fleet_of(fleet_events(["A"])[:40])
    fleet.engine.act(take_action("stop", "m/A", None, []))
    assert "m/A The start Monitoring stopped" in words_of(written(fleet))


def test_a_large_fleet_charts_its_alarms_first_and_says_what_is_left_out(written, monkeypatch):
    monkeypatch.setattr(report, "MAX_CHARTED", 3)
    monkeypatch.setattr(report, "MAX_PAGED", 4)
    monkeypatch.setattr(report, "MAX_ROWS", 20)
    page = written(fleet_of(fleet_events(["Y", "Z"], [f"A{number}" for number in range(98)])))
    assert sorted(re.findall(r"<h3>(\S+)", page)) == ["m/A0", "m/Y", "m/Z"]
    assert re.findall(r"<h2>(\w+)</h2></div>", page) == ["A0", "A1", "Y", "Z"]
    for left_out in ("3 of 100 scored monitors", "20 of 100 monitors", "20 of 101 series"):
        assert left_out in page
    assert "20 of 100 managers" in page
    assert "The 4 most urgent managers have pages" in page


def test_names_stay_text(written):
    page = written(fleet_of(fleet_events(AWKWARD_NAMES)), "<script>", sources=["\udcff.csv"])
    assert "<script" not in page
    headings = {html.unescape(name) for name in re.findall(r"<h3>m/(.*) <span", page)}
    assert headings == set(AWKWARD_NAMES)


def test_with_nothing_scored(written):
    assert "No monitor has had enough data" in written(fleet_of(fleet_events(["A"])[:40]))
    assert "No alert is open" in written(Embedded())
