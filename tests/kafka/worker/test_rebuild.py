"""What a rebuilt state takes back of the lost one's output. It needs no broker."""

import pytest

from fundwatch.delivery.feed import changes_status
from fundwatch.kafka.worker import internal, rebuild
from tests.kafka.worker.funds import BAD_MONTH, CUSUM, DATES, EVENTS
from tests.support.shards import Shards

WAITS_FOR_JOBS = CUSUM | {"id": "fits", "kind": "exposure", "portfolio": "FUND-1"}
TABLES = [CUSUM, WAITS_FOR_JOBS]


def rebuilt(lost, tables, documents=(), crashing=False):
    """New shards on the topics of `lost`, after some more events that no worker has seen."""
    shards = Shards(count=3, origin=10**9)
    for suffix in ("returns", "alerts", "readings"):
        shards.topics[suffix] += lost.topics[suffix]
    old = lost.topics["alerts"], lost.topics["readings"]
    records = [
        (n, internal.pack_routed(r)) for n, r in rebuild.inheritance(old[0], iter(old[1]), 3)
    ]
    steps = [lambda record=record: shards.apply(*record) for record in records + records[:2]]
    steps += [lambda: shards.follow(*tables).send(documents), lambda: shards.announce(0)]
    # A worker that started at the same time sends its copy late.
    steps += [lambda: shards.announce(-1), *steps[: len(records)], shards.run_jobs]
    for number, step in enumerate(steps):
        step()
        if crashing:
            (shards.checkpoint() if number % 3 else shards).crash()
    assert not any(shard.store.names("inherited/") for shard in shards.checkpoint().shards)
    return shards


@pytest.mark.parametrize("crashing", [False, True])
def test_what_no_longer_stands_is_taken_back(crashing, monkeypatch):
    monkeypatch.setattr(rebuild, "_READINGS_AT_ONCE", 200)
    lost = Shards(*TABLES, CUSUM | {"id": "removed"}, count=2).send(EVENTS + BAD_MONTH).run_jobs()
    corrected = [e | {"return": None} for e in BAD_MONTH]
    corrected += [e | {"return": None} for e in EVENTS if e["series"] == "FUND-2"]
    corrected += [e | {"return": 0.05} for e in EVENTS[:200] if e["series"] == "FUND-3"]
    shards = rebuilt(lost, TABLES, corrected, crashing)

    readings, alerts = Shards(*TABLES).send(EVENTS + BAD_MONTH + corrected).run_jobs().results()
    assert shards.results() == (readings, alerts)
    reasons = {a["monitor"]: a["reason"] for a in shards.alerts() if a["status"] == "retracted"}
    assert {reasons[f"equity/FUND-{n}"] for n in (1, 2, 3)} == {"correction"}
    assert reasons["removed/FUND-0"] == "settings"
    assert shards.status("equity/FUND-0") == (DATES[-1], 90)
    assert shards.status("removed/FUND-0") == (None, 0)


def test_receivers_hear_nothing_of_alerts_that_still_stand():
    lost = Shards(CUSUM | {"threshold": 500}).send(EVENTS).configure(*TABLES)
    assert len(lost.news(changes_status, 0)) < len(lost.alerts())
    shards = rebuilt(lost, TABLES)
    assert shards.results() == lost.results()
    assert len(shards.topics["alerts"]) == len(lost.topics["alerts"])

    # Nor of what later becomes of those that were found in a recomputed past.
    shards.send([e | {"return": None} for e in EVENTS if e["series"] == "FUND-2"])
    assert len(shards.topics["alerts"]) > len(lost.topics["alerts"])
    assert shards.news(changes_status, len(lost.topics["alerts"])) == []


def test_a_large_inheritance_is_cut_into_records(monkeypatch):
    monkeypatch.setattr(internal, "RECORD_BYTES", 1500)
    old = Shards(CUSUM).send(EVENTS).topics
    found = [record for _, record in rebuild.inheritance(old["alerts"], iter(old["readings"]), 1)]
    assert max(len(internal.pack_routed(record)) for record in found) < 1600
    assert sum(len(record.alerts) for record in found) == len(old["alerts"])
    assert sum(len(days) for r in found for *_, days in r.readings) == len(old["readings"])
