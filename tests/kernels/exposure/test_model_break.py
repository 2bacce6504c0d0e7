"""The relative `model_break`."""

from dataclasses import replace

import numpy as np
import pytest

from fundwatch_kernels.exposure import (
    Design,
    adopt,
    advance,
    fit,
    for_monitoring,
    in_episode,
    initial_state,
    reset,
)
from tests.benchmarks.study_exposure import alarms_in, spells
from tests.kernels.exposure import naive, real

MONTHLY = Design(model_break="relative")


def returns_of(periods, seed=0):
    """A simulated steady fund with heavy tails, and its market."""
    market, noise = np.random.default_rng(seed).standard_t(5, (2, periods)) * [[0.035], [0.01]]
    return np.column_stack((market + noise, market))


def trained(design, training):
    return initial_state(design, fit(*training.T, design.periods_per_year), training)


def z_of(returns, parameters):
    return naive.filterpy_track(*returns.T, parameters)[0][4]


@pytest.mark.parametrize("year", [252, 52, 12, 4])
def test_it_matches_the_plain_loop(year):
    design = replace(MONTHLY, periods_per_year=year)
    returns, first = returns_of(design.window + 3 * year), design.window
    returns[first + year : first + 2 * year] *= 2.5
    z = z_of(returns, for_monitoring(design, fit(*returns[:first].T, year).parameters))
    expected = naive.relative_misfit(z, returns[:, 1], z[:first], returns[:first, 1], 2 * year)
    steps = advance(design, trained(design, returns[:first]), returns[first:])
    np.testing.assert_allclose(steps["misfit"], expected[first:])


def test_a_reset_empties_the_window_and_a_refit_renews_what_is_usual():
    training, turbulent, later = np.split(returns_of(170), [60, 120])
    state = trained(MONTHLY, training)
    advance(MONTHLY, state, turbulent := 2 * turbulent)
    adopt(MONTHLY, state, fitted := fit(*turbulent.T, 12))
    reset(state)
    steps = advance(MONTHLY, state, later := 3 * later)
    usual_z = z_of(turbulent, for_monitoring(MONTHLY, fitted.parameters))
    expected = naive.relative_misfit(steps["z"], later[:, 1], usual_z, turbulent[:, 1], 24)
    np.testing.assert_allclose(steps["misfit"], expected)


def test_with_known_parameters_the_first_two_years_say_what_is_usual():
    design, returns = replace(MONTHLY, parameters=naive.THESIS), returns_of(80)
    returns[40:] *= 2
    steps = advance(design, initial_state(design), returns)
    z, market = steps["z"], returns[:, 1]
    early = naive.relative_misfit(z[:24], np.ones(24), [1], [1], 24)
    later = naive.relative_misfit(z, market, [1], market[:24], 24)[24:]
    np.testing.assert_allclose(steps["misfit"], [*early, *later])


def test_it_excuses_a_turbulent_market_but_not_a_turbulent_fund():
    def share_alarmed(model_break, market_factor):
        design, alarmed = Design(model_break=model_break), []
        for seed in range(40):
            training, later = np.split(returns_of(96, seed), [60])
            market, noise = market_factor * later[:, 1], 2.5 * (later[:, 0] - later[:, 1])
            changed = np.column_stack((market + noise, market))
            alarmed.append(advance(design, trained(design, training), changed)["model_break"].any())
        return np.mean(alarmed)

    assert share_alarmed("fixed", 2.5) > 0.75 > 0.15 > share_alarmed("relative", 2.5)
    assert share_alarmed("relative", 1) > 0.7


def test_an_episode_lasts_from_its_alarm_until_a_calm_quarter():
    training, later = np.split(returns_of(160), [60])
    later[:20, 0] += 5 * (later[:20, 0] - later[:20, 1])
    state, steps, during = trained(MONTHLY, training), [], []
    for t in range(len(later)):
        steps.append(advance(MONTHLY, state, later[t : t + 1]))
        during.append(in_episode(state, "model_break"))
    steps = np.concatenate(steps)
    (first,) = np.flatnonzero(steps["model_break"])
    calm = first + np.argmax(2 * steps["misfit"][first:] < 1 + steps["misfit_limit"][0])
    assert np.flatnonzero(during).tolist() == list(range(first, calm + 2))


@pytest.mark.slow
def test_few_real_portfolios_raise_it_in_time_order():
    sample = spells(12, *real.arrays(*real.french()))[::3]
    *_, fixed, relative, _, caught = np.mean([alarms_in(spell, 12) for spell in sample], axis=0)
    assert relative < 0.08 < 0.2 < fixed
    assert caught > 0.45
