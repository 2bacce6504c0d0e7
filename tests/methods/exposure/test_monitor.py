from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.config import Config
from fundwatch.methods.exposure import gaps, jobs, rates
from fundwatch.methods.exposure.monitor import READING_FIELDS, ExposureMonitor, ExposureState
from fundwatch.model import codec
from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIODS_PER_YEAR, to_day
from fundwatch_kernels.exposure import RULES, Parameters, SimulatedFund, rolling_ols, simulate
from tests.benchmarks import study_exposure as study
from tests.kernels.exposure import naive

KNOWN = Parameters(0.93, 0.04, -0.036, 0.85, 0.043, 0.012, -0.0009)


def settings(**keys):
    table = {
        "id": "x",
        "kind": "exposure",
        "frequency": "weekly",
        "portfolio": "F",
        "benchmark": "M",
    }
    return Config.from_dict({"monitor": [table | keys]}).monitors[0]


def steady(periods, seed=5, year=52):
    """Log returns of a fund with a beta of 1, and of the market."""
    market, noise = np.random.default_rng(seed).normal(size=(2, periods)) / year**0.5
    return 0.16 * market + 0.04 * noise, 0.16 * market


class Run:
    """Feeds a monitor as the engine does, with a save and load after every call."""

    def __init__(self, *logs, cuts=(), reset_at=None, **keys):
        self.settings = settings(**keys)
        self.days = last_periods(len(logs[0]), self.settings.frequency, to_day("2024-06-01"))
        returns = np.expm1(np.column_stack(logs))
        present = ~np.isnan(returns).any(axis=1)
        monitor = ExposureMonitor(self.settings, ("F", *self.settings.references()))
        self.jobs, self.findings, scored, results = [], [], [], {}
        for first, last in pairwise([0, *cuts, len(returns)]):
            if first == reset_at:
                monitor.reset()
            rows = first + np.flatnonzero(present[first:last])
            while len(rows):
                scored.append(monitor.advance(self.days[rows], returns[rows], results))
                rows = rows[scored[-1].consumed :]
                self.findings += scored[-1].findings
                if job := scored[-1].needs:
                    self.jobs.append(codec.unpack(codec.pack(job.payload)))
                    try:
                        result = monitor.job_functions[job.name](self.jobs[-1])
                    except ValueError as error:
                        result = {"error": str(error)}
                    results[job.key] = codec.unpack(codec.pack(result))
                self.stored = codec.pack(asdict(monitor.state))
                monitor.state = ExposureState(**codec.unpack(self.stored))
        self.rows = np.searchsorted(self.days, np.concatenate([each.days for each in scored]))
        self.parameters = [p for each in scored for p in each.columns.get("parameters", [])]
        self.columns = {
            name: np.concatenate([each.columns.get(name, []) for each in scored])
            for name in READING_FIELDS
        }

    def of(self, rule):
        return [finding for finding in self.findings if finding.rule == rule]

    def row(self, day):
        return int(np.searchsorted(self.days, day))

    def reading(self, day):
        position = self.rows.tolist().index(self.row(day))
        values = {name: column[position] for name, column in self.columns.items()}
        return {name: None if np.isnan(value) else value for name, value in values.items()}


@pytest.mark.parametrize("frequency", list(PERIODS_PER_YEAR))
def test_known_parameters_give_filterpys_numbers_on_excess_returns_across_holes(frequency):
    fund, market, _ = naive.simulate(KNOWN, 400, seed=1)
    cash = np.linspace(0, 0.001, 400)
    fund[100:106] = market[200:231] = np.nan
    if frequency != "daily":
        fund[[50, 301, 303]] = np.nan
    keys = {"frequency": frequency, "risk_free": "CASH", "parameters": KNOWN._asdict()}
    run = Run(fund + cash, market + cash, cash, cuts=[100, 200], **keys)
    expected = naive.filterpy_track(fund, market, KNOWN)[0]
    expected[3] *= PERIODS_PER_YEAR[frequency]
    assert run.rows.tolist() == np.flatnonzero(~np.isnan(fund + market)).tolist()
    names = ("beta", "beta_sd", "predicted_beta", "predicted_alpha", "z")
    found = [run.columns[name] for name in names]
    np.testing.assert_allclose(found, expected[:, run.rows], rtol=0, atol=1e-10)
    assert (run.columns["beta_low"][0], run.columns["beta_high"][0]) == pytest.approx((0.65, 1.05))
    assert not run.jobs


