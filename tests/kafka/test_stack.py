"""The compose stack's services, run once for all of these tests, on a broker of their own."""

import math
import re
import time

import pytest

from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from tests.support.alerts import receiving
from tests.support.cli import eventually
from tests.support.deployment import DASHBOARDS, RULES, queries, run, tool
from tests.support.kafka import send
from tests.support.stack import Stack, get
from tests.support.workers import settle

PLANTED = "managers/FUND-03", "underperformance"
GRAFANA_VARIABLES = {"$kind": ".*", "$__rate_interval": "1m", "$__range": "1h"}


@pytest.fixture(scope="module")
def receiver():
    with receiving() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def stack(tmp_path_factory, receiver):
    """Once the demo's feed has ended and been scored."""
    with Stack(tmp_path_factory.mktemp("stack"), receiver.url) as stack:
        stack.up()
        demo = stack.containers["demo"]
        assert demo.process.wait(240) == 0, demo.log.read_text()
        watch = {"action": "watch", "monitor": PLANTED[0], "date": "2020-01-31"}
        send(from_the_host(stack), topics.ACTIONS, [watch | {"review": "2130-01-01"}])
        settle(from_the_host(stack), 240)
        eventually(lambda: stack.query("fundwatch_managers_watched > 0"), "the watch")
        # A rate needs two scrapes.
        scraped = f"min(timestamp(up)) > {time.time() + 2}"
        eventually(lambda: stack.query(scraped), "Prometheus to catch up")
        ((_, alarms),) = stack.query("sum(fundwatch_open_alerts)")
        eventually(lambda: stack.console("summary")["open_alerts"] == alarms, "the console")
        yield stack


def from_the_host(stack):
    return Connection(stack.address(9092), stack.variables["FUNDWATCH_PREFIX"])


def active(stack, **labels):
    """Prometheus's alerts, pending or firing."""
    alerts = stack.prometheus("alerts")["alerts"]
    return [alert["labels"] for alert in alerts if labels.items() <= alert["labels"].items()]


def delivered(receiver, name, alertname):
    return [
        alert
        for message in receiver.accepted()
        for alert in message["alerts"]
        if message["receiver"] == name and alert["labels"]["alertname"] == alertname
    ]


def test_a_healthy_stack_has_no_alert_but_its_alarms(stack):
    eventually(
        lambda: {alert["alertname"] for alert in active(stack)} == {"FundwatchAlarmOpen"},
        "the alerts of the start to pass",
    )
    rules = [rule for group in stack.prometheus("rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in rules] == ["ok"] * len(RULES)


def test_the_console_asks_for_its_token_and_shows_the_demo(stack):
    assert get(f"http://{stack.containers['console'].address}/api/summary")[0] == 401
    summary = stack.console("summary")
    assert summary["simulated"]
    assert stack.query("sum(fundwatch_monitors)") == [({}, summary["monitors"])]
    assert summary["states"]["unscored"] == 0


@pytest.mark.parametrize("service", ["worker", "jobs"])
def test_promtool_passes_the_metrics(stack, service):
    text = get(f"http://{stack.containers[service].address}/metrics")[1]
    assert "fundwatch_role_healthy{" in text
    run(tool("promtool"), "check", "metrics", input=text)


def test_every_selector_of_the_rules_finds_a_series(stack):
    """The rules' own tests make their input up, so they would not notice a renamed metric."""
    text = "\n".join(rule["expr"] for rule in RULES)
    selectors = set(re.findall(r"\b(?:up|fundwatch_\w+|process_\w+)\b(?!:)(?:\{.*?\})?", text))
    selectors.remove("fundwatch_source_waiting")  # the demo has no source
    assert len(selectors) > 15
    assert [selector for selector in selectors if not stack.query(selector)] == []


@pytest.mark.parametrize(("panel", "target"), queries())
def test_a_dashboard_query_returns_data(stack, panel, target):
    expression, now = target["expr"], time.time()
    for variable, value in GRAFANA_VARIABLES.items():
        expression = expression.replace(variable, value)
    if target.get("instant"):
        found = stack.query(expression)
    else:
        answer = stack.prometheus("query_range", query=expression, start=now - 60, end=now, step=5)
        found = [(each["metric"], float(each["values"][-1][1])) for each in answer["result"]]

    assert found
    for labels, value in found:
        assert 0 <= value < math.inf
        assert set(re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))) <= labels.keys()
        if panel["type"] == "table":
            columns = panel["transformations"][0]["options"]["renameByName"]
            assert columns.keys() == {*labels, "Value"}
    assert panel["type"] != "stat" or len(found) == 1


def test_the_dashboards_variable_finds_the_kinds(stack):
    (variable,) = (v for v in DASHBOARDS["oversight"]["templating"]["list"] if v["type"] == "query")
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert "cusum" in stack.prometheus(f"label/{label}/values", **{"match[]": metric})


def test_a_second_worker_shares_the_shards_and_its_death_is_noticed(stack):
    def owned():
        return sorted(count for _, count in stack.query("fundwatch_shards_owned > 0"))

    others = [stack.containers["worker"], stack.containers["jobs"]]
    second = stack.start("worker")
    stack.discover([*others, second])
    eventually(lambda: owned() == [2, 2], "each worker to own half")
    second.kill()
    assert not second.is_healthy()
    for alert in (
        {"alertname": "FundwatchShardsUnowned"},
        {"alertname": "FundwatchWorkerDown", "instance": second.address},
    ):
        eventually(lambda alert=alert: active(stack, **alert), alert)
    stack.discover(others)
    eventually(lambda: owned() == [4], "the first worker to take over")


def test_a_planted_change_is_delivered_with_the_other_open_alarms(stack, receiver):
    expected = {(a["monitor"], a["rule"]) for a in stack.console("alerts?state=open")["rows"]}
    assert PLANTED in expected

    def latest():
        alerts = delivered(receiver, "oversight", "FundwatchAlarmOpen")
        found = {(a["labels"]["monitor"], a["labels"]["rule"]): a for a in alerts}
        return found if expected <= found.keys() else None

    found = eventually(latest, "the alarms to be delivered")
    assert {found[key]["status"] for key in expected} == {"firing"}
    assert found[PLANTED]["labels"]["severity"] == "critical"
    link = found[PLANTED]["annotations"]["console"]
    link = link.replace("127.0.0.1:8600", stack.containers["console"].address)
    status, page = get(link, Authorization=f"Bearer {stack.variables['FUNDWATCH_TOKEN']}")
    assert status == 200
    assert "FUND-03 has trailed MARKET" in page


def test_a_bad_event_is_delivered_to_operations(stack, receiver):
    send(from_the_host(stack), topics.RETURNS, [b"not JSON"])
    alerts = eventually(
        lambda: delivered(receiver, "operations", "FundwatchEventsRejected"), "the rejection"
    )
    assert alerts[0]["labels"]["topic"] == "returns"
