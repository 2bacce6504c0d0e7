"""How often the rules fire on simulated funds, and how soon they catch a change."""

import math
from typing import NamedTuple

import numpy as np

from fundwatch_kernels.arrays import Floats, Ints, Progress
from fundwatch_kernels.exposure import _rules as rules
from fundwatch_kernels.exposure._filter import Parameters
from fundwatch_kernels.exposure._fit import Method, Model, fit

YEARS = 3
DETECTION_YEARS = 2

# GARCH(1, 1) weights of the last square and of the last variance, by periods per year.
_GARCH = {252: (0.06, 0.93), 52: (0.10, 0.87), 12: (0.12, 0.80)}
_DEGREES = 5
_BATCH = 100


class Fund(NamedTuple):
    """A fund with beta 1 and no alpha, and the change planted for each rule. All per year."""

    residual_volatility: float = 0.04
    market_volatility: float = 0.16
    beta_step: float = 0.4
    changed_alpha: float = -0.08
    volatility_factor: float = 2.0


class Performance(NamedTuple):
    """Of one rule."""

    false_alarm_probability: float
    """The share of steady funds that raise it within `YEARS`."""
    false_alarms_per_year: float
    detection_probability: float
    """The share of changed funds that raise it within `DETECTION_YEARS`."""
    median_delay: float
    """In periods; NaN where fewer than half raise it within `YEARS`."""


def measure(
    design: rules.Design,
    fund: Fund,
    *,
    turbulent: bool,
    runs: int,
    seed: int,
    band: tuple[float, float] | None = None,
    model: Model = "linear",
    method: Method = "likelihood",
    refit: int = 0,
    known: Parameters | None = None,
    progress: Progress | None = None,
) -> dict[str, Performance]:
    """Fit each of `runs` funds on `design.ols_window` periods, then watch it, steady and changed.

    Returns are normal or, if `turbulent`, Student's t with GARCH volatility. A given `band` is
    taken as centred on the fund's true beta, and so is the d of `known` parameters, which take the
    place of training.
    """
    year, training = design.periods_per_year, 0 if known else design.ols_window
    length = training + YEARS * year
    later = np.arange(length) >= training
    none_missed = np.zeros(length, dtype=np.int64)
    given = rules.Band(*(np.array(band) - np.mean(band) + 1)) if band else None
    rng = np.random.default_rng(seed)
    false_alarms = np.empty((runs, len(rules.RULES)))
    delays = np.empty_like(false_alarms)

    def watched(memory: Floats, parameters: Parameters, excess: Floats) -> Ints:
        """The alarms after the training. As in the monitor, a failed refit changes nothing."""
        parts, step = [], refit or length
        for start in range(training, length, step):
            if start > training:
                y, u = excess[start - training : start].T
                again = fit(y, u, year, model=model, method=method, start=parameters)
                if not again.problem:
                    parameters = again.parameters
                    rules.adopt(memory, rules.alert_to_change(parameters, year))
            stop = start + step
            parts.append(rules.watch(design, memory, excess[:stop], none_missed[start:stop])[1])
        return np.hstack(parts)

    for run in range(runs):
        if run % _BATCH == 0:
            shocks = _shocks(rng, (length, _BATCH, 2), year, turbulent) / math.sqrt(year)
        if progress:
            progress(run / runs)
        noise = fund.residual_volatility * shocks[:, run % _BATCH, 0]
        market = fund.market_volatility * shocks[:, run % _BATCH, 1]
        steady = np.column_stack([market + noise, market])
        if known:
            parameters = in_use = known._replace(d=1.0)
            usual = rules.Band.around(1.0)
        else:
            fitted = fit(steady[:training, 0], market[:training], year, model=model, method=method)
            parameters, in_use = fitted.parameters, rules.alert_to_change(fitted.parameters, year)
            usual = rules.Band.around(fitted.ols_beta, fitted.ols_beta_error)
        past = steady[:training], none_missed[:training]
        trained = rules.begin(design, in_use, given or usual, *past)
        alarms = watched(trained.copy(), parameters, steady)
        false_alarms[run] = np.count_nonzero(alarms, axis=1)
        changes: tuple[Floats | float, ...] = (
            fund.beta_step * market,
            fund.changed_alpha / year,
            (fund.volatility_factor - 1) * noise,
        )
        for rule, change in enumerate(changes):
            changed = steady.copy()
            changed[:, 0] += change * later
            alarms = watched(trained.copy(), parameters, changed)
            delays[run, rule] = 1 + np.argmax(alarms[rule] > 0) if alarms[rule].any() else np.inf
    medians = np.median(delays, axis=0)
    return {
        name: Performance(
            float(np.mean(false_alarms[:, rule] > 0)),
            float(np.mean(false_alarms[:, rule])) / YEARS,
            float(np.mean(delays[:, rule] <= DETECTION_YEARS * year)),
            float(medians[rule]) if np.isfinite(medians[rule]) else math.nan,
        )
        for rule, name in enumerate(rules.RULES)
    }


def _shocks(rng: np.random.Generator, shape: tuple[int, ...], year: int, turbulent: bool) -> Floats:
    """With unit variance; time runs along the first axis."""
    if not turbulent:
        return rng.standard_normal(shape)
    shocks = rng.standard_t(_DEGREES, shape) * math.sqrt((_DEGREES - 2) / _DEGREES)
    news, memory = _GARCH[year]
    variance = np.ones(shape[1:])
    for period in shocks:
        period *= np.sqrt(variance)
        variance = 1 - news - memory + news * period**2 + memory * variance
    return shocks
