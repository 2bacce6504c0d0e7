import base64
import csv
import datetime as dt
import gzip
import io

import orjson
import pytest

from fundwatch.app import simulated
from fundwatch.app.demo.setup import config_text
from fundwatch.console import api
from fundwatch.embedded import Embedded
from fundwatch.model.periods import to_day
from fundwatch.model.series import events_of
from tests.support.charts import demo_records
from tests.support.cli import eventually, fundwatch
from tests.support.console import AWKWARD_NAMES, fleet_events, monthly_events

EVENTS = "/api/observations"
ONE = {"series": "A", "date": "2020-01-31", "return": 0.01}


def names(console, **query):
    return [row["monitor"] for row in console.rows("monitors", **query)]


def table(answer):
    return list(csv.DictReader(io.StringIO(answer.body.decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize(
    ("body", "accepted"),
    [
        (orjson.dumps(ONE, option=orjson.OPT_INDENT_2), 1),
        (orjson.dumps([ONE, ONE]), 2),
        (b"\xef\xbb\xbf" + (orjson.dumps(ONE) + b"\r\n\n") * 3, 3),
    ],
)
def test_takes_an_object_an_array_or_lines(console, body, accepted):
    assert console.post(EVENTS, body).json() == {"accepted": accepted, "rejected": 0, "reasons": []}
    assert names(console) == ["m/A"]


def test_events_are_committed_before_the_answer(console, tmp_path):
    console.post(EVENTS, fleet_events(["A"]))
    with Embedded(tmp_path / "state", writer=False) as stored:
        assert [alert["date"] for alert in stored.alerts()] == ["2017-12-31"]


def test_bad_events_are_reported_and_kept_and_block_no_other(console):
    lines = [b"\xff not json", orjson.dumps(ONE), orjson.dumps(ONE | {"return": -1.5})]
    receipt = console.post(EVENTS, b"\n".join(lines)).json()
    assert (receipt["accepted"], receipt["rejected"]) == (1, 2)
    assert [reason["event"] for reason in receipt["reasons"]] == [1, 3]
    latest, first = console.rows("rejected")
    assert "greater than -1" in latest["reason"]
    assert base64.b64decode(first["original_base64"]) == lines[0]
    assert "greater than -1" in console.get("/rejected").text


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (b"", "empty"),
        (b'[{"series": "A",\n"return": NaN}]', "NaN"),
        (b"[" * 500 + b"]" * 500, "nested"),
        (b"7", "not a JSON object"),
    ],
)
def test_a_request_with_nothing_usable_fails(console, body, reason):
    assert reason in console.post(EVENTS, body, status=400).json()["error"]


def test_limits(console, monkeypatch):
    monkeypatch.setattr(api, "MAX_REQUEST_BYTES", 1_000)
    monkeypatch.setattr(api, "MAX_REQUEST_EVENTS", 3)
    assert "3 events" in console.post(EVENTS, [ONE] * 4, status=413).text
    assert "1,000 bytes" in console.post(EVENTS, b" " * 1_001, status=413).text
    packed = {"Content-Encoding": "gzip"}
    console.post(EVENTS, gzip.compress(b" " * 100_000), packed, status=413)
    assert names(console) == []
    assert console.post(EVENTS, gzip.compress(orjson.dumps(ONE)), packed).json()["accepted"] == 1


def test_jobs_run_in_the_background_and_give_the_results_of_a_replay(start):
    demo = simulated.fleet(to_day("2025-01-15"), ["divergence"])
    console = start(config_text(demo))
    console.post(EVENTS, b"\n".join(e for series in demo.series for e in events_of(series)))
    eventually(lambda: not names(console, state="calculating"), "the jobs")
    for name, record in demo_records("divergence").items():
        assert console.rows("readings", monitor=name) == record.readings
        assert len(console.rows("alerts", monitor=name)) == len(record.alerts)


def test_search_sort_and_pages(console):
    healthy = [f"Fund {number:03}" for number in range(120)]
    console.post(EVENTS, fleet_events(["Zeta Growth"], healthy))
    first = console.get("/api/monitors").json()
    assert (first["total"], len(first["rows"])) == (121, 50)
    assert first["rows"][0]["monitor"] == "m/Zeta Growth"
    assert names(console, q="GROWTH zeta") == names(console, state="alarm") == ["m/Zeta Growth"]
    assert names(console, sort="monitor", size=50, page=3)[:2] == ["m/Fund 100", "m/Fund 101"]
    assert names(console, sort="-monitor")[1] == "m/Fund 119"
    assert names(console, kind="weights") == []
    assert console.get("/monitors").text.count('<th scope="row">') == 50
    assert "101 to 121 of 121" in console.get("/monitors", page=3).text
    assert "m/Zeta Growth" in console.get("/", state="alarm").text, "a link of the release"
    assert 'href="/managers?page=2"' in console.get("/").text
    assert "first page" in console.get("/", page=4).text
    assert len(table(console.get("/api/monitors", format="csv"))) == 121


@pytest.mark.parametrize(
    "query", [{"page": 0}, {"size": 1001}, {"sort": "x"}, {"state": "x"}, {"kind": "x"}]
)
def test_a_bad_query_is_named(console, query):
    (key,) = query
    assert key in console.get("/api/monitors", status=400, **query).json()["error"]
    assert key in console.get("/", status=400, **query).text


def test_false_alarms_expected_beside_those_seen(console):
    early = monthly_events("Early", [0.02, -0.01] * 8 + [-0.02, -0.06] + [0.02, -0.01] * 9)
    console.post(
        EVENTS, fleet_events(["A", "B"], list("CDEFGHIJKLM")) + early + [ONE | {"series": "Z"}]
    )
    assert len(console.rows("alerts")) == 3
    assert console.get("/api/summary").json()["false_alarms"] == {
        "monitors": 14,
        "expected_per_year": pytest.approx(14 / 7),
        "seen_in_last_year": 2,
        "monitors_without_rate": 0,
    }


def test_silent_feeds(console):
    console.post(EVENTS, [ONE, ONE | {"series": "B", "date": dt.date.today().isoformat()}])
    assert [(feed["series"], feed["latest"]) for feed in console.rows("feeds", state="silent")] == [
        ("A", "2020-01-31"),
        ("INDEX", None),
    ]
    assert [feed["series"] for feed in console.rows("feeds", state="current")] == ["B"]
    assert "Nothing received" in console.get("/feeds").text


def test_a_correction_retracts_an_alert(console):
    console.post(EVENTS, fleet_events(["A"]))
    console.post(EVENTS, fleet_events(healthy=["A"]))
    assert console.rows("alerts") == []
    assert len(console.rows("alerts", state="retracted")) == 1


def test_acknowledge_through_the_ack_command(console):
    console.post(EVENTS, fleet_events(["A"]))
    (alert,) = console.rows("alerts", state="open")
    fundwatch("ack", alert["id"], "--url", console.url, "--note", "<b>Met</b>", "--by", "Risk")
    (after,) = console.rows("alerts")
    assert (after["status"], after["open"]) == ("acknowledged", False)
    assert console.rows("actions") == after["actions"]
    assert "&lt;b&gt;Met&lt;/b&gt;" in console.get("/alerts").text
    assert "no alert" in fundwatch("ack", "x/../y", "--url", console.url, status=2).err


def test_stop_resume_and_reset(console):
    def act(verb):
        return console.post("/api/actions", {"monitor": "m/A", "action": verb}).json()

    def send(month, fund):
        date = {"date": f"2018-{month:02}-28"}
        console.post(EVENTS, [ONE | date | {"return": fund}, ONE | date | {"series": "INDEX"}])
        return console.rows("monitors")[0]

    console.post(EVENTS, fleet_events(healthy=["A"]))
    assert act("stop")["date"] == "2017-12-31"
    stopped = send(1, -0.02)
    assert (stopped["state"], stopped["scored_to"]) == ("stopped", "2017-12-31")
    act("resume")
    assert send(2, 0.009)["pressure"] > 0.5
    act("reset")
    assert send(3, 0.009)["pressure"] < 0.1


def test_resume_follows_a_stop_that_is_dated_after_the_last_reading(console):
    console.post(EVENTS, monthly_events("INDEX", [0.01, -0.005] * 18))
    console.post(EVENTS, monthly_events("A", [0.02, -0.01] * 16 + [0.0] * 4))
    (stale,) = console.rows("alerts")
    assert stale["date"] > console.rows("monitors")[0]["scored_to"]
    console.post(f"/api/alerts/{stale['id']}/actions", {"action": "stop"})
    console.post("/api/actions", {"monitor": "m/A", "action": "resume"})
    assert names(console, state="stopped") == []


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        ({"monitor": "m/B", "action": "stop"}, 404, "no monitor"),
        ({"monitor": "m/A", "action": "sell"}, 400, "action"),
        ({"monitor": "m/A", "action": "stop", "notes": ""}, 400, "Did you mean 'note'"),
        ({"monitor": "m/A", "action": "stop", "note": "x" * 2001}, 400, "2000"),
        (b"action=stop", 400, "not JSON"),
    ],
)
def test_bad_actions(console, body, status, reason):
    console.post(EVENTS, ONE)
    assert reason in console.post("/api/actions", body, status=status).json()["error"]
    assert console.rows("actions") == []


