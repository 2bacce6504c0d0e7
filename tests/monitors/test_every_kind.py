"""What every kind of monitor must do, shown on its demo scenario."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from fundwatch import simulated
from fundwatch.config import Config
from fundwatch.events import Action, Alert, Reading
from fundwatch.monitors import KINDS, monitor_class
from fundwatch.monitors.base import MAX_JOB_BYTES
from fundwatch.periods import to_day
from tests.support.engine import Rig, cached_job, event, events_of

pytestmark = pytest.mark.parametrize("kind", KINDS)


@cache
def scenario(kind):
    """The fleet, its events by date, and the results of sending them all at once."""
    fleet = simulated.fleet(to_day("2025-01-01"), [kind])
    events = sorted(events_of(fleet.series), key=lambda each: each.day)
    return fleet, events, Rig(fleet.config, events).results()


def test_it_finds_the_planted_change_and_speaks_the_published_form(kind):
    fleet, _, (readings, alerts) = scenario(kind)
    assert {alert["rule"] for alert in alerts} - {"data_quality"}
    for alert in alerts:
        assert Alert.model_validate(alert).kind == kind
    assert Reading.model_validate(readings[-1]).kind == kind
    assert len({(*reading,) for reading in readings if reading["monitor"] == alert["monitor"]}) == 1
    assert Config.from_json(fleet.config.json).json == fleet.config.json
    for settings in fleet.config.monitors:
        rate = monitor_class(kind).false_alarms_per_year(settings)
        assert rate is None or 0 <= rate < 10


def test_batches_restarts_and_late_or_repeated_jobs_change_no_bit(kind):
    fleet, events, expected = scenario(kind)
    rng, rig, start = random.Random(1), Rig(fleet.config), 0
    while start < len(events):
        size = rng.choice([1, 3, 7, 20, 90])
        rig.send(events[start : start + size])
        start += size
        if rng.random() < 0.3:
            rig.restart()
        for job in rig.engine.jobs() * 2 if rng.random() < 0.3 else ():
            assert max(len(job.packed), len(cached_job(job.packed))) < MAX_JOB_BYTES
            rig.engine.finish(job.key, cached_job(job.packed))
    assert rig.run_jobs().results() == expected
    assert len(rig.sent_readings) == len(expected[0])
    assert len(rig.sent_alerts) == len(expected[1])


def test_a_correction_that_is_undone_leaves_no_trace(kind):
    fleet, events, expected = scenario(kind)
    rig = Rig(fleet.config, events)
    sent = len(rig.sent_alerts)
    wrong = [each for each in events if each.day == events[len(events) // 3].day]
    rig.send([event(e.series, e.day, e.value * 1.0001, e.frequency) for e in wrong])
    # While the recomputation waits for its jobs, the alerts that it will find again stand.
    assert not [
        alert
        for alert in rig.sent_alerts[sent:]
        if rig.engine.jobs() and alert["status"] == "retracted"
    ]
    rig.restart().send([event(e.series, e.day, e.value, e.frequency) for e in wrong])
    assert rig.run_jobs().results() == expected


def test_a_reading_uses_no_later_period(kind):
    fleet, events, (readings, _) = scenario(kind)
    cut = readings[len(readings) // 3]["date"]
    early, _ = Rig(fleet.config, [each for each in events if each.day <= to_day(cut)]).results()
    assert early == [reading for reading in readings if reading["date"] <= cut]


def test_a_reset_leaves_the_past_alone_and_a_stop_ends_the_readings(kind):
    fleet, events, (readings, alerts) = scenario(kind)
    name = alerts[-1]["monitor"]
    own = [reading for reading in readings if reading["monitor"] == name]
    rig, middle = Rig(fleet.config, events), len(own) // 2
    rig.engine.act(Action(action="reset", monitor=name, date=own[middle]["date"]))
    rig.engine.act(Action(action="stop", monitor=name, date=own[-2]["date"]))
    after = [reading for reading in rig.run_jobs().results()[0] if reading["monitor"] == name]
    assert after[: middle + 1] == own[: middle + 1]
    assert own[middle]["date"] < after[-1]["date"] <= own[-2]["date"]


@pytest.mark.parametrize("fault", ["zero", "constant", "copied"])
def test_degenerate_data_is_a_notice_and_never_a_crash(kind, fault):
    fleet, _, _ = scenario(kind)
    noise = np.random.default_rng(0).normal(0, 0.01, max(len(s.days) for s in fleet.series))
    values = {"zero": 0 * noise, "constant": 0 * noise + 0.001, "copied": noise}[fault]
    series = [replace(s, values=values[-len(s.days) :]) for s in fleet.series]
    _, alerts = Rig(fleet.config, events_of(series)).results()
    assert fault == "copied" or {alert["rule"] for alert in alerts} == {"data_quality"}
    assert sum(a["rule"] == "data_quality" for a in alerts) <= 3 * len(series)


def test_extreme_returns_never_crash_it(kind):
    fleet, events, _ = scenario(kind)
    rng = random.Random(2)
    extremes = [-1 + 1e-12, 1e6, 1e-300]
    wild = [e._replace(value=rng.choice(extremes)) if rng.random() < 0.01 else e for e in events]
    assert any(Rig(fleet.config, wild).results())