def test_holidays_are_not_missing_periods():
    dates = ["2023-12-22", "2023-12-27", "2024-01-04", "2024-01-15", "2024-01-16"]
    days = np.array([to_day(date) for date in dates])
    assert gaps.missed_periods(days, "daily").tolist() == [0, 0, 6, 0]


def test_readings_start_after_training_and_their_statistics_are_as_defined():
    fund, market = steady(400)
    run = Run(fund, market)
    got, static = run.columns, rolling_ols(fund, market, 208)
    assert run.rows.tolist() == list(range(208, 400))
    np.testing.assert_allclose(got["ols_beta"], static.beta[208:], atol=1e-12)
    np.testing.assert_allclose(got["ols_alpha"], 52 * static.alpha[208:], atol=1e-12)
    np.testing.assert_allclose(got["beta_high"], static.beta[208] + 0.2)
    earned = 52 * (fund[208:] - got["predicted_beta"] * market[208:])[-104:]
    se = earned.std(ddof=1) / 104**0.5
    assert got["realised_alpha"][-1] == pytest.approx(earned.mean())
    assert got["alpha_margin"][-1] == pytest.approx(max(1.645 * se, 2.35 * se - 0.02))
    assert got["misfit"][-1] == pytest.approx(np.minimum(got["z"][-26:] ** 2, 9).mean())
    assert not run.findings


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"refit": 30, "model": "full", "model_break": "relative"},
        {"parameters": KNOWN._asdict()},
        {"parameters": KNOWN._asdict(), "model_break": "relative"},
    ],
)
def test_cutting_the_periods_differently_changes_no_bit(keys):
    fund, market = steady(420)
    fund[250:] += market[250:] - 0.004
    fund[[30, 31, 300]] = np.nan
    fund[100:106] = market[330:335] = 0
    whole, stepped = Run(fund, market, **keys), Run(fund, market, cuts=range(1, 420), **keys)
    assert codec.pack(whole.columns) == codec.pack(stepped.columns)
    assert (whole.stored, whole.parameters) == (stepped.stored, stepped.parameters)
    assert sorted(whole.findings, key=repr) == sorted(stepped.findings, key=repr)
    assert {"beta_drift", "alpha_below_floor", "data_quality"} <= {f.rule for f in whole.findings}


def test_each_episode_of_beta_drift_raises_one_alert():
    fund, market = steady(1000)
    for first, last, step in ((250, 450, 0.45), (600, 750, 0.45), (750, 1000, -0.45)):
        fund[first:last] += step * market[first:last]
    run = Run(fund, market)
    alerts = run.of("beta_drift")
    assert len(alerts) == 3
    for alert, start, word in zip(
        alerts, (250, 600, 750), ("above", "above", "below"), strict=True
    ):
        assert start < run.row(alert.day) < start + 52
        assert abs(run.row(alert.since) - start) < 20
        assert f"{word} its band" in alert.message
        assert (alert.statistic > alert.threshold) == (word == "above")


@pytest.mark.parametrize("rule", RULES)
def test_pressure_passes_one_with_the_alert(rule):
    fund, market = steady(400)
    change = {"beta_drift": 0.4 * market, "alpha_below_floor": -0.003, "model_break": fund - market}
    run = Run(fund + change[rule] * (np.arange(400) >= 220), market)
    first = min(run.findings, key=lambda finding: finding.day)
    assert run.of(rule) == [first]
    assert first.severity == ("critical" if rule == "beta_drift" else "warning")
    before, at = (ExposureMonitor.pressure(run.reading(first.day - back)) for back in (7, 0))
    assert 0.5 < before < 1 < at


def test_one_wild_return_is_no_beta_drift():
    fund, market = steady(300)
    fund[250], market[250] = -0.25, -0.06
    run = Run(fund, market)
    assert run.columns["beta"].max() > 1.8
    assert not run.of("beta_drift")


def test_a_fund_outside_a_given_band_from_the_start_is_reported_at_once():
    run = Run(*steady(230), beta_band=[0.2, 0.5])
    assert [run.row(alert.day) for alert in run.findings] == [208]
    assert ExposureMonitor.false_alarms_per_year(run.settings) is None