def test_names_stay_text(console):
    console.post(EVENTS, fleet_events(AWKWARD_NAMES))
    for path in ("/", "/alerts", "/feeds"):
        page = console.get(path).text
        assert "&lt;script&gt;alert" in page
        assert "<script>alert" not in page
    for name in AWKWARD_NAMES:
        assert "<script>alert" not in console.get("/monitor", monitor=f"m/{name}").text
        export = console.get("/api/readings", monitor=f"m/{name}", format="csv")
        assert export.headers["Content-Disposition"].endswith('"fundwatch-readings.csv"')
        assert {row["monitor"] for row in table(export)} == {f"m/{name}"}
        assert float(table(export)[-1]["portfolio_return"]) == -0.06
    series = {row["series"] for row in table(console.get("/api/feeds", format="csv"))}
    assert series == {"INDEX", "'=1+1", *AWKWARD_NAMES} - {"=1+1"}
    messages = [row["message"] for row in table(console.get("/api/alerts", format="csv"))]
    assert sum(message.startswith("'=1+1 has trailed") for message in messages) == 1


def test_an_open_page_is_sent_again_only_after_a_change(console):
    console.post(EVENTS, fleet_events(["A"], ["B"]))
    fleet = {"If-None-Match": console.get("/").headers["ETag"]}
    own = {"If-None-Match": console.get("/monitor", monitor="m/A").headers["ETag"]}
    console.get("/", fleet, status=304)
    console.post("/api/actions", {"monitor": "m/B", "action": "stop"})
    console.get("/", fleet, status=200)
    console.get("/monitor", own, status=304, monitor="m/A")
