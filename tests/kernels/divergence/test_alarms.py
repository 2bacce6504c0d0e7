"""The drawdown's alarm, tapered limits, and what follows an alarm."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from fundwatch_kernels.divergence import (
    Design,
    Moments,
    TrackRecord,
    advance,
    detection,
    in_episode,
    initial_state,
    reset,
    simulate_paths,
)
from tests.kernels.divergence import naive, real

RECORD = TrackRecord(Moments(0.01, 0.02, -0.5, 2.0), 60)
FIGURE_6 = TrackRecord(Moments.from_raw(naive.FIGURE_6))
each_boundary = pytest.mark.parametrize("boundary", ["constant", "tapered"])


@cache
def simulated(record=RECORD, **keys):
    design = Design(**{"horizon": 36, "drawdown": True} | keys)
    return design, design.simulate(record)


def run(design, bands, returns):
    return advance(design, initial_state(design), returns, np.arange(len(returns)), bands)


def changing_manager():
    """Spells of keeping to the record, between others of doing worse, better or both in turn."""
    rng = np.random.default_rng(3)
    means = [0.01] * 4 + [-0.01] * 3 + [0.025, -0.015] * 2 + [0.01] * 6 + [0.035] * 3 + [-0.03] * 2
    return rng.normal(np.repeat(means * 2, 20), 0.015)


@each_boundary
@pytest.mark.parametrize("restart", [True, False])
@pytest.mark.parametrize("repeat", [True, False])
def test_alarms_are_those_of_the_naive_twin_however_the_returns_are_cut(boundary, restart, repeat):
    design, bands = simulated(boundary=boundary, horizon=50)
    design, returns = replace(design, restart=restart, repeat=repeat), changing_manager()
    steps, alarms = run(design, bands, returns)
    expected = naive.alarms(bands, returns, restart, repeat)
    assert [(alarm.row, alarm.rule, alarm.below) for alarm in alarms] == expected
    assert len(expected) > 3
    assert not repeat or len({(rule, below) for _, rule, below in expected}) == 3

    state, labels = initial_state(design), np.arange(len(returns))
    parts = [
        advance(design, state, returns[start:stop], labels[start:stop], bands)
        for start, stop in pairwise(range(len(returns) + 1))
    ]
    assert b"".join(part.steps.tobytes() for part in parts) == steps.tobytes()
    assert [row for row, part in enumerate(parts) for _ in part.alarms] == [a.row for a in alarms]


@each_boundary
def test_the_thresholds_let_the_asked_share_of_their_own_paths_alarm(boundary):
    _, bands = simulated(boundary=boundary, paths=400, horizon=12, false_alarm_probability=0.2)
    found = [
        {rule for t in range(1, 13) for rule, _ in naive.breaches(bands, path[:t])}
        for path in simulate_paths(RECORD, 12, 400).T
    ]
    # The paths that set the thresholds lie exactly on them, so rounding decides those.
    assert sum(map(bool, found)) == pytest.approx(80, abs=2)
    by_return, by_fall = (sum(rule in f for f in found) for rule in ("divergence", "drawdown"))
    assert by_return == pytest.approx(2 * by_fall, abs=3)


@each_boundary
@pytest.mark.parametrize("horizon", [12, 150])
def test_both_alarms_together_keep_the_rate_on_new_paths(boundary, horizon):
    _, bands = simulated(boundary=boundary, horizon=horizon)
    assert detection(bands, RECORD).probability == pytest.approx(0.05, abs=0.008)
    assert detection(replace(bands, drawdown_threshold=None), RECORD).probability < 0.047


@pytest.mark.slow
def test_both_keep_it_on_shuffled_real_returns():
    rng, design, alarmed = (
        np.random.default_rng(0),
        Design(horizon=36, drawdown=True, paths=2000),
        [],
    )
    for seed in range(120):
        record, futures = real.shuffled(real.series("French portfolios"), rng)
        alarmed.append(real.alarm_periods(design.simulate(TrackRecord.of(record), seed), futures))
    assert 0.03 < np.mean(np.array(alarmed) > 0) < 0.07


def test_detection_finds_the_reviews_first_alarm():
    design, bands = simulated(boundary="tapered")
    managers = np.random.default_rng(1).normal(0.002, 0.03, (200, 36))
    first = [next((a.row + 1 for a in run(design, bands, each).alarms), 0) for each in managers]
    assert real.alarm_periods(bands, managers).tolist() == first
    assert 50 < np.count_nonzero(first) < 150


def test_tapered_limits_catch_more_lasting_shortfalls_and_fewer_swings():
    constant, tapered = (simulated(boundary=b, drawdown=False)[1] for b in ("constant", "tapered"))

    def gain(**change):
        return np.subtract(
            *(detection(b, RECORD, **change).probability for b in (tapered, constant))
        )

    assert gain(drift=-0.04 / 12**0.5) > 0.1
    assert gain(volatility_factor=2) < -0.1


def test_the_readings_limits_are_the_ones_that_alarm():
    design, bands = simulated(boundary="tapered")
    steps, alarms = run(design, bands, changing_manager())
    limits, periods = bands.limits(), steps["review_period"].astype(int)
    spells = np.maximum(steps["periods_under_water"].astype(int), 1)
    assert steps["lower_limit"] == pytest.approx(limits.lower[periods - 1])
    assert steps["upper_limit"] == pytest.approx(limits.upper[periods - 1])
    assert steps["drawdown_limit"] == pytest.approx(limits.drawdown[spells - 1])
    for rule, over in {
        "divergence": steps["pd"] > steps["threshold"],
        "drawdown": steps["drawdown_pressure"] > 1,
    }.items():
        assert np.flatnonzero(over).tolist() == [a.row for a in alarms if a.rule == rule]


@pytest.mark.parametrize(("mean", "rare"), [(0.0055, 0.0), (0.015, 0.2)], ids=["13", "11"])
def test_without_restarts_pd_converges_to_one_as_in_the_papers_figures(mean, rare):
    design, bands = simulated(FIGURE_6, horizon=1000, threshold=0.95, paths=1000, drawdown=False)
    fit = (-0.025, mean, 0.02, 0.01 if rare else 2.74e-4**0.5, rare)
    returns = naive.draw(np.random.default_rng(0), fit, 1000)
    steps, alarms = run(replace(design, restart=False), bands, returns)
    assert steps["pd"][-300:].min() > 0.999
    assert len(alarms) <= 2
    assert run(design, bands, returns).steps["pd"][-300:].min() < 0.5


def test_a_fund_that_never_falls_on_any_path_may_not_fall_at_all():
    design, bands = simulated(TrackRecord(Moments(0.003, 0.0002)))
    assert bands.limits().under_water == 0
    assert detection(bands, TrackRecord(Moments(0.003, 0.0002))).probability > 0.04
    assert "drawdown" in [alarm.rule for alarm in run(design, bands, np.array([-1e-4])).alarms]


def test_a_reset_ends_the_episode_and_the_silence():
    design, bands = simulated()
    design, crash = replace(design, repeat=False), np.array([-0.5])
    state = initial_state(design)
    counts = [len(advance(design, state, crash, np.array([t]), bands).alarms) for t in range(2)]
    assert counts == [1, 0]
    assert [in_episode(design, state, rule) for rule in ("divergence", "drawdown")] == [True, False]
    reset(state)
    assert not in_episode(design, state, "divergence")
    assert len(advance(design, state, crash, np.array([2]), bands).alarms) == 1


def test_an_unknown_boundary_is_refused():
    with pytest.raises(ValueError, match="'constant' or 'tapered', not 'flat'"):
        Design(horizon=12, boundary="flat")