def test_a_reset_gathers_the_evidence_afresh():
    fund, market = steady(400)
    fund[220:] += 0.5 * market[220:]
    run = Run(fund, market, cuts=[300], reset_at=300)
    _, again = run.of("beta_drift")
    assert 300 < run.row(again.day) < 330
    after = run.reading(run.days[300])
    assert after["predicted_beta"] == pytest.approx(1, abs=0.05)
    assert after["realised_alpha"] is after["misfit"] is None


def test_refits_start_from_the_last_parameters_and_move_neither_band_nor_beta():
    fund, market = steady(520)
    fund[210:] += 0.4 * market[210:]
    run = Run(fund, market, refit=52)
    assert len(run.jobs) == 6
    assert run.jobs[0]["start"] is None
    assert run.jobs[1]["start"] == list(jobs.make_fit(run.jobs[0])["parameters"])
    assert np.ptp(run.columns["beta_high"]) == 0
    assert abs(run.columns["predicted_beta"][1:] - run.columns["beta"][:-1]).max() < 0.005
    assert len(run.of("beta_drift")) == 1


def test_the_first_reading_after_each_fit_or_reset_gives_the_parameters():
    run = Run(*steady(330), refit=52, cuts=[280], reset_at=280)
    fits = [jobs.make_fit(job)["parameters"]._asdict() for job in run.jobs]
    given = {row: found for row, found in zip(run.rows, run.parameters, strict=True) if found}
    assert given == {208: fits[0], 260: fits[1], 280: fits[1], 312: fits[2]}


def test_the_thesis_model_runs_as_fitted_and_follows_the_thesis_funds_alpha():
    fund, market, beta = naive.simulate(naive.THESIS, 1500, seed=1)
    run = Run(fund, market, model="thesis", training=1040)
    fitted, x = run.parameters[0], beta[1040:] - naive.THESIS.d
    assert 52 * fitted["c"] == pytest.approx(-1.88, abs=0.5)
    assert np.corrcoef(run.columns["predicted_alpha"], 2.24 * x * x - 1.88 * x)[0, 1] > 0.35
    given = Run(fund, market, parameters=fitted)
    for name in ("predicted_beta", "predicted_alpha"):
        np.testing.assert_allclose(run.columns[name], given.columns[name][1040:], atol=1e-12)


def test_the_thesis_model_predicts_across_holes_and_refits_as_filterpy_does():
    fund, market, _ = naive.simulate(naive.THESIS, 320, seed=2)
    fund[300:303] = np.nan
    run = Run(fund, market, model="thesis", refit=60)
    refitted = Parameters(**run.parameters[60])
    expected = naive.filterpy_track(fund[60:], market[60:], refitted)[0][:, run.rows[60:] - 60]
    np.testing.assert_allclose(run.columns["predicted_beta"][60:], expected[2], atol=1e-10)
    np.testing.assert_allclose(run.columns["predicted_alpha"][60:], 52 * expected[3], atol=1e-10)


def test_under_the_thesis_model_a_step_in_beta_is_still_caught():
    found = simulate(
        settings(model="thesis").design, SimulatedFund(), turbulent=True, runs=40, seed=1
    )
    assert found["beta_drift"].detection_probability > 0.9
    assert found["beta_drift"].false_alarm_probability < 0.06


def test_a_relative_break_soon_after_a_reset_goes_back_no_further_than_that():
    fund, market = steady(120, year=12)
    fund[70:] += 9 * (fund - market)[70:]
    run = Run(fund, market, frequency="monthly", model_break="relative", cuts=[70], reset_at=70)
    (alert,) = run.of("model_break")
    assert run.row(alert.since) == 70 < run.row(alert.day) < 80
    real = rates.rate(run.settings, "model_break").real
    assert f"about {100 * real:g}% of real portfolios" in alert.message


def test_quarters_train_on_twenty_and_alpha_is_never_that_of_less_than_two_years():
    fund, market = steady(44, year=4)
    fund[26:] -= 0.05
    run = Run(fund, market, frequency="quarterly", cuts=[26], reset_at=26)
    (alert,) = run.of("alpha_below_floor")
    assert (run.rows[0], run.row(alert.since), run.row(alert.day)) == (20, 26, 33)
    assert "a year since Q4 2019" in alert.message
    assert "alpha" not in ExposureMonitor.summary(run.reading(run.days[32]))


