"""What every method must do, checked on its own scenario."""

import random
import re
import tomllib
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
import orjson
import pytest
from plotly.graph_objects import Figure

from fundwatch.app import simulated
from fundwatch.config import Config
from fundwatch.config.writing import config_text
from fundwatch.methods.briefing import briefing_class
from fundwatch.methods.monitor import MAX_JOB_BYTES
from fundwatch.methods.plot import Record
from fundwatch.methods.registry import installed, monitor_class
from fundwatch.model.actions import take_action
from fundwatch.model.events import Action, Alert, Reading
from fundwatch.model.periods import iso, to_day
from fundwatch.testing.harness import Harness, cached_job, event, events_of


class _Reference:
    """A kind's scenario, and the results of sending all of it at once."""

    def __init__(self, kind: str) -> None:
        self.fleet = simulated.fleet(to_day("2025-01-01"), [kind])
        self.config = self.fleet.config
        self.events = sorted(events_of(self.fleet.series), key=lambda each: each.day)
        harness = Harness(self.config, self.events)
        self.results = self.readings, self.alerts = harness.results()
        found = [alert for alert in self.alerts if alert["rule"] != "data_quality"]
        assert found, "the scenario must raise an alert other than data_quality"
        self.name: str = found[-1]["monitor"]
        status = harness.engine.status(self.name)
        self.record = Record(
            status.settings,
            status.series,
            [reading for reading in self.readings if reading["monitor"] == self.name],
            [alert for alert in self.alerts if alert["monitor"] == self.name],
        )


_reference = cache(_Reference)


