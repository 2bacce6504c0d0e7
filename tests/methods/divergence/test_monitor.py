import numpy as np
import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.methods.divergence.monitor import DivergenceMonitor
from fundwatch.model import codec
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action
from fundwatch.model.periods import to_day
from fundwatch.testing.harness import Harness, cached_job, config_of, event
from fundwatch_kernels.divergence import Bands, probability_of_divergence
from tests.kernels.divergence import naive
from tests.release.results import is_implausible_return

RECORD = np.random.default_rng(4).normal(0.01, 0.02, 60)
STEADY = np.full(80, RECORD.mean()) + np.resize([0.01, -0.012, 0.002], 80)
STATED = {"mean": 0.01, "sd": 0.02}


def config(frequency="monthly", **keys):
    table = {"id": "m", "kind": "divergence", "frequency": frequency, "portfolio": "F"}
    return config_of(table | keys)


def feed(*parts, frequency="monthly"):
    """Monthly returns start in January 1990."""
    returns = np.concatenate(parts)
    days = last_periods(1000, frequency, to_day("2073-05-15"))[: len(returns)]
    return [event("F", day, value, frequency) for day, value in zip(days, returns, strict=True)]


def run(*parts, frequency="monthly", **keys):
    return results(Harness(config(frequency, **keys), feed(*parts, frequency=frequency)))


def results(harness):
    """Without the engine's notices on the extreme returns that these tests use."""
    readings, alerts = harness.run_jobs().results()
    return readings, [alert for alert in alerts if not is_implausible_return(alert)]


def column(readings, name):
    return [reading[name] for reading in readings]


def test_readings_start_after_the_record_and_are_look_ups_in_the_jobs_bands():
    since = np.random.default_rng(1).normal(0.01, 0.02, 30)
    harness = Harness(config()).send(feed(RECORD, since))
    (job,) = harness.engine.jobs()
    bands = Bands(**codec.unpack(cached_job(job.packed))["bands"])
    readings, alerts = harness.run_jobs().results()
    drawdowns, spells = naive.drawdown_and_time_under_water(since)
    assert (readings[0]["date"], alerts) == ("1995-01-31", [])
    assert column(readings, "pd") == pytest.approx(probability_of_divergence(bands, since))
    assert column(readings, "cumulative_return") == pytest.approx(np.cumprod(1 + since) - 1)
    assert column(readings, "drawdown") == pytest.approx(drawdowns)
    assert column(readings, "periods_under_water") == spells
    assert column(readings, "p05") == pytest.approx(bands.quantile(np.arange(1, 31), 0.05))
    assert bands.cdf(30, readings[-1]["upper_limit"]) == pytest.approx((1 + bands.threshold) / 2)
    assert naive.moments(*readings[0]["mixture"].values())[:3] == pytest.approx(
        [np.mean(RECORD**k) for k in (1, 2, 3)]
    )


def test_a_new_review_starts_after_the_horizon_an_alarm_or_a_reset():
    harness = Harness(config(horizon=4), feed(RECORD, STEADY[:4], [0.03, -0.2], STEADY[:5]))
    harness.engine.act(Action(action="reset", monitor="m", date="1995-08-31"))
    readings, (alert,) = results(harness)
    assert column(readings, "review_period") == [1, 2, 3, 4, 1, 2, 1, 2, 1, 2, 3]
    assert (alert["date"], alert["since"], alert["severity"]) == (*["1995-06-30"] * 2, "critical")
    assert alert["statistic"] == readings[5]["pd"] > alert["threshold"] == readings[5]["threshold"]
    assert "in the 2 months from May 1995" in alert["message"]
    assert "about 5% of 4-month reviews" in alert["message"]
    assert alert["details"]["cross_validation"] is None


def test_doing_far_too_well_is_a_warning():
    _, (alert,) = run(RECORD, [0.3])
    assert (alert["severity"], alert["details"]["direction"]) == ("warning", "above")
    assert "F returned 30.0% in January 1995" in alert["message"]


def test_a_message_tells_a_cash_funds_small_numbers_apart():
    _, (alert,) = run([0.001], moments={"mean": 0.0013, "sd": 0.00004})
    assert "returned 0.10% in January 1990" in alert["message"]
    assert "points to 0.13% and to no less than 0.12%" in alert["message"]


def test_a_late_alarm_waits_for_its_cross_validation():
    since = np.append(STEADY[:27], -0.4)
    harness = Harness(config()).send(feed(RECORD, since))
    (job,) = harness.engine.jobs()
    harness.engine.finish(job.key, cached_job(job.packed))
    (check,), waited = harness.engine.jobs(), len(harness.sent_readings)
    assert not harness.sent_alerts
    readings, (alert,) = results(harness.restart())
    assert alert["date"] == readings[waited]["date"]
    recent = since[: waited + 1]
    assert check.payload["recent"][:2] == pytest.approx([recent.mean(), recent.std()])
    assert check.payload["return"] == pytest.approx(np.prod(1 + RECORD) - 1)
    assert alert["since"] == alert["date"] == "1997-04-30"
    found = alert["details"]["cross_validation"]
    assert 0.5 < found["pd"] < alert["threshold"]
    assert not found["confirmed"]
    assert alert["message"].endswith("does not confirm it.")


