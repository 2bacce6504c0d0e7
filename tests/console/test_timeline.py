"""Dates, changes and baskets, as the pages, the report and the API show them."""

import numpy as np
import orjson
import pytest

from fundwatch.app import simulated
from fundwatch.console import report
from fundwatch.console.evidence import Evidence
from fundwatch.console.rendering import render
from fundwatch.console.snapshot import Snapshot
from fundwatch.embedded import Embedded
from fundwatch.methods import BasketSettings
from fundwatch.methods.registry import Installed, kinds
from fundwatch.model.periods import iso, to_day
from fundwatch.model.series import Series
from fundwatch.testing.harness import Harness, config_of, events_of
from tests.support.book import CUSUM, MONTHS, events, returns
from tests.support.console import words_of

EVENTS = "/api/observations"
BASKET = {"id": "b", "kind": "covariance", "frequency": "monthly", "assets": "F*", "window": 24}
BASKET |= {"horizon": 3, "open_days": 0}


def posted(series, days=MONTHS, frequency="monthly"):
    return [
        {"series": e.series, "date": iso(e.day), "return": e.value, "frequency": frequency}
        for e in events(series, days, frequency)
    ]


def reported(folder, path):
    with Embedded(folder / "state", writer=False) as fleet:
        report.write_report(fleet, path)
    return words_of(path.read_text("utf-8"))


@pytest.fixture
def shown(start, tmp_path):
    """Serves a table on some series. Gives the client, and the words of a monitor's places."""

    def shown(table, sent):
        console = start(config_of(table))
        console.post(EVENTS, sent)

        def places(name):
            page = words_of(console.get("/monitor", monitor=name).text)
            return page, reported(tmp_path, tmp_path / "report.html")

        return console, places

    return shown


def row(console, name):
    return console.rows("monitors", monitor=name)[0]


def dates(table, name, series=None):
    fleet = Snapshot.from_engine(Harness(config_of(table), events(series or returns())).engine)
    return [(str(date), words) for date, words in fleet.timeline(fleet.entries[name]).events]


def test_a_monitor_is_told_only_the_changes_that_concern_it():
    table = CUSUM | {"start": "2012-01-01", "end": "2024-06-30", "false_alarm_years": 7}
    table["change"] = [
        {"from": "2015-03-10", "only": "F1", "benchmark": "B2"},
        {"from": "2017-01-01", "false_alarm_years": 10, "good_ir": 1},
        {"from": "2019-01-01", "only": "F2", "threshold": 9},
        {"from": "2021-01-15", "exclude": ["F3"]},
    ]
    first = ("2012-01-01", "Monitoring starts. Earlier periods serve only for training.")
    both = (
        "2017-01-01",
        "New settings: false_alarm_years changes from 7 to 10; good_ir changes from 0.5 to 1.",
    )
    last = ("2024-06-30", "Monitoring ends. No later period is scored.")
    benchmark = ("2015-03-10", "New settings: benchmark changes from B to B2.")
    limit = (
        "2019-01-01",
        "New settings: threshold is set to 9; false_alarm_years, which was 10, no longer applies.",
    )
    dropped = ("2021-01-15", "Monitoring ends, as a change leaves it nothing to watch.")
    assert dates(table, "m/F1") == [first, benchmark, both, last]
    assert dates(table, "m/F2") == [first, both, limit, last]
    assert dates(table, "m/F3") == [first, both, dropped]
    assert dates(CUSUM, "m/F1") == []


def test_a_fund_that_is_added_dropped_and_taken_back():
    picks = {"2013-01-01": ["F1", "F2"], "2016-01-01": ["F1"], "2018-01-01": ["F1", "F2"]}
    changes = [{"from": date, "portfolio": funds} for date, funds in picks.items()]
    found = dates(CUSUM | {"portfolio": ["F1"], "change": changes}, "m/F2")
    assert [(date, words.split(".")[0]) for date, words in found] == list(
        zip(picks, ["Monitoring starts", "Monitoring pauses", "Monitoring goes on"], strict=True)
    )


def test_members_that_leave_and_join():
    series = returns(4)
    series["F4"] = series["F4"][-60:]
    table = BASKET | {"start": "2013-01-10", "change": [{"from": "2016-01-01", "exclude": "F1"}]}
    _, left, (date, joined) = dates(table, "b", series)
    assert left == ("2016-01-01", "F1 leaves the basket.")
    assert iso(MONTHS[-60 + 23]) <= date <= iso(MONTHS[-60 + 24])
    assert joined.endswith("The members are then F2, F3 and F4.")
    assert len(dates(BASKET | {"start": "2013-01-10"}, "b")) == 1