class MethodSuite:
    """Subclass it in a test file, and name the kind. The method's package must be installed.

        class TestVolatility(MethodSuite):
            kind = "volatility"

    It checks that batching, restarts, late jobs and corrections change no bit of the output, that
    bad data never crashes the monitor, and that its settings and charts are fit to be shown.
    """

    kind: ClassVar[str]

    @property
    def _expected(self) -> _Reference:
        return _reference(self.kind)

    def test_it_finds_the_planted_change_and_its_output_fits_the_schemas(self) -> None:
        expected, monitor = self._expected, monitor_class(self.kind)
        assert {Alert.model_validate(alert).kind for alert in expected.alerts} == {self.kind}
        for alert in expected.alerts:  # a very long rule's name would make this impossible
            take_action("acknowledge", alert, None, [])
        assert Reading.model_validate(expected.readings[-1]).kind == self.kind
        assert len({(*reading,) for reading in expected.record.readings}) == 1
        for settings in expected.config.monitors:
            rate = monitor.false_alarms_per_year(settings)
            assert rate is None or 0 <= rate < settings.periods_per_year

    def test_its_settings_have_help_and_survive_being_written(self) -> None:
        fields = monitor_class(self.kind).settings_type.model_fields
        assert [key for key, field in fields.items() if not field.description] == []
        config, text = self._expected.config, config_text([], self._expected.fleet.tables)
        assert Config.from_json(config.json).json == config.json
        assert Config.from_dict(tomllib.loads(text)).json == config.json
        for offered in re.findall(r"^# \w+ = .*$", text, re.MULTILINE):
            assert Config.from_dict(tomllib.loads(text.replace(offered, offered[2:], 1)))

    def test_batches_restarts_and_late_or_repeated_jobs_change_no_bit(self) -> None:
        expected = self._expected
        # The reference was scored by `advance`, and this goes through any `advance_many` too.
        rng, harness, start = random.Random(1), Harness(expected.config, least_cohort=1), 0
        while start < len(expected.events):
            size = rng.choice([1, 3, 7, 20, 90])
            harness.send(expected.events[start : start + size])
            start += size
            if rng.random() < 0.3:
                harness.restart()
            for job in harness.engine.jobs() * 2 if rng.random() < 0.3 else ():
                assert max(len(job.packed), len(cached_job(job.packed))) < MAX_JOB_BYTES
                harness.engine.finish(job.key, cached_job(job.packed))
        assert harness.run_jobs().results() == expected.results
        assert len(harness.sent_readings) == len(expected.readings)
        assert len(harness.sent_alerts) == len(expected.alerts)

    def test_a_correction_that_is_undone_leaves_no_trace(self) -> None:
        events = self._expected.events
        harness = Harness(self._expected.config, events)
        sent = len(harness.sent_alerts)
        wrong = [each for each in events if each.day == events[len(events) // 3].day]
        harness.send([event(e.series, e.day, e.value * 1.0001, e.frequency) for e in wrong])
        # While the recomputation waits for its jobs, the alerts that it will find again stand.
        retracted = [a for a in harness.sent_alerts[sent:] if a["status"] == "retracted"]
        assert not (retracted and harness.engine.jobs())
        harness.restart().send([event(e.series, e.day, e.value, e.frequency) for e in wrong])
        assert harness.run_jobs().results() == self._expected.results

    def test_a_reading_uses_no_later_period(self) -> None:
        expected = self._expected
        cut = expected.readings[len(expected.readings) // 3]["date"]
        early = Harness(expected.config, [e for e in expected.events if e.day <= to_day(cut)])
        assert early.results()[0] == [r for r in expected.readings if r["date"] <= cut]

    def test_a_reset_leaves_the_past_alone_and_a_stop_ends_the_readings(self) -> None:
        expected = self._expected
        name, before = expected.name, expected.record.readings
        harness, middle = Harness(expected.config, expected.events), len(before) // 2
        harness.engine.act(Action(action="reset", monitor=name, date=before[middle]["date"]))
        harness.engine.act(Action(action="stop", monitor=name, date=before[-2]["date"]))
        after = [r for r in harness.run_jobs().results()[0] if r["monitor"] == name]
        assert after[: middle + 1] == before[: middle + 1]
        assert before[middle]["date"] < after[-1]["date"] <= before[-2]["date"]

    @pytest.mark.parametrize("fault", ["zero", "constant", "copied"])
    def test_degenerate_data_raises_a_few_notices_at_most(self, fault: str) -> None:
        rules = self.rules_on_degenerate_data(fault)
        assert fault == "copied" or set(rules) <= {"data_quality"}
        assert rules.count("data_quality") <= 3 * len(self._expected.fleet.series)

    def rules_on_degenerate_data(self, fault: str) -> list[str]:
        """Each alert's rule, if every series is `zero`, `constant` or `copied` from the others."""
        fleet = self._expected.fleet
        noise = np.random.default_rng(0).normal(0, 0.01, max(len(s.days) for s in fleet.series))
        values = {"zero": 0 * noise, "constant": 0 * noise + 0.001, "copied": noise}[fault]
        series = [replace(s, values=values[-len(s.days) :]) for s in fleet.series]
        return [alert["rule"] for alert in Harness(fleet.config, events_of(series)).results()[1]]

    def test_extreme_returns_never_crash_it(self) -> None:
        rng, extremes = random.Random(2), [-1 + 1e-12, 1e6, 1e-300]
        events = [
            each._replace(value=rng.choice(extremes)) if rng.random() < 0.01 else each
            for each in self._expected.events
        ]
        assert any(Harness(self._expected.config, events).results())

    def test_its_charts_are_valid_and_say_what_they_show(self) -> None:
        charts = installed(self.kind).charts(self._expected.record)
        assert charts[0].wide
        assert sum(not chart.wide for chart in charts) % 2 == 0
        for chart in charts:
            Figure(chart.figure())
            assert chart.title
            assert chart.caption.endswith(".")
            assert any(chart.layout[axis].get("title") for axis in ("yaxis", "xaxis"))

    @pytest.mark.parametrize("count", [1, 2])
    def test_a_monitor_that_has_only_just_begun_can_be_shown(self, count: int) -> None:
        readings = self._expected.record.readings[:count]
        assert self._figures(readings=readings, alerts=[]) != b"[]"
        assert monitor_class(self.kind).summary(readings[-1])

    @pytest.mark.parametrize("count", [1, None])
    def test_its_briefing_words_its_alerts_and_its_readings(self, count: int | None) -> None:
        record = self._expected.record
        readings = record.readings[:count]
        briefing = briefing_class(self.kind)(record.settings, record.series, readings[-1])
        alerts = [alert for alert in record.alerts if alert["rule"] != "data_quality"]
        sentences = [briefing.state(), *map(briefing.finding, alerts)]
        assert [words for words in sentences if not words.endswith(".")] == []
        assert (briefing.trailing() is not None) == briefing.has_table
        assert 1 <= len(briefing.charts(replace(record, readings=readings))) <= 2

    def test_a_name_is_never_markup_in_its_charts(self) -> None:
        record = self._expected.record
        raw = orjson.dumps([record.series, record.readings, record.alerts])
        for name in sorted(record.series, key=len, reverse=True):
            raw = raw.replace(name.encode(), b"<i>%{z}" + name.lower().encode())
        series, readings, alerts = orjson.loads(raw)
        drawn = self._figures(series=tuple(series), readings=readings, alerts=alerts)
        assert b"<i>" not in drawn
        assert b"%{z}" not in drawn

    def test_forty_years_of_readings_make_small_charts(self) -> None:
        record = self._expected.record
        first, readings = to_day(record.dates[0]), record.readings
        count = 40 * 365 * len(readings) // (to_day(record.dates[-1]) - first + 1)
        earlier = [
            readings[t % len(readings)] | {"date": iso(first - count + t)} for t in range(count)
        ]
        assert len(self._figures(readings=[*earlier, *readings])) < 400_000

    def _figures(self, **changes: Any) -> bytes:
        charts = installed(self.kind).charts(replace(self._expected.record, **changes))
        return orjson.dumps([c.figure() for c in charts], option=orjson.OPT_SERIALIZE_NUMPY)