def test_a_steady_shortfall_is_confirmed():
    _, (alert,) = run(RECORD, STEADY[:36] - 0.012, autocorrelation=0)
    assert alert["details"]["cross_validation"]["confirmed"]
    assert alert["message"].endswith("confirms it.")


def test_constant_returns_since_alarm_without_cross_validation():
    _, (alert,) = run(RECORD, np.full(36, RECORD.mean() - 0.012), autocorrelation=0)
    assert alert["details"]["review_period"] >= 24
    assert alert["details"]["cross_validation"] is None


def test_a_date_and_a_count_that_mean_the_same_record_agree():
    assert run(RECORD, STEADY, approved_until="1994-12-31") == run(RECORD, STEADY)


def test_stated_moments_score_from_the_first_return_and_a_fleet_shares_their_job():
    events = feed([0.01, -0.1])
    harness = Harness(config(portfolio="*", moments=STATED))
    harness.send(events + [each._replace(series="G") for each in events])
    assert len(harness.engine.jobs()) == 1
    readings, alerts = harness.run_jobs().results()
    assert (len(readings), len(alerts)) == (4, 2)


def test_the_papers_rule_takes_the_record_as_exact_and_says_what_that_costs():
    (first, _), (alert,) = run([0.03, -0.2], moments=STATED | {"periods": 60}, threshold=0.95)
    assert (first["pd"], first["threshold"]) == (pytest.approx(0.6827, abs=0.015), 0.95)
    assert 35 <= float(alert["message"].split("about ")[1].split("%")[0]) <= 42


def test_smoothed_returns_widen_the_bands_unless_that_is_switched_off():
    def width(**keys):
        readings, _ = run(np.repeat(RECORD[:30], 2), STEADY[:12], **keys)
        return readings[-1]["p95"] - readings[-1]["p05"]

    assert width() > 1.3 * width(autocorrelation=0)


def test_a_constant_record_is_named_and_replaced_once_the_returns_move():
    readings, (notice,) = run(np.zeros(70), RECORD, STEADY[:3])
    assert (notice["rule"], notice["date"]) == ("data_quality", "1994-12-31")
    assert "constant: every return is 0.0000%" in notice["message"]
    assert column(readings, "pd") == column(run(RECORD, STEADY[:3])[0], "pd")


@pytest.mark.parametrize(("until", "count"), [("1990-06-30", 6), ("1980-01-01", 0)])
def test_a_record_that_is_too_short_is_named_once(until, count):
    readings, (notice,) = run(RECORD, approved_until=until)
    assert not readings
    assert f"too short: it has {count} returns" in notice["message"]


@pytest.mark.parametrize("keys", [{"track_record": 12}, {"approved_until": "1992-06-30"}])
def test_one_period_at_a_time_equals_all_at_once(keys):
    events, harness = feed(np.zeros(15), RECORD[:20], [-0.3], STEADY[:9]), Harness(config(**keys))
    for each in events:
        harness.send([each]).restart().run_jobs()
    assert harness.standing_alerts("divergence")
    assert harness.results() == Harness(config(**keys), events).results()


def test_a_daily_funds_result_and_state_are_small():
    returns = np.random.default_rng(0).normal(4e-4, 0.01, 600)
    harness = Harness(config("daily", paths=1000)).send(feed(returns, frequency="daily"))
    (job,) = harness.engine.jobs()
    assert len(cached_job(job.packed)) < 25_000
    monitor = DivergenceMonitor(config("daily").monitors[0], ("F",))
    monitor.advance(np.arange(600), returns[:, None], {})
    assert len(codec.pack(vars(monitor.state))) < 500


def test_pressure_is_one_at_the_threshold_and_low_for_a_typical_pd():
    assert DivergenceMonitor.pressure({"pd": 0.99, "threshold": 0.99}) == 1
    assert DivergenceMonitor.pressure({"pd": 0.5, "threshold": 0.99}) < 0.3
    assert 1 < DivergenceMonitor.pressure({"pd": 1.0, "threshold": 0.99}) < 4


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"track_record": 5}, "5 periods are too short"),
        ({"track_record": 24, "approved_until": "2020-01-31"}, "keep one"),
        ({"threshold": 0.95, "false_alarm_probability": 0.05}, "keep one"),
        ({"threshold": 0.95, "autocorrelation": 0.2}, "paper's rule"),
        ({"moments": STATED | {"skew": 2}}, "no distribution has skew 2"),
        ({"moments": STATED | {"sd": 0}}, "constant"),
        ({"moments": STATED | {"sd": 2.5}}, "decimals"),
        ({"moments": STATED | {"periods": 3}}, "too short"),
        ({"moments": STATED, "variant": 2}, "hyperskew"),
        ({"horizon": 0}, "horizon must be"),
        ({"paths": 100}, "too few"),
    ],
)
def test_settings_that_cannot_work_name_the_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        config(**keys)


def test_a_run_of_zero_returns_is_reported_once_and_still_scored():
    events = feed(RECORD, STEADY[:2], np.zeros(5), STEADY[:2])
    harness = Harness(config(), events[:63])
    for each in events[63:]:
        harness.restart().send([each])
    readings, alerts = harness.results()
    assert len(readings) == 9
    assert [(a["rule"], a["date"]) for a in alerts] == [("data_quality", readings[4]["date"])]