def test_a_change_shows_everywhere_and_chance_is_reckoned_for_each_phase(shown):
    change = {"from": "2020-01-01", "only": "F1", "false_alarm_years": 1, "benchmark": "B2"}
    table = CUSUM | {"false_alarm_years": 10, "start": "2015-01-01", "change": [change]}
    console, places = shown(table, posted(returns(1)))
    what = row(console, "m/F1")["dates"][1]["what"]
    assert "benchmark changes from B to B2" in what
    for words in places("m/F1"):
        assert f"1 Jan 2020 {what}" in words
        assert "in 9.9 years, where chance alone would raise about 5.5." in words
        assert "A vertical line marks each change" in words
    assert "From 1 Jan 2020 For F1 only: benchmark is B2; false_alarm_years is 1." in words
    assert row(console, "m/F1")["phase_after"] == "2019-12-31"
    assert {f["series"]: f["silent"] for f in console.rows("feeds")} == {
        "B": False,
        "B2": True,
        "F1": True,
    }


@pytest.mark.parametrize(("date", "is_silent"), [("2020-01-01", True), ("2199-01-01", False)])
def test_a_new_benchmark_that_never_came_is_silent_once_it_is_needed(shown, date, is_silent):
    table = CUSUM | {"change": [{"from": date, "benchmark": "Typo"}]}
    console, _ = shown(table, posted(returns(1)))
    (feed,) = console.rows("feeds", q="Typo")
    assert (feed["latest"], feed["silent"], feed["expected"]) == (None, is_silent, is_silent)


def test_an_ended_and_a_stopped_monitor_are_named_and_expect_no_feed(shown):
    table = CUSUM | {"portfolio": ["F1", "F2", "F3", "Unsent"]}
    table["change"] = [{"from": "2020-01-01", "portfolio": ["F2", "F3", "Unsent"]}]
    console, places = shown(table, posted(returns()))
    for name in ("m/F2", "m/Unsent"):
        console.post("/api/actions", {"monitor": name, "action": "stop"})
    assert [(r["monitor"], r["ends"]) for r in console.rows("monitors", state="ended")] == [
        ("m/F1", "2019-12-31")
    ]
    assert [r["monitor"] for r in console.rows("monitors")][::3] == ["m/F3", "m/F1"]
    summary = console.get("/api/summary").json()
    assert (summary["states"]["stopped"], summary["states"]["ended"]) == (2, 1)
    assert (summary["silent_feeds"], summary["false_alarms"]["monitors"]) == (2, 1)
    assert [feed["series"] for feed in console.rows("feeds", state="silent")] == ["B", "F3"]
    assert words_of(console.get("/feeds").text).count("Not expected") == 3
    for words in places("m/F1"):
        assert "m/F1 Ended" in words
        assert "No period after 31 Dec 2019 is scored" in words
    assert all("until monitoring is resumed" in words for words in places("m/F2"))
    assert "Not being scored: 2 monitors stopped, 1 monitor ended." in words_of(
        console.get("/monitors").text
    )


def test_a_monitor_whose_end_is_still_to_come_has_not_ended(shown):
    console, places = shown(CUSUM | {"end": "2199-01-01"}, posted(returns(1)))
    assert console.rows("monitors", state="ended") == []
    assert "1 Jan 2199 Monitoring ends" in places("m/F1")[0]


@pytest.mark.parametrize("has_alert", [False, True])
def test_a_basket_names_the_member_that_it_waits_for(shown, has_alert):
    series = returns()
    series["F3"][150:] = np.nan
    series["F1"][149] += 5 * has_alert
    console, places = shown(BASKET | {"open_days": 90 * has_alert}, posted(series))
    (found,) = console.rows("monitors", state="waiting")
    assert (found["waits_for"], found["state"] == "waiting") == (["F3"], not has_alert)
    fleet = words_of(console.get("/monitors").text)
    assert "Waits for F3" in fleet
    assert "1 basket waiting for a member" in fleet
    assert all("Waiting for F3." in words for words in places("b"))


def test_a_series_that_cannot_join_is_named_at_once_and_until_it_is_withdrawn(shown):
    console, places = shown(BASKET, posted(returns()))
    console.post(EVENTS, posted({"F<typo>": np.array([0.01])}))
    assert console.rows("monitors", q="typo")[0]["outsiders"] == ["F<typo>"]
    for words in (words_of(console.get("/monitors").text), *places("b")):
        assert "Cannot join yet: F<typo>" in words
    console.post(
        EVENTS,
        {"series": "F<typo>", "date": iso(MONTHS[-1]), "return": None, "frequency": "monthly"},
    )
    assert row(console, "b")["outsiders"] == []


