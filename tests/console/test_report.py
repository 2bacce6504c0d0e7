import datetime as dt
import html
import re
import tomllib
from dataclasses import replace

import numpy as np
import openpyxl
import orjson
import pytest

from fundwatch.config import Config
from fundwatch.console import report
from fundwatch.embedded import Embedded
from fundwatch.model.actions import take_action
from fundwatch.model.events import parse_observation
from tests.support.books import END, ahead, book, falling_behind, monthly, quarterly, scored
from tests.support.cli import fundwatch
from tests.support.console import AWKWARD_NAMES, CONFIG, fleet_events, words_of
from tests.support.data import data_file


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


def section(page, name):
    """The words of the element with this id, up to the next heading."""
    return words_of("<main><" + page.partition(f' id="{name}"')[2].partition("<h2")[0])


@pytest.fixture(scope="module")
def board():
    new_fee = {"from": "2024-10-01", "fee": 0.005}
    tables = ["Bad", "Late", "Watched", {"name": "Good", "fee": 0.0065, "change": [new_fee]}]
    series = [monthly(name, ahead()) for name in ("Good", "Watched")]
    series += [monthly("Bad", falling_behind()), monthly("Late", ahead()[:-4], missing=4)]
    fleet = book(tables, series)
    watch = take_action(
        "watch", "cusum/Watched", END, [], note="New team", review=dt.date(2190, 1, 1)
    )
    at = dt.datetime(2024, 7, 10, tzinfo=dt.UTC)
    fleet.engine.act(watch.model_copy(update={"at": at}))
    return fleet


def test_the_first_page_says_who_needs_a_decision_and_why(written, board):
    page = written(board)
    assert "1 of the 4 managers needs a decision." in words_of(page)
    assert re.search(r"Bad .* It has trailed its benchmark by \d", section(page, "decide"))
    assert "Watched Review by 1 Jan 2190. New team" in section(page, "watch")
    assert "Late has no return after 31 Aug 2024." in section(page, "late")
    assert page.count("<svg role=") == 2 + 2 + 2 + 3


def test_what_is_new_is_what_came_after_since(written, board):
    page = written(board)
    assert "New since 30 Sep 2024" in page
    assert "Good The fee taken off changes from 0.65% to 0.5%" in section(page, "new")
    assert "Watched" not in section(page, "new")
    earlier = written(board, since=dt.date(2024, 7, 9))
    assert "Watched Put on the watch list" in section(earlier, "new")
    later = written(board, since=dt.date(2024, 12, 31))
    assert "No alert was raised" in section(later, "new")
    assert 'class="new"' in page
    assert 'class="new"' not in later


def test_an_alarm_since_the_last_meeting_that_has_closed_is_called_unanswered(written):
    returns = ahead()
    returns[-6] -= 0.2
    page = written(book(["A"], [monthly("A", returns)], ["cusum"]), since=dt.date(2024, 6, 30))
    assert "A Underperformance, unanswered 31 Jul 2024" in section(page, "new")


@pytest.mark.parametrize(("since", "is_new"), [("2024-09-30", True), ("2024-12-31", False)])
def test_the_alarm_of_a_fund_that_reports_a_quarter_late_is_new(written, since, is_new):
    private = quarterly("Private", np.roll(falling_behind(), -3))
    private = replace(private, days=private.days[:-1], values=private.values[:-1])
    tables = ["Good", {"name": "Private", "frequency": "quarterly"}]
    fleet = book(tables, [monthly("Good", ahead()), private], ["cusum"])
    page = written(fleet, since=dt.date.fromisoformat(since))
    assert ("Raised 30 Sep 2024 New" in section(page, "decide")) == is_new
    assert ("Private Underperformance" in section(page, "new")) == is_new


def test_late_series_with_one_date_share_a_sentence(written):
    series = [monthly(name, ahead()[:-4], missing=4) for name in ("A", "B", "C1")]
    page = written(book(["A", "B", {"name": "C", "series": "C1"}], series, ["cusum"]))
    assert section(page, "late").endswith(
        "A, B and C1 have no return after 31 Aug 2024. So the figures for C are out of date too."
    )


def test_one_decision_on_several_alerts_is_listed_once(written):
    fleet = book(["Bad"], [monthly("Bad", falling_behind())])
    same = {"at": dt.datetime(2025, 1, 20, tzinfo=dt.UTC), "note": "Spoke to them"}
    for alert in fleet.alerts()[-2:]:
        fleet.engine.act(take_action("acknowledge", alert, END, []).model_copy(update=same))
    page = written(fleet)
    for start in ('class="figures taken"', 'id="decisions"'):
        assert page.partition(start)[2].partition("</table>")[0].count("Spoke to them") == 1


def test_a_managers_page_has_its_terms_its_table_and_its_rules(written, board):
    page = written(board).partition("<h2>Good</h2>")[2].partition("<details")[0]
    words = words_of(f"<main>{page}")
    assert "Benchmark Index Hired 1 Jan 2016" in words
    assert "After a fee of 0.5% a year" in words
    quarter = np.prod(1 + ahead()[-3:] - 0.005 / 12) - 1
    assert f"Since Jan 2016 Manager {quarter:.1%}" in words
    assert re.search(
        r"Three-year shortfall Behind .* running Met\. .*? 12% 10 years 4\.2 years", words
    )
    assert re.search(r"Performance [^.]*\.\d% [^.]*\. See the rules", words)


def test_a_fleet_with_no_manager_opens_on_its_detail(written):
    basket = {"id": "b", "kind": "covariance", "frequency": "monthly", "assets": ["Index", "A"]}
    fleet = scored({"monitor": [basket | {"window": 24, "horizon": 3}]}, [monthly("A", ahead())])
    page = written(fleet)
    assert "No single manager is monitored" in page
    assert re.search(r"open>\s*<summary>Charts of baskets.*<h3>b ", page, re.S)
    assert 'id="print-detail" checked' in page


def test_the_command_takes_since_and_leaves_out_cash_and_bonds_of_real_returns(tmp_path):
    arguments = ["replay", tmp_path / "returns.csv", "--benchmark", "SP500 TR", "--out", tmp_path]
    lines = data_file("files/managers.csv").read_text().splitlines()
    # Four years are too few for the methods that simulate.
    arguments[1].write_text("\n".join([lines[0], *lines[-48:]]))
    assert "--since" in fundwatch(*arguments, "--since", "last May", status=2).err
    fundwatch(*arguments, "--since", "2005-12-31")
    words = words_of((tmp_path / "report.html").read_text("utf-8"))
    assert "New since 31 Dec 2005" in words
    assert "Left out as cash, a factor or a benchmark: US 10Y TR and US 3m TR." in words
    names = [row[0] for row in openpyxl.load_workbook(tmp_path / "report.xlsx")["Managers"].values]
    assert names == ["Manager", "EDHEC LS EQ", *(f"HAM{n}" for n in range(1, 7))]


def test_a_manager_who_left_before_the_last_meeting_has_a_page_that_is_not_printed(written):
    fleet = book(
        ["A", {"name": "Gone", "series": "A", "ended": "2024-06-30"}], [monthly("A", ahead())]
    )
    assert re.findall(r' past" id="(\S+)"', written(fleet)) == ["manager-2"]
    assert ' past"' not in written(fleet, since=dt.date(2024, 3, 31))