def test_a_fit_sees_the_holes_in_its_window():
    fund, market = steady(240)
    fund[100:120] = np.nan
    (job,) = Run(fund, market).jobs
    expected = jobs.fit(fund[:228], market[:228], 52).parameters
    assert jobs.make_fit(job)["parameters"] == pytest.approx(expected, rel=1e-4)


def test_failed_fits_say_what_is_used_instead_once_per_episode(monkeypatch):
    fit, problems = jobs.fit, iter(["it diverged", "again", None, "it stalled", "again"])
    monkeypatch.setattr(jobs, "fit", lambda *a, **k: fit(*a, **k)._replace(problem=next(problems)))
    run = Run(*steady(208 + 50), refit=10)
    first, later = run.of("data_quality")
    assert "it diverged. The fallback is in use: the linear model" in first.message
    assert "it stalled. The last parameters stay in use." in later.message
    assert [run.row(first.day), run.row(later.day), len(run.rows)] == [208, 238, 50]


def test_a_copy_of_the_benchmark_is_reported_once_and_trained_when_it_differs():
    fund, market = steady(200, year=12)
    fund[:120] = market[:120]
    run = Run(fund, market, frequency="monthly")
    (finding,) = run.findings
    assert "moves exactly with the benchmark" in finding.message
    assert (run.row(finding.day), run.rows[0]) == (60, 180)


@pytest.mark.parametrize("column", [0, 1])
def test_a_stale_price_is_a_data_problem_and_not_a_beta_of_zero(column):
    logs = steady(400)
    logs[column][250:320] = 0
    run = Run(*logs)
    (finding,) = run.findings
    assert (finding.rule, run.row(finding.day)) == ("data_quality", 252)
    assert finding.message.startswith("FM"[column] + "'s price looks stale")
    assert run.rows.tolist() == [*range(208, 252), *range(320, 400)]


def test_the_state_stays_small():
    assert len(Run(*steady(3000, year=252), frequency="daily").stored) < 16_000


@pytest.mark.slow
@pytest.mark.parametrize("model_break", ["fixed", "relative"])
@pytest.mark.parametrize("frequency", list(PERIODS_PER_YEAR))
def test_the_false_alarm_rates_that_users_are_told_are_the_measured_ones(frequency, model_break):
    table = settings(frequency=frequency, model_break=model_break)
    found = simulate(table.design, SimulatedFund(), turbulent=True, runs=400, seed=7)
    for name, rule in found.items():
        told = rates.rate(table, name).simulated
        assert rule.false_alarm_probability == pytest.approx(told, abs=3 * (told / 400) ** 0.5)
    total = sum(rule.false_alarms_per_year for rule in found.values())
    assert ExposureMonitor.false_alarms_per_year(table) == pytest.approx(total, rel=0.25)


@pytest.mark.slow
def test_the_rates_on_real_quarters_that_users_are_told_are_the_measured_ones():
    sets = [each for each in study.real_sets() if each[1] == 4 and each[0] != "hedge funds"]
    sample = [spell for _, *returns in sets for spell in study.spells(*returns)][::5]
    fixed, relative = (
        settings(frequency="quarterly", model_break=m) for m in ("fixed", "relative")
    )
    told = [*(rates.rate(fixed, rule) for rule in RULES), rates.rate(relative, "model_break")]
    found = np.mean([study.alarms_in(spell, 4)[:4] for spell in sample], axis=0)
    assert found == pytest.approx([each.real for each in told], abs=0.025)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"training": 5}, "at least 12"),
        ({"training": 0}, "at least 12"),
        ({"beta_band": [1.2, 0.8]}, "low below high"),
        ({"beta_band": [1.2]}, "beta_band"),
        ({"alpha_floor": -2}, "write -0.02"),
        ({"risk_free": "M"}, "same series"),
        ({"parameters": KNOWN._replace(a=1)._asdict()}, "parameters.a: should be less than 1"),
        ({"parameters": {"a": 0.9}}, "parameters.sigma_eps is required"),
        ({"parameters": KNOWN._asdict(), "refit": 5}, "used as given"),
        ({"parameters": KNOWN._asdict(), "model": "linear"}, "c and e"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        settings(**keys)