def test_a_basket_is_charted_over_its_present_phase_and_says_so(shown):
    table = BASKET | {"change": [{"from": "2020-01-01", "exclude": "F1"}]}
    console, places = shown(table, posted(returns()))
    readings = console.rows("readings", monitor="b")
    earlier = sum(len(reading["assets"]) == 3 for reading in readings)
    assert 0 < earlier < len(readings)
    for words in places("b"):
        assert "only the readings after 31 Dec 2019" in words
        assert f"the {earlier} earlier ones too" in words


def test_a_basket_with_no_reading_in_its_present_phase_has_no_chart(shown):
    table = BASKET | {"change": [{"from": "2020-01-01", "window": 400}]}
    _, places = shown(table, posted(returns()))
    assert all("There is no chart" in words for words in places("b"))


def test_a_quarterly_monitor_reads_in_quarters(shown):
    quarters = simulated.last_periods(60, "quarterly", to_day("2025-01-01"))
    sent = posted(returns(1, count=60), quarters, "quarterly")
    console, places = shown(CUSUM | {"frequency": "quarterly"}, sent)
    page, written = places("m/F1")
    assert "on the quarterly returns of F1 and B, scored to 31 Dec 2024" in page
    assert "Each quarter" in page
    assert "F1 Quarterly 31 Mar 2010 31 Dec 2024 60" in written
    assert "month" not in page + written
    assert "215 if quarterly" in words_of(console.get("/feeds").text)


def evidence_of(table, sent):
    engine = Harness(config_of(table), sent).engine
    fleet = Snapshot.from_engine(engine)
    entry = min(fleet.entries.values(), key=lambda entry: entry.name)
    return Evidence.of(entry, fleet.timeline(entry), engine.readings(entry.name))


def drawn_dates(charts):
    render("_charts.html", charts=charts)
    over_time = (c for c in charts if c.layout.get("xaxis", {}).get("type") == "date")
    return sorted(x for chart in over_time for trace in chart.data for x in trace["x"])


def new_limit(settings):
    """A change to what a kind's alarms depend on, if it has one of the usual keys."""
    limits = {"threshold": 0.97 if settings.kind == "divergence" else 8, "alpha_floor": 0.01}
    limits |= {"limit": 1.0, "open_days": 10}
    key = next(key for key in limits if key in type(settings).model_fields)
    return {key: limits[key]}


@pytest.mark.slow
@pytest.mark.parametrize("kind", kinds())
def test_every_kind_is_charted_across_a_change_of_its_series_and_its_limit(kind):
    demo = simulated.fleet(to_day("2025-01-01"), [kind])
    table, settings = demo.tables[0], demo.config.monitors[0]
    by_name = {series.name: series for series in demo.series}
    watched = min(settings.members(by_name).items())[1]
    if is_basket := isinstance(settings, BasketSettings):
        table, other = table | {"assets": list(watched)}, {"assets": list(watched[1:])}
    elif "benchmark" in table:
        table, other = table | {"portfolio": watched[0]}, {"benchmark": "Other"}
    else:
        table, other = table | {"portfolio": watched[0]}, {"portfolio": "Other"}
    like = by_name[table.get("benchmark", watched[0])]
    twin = Series("Other", like.frequency, like.days, like.values * 0.9)
    sent = events_of([*(by_name[name] for name in watched), twin])
    days = [
        orjson.loads(x)["date"]
        for x in Harness(config_of(table), sent).engine.readings(table["id"])
    ]
    first, second = (iso(to_day(days[len(days) * third // 3]) + 1) for third in (1, 2))
    changes = [{"from": first} | new_limit(settings), {"from": second} | other]
    found = evidence_of(table | {"change": changes}, sent)
    assert [str(change.date) for change in found.timeline.changes] == [first, second]
    drawn = drawn_dates(found.charts)
    if is_basket:
        assert found.left_out == sum(day < second for day in days)
        assert not found.spans_a_change
    else:
        assert (found.left_out, found.spans_a_change) == (0, True)
        assert drawn[0] < first
        assert second in [
            shape["x0"] for chart in found.charts for shape in chart.layout.get("shapes", ())
        ]
    assert drawn[-1] > second


def test_a_method_that_cannot_draw_mixed_readings_is_given_its_present_phase(monkeypatch):
    def charts(record):
        (_,) = {reading["threshold"] for reading in record.readings}
        return []

    monkeypatch.setattr(Installed, "charts", property(lambda _: charts))
    change = {"from": "2020-01-01", "threshold": 9}
    found = evidence_of(CUSUM | {"start": "2015-01-01", "change": [change]}, events(returns(1)))
    assert found.left_out == 60
